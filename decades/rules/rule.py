"""What is known of a detection rule apart from its condition. An indicator is described in the same way."""

from enum import StrEnum
from typing import NamedTuple


class Level(StrEnum):
    INFORMATIONAL = "informational"
    LOW = "low"
    MEDIUM = "medium"
    HIGH = "high"
    CRITICAL = "critical"


class LogSource(NamedTuple):
    """Sigma's name for a kind of record, in lower case. A rule leaves empty the parts that it does not care about."""

    product: str = ""
    category: str = ""
    service: str = ""

    def covers(self, of_a_record: "LogSource") -> bool:
        return all(own in ("", other) for own, other in zip(self, of_a_record, strict=True))

    def __str__(self) -> str:
        return "/".join(filter(None, self))


class Rule(NamedTuple):
    id: str
    title: str
    author: str
    """For an indicator, its source."""
    level: Level
    description: str = ""
    false_positives: tuple[str, ...] = ()
    references: tuple[str, ...] = ()
    techniques: tuple[str, ...] = ()
    """ATT&CK's IDs, such as T1003.001."""
    tactics: tuple[str, ...] = ()
    """ATT&CK's short names, such as credential-access."""
    log_source: LogSource = LogSource()
    file: str = ""
    """The file that it came from, and its place in an archive."""
    is_indicator: bool = False


def credit(title: str, author: str) -> str:
    """Name a rule with its author. The public rules' licence asks for that wherever a match is shown."""
    return f'"{title}" by {author}' if author else f'"{title}"'
