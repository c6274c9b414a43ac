"""The types for writing a family, which shows one kind of original to the rules."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple, Protocol

from decades.entities.identities import Identity
from decades.rules.rule import LogSource
from decades.sources.containers.records import written
from decades.sources.normalizers.event import Details
from decades.sources.originals import scalar

Value = str | list[str]
Fields = dict[str, Value]
PROCESS_CREATION = "process_creation"
NO_LOG_SOURCE = LogSource()
"""The log source of a record for which Sigma has no name."""


class Kind(NamedTuple):
    """What is known of a record before its fields are gathered. It decides whether any rule can match."""

    log_sources: tuple[LogSource, ...]
    event_id: str = ""


class View(NamedTuple):
    """A record as the rules of one log source see it."""

    log_source: LogSource
    fields: Fields


class Summary(NamedTuple):
    """The names of the `match` event that a record becomes if it is no other event. Any but `activity` may be empty."""

    host: str
    user: str
    """Only an account that has authenticated, since a name that was merely typed may be a password."""
    activity: str
    process: str = ""
    identity: Identity | None = None
    details: Details = {}  # noqa: RUF012 - it is never changed


class Family(Protocol):
    def kind(self, original: Any) -> Kind:
        """Tell a record's kind. It is asked of every record, so it must be cheap."""

    def views(self, original: Any, kind: Kind, wanted: frozenset[str]) -> list[View]:
        """Gather all of a record's fields. Those that the rules read, `wanted`, are spelt as the rules spell them."""

    def quick_view(self, original: Any, log_sources: Collection[LogSource], wanted: frozenset[str]) -> View | None:
        """Return only the fields that these log sources' rules read, or None if `views` is as quick."""
        return None

    def summary(self, original: Any, kind: Kind, views: list[View]) -> Summary: ...


def as_fields(data: Mapping[str, Any]) -> Fields:
    """Convert every value to text, or to a list of texts. Spaces stay, since rules look for some."""
    return {name: value if type(value) is str else as_value(value) for name, value in data.items() if value is not None}


def as_value(value: Any) -> Value:
    if type(value) is dict and ("#text" in value or "#attributes" in value):
        value = value["#text"] if "#text" in value else scalar(value)
    if type(value) is list and dict not in map(type, value):
        return [_as_text(item) for item in value if item is not None]
    return _as_text(value)


def text_of(fields: Fields, *names: str) -> str:
    """Return the first of these fields that is filled in, as one text."""
    for name in names:
        value = fields.get(name, "")
        if (text := (value if isinstance(value, str) else ", ".join(value)).strip()) not in ("", "-"):
            return text
    return ""


def _as_text(value: Any) -> str:
    if type(value) in (dict, list, bool):
        return written(value)
    return "" if value is None else str(int(value) if type(value) is float and value.is_integer() else value)
