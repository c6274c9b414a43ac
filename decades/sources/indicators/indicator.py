"""An indicator, and what else comes of reading a file of them."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum
from typing import NamedTuple

from decades.rules.rule import Level, Rule
from decades.text import printable, shortened, storable

ID_PREFIX = "indicator:"
DEFAULT_LEVEL = Level.HIGH
LONGEST_SOURCE, LONGEST_DESCRIPTION = 100, 500


class Kind(StrEnum):
    ADDRESS = "address"
    NETWORK = "network"
    DOMAIN = "domain"
    URL = "URL"
    HASH = "hash"


class Indicator(NamedTuple):
    kind: Kind
    value: str
    """In its one spelling. A URL has no scheme and no port."""
    source: str
    level: Level = DEFAULT_LEVEL
    valid_from: datetime | None = None
    valid_until: datetime | None = None
    """The first moment at which it no longer holds."""
    description: str = ""

    def holds(self, first: datetime, last: datetime) -> bool:
        """Tell whether it is valid at any time from `first` to `last`."""
        return (not self.valid_from or self.valid_from <= last) and (not self.valid_until or first < self.valid_until)

    def as_rule(self) -> Rule:
        return Rule(
            id=storable(ID_PREFIX + self.value),
            title=f"Known bad {self.kind} {shortened(self.value, 100)}",
            author=printable(self.source[:LONGEST_SOURCE]),
            level=self.level,
            description=printable(self.description),
            is_indicator=True,
        )


class Problem(NamedTuple):
    """Why a line, or a whole file, was not loaded."""

    file: str
    place: str
    """A line's number or a STIX object's id. Empty for the whole file."""
    reason: str

    def __str__(self) -> str:
        return printable(f"{', '.join(filter(None, [self.file, self.place]))}: {self.reason}.")


@dataclass
class Report:
    """What was not loaded."""

    problems: list[Problem] = field(default_factory=list)
    left_out: Counter[tuple[str, str]] = field(default_factory=Counter)
    """Counts by file and reason what is sound but not used, such as a mail address or a revoked indicator."""


class Unusable(ValueError):
    """An indicator is written wrongly, or would match ordinary events. The message says which."""


class Unsupported(ValueError):
    """An indicator is of a sort that is not matched. The message names the sort."""
