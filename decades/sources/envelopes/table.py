"""Windows events as flat fields. A vendor that only renames them says so in one call of `table`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from decades.sources.envelopes import event_data
from decades.sources.envelopes.envelope import (
    EMPTY,
    Envelope,
    Fields,
    Fit,
    Opened,
    Opening,
    Quick,
    Shape,
    first_of,
    plain,
)
from decades.sources.originals import (
    CONTROLLER_FIELDS,
    NAMING_FIELDS,
    OTHER_EVENT,
    WINDOWS_FIELDS,
    Reject,
    WindowsEvent,
    scalar,
)

TIMES = (
    *("SystemTime", "TimeCreated", "TimeGenerated", "TimeCreatedUtc", "EventTime", "datetime", "time", "timestamp"),
    *("UtcTime", "Date and Time", "date", "TimeWritten", "ts"),
)
HOSTS = ("Computer", "ComputerName", "winlog.computer_name", "DeviceName", "MachineName", "Hostname", "host")
COMMON: Mapping[str, Sequence[str]] = {
    "time": TIMES,
    "event_id": ("EventCode", "EventID", "winlog.event_id", "EventIDCode", "EventIdentifier"),
    "provider": (
        *("ProviderName", "EventSourceName", "SourceName", "event.provider", "winlog.provider_name", "Provider"),
        *("winlog.channel", "Channel", "EventLog", "LogName"),
    ),
    "channel": ("Channel", "winlog.channel", "EventLog", "LogName"),
    "computer": HOSTS,
    "data": ("EventData", "Payload", "Xml", "EventXml", "RawXml", "data"),
    "inserts": ("StringInserts", "InsertionStrings", "ReplacementStrings", "Properties", "Strings"),
    "message": ("Message", "Description", "RenderedDescription", "full_message", "msg"),
    "TargetUserName": ("TargetUserName", "TargetAccount"),
    "IpAddress": ("IpAddress", "source.ip"),
    "NewProcessName": ("NewProcessName", "process.executable"),
    "User": ("User", "UserName", "Account"),
}
"""Besides Windows' own names, the columns that many tools use, best first."""
TELLING_IDS = ("4624", "4625", "4688")
_HEADING = ("time", "event_id", "provider", "channel", "computer")
_USERS = ("TargetUserName", "SubjectUserName", "User", "TargetUserSid", "SubjectUserSid")
_BODIES = ("data", "inserts", "message")


@dataclass(frozen=True)
class Table:
    told_by: Sequence[str | Sequence[str]]
    """A record is this vendor's if it has any of these columns, or all of any of these groups."""
    columns: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    """By Windows' name, or a key of COMMON: the columns that go before the common ones. The first filled one counts."""
    in_utc: bool = False
    """Whether times that name no zone are in UTC."""
    event_ids: Mapping[str, str] = field(default_factory=dict)
    """For a vendor that has words in their place."""
    constants: Fields = field(default_factory=dict)

    def fit(self, shape: Shape, opening: Opening) -> Fit | None:
        groups = [[one] if isinstance(one, str) else one for one in self.told_by]
        if groups and not any(shape.has(*group) for group in groups):
            return None
        found = {thing: self._find(shape, thing) for thing in (*_HEADING, *_BODIES, *opening.context.windows_fields)}
        mapped = opening.context.mapped_fields if found["provider"] else ()
        if not (found["event_id"] and any(found[thing] for thing in (*_USERS, *_BODIES, *mapped))):
            return None
        return _Reader(self, found, shape, opening).fit()

    def _find(self, shape: Shape, thing: str) -> list[str]:
        own = self.columns.get(thing, ())
        names = shape.find(*([own] if isinstance(own, str) else own)) + shape.find(*COMMON.get(thing, [thing]))
        # With a capital D, it is that of the program that wrote the event.
        return [name for name in dict.fromkeys(names) if not name.endswith("ProcessID")]


def table(name: str, *, rank: int = 50, unnamed_column: str | None = None, **description: Any) -> Envelope:
    """`description` holds the fields of a Table."""
    return Envelope(name, fields=Table(**description).fit, rank=rank, unnamed_column=unnamed_column)


def is_in_utc(column: str) -> bool:
    return "utc" in column.lower() or plain(column).endswith("systemtime")


@lru_cache(1024)
def as_event_id(value: Any) -> str | None:
    """The digits of a Windows event ID, or None. Other logs have event IDs too, but longer ones."""
    text = str(value).strip().removesuffix(".0")
    return text if len(text) <= 5 and text.isdecimal() else None


class _Reader:
    """Of one shape."""

    def __init__(self, vendor: Table, found: Mapping[str, list[str]], shape: Shape, opening: Opening) -> None:
        self._vendor, self._found, self._opening = vendor, found, opening
        self._heading = _values([found[thing] for thing in _HEADING])
        mapped = sorted(opening.context.mapped_fields - {*_HEADING, *_BODIES})
        self._names = [name for name in dict.fromkeys([*WINDOWS_FIELDS, *mapped]) if found.get(name)]
        is_as_windows_has_it = all(found[name] == [name] for name in self._names) and not vendor.constants
        self._data = None if is_as_windows_has_it else _values([found[name] for name in self._names])
        self._bodies = _values([found[thing] for thing in _BODIES])
        # Beside the event's own data, a column of this name is about the event's writer.
        self._beside_a_body = [name for name in self._names if name != "User"]
        self._users = [column for thing in _USERS for column in found[thing]]
        self._has_bodies, self._has_raw = any(found[thing] for thing in _BODIES), "_raw" in shape
        # Other logs number their events too, and have users and messages.
        telling = set(self._names).intersection(NAMING_FIELDS) - {"User", "IpAddress"}
        self._may_be_another_log = not (vendor.told_by or telling or found["provider"] or shape.find(*HOSTS[:3]))
        time = found["time"][0] if found["time"] else ""
        # A remark in brackets names the browser's zone, and Kibana writes in that too.
        self._in_utc = is_in_utc(time) or (vendor.in_utc and "[" not in time and "@" not in time)

    def fit(self) -> Fit:
        found = self._found
        has_fields = self._users and any(
            found[name] for name in ("LogonType", "NewProcessName", "Image", "ServiceName")
        )
        if not (found["time"] and (has_fields or found["data"])):
            return Fit(self.open)
        naming = [column for thing in (*_HEADING[1:], *NAMING_FIELDS, *CONTROLLER_FIELDS) for column in found[thing]]
        naming += [] if has_fields else found["data"]
        details = [column for name in self._names for column in found[name] if column not in naming]
        return Fit(self.open, Quick(found["time"][0], naming, details))

    def open(self, fields: Fields) -> Opened:
        time, event_id, provider, channel, computer = self._heading(fields)
        if not self._vendor.event_ids and type(event_id) is not int:
            event_id = as_event_id(scalar(event_id))
        if event_id in EMPTY or (self._may_be_another_log and str(event_id) not in TELLING_IDS):
            return None
        data = fields if self._names else {}
        if self._data:
            data = dict(zip(self._names, self._data(fields), strict=True)) | self._vendor.constants
        if self._vendor.event_ids:
            data["OwnEventId"], event_id = event_id, self._vendor.event_ids.get(str(event_id).strip().lower())
            if not event_id:
                return OTHER_EVENT
        event = WindowsEvent(time, event_id, provider, channel, computer, data, self._in_utc)
        if self._has_raw and fields.get("_raw") and not (data.get("LogonType") or data.get("Image")):
            return None  # Splunk has extracted the fields of another kind of record.
        return self._with_bodies(event, fields) if self._has_bodies else event

    def _with_bodies(self, event: WindowsEvent, fields: Fields) -> Opened:
        body, inserts, message = self._bodies(fields)
        message = scalar(message) if type(message) is list else message
        if type(message) is str:
            event.message = message
            if body in EMPTY and message.startswith(("<", "{")):
                body, event.message = message, None
        if (
            event.computer in EMPTY
            and type(body) is str
            and isinstance(whole := self._opening.inside(body), WindowsEvent)
        ):
            return whole if str(whole.event_id) == str(event.event_id) else event
        if inserts := inserts or (type(body) is list and body):
            event.inserts = event_data.in_order(inserts)
        try:
            if body and (named := event_data.named(body)):
                beside = {name: event.data.get(name) for name in self._beside_a_body}
                event.data = beside | named if beside else named
        except ValueError:
            return event if event.message else Reject("the event's data is neither JSON nor XML")
        return event


def _values(choices: Sequence[Sequence[str]]) -> Callable[[Fields], list[Any]]:
    """Takes the first filled column of each choice. Most have only one."""
    firsts: list[Any] = [columns[0] if columns else None for columns in choices]
    others = [(place, columns[1:]) for place, columns in enumerate(choices) if len(columns) > 1]

    def values(fields: Fields) -> list[Any]:
        found = list(map(fields.get, firsts))
        for place, columns in others:
            if found[place] in EMPTY:
                found[place] = first_of(fields, columns) or found[place]
        return found

    return values
