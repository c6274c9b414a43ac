"""Microsoft Defender's DeviceLogonEvents and DeviceProcessEvents, and Defender for Identity's IdentityLogonEvents."""

from decades.sources.envelopes.table import table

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
    event_ids=_EVENT_IDS,
    in_utc=True,
    rank=45,
)
