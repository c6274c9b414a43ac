"""Hayabusa's timelines. It shortens the names of the fields in Details, and keeps the others in ExtraFieldInfo."""

from typing import Any

from decades.sources.envelopes.envelope import Envelope, Payload, Unwrapper, marked
from decades.sources.envelopes.fields import Fields
from decades.sources.originals import BUILT_IN_EVENT_IDS, CHANGE_EVENT_IDS, Reject, WindowsEvent

_SECTIONS = ("Details", "ExtraFieldInfo", "AllFieldInfo")
_MARKERS = [{"Timestamp", "EventID", section} for section in _SECTIONS]
_CHANNELS = {"Sec": "Security", "App": "Application"}
_NAMES = {
    "Type": "LogonType",
    "TgtUser": "TargetUserName",
    "SrcComp": "WorkstationName",
    "SrcIP": "IpAddress",
    "AuthPkg": "AuthenticationPackageName",
    "Svc": "ServiceName",
    "Cmdline": "CommandLine",
    "ParentCmdline": "ParentCommandLine",
    "ParentPID": "ParentProcessId",
    "PGUID": "ProcessGuid",
    "ParentPGUID": "ParentProcessGuid",
}
_BY_EVENT = {
    "4688": _NAMES
    | {"Proc": "NewProcessName", "PID": "NewProcessId", "User": "SubjectUserName", "LID": "SubjectLogonId"},
    "4648": _NAMES | {"SrcUser": "SubjectUserName", "TgtSvr": "TargetServerName", "Proc": "ProcessName"},
    "1": _NAMES | {"Proc": "Image", "PID": "ProcessId", "LID": "LogonId"},
}
_OF_A_CHANGE = _NAMES | {
    **dict.fromkeys(("User", "SrcUser"), "SubjectUserName"),
    **dict.fromkeys(("Acct", "SvcAcct"), "ServiceAccount"),
    "LID": "SubjectLogonId",
    "TgtSID": "TargetSid",
    "SrcSID": "MemberSid",
    "TgtGrp": "TargetUserName",
    "Path": "ImagePath",
    "Name": "TaskName",
    "Content": "TaskContent",
    "Log": "ClearedLog",
    "SID": "SubjectUserSid",
    "Domain": "SubjectDomainName",
    "TgtDomain": "TargetDomainName",
    "OldTgtUser": "OldTargetUserName",
    "NewTgtUser": "NewTargetUserName",
    "ObjDN": "ObjectDN",
    "AttrLDAPName": "AttributeLDAPDisplayName",
    "OpType": "OperationType",
    "OldUAC": "OldUacValue",
    "NewUAC": "NewUacValue",
    "SamUser": "SamAccountName",
    "PrimaryGrpID": "PrimaryGroupId",
    "PwLastSet": "PasswordLastSet",
    "UPN": "UserPrincipalName",
}
_BY_EVENT |= dict.fromkeys(CHANGE_EVENT_IDS, _OF_A_CHANGE)
_OF_SYSMON = _BY_EVENT["1"] | {
    **{"Path": "TargetFilename", "RegKey": "TargetObject", "TgtObj": "TargetObject", "Pipe": "PipeName"},
    **{"SrcProc": "SourceImage", "TgtProc": "TargetImage", "SrcUser": "SourceUser", "Access": "GrantedAccess"},
    **{"SrcIP": "SourceIp", "TgtIP": "DestinationIp", "TgtPort": "DestinationPort", "TgtHost": "DestinationHostname"},
    **{"Query": "QueryName", "Result": "QueryResults"},
}
_BY_EVENT |= dict.fromkeys(map(str, range(2, 30)), _OF_SYSMON)
_BY_EVENT |= {"7": _OF_SYSMON | {"Image": "ImageLoaded"}, "4104": {"ScriptBlock": "ScriptBlockText"}}
_OF_A_LOGON = _NAMES | {"Proc": "ProcessName", "LID": "TargetLogonId"}


def _event(fields: Fields, unwrapper: Unwrapper) -> Payload:
    names = _BY_EVENT.get(str(fields["EventID"]), _OF_A_LOGON)
    if fields.get("AllFieldInfo") and str(fields["EventID"]) == "7":
        names = {}  # There, Image is Sysmon's own name.
    data: Fields = {}
    for section in _SECTIONS:
        pairs = _pairs(fields.get(section))
        if len(dict(pairs)) < len(pairs) and str(fields["EventID"]) in (*BUILT_IN_EVENT_IDS, *CHANGE_EVENT_IDS):
            return Reject("a field stands twice, so one is another field's text")
        data |= {names.get(name, name): value for name, value in pairs}
    channel = _CHANNELS.get(str(fields.get("Channel")).strip().title(), fields.get("Channel"))
    return WindowsEvent(fields["Timestamp"], fields["EventID"], channel, channel, fields.get("Computer"), data)


def _pairs(section: Any) -> list[tuple[str, Any]]:
    if type(section) is dict:
        return list(section.items())
    parts = (part.partition(": ") for part in str(section).split(" ¦ "))
    return [(name.strip(), value) for name, colon, value in parts if colon]


ENVELOPE = Envelope("Hayabusa", fields=marked(_event, *_MARKERS), rank=40)
