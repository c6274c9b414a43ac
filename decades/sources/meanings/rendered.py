"""A Windows event's data where it has no names: as a message for people, or as values in order."""

import re
from collections.abc import Sequence
from typing import Any

from decades.sources.meanings.event import as_text
from decades.sources.originals import Reject

LOGON, FAILURE, NEW_PROCESS, SYSMON_PROCESS = "4624", "4625", "4688", "1"
FIRST_SENTENCES = {
    "An account was successfully logged on": LOGON,
    "An account failed to log on": FAILURE,
    "A new process has been created": NEW_PROCESS,
    "Process Create:": SYSMON_PROCESS,
}
Data = dict[str, Any]

# Each version of an event only adds values at the end. `_` is a value that is not needed.
_SUBJECT = "SubjectUserSid SubjectUserName SubjectDomainName SubjectLogonId"
_TARGET = "TargetUserSid TargetUserName TargetDomainName"
_NETWORK = "ProcessId ProcessName WorkstationName IpAddress IpPort _ AuthenticationPackageName _ _ _"
_OUTBOUND = "TargetOutboundUserName TargetOutboundDomainName"
_FULL_LOGON = (
    f"{_SUBJECT} {_TARGET} TargetLogonId LogonType _ AuthenticationPackageName WorkstationName _ _ _ _ "
    "ProcessId ProcessName IpAddress IpPort"
)
_STARTED = f"{_SUBJECT} NewProcessId NewProcessName _ ProcessId"
_SYSMON_END = "User _ LogonId _ _ Hashes ParentProcessGuid ParentProcessId ParentImage ParentCommandLine"
_INSERTS = {
    LOGON: [
        _FULL_LOGON,
        f"{_FULL_LOGON} _",
        f"{_FULL_LOGON} _ _ {_OUTBOUND} _ _ _",
        f"{_FULL_LOGON} _ _ _ {_OUTBOUND} _ _ _",
    ],
    FAILURE: [
        f"{_SUBJECT} {_TARGET} Status FailureReason SubStatus LogonType _ AuthenticationPackageName WorkstationName "
        "_ _ _ ProcessId ProcessName IpAddress IpPort"
    ],
    NEW_PROCESS: [
        _STARTED,
        f"{_STARTED} CommandLine",
        f"{_STARTED} CommandLine {_TARGET} TargetLogonId ParentProcessName _",
    ],
    SYSMON_PROCESS: [
        f"_ ProcessGuid ProcessId Image CommandLine _ {_SYSMON_END}",
        *(f"_ _ ProcessGuid ProcessId Image {'_ ' * about}CommandLine _ {_SYSMON_END}" for about in (4, 5)),
        f"_ _ ProcessGuid ProcessId Image _ _ _ _ _ CommandLine _ {_SYSMON_END} _",
    ],
}
# The order in a message, which is the same in every language.
_LINES = {
    LOGON: [
        *(f"{_SUBJECT} LogonType {more}{_TARGET} TargetLogonId _ {_NETWORK}" for more in ("", "_ ")),
        *(f"{_SUBJECT} LogonType {'_ ' * more}{_TARGET} TargetLogonId _ {_OUTBOUND} _ {_NETWORK}" for more in (4, 5)),
    ],
    FAILURE: [f"{_SUBJECT} LogonType {_TARGET} FailureReason Status SubStatus {_NETWORK}"],
    NEW_PROCESS: [
        _STARTED,
        f"{_STARTED} CommandLine",
        f"{_SUBJECT} {_TARGET} TargetLogonId NewProcessId NewProcessName _ _ ProcessId ParentProcessName CommandLine",
    ],
}
_ID = re.compile(r"0x[\da-f]+|\d+", re.I)
_NUMBERS = ("SubjectLogonId", "TargetLogonId", "LogonId", "LogonType", "NewProcessId", "ProcessId")
"""An order is certain only if numbers stand in these places."""
_ANY_LANGUAGE = re.compile(r"^[^\n:\uff1a]*[^\t\n:\uff1a][:\uff1a]+ ?\t+(.*)", re.M)

# A client chooses the account and the workstation, and may put labels in them. So what stands before those is
# taken from the first line with its label, and what stands after them from the last.
_BEFORE = {
    "Logon Type": "LogonType",
    "New Process ID": "NewProcessId",
    "New Process Name": "NewProcessName",
    "Creator Process ID": "ProcessId",
    "Creator Process Name": "ParentProcessName",
}
_AFTER = {
    "Network Account Name": "TargetOutboundUserName",
    "Network Account Domain": "TargetOutboundDomainName",
    "Failure Reason": "FailureReason",
    "Status": "Status",
    "Sub Status": "SubStatus",
    "Process Name": "ProcessName",
    "Caller Process Name": "ProcessName",
    "Workstation Name": "WorkstationName",
    "Source Network Address": "IpAddress",
    "Source Port": "IpPort",
    "Authentication Package": "AuthenticationPackageName",
}
_ACCOUNT = {"Security ID": "UserSid", "Account Name": "UserName", "Account Domain": "DomainName", "Logon ID": "LogonId"}
_OTHERS = (
    *("Subject", "Creator Subject", "Target Subject", "New Logon", "Account For Which Logon Failed", "Logon Process"),
    *("Logon Information", "Process Information", "Network Information", "Failure Information", "Mandatory Label"),
    *("Detailed Authentication Information", "Restricted Admin Mode", "Remote Credential Guard", "Virtual Account"),
    *("Elevated Token", "Impersonation Level", "Linked Logon ID", "Logon GUID", "Process ID", "Caller Process ID"),
    *("Transited Services", "Token Elevation Type"),
)
_SYSMON = (
    *("RuleName", "UtcTime", "ProcessGuid", "ProcessId", "Image", "FileVersion", "Description", "Product", "Company"),
    *("OriginalFileName", "CommandLine", "CurrentDirectory", "User", "LogonGuid", "LogonId", "TerminalSessionId"),
    *("IntegrityLevel", "Hashes", "ParentProcessGuid", "ParentProcessId", "ParentImage", "ParentCommandLine"),
    "ParentUser",
)
_IN_ONE_LINE = re.compile(rf"\s({'|'.join((*_BEFORE, *_AFTER, *_ACCOUNT, *_OTHERS))}):")
_LINE = re.compile(r"\n[ \t]*+([^:\n]++):[ \t]*+(.*)")
_SYSMON_LABEL = re.compile(rf"\s({'|'.join(_SYSMON)}):(?: |$)", re.M)
_COMMAND, _EXPLANATION = "Process Command Line:", "Token Elevation Type indicates"
_CUT_SHORT = Reject("the message is cut short")


def event_id_of(message: str) -> str | None:
    start = message.lstrip(' \t\r\n"')
    return next((event_id for sentence, event_id in FIRST_SENTENCES.items() if start.startswith(sentence)), None)


def from_inserts(kind: str, inserts: Sequence[Any]) -> Data | None:
    """None unless the order is certain."""
    return _in_order(_INSERTS[kind], [as_text(value) for value in inserts])


def from_message(kind: str, message: str) -> Data | Reject:
    if kind == SYSMON_PROCESS:
        return _sysmon(message)
    before, is_english, command = message.partition(_COMMAND)
    if "Account Name:" in before:
        data = _english(kind, before)
        if is_english and isinstance(data, dict):
            data["CommandLine"] = (command.rpartition(_EXPLANATION)[0] or command).strip()
        return data
    return _in_order(_LINES[kind], [one.strip() for one in _ANY_LANGUAGE.findall(message)]) or Reject(
        "the message is not in English, and its fields cannot be told by their order"
    )


def _in_order(orders: Sequence[str], values: Sequence[str]) -> Data | None:
    for names in map(str.split, orders):
        if len(names) == len(values):
            data = dict(zip(names, values, strict=True))
            return data if all(_ID.fullmatch(data.get(name, "0")) for name in _NUMBERS) else None
    return None


def _english(kind: str, message: str) -> Data | Reject:
    if "\n" not in message.strip()[:100] and not _LINE.search(message, 0, 200):
        message = _IN_ONE_LINE.sub(r"\n\1:", message)
    lines = _LINE.findall(message)
    first, last = dict(reversed(lines)), dict(lines)
    data = {name: first[label] for label, name in _BEFORE.items() if label in first}
    data |= {name: last[label] for label, name in _AFTER.items() if label in last}
    places = [place for place, (label, _) in enumerate(lines) if label == "Account Name"][:2]
    roles = ("Subject", "Target") if kind == NEW_PROCESS or "Subject" in first or len(places) > 1 else ("Target",)
    for role, place in zip(roles, places, strict=False):
        for label, value in reversed(lines[max(0, place - 1) : place + 3]):
            if label in _ACCOUNT:
                data[role + _ACCOUNT[label]] = value
    is_whole = "NewProcessName" in data if kind == NEW_PROCESS else "TargetUserName" in data and "IpAddress" in data
    return data if is_whole else _CUT_SHORT


def _sysmon(message: str) -> Data | Reject:
    """Its labels are the same in every language. A command line may hold them too, but then they stand twice."""
    _, *parts = _SYSMON_LABEL.split(message)
    labels, values = parts[::2], parts[1::2]
    if max(labels.count(label) for label in ("User", "ParentImage")) > 1:
        return Reject("a label stands twice in the message, so one is another field's text")
    return dict(reversed(list(zip(labels, values, strict=True))))
