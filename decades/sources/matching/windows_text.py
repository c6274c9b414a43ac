"""Recovers the fields of any Windows event that has no names: from its rendered message, or its values in order."""

import re
from collections.abc import Sequence
from functools import cache

from decades.sources.matching.view import Fields
from decades.sources.matching.windows_sources import POWERSHELL, SYSMON

_BY = "RuleName UtcTime ProcessGuid ProcessId Image"
_FILE = "FileVersion Description Product Company OriginalFileName"
_SIGNED = "Hashes Signed Signature SignatureStatus"
_ENDS = " ".join(
    f"{end}{part}" for end in ("Source", "Destination") for part in ("IsIpv6", "Ip", "Hostname", "Port", "PortName")
)
_ENTRY = "RuleName EventType UtcTime ProcessGuid ProcessId"
_WMI = "RuleName EventType UtcTime Operation User"
_DELETED = "RuleName UtcTime ProcessGuid ProcessId User Image TargetFilename Hashes"
_ORDERS = {
    SYSMON: {
        "1": f"{_BY} {_FILE} CommandLine CurrentDirectory User LogonGuid LogonId TerminalSessionId IntegrityLevel "
        "Hashes ParentProcessGuid ParentProcessId ParentImage ParentCommandLine ParentUser",
        "2": f"{_BY} TargetFilename CreationUtcTime PreviousCreationUtcTime User",
        "3": f"{_BY} User Protocol Initiated {_ENDS}",
        "4": "UtcTime State Version SchemaVersion",
        "5": f"{_BY} User",
        "6": f"RuleName UtcTime ImageLoaded {_SIGNED}",
        "7": f"{_BY} ImageLoaded {_FILE} {_SIGNED} User",
        "8": "RuleName UtcTime SourceProcessGuid SourceProcessId SourceImage TargetProcessGuid TargetProcessId "
        "TargetImage NewThreadId StartAddress StartModule StartFunction SourceUser TargetUser",
        "9": f"{_BY} Device User",
        "10": "RuleName UtcTime SourceProcessGUID SourceProcessId SourceThreadId SourceImage TargetProcessGUID "
        "TargetProcessId TargetImage GrantedAccess CallTrace SourceUser TargetUser",
        "11": f"{_BY} TargetFilename CreationUtcTime User",
        "12": f"{_ENTRY} Image TargetObject User",
        "13": f"{_ENTRY} Image TargetObject Details User",
        "14": f"{_ENTRY} Image TargetObject NewName User",
        "15": f"{_BY} TargetFilename CreationUtcTime Hash Contents User",
        "16": "UtcTime Configuration ConfigurationFileHash",
        **dict.fromkeys(("17", "18"), f"{_ENTRY} PipeName Image User"),
        "19": f"{_WMI} EventNamespace Name Query",
        "20": f"{_WMI} Name Type Destination",
        "21": f"{_WMI} Consumer Filter",
        "22": "RuleName UtcTime ProcessGuid ProcessId QueryName QueryStatus QueryResults Image User",
        "23": f"{_DELETED} IsExecutable Archived",
        "24": f"{_BY} Session ClientInfo Hashes Archived User",
        "25": f"{_BY} Type User",
        **dict.fromkeys(("26", "28"), f"{_DELETED} IsExecutable"),
        **dict.fromkeys(("27", "29"), _DELETED),
        "255": "UtcTime ID Description",
    },
    POWERSHELL: {
        "4103": "ContextInfo UserData Payload",
        "4104": "MessageNumber MessageTotal ScriptBlockText ScriptBlockId Path",
    },
    "system": {"7045": "ServiceName ImagePath ServiceType StartType AccountName"},
    "application": {
        "1000": "AppName AppVersion AppTimeStamp ModuleName ModuleVersion ModuleTimeStamp ExceptionCode FaultingOffset "
        "ProcessId ProcessCreationTime AppPath ModulePath IntegratorReportId PackageFullName PackageRelativeAppId"
    },
}
_SCRIPT = re.compile(r"[^:]{0,100}\(\d+ \S+ \d+\) ?:\s*(.*)", re.S)
_SCRIPT_END = re.compile(r"(.*)\sScriptBlock ID: \S+\s+Path:(.*)", re.S)
_LINE = re.compile(r"^[ \t]*([A-Z][\w ]{1,40}?):(?:[ \t]+(.*))?$", re.M)
_GAP = re.compile(r" {2,}+(?=[A-Z][\w ]{1,40}?:(?: |$))")
_LABELS = {
    "Accesses": "AccessList",
    "Privileges": "PrivilegeList",
    "Logon Process": "LogonProcessName",
    "Authentication Package": "AuthenticationPackageName",
    "Source Network Address": "IpAddress",
    "Client Address": "IpAddress",
    "Source Port": "IpPort",
    "Application Name": "Application",
    "Destination Address": "DestAddress",
    "Destination Port": "DestPort",
    "Share Path": "ShareLocalPath",
    "LDAP Display Name": "AttributeLDAPDisplayName",
}
"""The labels that are not simply a field's name with spaces."""
_ACCOUNT = {"Security ID": "UserSid", "Account Name": "UserName", "Account Domain": "DomainName", "Logon ID": "LogonId"}


def from_inserts(service: str, event_id: str, inserts: Sequence[str]) -> Fields:
    """Name the values, if their order is certain. Sysmon added the accounts at the end in version 13."""
    order = _ORDERS.get(service, {}).get(event_id, "").split()
    fits = len(inserts) <= len(order) and all(name.endswith("User") for name in order[len(inserts) :])
    return dict(zip(order, inserts, strict=False)) if fits else {}


def from_message(service: str, event_id: str, message: str) -> Fields:
    message = message.replace("\r\n", "\n").strip().strip('"')
    if service == SYSMON:
        return _of_sysmon(event_id, message)
    if (service, event_id) == (POWERSHELL, "4104"):
        script = start[1] if (start := _SCRIPT.match(message)) else message
        end = _SCRIPT_END.match(script)
        return {"ScriptBlockText": end[1].strip(), "Path": end[2].strip()} if end else {"ScriptBlockText": script}
    if (service, event_id) == (POWERSHELL, "4103"):
        payload, _, context = message.rpartition("Context:")
        return {"Payload": payload.strip() or message, "ContextInfo": context.partition("User Data:")[0].strip()}
    return _labelled(message if "\n" in message else _GAP.sub("\n", message))


def _of_sysmon(event_id: str, message: str) -> Fields:
    """Split at the labels, which are alike in every language. One that is out of its turn is part of a value."""
    if not (order := _ORDERS[SYSMON].get(event_id, "").split()):
        return {}
    fields: Fields = {}
    label, start = "", 0
    for match in _sysmon_labels(event_id, "\n" in message).finditer(message):
        if not label or order.index(match[1]) > order.index(label):
            fields[label] = message[start : match.start()].strip()
            label, start = match[1], match.end()
    fields[label] = message[start:].strip()
    del fields[""]
    return fields


@cache
def _sysmon_labels(event_id: str, has_lines: bool) -> re.Pattern[str]:
    before = r"^[ \t]*" if has_lines else r"\s"
    return re.compile(rf"{before}({'|'.join(_ORDERS[SYSMON][event_id].split())}):(?=\s|$)", re.M)


def _labelled(message: str) -> Fields:
    """Read the English lines "Object Name: value". Of two with one label, the first counts."""
    fields: Fields = {}
    role = "Target"
    for label, value in _LINE.findall(message):
        if not value.strip():
            role = "Subject" if label in ("Subject", "Creator Subject") else "Target"
        elif label in _ACCOUNT:
            fields.setdefault(role + _ACCOUNT[label], value.strip())
        else:
            fields.setdefault(_LABELS.get(label) or label.replace(" ", ""), value.strip())
    return fields
