"""What envelopes hand to meanings: an event as its first writer made it. And the two fates that are no event."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

from decades.settings import Source

NAMING_FIELDS = (
    *("TargetUserName", "TargetDomainName", "TargetUserSid", "SubjectUserName", "SubjectDomainName", "SubjectUserSid"),
    *("User", "UserDomain", "TargetOutboundUserName", "TargetOutboundDomainName"),
    *("LogonType", "AuthenticationPackageName", "IpAddress", "WorkstationName"),
    *("NewProcessName", "Image", "ParentProcessName", "ParentImage"),
)
"""What of a Windows event's data makes its tuple. All are Windows' own names but UserDomain, the first half of User."""
CONTROLLER_FIELDS = ("Status", "ServiceName", "TicketEncryptionType", "Workstation", "TargetServerName", "TargetSid")
"""What a domain controller's events need besides."""
DETAIL_FIELDS = (
    *("IpPort", "TargetLogonId", "SubjectLogonId", "LogonId", "SubStatus", "FailureReason", "ProcessName"),
    *("CommandLine", "ParentCommandLine", "NewProcessId", "ProcessId", "ParentProcessId", "Hashes"),
    *("ProcessGuid", "ParentProcessGuid", "OwnEventId"),
)
"""OwnEventId is for a product that has names of its own in place of Windows' numbers."""
BUILT_IN_EVENT_IDS = ("4624", "4625", "4688", "1", "4768", "4769", "4771", "4776", "4648")
"""The Windows events that are read without a mapping. 1 is Sysmon's."""

TUPLE_FIELDS = (*NAMING_FIELDS, *CONTROLLER_FIELDS, "payload")
"""The last is OpenSSH's."""
WINDOWS_FIELDS = (*TUPLE_FIELDS, *DETAIL_FIELDS)


@dataclass(slots=True)
class WindowsEvent:
    """It has its data by name, or in order, or as a message for people, or in several of these ways."""

    time: Any
    event_id: Any
    provider: Any
    channel: Any
    computer: Any
    data: Mapping[str, Any]
    in_utc: bool = False
    """Whether a time that names no zone is in UTC."""
    inserts: Sequence[Any] | None = None
    message: str | None = None


@dataclass(slots=True)
class Message:
    """What a program wrote to syslog, or to the like."""

    time: Any
    computer: Any
    program: str | None
    process_id: Any
    text: str
    in_utc: bool = False
    repeats: int | None = None
    """Of a line that stands for so many more of an earlier one."""
    may_be_passed_on: bool = False
    """Its program forwards other logs, so it may be a record in a layout that is not known."""


class Places(NamedTuple):
    """Where a source under [sources] finds its columns in a Row's cells."""

    source: Source
    by_column: Mapping[str, int]


@dataclass(frozen=True, eq=False)
class Layout:
    """The sources that fit a table, in the order in which their `where` is tried."""

    sources: Sequence[Places]

    def first_that_holds(self, cells: tuple[Any, ...]) -> Places | None:
        """The first source whose `where` holds for a row."""
        for places in self.sources:
            for column, wanted in places.source.where.items():
                value = scalar(cells[places.by_column[column]]) if column in places.by_column else None
                value = int(value) if isinstance(value, float) and value.is_integer() else value
                if not fnmatchcase("" if value is None else str(value).strip().lower(), wanted.lower()):
                    break
            else:
                return places
        return None


@dataclass(slots=True)
class Row:
    """Of a table that the settings map to an event type."""

    time: Any
    layout: Layout
    cells: tuple[Any, ...]
    more: Mapping[str, Any] | None
    """The columns of the details."""
    computer: Any = None
    in_utc: bool = False


@dataclass(slots=True)
class Entry:
    """A record of a product that has a layout of its own, such as Okta or Zeek."""

    time: Any
    product: str
    fields: Mapping[str, Any]
    """With dots for nesting."""
    columns: Callable[[tuple[str, ...]], Sequence[str]]
    """Which of the fields go by some names, whatever their case and spacing."""
    computer: Any = None
    in_utc: bool = True

    def get(self, *names: str) -> Any:
        """The first of these that is filled in."""
        for column in self.columns(names):
            if (value := self.fields[column]) not in _UNFILLED:
                return value
        return None


_UNFILLED: tuple[Any, ...] = (None, "", "-", "null", "(empty)", [])
Original = WindowsEvent | Message | Row | Entry


class Skip(NamedTuple):
    """The record is known to be of no interest."""

    reason: str


class Reject(NamedTuple):
    """The record may be of interest, and cannot be read."""

    reason: str


OTHER_EVENT = Skip("another kind of event")
OTHER_MESSAGE = Skip("another kind of message")
AUDITD = "auditd"
"""The program of a Message that is an audit record. Its text starts with the type. Its process is the event's ID."""


def scalar(value: Any) -> Any:
    """JSON may have a list or an object where one value belongs."""
    while isinstance(value, _NESTED):
        if isinstance(value, list):
            value = value[0] if value else None
            continue
        for key in _VALUE_KEYS:
            if key in value:
                value = value[key]
                break
        else:
            return None
    return value


_NESTED = (dict, list)
_VALUE_KEYS = (
    *("#text", "#attributes", "SystemTime", "Value", "value", "id", "Name", "name"),
    *("@SystemTime", "_SystemTime", "@Name", "_Name", "_text", "@attributes", "$"),
)
