"""Microsoft Defender's tables of a device's events, and Defender for Identity's IdentityLogonEvents."""

from decades.sources.envelopes.fields import Fields, first_of
from decades.sources.envelopes.table import table
from decades.sources.originals import as_text

_EVENT_IDS = {"logonsuccess": "4624", "logonfailed": "4625", "processcreated": "4688"}
_ACCOUNT = {
    "time": ("Timestamp", "TimeGenerated"),
    "event_id": "ActionType",
    "TargetUserName": ("AccountName", "AccountUpn"),
    "TargetDomainName": "AccountDomain",
    "TargetUserSid": "AccountSid",
    "AuthenticationPackageName": "Protocol",
}

IDENTITY = table(
    "Defender for Identity",
    marker_fields=[("ActionType", "DestinationDeviceName"), ("ActionType", "TargetDeviceName")],
    # DeviceName is where the account was. With no resource, the logon went to the domain controller itself.
    columns=_ACCOUNT
    | {"computer": ("TargetDeviceName", "DestinationDeviceName"), "WorkstationName": "DeviceName", "IpPort": "Port"},
    constants={"LogonType": "Network"},
    event_ids=_EVENT_IDS,
    in_utc=True,
    rank=40,
)

_AS_SYSMON = {
    **dict.fromkeys(("connectionsuccess", "connectionfailed", "connectionrequest", "inboundconnectionaccepted"), "3"),
    **dict.fromkeys(("registrykeycreated", "registrykeydeleted", "registryvaluedeleted"), "12"),
    **{"imageloaded": "7", "filecreated": "11", "registryvalueset": "13", "filedeleted": "26"},
}
"""The actions in the tables of network, registry, image and file events, which only rules read."""
_OF_A_START = {
    "Description": "ProcessVersionInfoFileDescription",
    "Product": "ProcessVersionInfoProductName",
    "Company": "ProcessVersionInfoCompanyName",
    "IntegrityLevel": "ProcessIntegrityLevel",
}
_OF_ANOTHER_ACTION = {
    "Image": "InitiatingProcessFolderPath",
    "CommandLine": "InitiatingProcessCommandLine",
    "User": "InitiatingProcessAccountName",
    "UserDomain": "InitiatingProcessAccountDomain",
    "Details": "RegistryValueData",
    "DestinationIp": "RemoteIP",
    "DestinationPort": "RemotePort",
    "DestinationHostname": "RemoteUrl",
    "SourceIp": "LocalIP",
    "SourcePort": "LocalPort",
}
_HIVES = {"HKEY_LOCAL_MACHINE": "HKLM", "HKEY_CURRENT_USER": "HKU", "HKEY_USERS": "HKU"}
_EVENT_TYPES = {
    "RegistryKeyCreated": "CreateKey",
    "RegistryKeyDeleted": "DeleteKey",
    "RegistryValueDeleted": "DeleteValue",
}


def _rest(fields: Fields) -> Fields:
    def text(*names: str) -> str:
        return as_text(first_of(fields, names))

    action = text("ActionType")
    rest = {"Hashes": ",".join(f"{kind}={text(kind)}" for kind in ("MD5", "SHA1", "SHA256") if text(kind))}
    if action.lower() not in _AS_SYSMON:
        return rest | {name: text(column) for name, column in _OF_A_START.items()}
    rest |= {name: text(column) for name, column in _OF_ANOTHER_ACTION.items()}
    if action.startswith("Registry"):
        hive, _, key = text("RegistryKey", "PreviousRegistryKey").partition("\\")
        path = _HIVES.get(hive, hive), key, text("RegistryValueName", "PreviousRegistryValueName")
        return rest | {"TargetObject": "\\".join(filter(None, path)), "EventType": _EVENT_TYPES.get(action, "")}
    if "Connection" in action:
        return rest | {"Initiated": "false" if action.startswith("Inbound") else "true"}
    return rest | {"ImageLoaded" if action == "ImageLoaded" else "TargetFilename": text("FolderPath")}


DEVICES = table(
    "Defender",
    marker_fields=[("ActionType", "DeviceName"), ("ActionType", "AccountName")],
    columns=_ACCOUNT
    | {
        "IpAddress": "RemoteIP",
        "IpPort": "RemotePort",
        "WorkstationName": "RemoteDeviceName",
        "TargetLogonId": "LogonId",
        "NewProcessName": ("FolderPath", "FileName"),
        "NewProcessId": "ProcessId",
        "CommandLine": "ProcessCommandLine",
        "ParentProcessName": ("InitiatingProcessFolderPath", "InitiatingProcessFileName"),
        "ParentProcessId": "InitiatingProcessId",
        "ParentCommandLine": "InitiatingProcessCommandLine",
        "Hashes": ("SHA256", "SHA1", "MD5"),
        "OriginalFileName": "ProcessVersionInfoOriginalFileName",
    },
    event_ids=_EVENT_IDS | _AS_SYSMON,
    rest=_rest,
    in_utc=True,
    rank=45,
)
