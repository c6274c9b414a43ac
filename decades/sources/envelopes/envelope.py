"""What an envelope is. A vendor's file makes one, and says with it how to recognise and open its records."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, Protocol
from unicodedata import normalize

from decades.sources.log_context import Context
from decades.sources.originals import Original, Reject, Skip

Fields = dict[str, Any]
EMPTY = (None, "", "-")


class Part(NamedTuple):
    content: Any
    opened: "Opened"


class Several(NamedTuple):
    """The records in a record, such as an API's answer."""

    parts: Sequence[Part]


Opened = Original | Several | Skip | Reject | None
"""None says that the record is not this envelope's after all."""


class Wrapping(NamedTuple):
    """What an envelope knows of the record inside it, which may not say so itself."""

    time: Any = None
    """The event's. It goes before an inner time that names no zone."""
    received: Any = None
    """When a shipper got it, which may be much later."""
    in_utc: bool = False
    host: Any = None
    zone: str | None = None
    """Of the inner time."""
    is_prompt: bool = False
    """Whether `received` is within moments of the event."""


class Opening(Protocol):
    """An envelope's way to the log, and to the other envelopes."""

    context: Context
    wrapping: Wrapping | None
    """That of the record being opened. It is None at the outermost level."""
    last_lines: dict[str | None, Opened]
    """By host, for syslog's repeats."""

    @property
    def is_table(self) -> bool:
        """Whether the record is a row, which has all of its table's fields."""

    def inside(self, content: Any, wrapping: Wrapping | None = None) -> Opened:
        """Open fields, or text that is one record from its start to its end."""

    def several(self, contents: Iterable[Any], wrapping: Wrapping | None = None) -> Several: ...


@dataclass(frozen=True)
class Shape:
    """The names of a record's fields, or of a table's columns."""

    names: tuple[str, ...]

    def __contains__(self, name: str) -> bool:
        return name in self.names

    def find(self, *wanted: str) -> list[str]:
        """Those that go by any of these names, whatever their case, spacing or prefix. The best comes first."""
        found = (name for index in self._indexes for one in wanted for name in index.get(plain(one), ()))
        return list(dict.fromkeys(found))

    def has(self, *wanted: str) -> bool:
        return all(map(self.find, wanted))

    @cached_property
    def _indexes(self) -> tuple[dict[str, list[str]], ...]:
        """By whole name, and by the ends of names that were flattened."""
        whole: dict[str, list[str]] = {}
        ends: dict[str, list[str]] = {}
        for name in self.names:
            whole.setdefault(_PREFIX.sub("", plain(name)), []).append(name)
            path = name.split(".")
            for start in range(1, len(path)):
                ends.setdefault(plain(".".join(path[start:])), []).append(name)
        return whole, ends


_PREFIX = re.compile(r"^.*eventdata(?=.)|^.+(?=winlog(?!beat))|^winlogbeat(?=.)")


@lru_cache(4096)
def plain(name: str) -> str:
    """Without case, spacing, a remark in brackets, or what a converter from XML adds."""
    return re.sub(r"\[.*\]|\(utc\)|[#_]attributes|#text|[\W_]", "", normalize("NFKC", name).lower())


class Quick(NamedTuple):
    """The columns from which a row can be opened alone. A table is then read a column at a time."""

    time: str
    naming: Sequence[str]
    details: Sequence[str] = ()


class Fit(NamedTuple):
    """How to open the records of one shape."""

    open: Callable[[Fields], Opened]
    quick: Quick | None = None


@dataclass(frozen=True)
class Envelope:
    name: str
    fields: Callable[[Shape, Opening], Fit | None] | None = None
    """Asked once for each shape of JSON object, and for each table."""
    text: Callable[[str, Opening], Opened] | None = None
    """Must recognise text by its start, since the rest may be an attacker's."""
    xml: Callable[[Any, Opening], Opened] | None = None
    starts: str | None = None
    """Where its records of several lines start in a text file, as a regular expression."""
    unnamed_column: str | None = None
    """A last column that its header leaves out."""
    rank: int = 50
    """Those of lower rank are asked first."""


def first_of(fields: Fields, names: Iterable[str]) -> Any:
    """The first of these that is filled in."""
    for name in names:
        if (value := fields.get(name)) not in EMPTY:
            return value
    return None


def flattened(fields: Fields, prefix: str = "", levels: int = 8) -> Fields:
    """With dots for nesting."""
    flat = {}
    for key, value in fields.items():
        if type(value) is not dict:
            flat[f"{prefix}{key}"] = value
        elif levels:
            flat |= flattened(value, f"{prefix}{key}.", levels - 1)
    return flat
