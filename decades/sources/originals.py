"""The originals that envelopes hand to normalizers, and the two fates of a record that is no event.

An original is an event as its first writer logged it, whichever shipper carried it afterwards. Its values have
whatever type their container gave them, so they are read through `scalar`, `as_text` and `as_number`.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any, NamedTuple
from unicodedata import normalize

from decades.settings import Source

EMPTY = (None, "", "-")
"""The values that logs write for a field that is not filled in."""
_UNFILLED: tuple[Any, ...] = (*EMPTY, "null", "(empty)", [])
NAMING_FIELDS = (
    *("TargetUserName", "TargetDomainName", "TargetUserSid", "SubjectUserName", "SubjectDomainName", "SubjectUserSid"),
    *("User", "UserDomain", "TargetOutboundUserName", "TargetOutboundDomainName"),
    *("LogonType", "AuthenticationPackageName", "IpAddress", "WorkstationName"),
    *("NewProcessName", "Image", "ParentProcessName", "ParentImage"),
)
"""The data that makes a Windows event's tuple. All are Windows' own names but UserDomain, the first half of User."""
CONTROLLER_FIELDS = ("Status", "ServiceName", "TicketEncryptionType", "Workstation", "TargetServerName", "TargetSid")
"""The further fields that a domain controller's events need."""
DETAIL_FIELDS = (
    *("IpPort", "TargetLogonId", "SubjectLogonId", "LogonId", "SubStatus", "FailureReason", "ProcessName"),
    *("CommandLine", "ParentCommandLine", "NewProcessId", "ProcessId", "ParentProcessId", "Hashes"),
    *("ProcessGuid", "ParentProcessGuid", "OriginalFileName", "OwnEventId"),
)
"""OwnEventId is for a product that has names of its own in place of Windows' numbers."""
BUILT_IN_EVENT_IDS = ("4624", "4625", "4688", "1", "4768", "4769", "4771", "4776", "4648")
"""The Windows events that are read, whatever a mapping says. 1 is Sysmon's."""

CHANGE_EVENT_IDS = frozenset(
    {"4720", "4722", "4724", "4738", "4741", "4781", "4728", "4732", "4756", "5136", "4662", "4719", "1102", "104"}
    | {"4697", "7045", "4698", "4702", "4887", "5001"}
)
"""The Windows events that are read as changes, unless a mapping takes them."""
ACCOUNT_ATTRIBUTES = {
    "SamAccountName": "SAM Account Name",
    "DisplayName": "Display Name",
    "UserPrincipalName": "User Principal Name",
    "HomeDirectory": "Home Directory",
    "HomePath": "Home Drive",
    "ScriptPath": "Script Path",
    "ProfilePath": "Profile Path",
    "UserWorkstations": "User Workstations",
    "PasswordLastSet": "Password Last Set",
    "AccountExpires": "Account Expires",
    "PrimaryGroupId": "Primary Group ID",
    "AllowedToDelegateTo": "AllowedToDelegateTo",
    "OldUacValue": "Old UAC Value",
    "NewUacValue": "New UAC Value",
    "UserAccountControl": "User Account Control",
    "UserParameters": "User Parameters",
    "SidHistory": "SID History",
    "LogonHours": "Logon Hours",
}
"""The attributes that 4738 lists, in order, with their labels in a message."""
CHANGE_FIELDS = (
    *("SubjectUserName", "SubjectDomainName", "SubjectUserSid", "SubjectLogonId", "Keywords", "UserID"),
    *("TargetUserName", "TargetDomainName", "TargetSid", "OldTargetUserName", "NewTargetUserName"),
    *("MemberName", "MemberSid", "ObjectDN", "ObjectClass", "AttributeLDAPDisplayName", "AttributeValue"),
    *("OperationType", "Properties", "SubcategoryGuid", "AuditPolicyChanges", "ClearedLog"),
    *("ServiceName", "ServiceFileName", "ImagePath", "ServiceAccount", "AccountName"),
    *("TaskName", "TaskContent", "TaskContentNew"),
    *("Requester", "Attributes", "CertificateTemplate", "SubjectAlternativeName", *ACCOUNT_ATTRIBUTES),
)
"""The data of changes. Keywords and UserID are from the event's heading, and ClearedLog is the Channel of a 104."""

TUPLE_FIELDS = (*NAMING_FIELDS, *CONTROLLER_FIELDS, "payload")
"""`payload` is the field of OpenSSH's events."""
WINDOWS_FIELDS = (*TUPLE_FIELDS, *DETAIL_FIELDS)


@dataclass(slots=True)
class WindowsEvent:
    """A Windows event. Its data comes by name, as `inserts` in order, as a rendered `message`, or in several ways."""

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
    keywords: Any = None
    account: Any = None
    """The SID or the name of the account that wrote it."""
    rest: Callable[[], Mapping[str, Any]] | None = None
    """Gathers the data that is left out of `data` because no normalizer needs it. Only a rule asks for it."""

    @property
    def is_a_change(self) -> bool:
        """Whether it has a change's ID. Envelopes look for a change's many fields only then."""
        return str(self.event_id).strip().removesuffix(".0") in CHANGE_EVENT_IDS

    def with_heading(self, keywords: Any, account: Any) -> "WindowsEvent":
        """Add what only the heading says: whether it failed, and its account. A change has these in its data too."""
        self.keywords, self.account = keywords, account
        if self.is_a_change:
            self.data = {**self.data, "Keywords": keywords, "UserID": account}
        return self


@dataclass(slots=True)
class Message:
    """A line that a program wrote to syslog, the journal or a similar log."""

    time: Any
    computer: Any
    program: str | None
    process_id: Any
    text: str
    in_utc: bool = False
    repeats: int | None = None
    """The number of times that this line says an earlier one was repeated."""
    may_be_forwarded: bool = False
    """Whether its program forwards other logs, so that it may be a record in a layout that is not known."""
    login_uid: str = ""
    """The number of the account whose session wrote it, which the journal records."""


class SourceColumns(NamedTuple):
    """The positions of a mapped source's columns among a row's cells."""

    source: Source
    by_column: Mapping[str, int]


@dataclass(frozen=True, eq=False)
class MappedLayout:
    """The sources that fit a table, in the order in which their `where` is tried."""

    sources: Sequence[SourceColumns]

    def matching_source(self, cells: tuple[Any, ...]) -> SourceColumns | None:
        """Return the first source whose `where` holds for a row."""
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
class MappedRow:
    """A row of a table that the settings map to an event type."""

    time: Any
    layout: MappedLayout
    cells: tuple[Any, ...]
    more: Mapping[str, Any] | None
    """The columns of the details."""
    computer: Any = None
    in_utc: bool = False


@dataclass(slots=True)
class ProductRecord:
    """A record of a product that has a layout of its own, such as Okta or Zeek."""

    time: Any
    product: str
    fields: Mapping[str, Any]
    """The fields, with dots for nesting."""
    columns: Callable[[tuple[str, ...]], Sequence[str]]
    """Looks up the record's field names that match the given ones, ignoring case and spacing."""
    computer: Any = None
    in_utc: bool = True

    def get(self, *names: str) -> Any:
        """Return the value of the first of these fields that is filled in."""
        for column in self.columns(names):
            if (value := self.fields[column]) not in _UNFILLED:
                return value
        return None

    def text(self, *names: str) -> str:
        return as_text(self.get(*names))

    def objects(self, name: str) -> list[dict[str, object]]:
        listed = self.get(name)
        return [item for item in listed if type(item) is dict] if type(listed) is list else []

    def pairs(self, name: str, value: str = "Value") -> dict[str, str]:
        """Read a list of objects that each have a Name and a value. Some pipelines have turned it into one object."""
        if objects := self.objects(name):
            return {as_text(pair.get("Name")): _joined(pair.get(value)) for pair in objects}
        below = ((column.partition(f"{name}.")[2], cell) for column, cell in self.fields.items())
        return {key.removesuffix(f".{value}"): _joined(cell) for key, cell in below if key and cell not in _UNFILLED}


Original = WindowsEvent | Message | MappedRow | ProductRecord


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
ACCOUNT_PROGRAMS = ("useradd", "usermod", "passwd", "chpasswd", "gpasswd")
"""The Linux programs whose messages are read as changes."""
_NESTED = (dict, list)
_VALUE_KEYS = (
    *("#text", "#attributes", "SystemTime", "Value", "value", "id", "Name", "name"),
    *("@SystemTime", "_SystemTime", "@Name", "_Name", "_text", "@attributes", "$"),
    *("UserID", "@UserID", "_UserID"),
)


def scalar(value: Any) -> Any:
    """Take the single value out of a list or an object, which JSON may have where one value belongs."""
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


def as_text(value: object) -> str:
    """Convert any value of JSON or Parquet to stripped text."""
    if type(value) is str:
        return value.strip() if value.isascii() else normalize("NFC", value.strip())
    if value is None or (value := scalar(value)) is None:
        return ""
    return as_text(str(int(value) if isinstance(value, float) and value.is_integer() else value))


def _joined(value: object) -> str:
    return ";".join(map(as_text, value)) if type(value) is list else as_text(value)


def as_number(value: object) -> int | None:
    """Parse a decimal or, as Windows writes some, a hexadecimal number. Returns None for anything else."""
    if not (text := value if type(value) is str else as_text(value)) or text == "-":
        return None
    try:
        number = int(text.removesuffix(".0"), 16 if "x" in text else 10)
    except ValueError:
        return None
    return number if 0 <= number < 1 << 63 else None
