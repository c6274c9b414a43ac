"""Unwraps Windows events that come as flat fields. A vendor that only renames them needs one call of `table`."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any

from decades.sources import originals
from decades.sources.envelopes import event_data
from decades.sources.envelopes.envelope import Envelope, FastColumns, Handler, Payload, Unwrapper
from decades.sources.envelopes.fields import Fields, Shape, first_of, flattened, plain
from decades.sources.originals import CONTROLLER_FIELDS, EMPTY, NAMING_FIELDS, OTHER_EVENT, Reject, WindowsEvent, scalar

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
    "data": ("EventData", "UserData", "Payload", "Xml", "EventXml", "RawXml", "data"),
    "inserts": ("StringInserts", "InsertionStrings", "ReplacementStrings", "Properties", "Strings"),
    "message": ("Message", "Description", "RenderedDescription", "full_message", "msg"),
    "TargetUserName": ("TargetUserName", "TargetAccount"),
    "IpAddress": ("IpAddress", "source.ip"),
    "NewProcessName": ("NewProcessName", "process.executable"),
    "User": ("User", "UserName", "Account"),
    "Keywords": ("Keywords", "Keyword", "EntryType", "EventType", "event.outcome"),
    "UserID": ("UserID", "Security.UserID", "winlog.user.identifier", "Sid", "UserName"),
    "ClearedLog": ("user_data.Channel", "LogFileCleared.Channel"),
    "ImagePath": ("ImagePath", "Service File Name"),
}
"""The columns that many tools use besides Windows' own names, best first."""
CORE_EVENT_IDS = ("4624", "4625", "4688")
HEADING = ("time", "event_id", "provider", "channel", "computer")
_USERS = ("TargetUserName", "SubjectUserName", "User", "TargetUserSid", "SubjectUserSid")
_WITHOUT_USERS = ("ImagePath", "Requester", "Product Name")
"""The fields that tell a change which names no user: a new service, a certificate, and Defender's events."""
_BODIES = ("data", "inserts", "message")
_Columns = Mapping[str, list[str]]


@dataclass(frozen=True)
class Table:
    """Describes how a vendor names the fields of a Windows event."""

    marker_fields: Sequence[str | Sequence[str]]
    """A record is this vendor's if it has any of these columns, or all of any of these groups."""
    columns: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    """The vendor's columns, by Windows' name or a key of COMMON. They go before the common ones."""
    in_utc: bool = False
    """Whether times that name no zone are in UTC."""
    event_ids: Mapping[str, str] = field(default_factory=dict)
    """Windows' event IDs, by the words that the vendor has in their place."""
    constants: Fields = field(default_factory=dict)
    rest: Callable[[Fields], Fields] | None = None
    """Gives Windows' names to the further columns that only rules read. Those that have them need not be given."""

    def handler(self, shape: Shape, unwrapper: Unwrapper) -> Handler | None:
        groups = [[group] if isinstance(group, str) else group for group in self.marker_fields]
        if groups and not any(shape.has(*group) for group in groups):
            return None
        columns_of = {key: self._find(shape, key) for key in (*HEADING, *_BODIES, *unwrapper.info.windows_fields)}
        mapped = unwrapper.info.mapped_fields if columns_of["provider"] else ()
        is_telling = any(columns_of[key] for key in (*_USERS, *_BODIES, *mapped)) or (
            (columns_of["provider"] or shape.find(*HOSTS[:3])) and any(self._find(shape, key) for key in _WITHOUT_USERS)
        )
        is_telling = is_telling or bool(self.rest and shape.find("winlog.channel", "InitiatingProcessFileName"))
        if not (columns_of["event_id"] and is_telling):
            return None
        of_changes = {key: columns for key in originals.CHANGE_FIELDS if (columns := self._find(shape, key))}
        return _Reader(self, columns_of, of_changes, shape, unwrapper).handler()

    def _find(self, shape: Shape, key: str) -> list[str]:
        own = self.columns.get(key, ())
        names = shape.find(*([own] if isinstance(own, str) else own)) + shape.find(*COMMON.get(key, [key]))
        # With a capital D, it is that of the program that wrote the event.
        return [name for name in dict.fromkeys(names) if not name.endswith("ProcessID")]


def table(name: str, *, rank: int = 50, unnamed_column: str | None = None, **description: Any) -> Envelope:
    """Make the envelope of a vendor. `description` holds the fields of a Table."""
    return Envelope(name, fields=Table(**description).handler, rank=rank, unnamed_column=unnamed_column)


def filled_in(row: Fields) -> Fields:
    """Leave out a row's empty cells, since a table has one for each field of its other events."""
    return {name: value for name, value in row.items() if value != ""}


def is_in_utc(column: str) -> bool:
    return "utc" in column.lower() or plain(column).endswith("systemtime")


@lru_cache(1024)
def as_event_id(value: Any) -> str | None:
    """Return the digits of a Windows event ID, or None. Other logs have event IDs too, but longer ones."""
    text = str(value).strip().removesuffix(".0")
    return text if len(text) <= 5 and text.isdecimal() else None


class _Reader:
    """Unwraps a vendor's records of one shape."""

    def __init__(
        self, vendor: Table, columns_of: _Columns, of_changes: _Columns, shape: Shape, unwrapper: Unwrapper
    ) -> None:
        self._vendor, self._found, self._of_changes, self._unwrapper = vendor, columns_of, of_changes, unwrapper
        self._heading = _values([columns_of[key] for key in HEADING])
        mapped = sorted(unwrapper.info.mapped_fields - {*HEADING, *_BODIES})
        self._names = [name for name in dict.fromkeys([*originals.WINDOWS_FIELDS, *mapped]) if columns_of.get(name)]
        is_as_windows_has_it = all(columns_of[name] == [name] for name in self._names) and not vendor.constants
        self._data = None if is_as_windows_has_it else _values([columns_of[name] for name in self._names])
        self._writers = of_changes.get("UserID", [])
        self._bodies = _values([columns_of[key] for key in _BODIES])
        # Beside the event's own data, a column of this name is about the event's writer.
        self._beside_a_body = [name for name in self._names if name != "User"]
        self._has_bodies, self._has_raw = any(columns_of[key] for key in _BODIES), "_raw" in shape
        # Other logs number their events too, and have users and messages.
        telling = set(self._names).intersection(NAMING_FIELDS) - {"User", "IpAddress"}
        self._is_windows = any((vendor.marker_fields, telling, columns_of["provider"], shape.find(*HOSTS[:3])))
        time = columns_of["time"][0] if columns_of["time"] else ""
        # A remark in brackets names the browser's zone, and Kibana writes in that too.
        self._in_utc = is_in_utc(time) or (vendor.in_utc and "[" not in time and "@" not in time)

    def handler(self) -> Handler:
        columns_of = self._found
        has_users = any(columns_of[key] for key in _USERS)
        has_fields = has_users and any(map(columns_of.get, ("LogonType", "NewProcessName", "Image", "ServiceName")))
        if not (columns_of["time"] and (has_fields or columns_of["data"])):
            return Handler(self.unwrap)
        naming = [column for key in (*HEADING[1:], *NAMING_FIELDS, *CONTROLLER_FIELDS) for column in columns_of[key]]
        naming += [] if has_fields else columns_of["data"]
        details = [column for name in self._names for column in columns_of[name] if column not in naming]
        return Handler(self.unwrap, FastColumns(columns_of["time"][0], naming, details))

    def unwrap(self, fields: Fields) -> Payload:
        time, event_id, provider, channel, computer = self._heading(fields)
        if not self._vendor.event_ids and type(event_id) is not int:
            event_id = as_event_id(scalar(event_id))
        if event_id in EMPTY or (not self._is_windows and str(event_id) not in CORE_EVENT_IDS):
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
        event.rest = partial(self._rest, fields)
        payload = self._with_bodies(event, fields) if self._has_bodies else event
        if payload is event and event.is_a_change:
            beside = {name: first_of(fields, columns) for name, columns in self._of_changes.items()}
            event.data = beside | {name: value for name, value in event.data.items() if value not in EMPTY}
        return payload

    def _rest(self, fields: Fields) -> Fields:
        rest = filled_in(flattened(fields) if dict in map(type, fields.values()) else fields)
        for column in self._found["data"]:
            if type(body := fields.get(column)) in (str, dict):
                with suppress(ValueError):
                    if data := event_data.all_of(body):
                        rest.pop(column, None)
                        rest |= data
        rest["UserID"] = first_of(fields, self._writers)
        if self._vendor.rest:
            rest |= {name: value for name, value in self._vendor.rest(fields).items() if value not in EMPTY}
        return rest

    def _with_bodies(self, event: WindowsEvent, fields: Fields) -> Payload:
        body, inserts, message = self._bodies(fields)
        message = scalar(message) if type(message) is list else message
        if type(message) is str:
            event.message = message
            if body in EMPTY and message.startswith(("<", "{")):
                body, event.message = message, None
        whole = self._unwrapper.inside(body) if event.computer in EMPTY and type(body) is str else None
        if isinstance(whole, WindowsEvent):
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
    """Build a function that reads each value from the first of its candidate columns that is filled in."""
    firsts: list[Any] = [columns[0] if columns else None for columns in choices]
    others = [(place, columns[1:]) for place, columns in enumerate(choices) if len(columns) > 1]

    def values(fields: Fields) -> list[Any]:
        cells = list(map(fields.get, firsts))
        for place, columns in others:
            if cells[place] in EMPTY:
                cells[place] = first_of(fields, columns) or cells[place]
        return cells

    return values
