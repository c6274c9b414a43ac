"""Recovers a Windows event's data that has no names: from its rendered message, or from its values in order."""

import re
from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from operator import itemgetter
from typing import Any, NamedTuple

from decades.sources.normalizers.names import CACHED
from decades.sources.originals import Reject, scalar

LOGON, FAILURE, NEW_PROCESS, SYSMON_PROCESS = "4624", "4625", "4688", "1"
FIRST_TICKET, SERVICE_TICKET, REFUSAL, NTLM, EXPLICIT = OF_CONTROLLERS = "4768", "4769", "4771", "4776", "4648"
FIRST_SENTENCES = {
    "An account was successfully logged on": LOGON,
    "An account failed to log on": FAILURE,
    "A new process has been created": NEW_PROCESS,
    "Process Create:": SYSMON_PROCESS,
}
_ALL_FIRST_SENTENCES = FIRST_SENTENCES | {
    "A Kerberos authentication ticket (TGT) was requested": FIRST_TICKET,
    "A Kerberos service ticket was requested": SERVICE_TICKET,
    "Kerberos pre-authentication failed": REFUSAL,
    "The computer attempted to validate the credentials": NTLM,
    "The domain controller attempted to validate the credentials": NTLM,
    "A logon was attempted using explicit credentials": EXPLICIT,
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
_OLDER_STARTS = _STARTED, f"{_STARTED} CommandLine"
_SYSMON_START = "_ _ ProcessGuid ProcessId Image _ _ _ _"
_SYSMON_END = "User _ LogonId _ _ Hashes ParentProcessGuid ParentProcessId ParentImage ParentCommandLine"
_INSERTS = {
    LOGON: (_FULL_LOGON, f"{_FULL_LOGON} _", *(f"{_FULL_LOGON} {'_ ' * more}{_OUTBOUND} _ _ _" for more in (2, 3))),
    FAILURE: (
        f"{_SUBJECT} {_TARGET} Status FailureReason SubStatus LogonType _ AuthenticationPackageName WorkstationName "
        "_ _ _ ProcessId ProcessName IpAddress IpPort",
    ),
    NEW_PROCESS: (*_OLDER_STARTS, f"{_STARTED} CommandLine {_TARGET} TargetLogonId ParentProcessName _"),
    SYSMON_PROCESS: (
        f"_ ProcessGuid ProcessId Image CommandLine _ {_SYSMON_END}",
        f"{_SYSMON_START} CommandLine _ {_SYSMON_END}",
        f"{_SYSMON_START} OriginalFileName CommandLine _ {_SYSMON_END}",
        f"{_SYSMON_START} OriginalFileName CommandLine _ {_SYSMON_END} _",
    ),
}
# The order in a message, which is the same in every language.
_LINES = {
    LOGON: (
        *(f"{_SUBJECT} LogonType {more}{_TARGET} TargetLogonId _ {_NETWORK}" for more in ("", "_ ")),
        *(f"{_SUBJECT} LogonType {'_ ' * more}{_TARGET} TargetLogonId _ {_OUTBOUND} _ {_NETWORK}" for more in (4, 5)),
    ),
    FAILURE: (f"{_SUBJECT} LogonType {_TARGET} FailureReason Status SubStatus {_NETWORK}",),
    NEW_PROCESS: (
        *_OLDER_STARTS,
        f"{_SUBJECT} {_TARGET} TargetLogonId NewProcessId NewProcessName _ _ ProcessId ParentProcessName CommandLine",
    ),
}
_IDS = re.compile(r"(?:(?:0x[\da-f]++|\d++)(?: |$))++", re.I)
_NUMBERS = ("SubjectLogonId", "TargetLogonId", "LogonId", "LogonType", "NewProcessId", "ProcessId")
"""An order is certain only if numbers stand in these places."""
ANY_LANGUAGE = re.compile(r"^[^\n:\uff1a]*[^\t\n:\uff1a][:\uff1a]+ ?\t+(.*)", re.M)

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
_SYSMON_LABEL = re.compile(rf"\s({'|'.join(_SYSMON)}):(?: |$)", re.M)
_COMMAND, _EXPLANATION = "Process Command Line:", "Token Elevation Type indicates"
CUT_SHORT = Reject("the message is cut short")
NOT_CERTAIN = Reject("the message is not in English, and its fields cannot be told by their order")


class _Places(NamedTuple):
    numbers: Callable[[Sequence[Any]], Sequence[Any]]
    by_name: dict[str, int]


def event_id_of(message: str) -> str | None:
    start = message.lstrip(' \t\r\n"')
    return next((event_id for sentence, event_id in _ALL_FIRST_SENTENCES.items() if start.startswith(sentence)), None)


def from_inserts(kind: str, inserts: Sequence[Any], names: tuple[str, ...]) -> Data | None:
    """Find the fields of these names among an event's values. Returns None unless the order is certain."""
    return _in_order(_INSERTS[kind], inserts, names)


def from_message(kind: str, message: str, names: tuple[str, ...]) -> Data | Reject:
    """Find the fields of these names, and perhaps more, in an event's message."""
    if kind == SYSMON_PROCESS:
        return _sysmon(message)
    before, has_command, command = message.partition(_COMMAND)
    if "Account Name:" not in before:
        return _in_order(_LINES[kind], ANY_LANGUAGE.findall(message), names) or NOT_CERTAIN
    if "\n" not in before[:200].strip():
        before = _IN_ONE_LINE.sub(r"\n\1:", before)
    data = _english(kind, "\n".join(_labelled(names).findall(before)))
    if has_command and "CommandLine" in names and isinstance(data, dict):
        return data | {"CommandLine": command.rpartition(_EXPLANATION)[0] or command}
    return data


@lru_cache(256)
def _places(orders: tuple[str, ...], length: int, names: tuple[str, ...]) -> _Places | None:
    for order in map(str.split, orders):
        if len(order) == length:
            numbers = [place for place, name in enumerate(order) if name in _NUMBERS]
            return _Places(itemgetter(*numbers), {name: place for place, name in enumerate(order) if name in names})
    return None


def _in_order(orders: tuple[str, ...], values: Sequence[Any], names: tuple[str, ...]) -> Data | None:
    places = _places(orders, len(values), names)
    if places and _IDS.fullmatch(" ".join([str(scalar(value)).strip() for value in places.numbers(values)])):
        return {name: values[place] for name, place in places.by_name.items()}
    return None


@cache
def _labelled(names: tuple[str, ...]) -> re.Pattern[str]:
    """Build the pattern for these fields' lines. Leaving out those that always differ lets `_english` be cached."""
    labels = [label for label, name in (_BEFORE | _AFTER).items() if name in names]
    labels += [label for label, name in _ACCOUNT.items() if f"Target{name}" in names]
    return re.compile(rf"\n[ \t]*+((?:Subject|{'|'.join(labels)}):.*)")


@lru_cache(CACHED // 2)
def _english(kind: str, labelled: str) -> Data | Reject:
    lines = [(label, value.strip()) for label, _, value in (line.partition(":") for line in labelled.split("\n"))]
    first, last = dict(reversed(lines)), dict(lines)
    data = {name: first[label] for label, name in _BEFORE.items() if label in first}
    data |= {name: last[label] for label, name in _AFTER.items() if label in last}
    places = [place for place, (label, _) in enumerate(lines) if label == "Account Name"][:2]
    roles = ("Subject", "Target") if kind == NEW_PROCESS or "Subject" in first or len(places) > 1 else ("Target",)
    for role, place in zip(roles, places, strict=False):
        for label, (other, value) in zip(_ACCOUNT, [("", ""), *lines][place:], strict=False):
            if label == other:
                data[role + _ACCOUNT[label]] = value
    is_whole = "NewProcessName" in data if kind == NEW_PROCESS else "TargetUserName" in data and "IpAddress" in data
    return data if is_whole else CUT_SHORT


def _sysmon(message: str) -> Data | Reject:
    """Parse Sysmon's message, whose labels are alike in every language. One that a command line forges stands twice."""
    _, *parts = _SYSMON_LABEL.split(message)
    labels, values = parts[::2], parts[1::2]
    if max(labels.count(label) for label in ("User", "ParentImage")) > 1:
        return Reject("a label stands twice in the message, so one is another field's text")
    return dict(reversed(list(zip(labels, values, strict=True))))
