"""Shows a Windows event to the rules, whichever envelope it came in."""

import re
from collections.abc import Collection
from functools import lru_cache
from typing import Any

from decades.entities.identities import of_sid
from decades.rules.rule import LogSource
from decades.sources.envelopes import table
from decades.sources.envelopes.fields import Shape, plain
from decades.sources.matching import windows_sources, windows_text
from decades.sources.matching.view import (
    NO_LOG_SOURCE,
    PROCESS_CREATION,
    Family,
    Fields,
    Kind,
    Summary,
    View,
    as_fields,
    as_value,
    text_of,
)
from decades.sources.matching.windows_sources import CLASSIC, SECURITY, SYSMON
from decades.sources.normalizers.event import filled
from decades.sources.normalizers.names import Names, program
from decades.sources.normalizers.windows import event_details, security_log
from decades.sources.normalizers.windows.rendered import FAILURE, LOGON, NEW_PROCESS, SYSMON_PROCESS
from decades.sources.originals import EMPTY, WindowsEvent, as_number, as_text, scalar

_PREFIX = re.compile(r"^(?:.*\.)?(?:event|user)_?data\.", re.I)
_OF_A_PROGRAM = re.compile(
    r"Process(?:VersionInfo|Integrity)|process\.(?:pe|hash|working)|Mandatory_Label|Logon_Process"
)
"""The columns in which Defender, Elastic and Splunk have fields under names of their own."""
_INTEGRITY = {"0": "Untrusted", "4096": "Low", "8192": "Medium", "8448": "Medium", "12288": "High", "16384": "System"}
_LABEL = re.compile(r"S-1-16-(\d+)$|.*\\(\w+) (?:Plus )?Mandatory Level$")
_ALGORITHMS = {32: "MD5", 40: "SHA1", 64: "SHA256"}
_EVENT_TYPES = {
    "12": ("CreateKey", "DeleteKey", "CreateValue", "DeleteValue"),
    "13": ("SetValue",),
    "14": ("RenameKey",),
}
_NOT_OF = {"Create": "registry_delete", "Delete": "registry_add"}
"""The category that a registry event is not in, by the start of its EventType."""
_LOGON_TYPES = {name.lower(): number for number, name in security_log.LOGON_TYPES.items()}
_NUMBERS = ("LogonId", "SubjectLogonId", "TargetLogonId", "GrantedAccess", "AccessMask", "Keywords")
"""Windows writes these in hexadecimal, and PowerShell's objects have them as numbers."""
_RIGHTS = {"%%4416": "ReadData", "%%4417": "WriteData", "%%4418": "AppendData"}
_RIGHTS |= {"%%1537": "DELETE", "%%1538": "READ_CONTROL", "%%1539": "WRITE_DAC", "%%1540": "WRITE_OWNER"}
"""A file has the code of a right, and a message its name. Rules look for either."""
_SHIPPERS_OWN = ("User", "EventType", "Description", "Type")
_PLAIN = frozenset({"Image", "ParentImage", "CommandLine", "OriginalFileName"})
_PLAIN_IN = {
    SYSMON: [(name, name) for name in sorted(_PLAIN)],
    "": [("Image", "NewProcessName"), ("ParentImage", "ParentProcessName"), ("CommandLine", "CommandLine")],
}
"""Sigma's names and the data's, by the service of a start. A 4688 has none."""
_MOST_PARAMETERS = 100
_UNTRANSLATED = ("", "N/A", "NOT_TRANSLATED")


class WindowsFamily(Family):
    def __init__(self, names: Names) -> None:
        self._names = names

    def kind(self, event: WindowsEvent) -> Kind:
        is_translated = event.data.get("OwnEventId") is not None
        try:
            kind = windows_sources.kind(event.event_id, event.provider, event.channel, is_translated)
        except TypeError:  # JSON may have a list where a name belongs.
            kind = windows_sources.kind(*map(scalar, (event.event_id, event.provider, event.channel)), is_translated)
        if is_translated and as_text(event.data.get("NewProcessName")).startswith("/"):
            return kind._replace(log_sources=tuple(one._replace(product="linux") for one in kind.log_sources))
        return kind

    def views(self, event: WindowsEvent, kind: Kind, wanted: frozenset[str]) -> list[View]:
        fields = _fields(event, kind)
        for name, own in _spellings(tuple(fields), wanted):
            fields[name] = fields[own]
        _mend(fields, kind)
        left_out = _NOT_OF.get(text_of(fields, "EventType")[:6]) if kind.event_id == "12" else None
        return [
            View(source, _as_a_start(fields, kind) if source.category == PROCESS_CREATION else fields)
            for source in kind.log_sources or [NO_LOG_SOURCE]
            if source.category != left_out
        ]

    def quick_view(
        self, event: WindowsEvent, log_sources: Collection[LogSource], wanted: frozenset[str]
    ) -> View | None:
        """Take a start's program, parent and line straight from its data, if the rules read no more."""
        source, *others = log_sources
        data = event.data
        if others or source.category != PROCESS_CREATION or not wanted <= _PLAIN or "OwnEventId" in data:
            return None
        fields: Fields = {}
        for name, own in _PLAIN_IN[source.service]:
            if type(value := data.get(own)) is not str or not value or (value[-1] == " " and own != name):
                return None
            fields[name] = value
        return View(source, fields)

    def summary(self, event: WindowsEvent, kind: Kind, views: list[View]) -> Summary:
        (source, fields), names = views[-1], self._names
        host = names.logging_host(as_text(event.computer))
        name, domain, sid = _actor(source, kind.event_id, fields)
        if built_in := event_details.BY_SID.get(sid):
            name, domain = built_in, "NT AUTHORITY"
        account = names.account(name, domain, host) or (event_details.sid(sid) or "").lower()
        # It gives no spelling, so that a match never renames an account.
        identity = of_sid(sid, "", is_local=account.endswith(f"@{host}"))
        path = text_of(fields, "Image", "SourceImage", "ProcessName") if source.service != "application" else ""
        details = {"event_id": text_of(fields, "OwnEventId") or kind.event_id, "sid": event_details.sid(sid)}
        details |= {
            "path": path,
            "process_guid": text_of(fields, "ProcessGuid", "SourceProcessGuid", "SourceProcessGUID"),
        }
        if source.category == PROCESS_CREATION:
            details = event_details.extract(SYSMON_PROCESS, fields) | {"event_id": details["event_id"]}
        activity = windows_sources.activity(kind, as_text(event.channel))
        return Summary(host, account, activity, program(path), identity, filled(details))


def columns_for(read_by_rules: frozenset[str], columns: tuple[str, ...]) -> list[str]:
    """Choose the columns of a table in which the rules may find what they read of a logon or a process start."""
    shape = Shape(columns)
    if not (read_by_rules and shape.find(*table.COMMON["event_id"], "ActionType", "event.code")):
        return []
    bodies = (*table.COMMON["data"], *table.COMMON["inserts"], *table.COMMON["message"], "_raw")
    of_vendors = (name for name in columns if _OF_A_PROGRAM.match(name))
    return [*shape.find(*sorted(read_by_rules), "MandatoryLabel", "SubjectUserSid", *bodies), *of_vendors]


def _fields(event: WindowsEvent, kind: Kind) -> Fields:
    """Gather the named data, and then what only the values in order or the message give."""
    service = next((source.service for source in kind.log_sources), "")
    fields = as_fields(event.data)
    if event.rest:
        rest = as_fields(event.rest())
        fields |= zip(_bare(tuple(rest)), rest.values(), strict=True)
    if event.inserts or fields.get("Data") or "param1" in fields:
        fields = _with_inserts(fields, event, service, kind.event_id)
    message = event.message if type(event.message) is str else text_of(fields, "Message")
    if (message or event.inserts) and not _is_named(fields, service):
        labelled = windows_text.from_message(service, kind.event_id, message) if message else {}
        if service == SYSMON:
            # Beside a message, flat fields of these names are the shipper's own.
            fields = labelled | fields | {name: labelled[name] for name in _SHIPPERS_OWN if name in labelled}
        else:
            fields = labelled | fields | security_log.recovered(event)
        if service in ("application", "system", CLASSIC, "msexchange-management") and message:
            fields.setdefault("Data", message)
    # A file has no messages, but all that varies in one is in the event's values.
    if message := message or text_of(fields, "Data"):
        fields["Message"] = message
    heading = {"Provider_Name": event.provider, "Channel": event.channel, "Computer": event.computer}
    heading |= {"Keywords": event.keywords, "UserID": event.account}
    # The Channel in the data of a 104 is the log that was cleared.
    if kind.event_id == "104" and "Channel" in fields:
        del heading["Channel"]
    for name, value in heading.items():
        if value not in EMPTY:
            fields[name] = value if type(value) is str else as_text(value)
    fields["EventID"] = kind.event_id
    return fields


def _with_inserts(fields: Fields, event: WindowsEvent, service: str, event_id: str) -> Fields:
    """Add the values that have no names: by the names of their places, as param1 and so on, and together as Data."""
    if event.inserts:
        values = [str(as_value(scalar(value))) for value in event.inserts]
    elif fields.get("Data"):
        values = data if isinstance(data := fields["Data"], list) else [data]
    else:
        numbered = (f"param{place}" for place in range(1, _MOST_PARAMETERS))
        values = [text_of(fields, name) for name in numbered if name in fields]
    by_place: Fields = {f"param{place}": value for place, value in enumerate(values[:_MOST_PARAMETERS], 1)}
    return by_place | fields | windows_text.from_inserts(service, event_id, values) | {"Data": "\n".join(values)}


def _is_named(fields: Fields, service: str) -> bool:
    """Tell whether a process start or a logon has its data by name, which spares reading its message."""
    if service == SYSMON:
        return "ParentCommandLine" in fields and "Description" in fields and "CommandLine" in fields
    return "LogonProcessName" in fields or "TokenElevationType" in fields


def _mend(fields: Fields, kind: Kind) -> None:
    """Spell values as Windows' own XML does, where envelopes differ."""
    if (hashes := fields.get("Hashes")) and "=" not in hashes and len(hashes) in _ALGORITHMS:
        fields["Hashes"] = f"{_ALGORITHMS[len(hashes)]}={hashes}"
    for name in _NUMBERS:
        if type(value := fields.get(name)) is str and value[:2] != "0x" and value.lstrip("-").isdecimal():
            fields[name] = hex(int(value[:25]) % (1 << 64))
    if (types := _EVENT_TYPES.get(kind.event_id)) and "TargetObject" in fields and fields.get("EventType") not in types:
        # NXLog writes its own EventType over Sysmon's.
        fields["EventType"] = types[0] if len(types) == 1 else ""
    if len(kind.event_id) == 4:
        if "LogonProcessName" in fields:
            fields["LogonProcessName"] = text_of(fields, "LogonProcessName")
        if (written := text_of(fields, "LogonType")) and not written.isdecimal():
            fields["LogonType"] = _LOGON_TYPES.get(security_log.logon_type_of(written).lower(), written)
        if listed := text_of(fields, "AccessList"):
            either = (pair for pair in _RIGHTS.items() if pair[0] in listed or pair[1] in listed)
            fields["AccessList"] = " ".join([listed, *(one for pair in either for one in pair if one not in listed)])
        if guid := text_of(fields, "SubcategoryGuid"):
            fields["SubcategoryGuid"] = f"{{{guid.strip('{}')}}}"
    if (domain := fields.get("UserDomain")) and "\\" not in (user := text_of(fields, "User")):
        fields["User"] = f"{domain}\\{user}"
    if kind.event_id in (LOGON, FAILURE) and "TargetUserName" not in fields and (user := text_of(fields, "User")):
        fields["TargetDomainName"], _, fields["TargetUserName"] = user.rpartition("\\")


def _as_a_start(fields: Fields, kind: Kind) -> Fields:
    """Give a 4688's fields the names that Sysmon has for them."""
    if kind.event_id != NEW_PROCESS:
        return fields
    role = "Target" if text_of(fields, "TargetUserName") else "Subject"
    name, domain = text_of(fields, f"{role}UserName"), text_of(fields, f"{role}DomainName")
    # SYSTEM is logged under the host's machine account.
    if built_in := event_details.BY_SID.get(text_of(fields, f"{role}UserSid")):
        name, domain = built_in, "NT AUTHORITY"
    label = _LABEL.match(text_of(fields, "MandatoryLabel", "Mandatory_Label"))
    own = {
        "Image": text_of(fields, "NewProcessName", "Image"),
        "ParentImage": text_of(fields, "ParentProcessName", "ParentImage"),
        "User": f"{domain}\\{name}" if domain and name else name,
        "IntegrityLevel": label and (label[2] or _INTEGRITY.get(label[1])),
        "LogonId": text_of(fields, f"{role}LogonId"),
        "ProcessId": str(as_number(fields.get("NewProcessId")) or ""),
        "ParentProcessId": str(as_number(text_of(fields, "ParentProcessId", "ProcessId")) or ""),
    }
    # Among flat fields, this is the event's message.
    is_the_message = fields.get("Description") == fields.get("Message")
    return {name: value for name, value in fields.items() if name != "Description" or not is_the_message} | filled(own)


def _actor(source: LogSource, event_id: str, fields: Fields) -> tuple[str, str, str]:
    """Return the name, the domain and the SID of who acted. Of other channels, only the heading is Windows' word."""
    if source.service == SECURITY:
        role = "Target" if event_id in (LOGON, "4634", "4647", "4769") else "Subject"
        name, domain, sid = (text_of(fields, role + part) for part in ("UserName", "DomainName", "UserSid"))
        return name, domain, sid
    if source.service == SYSMON or (source.category and not source.service):
        user = text_of(fields, "User", "SourceUser")
        return "" if user in _UNTRANSLATED else user, "", ""
    writer = text_of(fields, "UserID")
    return ("", "", writer) if writer.startswith("S-1-") else ("" if writer in _UNTRANSLATED else writer, "", "")


@lru_cache(1024)
def _bare(names: tuple[Any, ...]) -> list[str]:
    return [_PREFIX.sub("", str(name)) for name in names]


@lru_cache(1024)
def _spellings(names: tuple[str, ...], wanted: frozenset[str]) -> list[tuple[str, str]]:
    """Pair each wanted name that is missing with a field that differs from it only in spacing."""
    own, given = {plain(name): name for name in reversed(names)}, {*map(str.lower, names)}
    return [(name, own[plain(name)]) for name in wanted if name.lower() not in given and plain(name) in own]
