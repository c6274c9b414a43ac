"""What a Windows event tells an analyst, besides its tuple."""

from collections.abc import Mapping
from typing import Any

from decades.sources.meanings.event import Details, as_number, as_text
from decades.sources.meanings.names import Names, address
from decades.sources.meanings.rendered import FAILURE, LOGON, NEW_PROCESS
from decades.sources.originals import WindowsEvent

# By status, and by the number that stands for a message's text.
FAILURES = {
    "0xc000005e": "no logon server",
    "0xc0000064": "unknown account",
    "0xc000006a": "wrong password",
    "0xc000006d": "unknown account or wrong password",
    "0xc000006e": "account restricted",
    "0xc000006f": "outside the allowed hours",
    "0xc0000070": "workstation not allowed",
    "0xc0000071": "password expired",
    "0xc0000072": "account disabled",
    "0xc0000133": "clocks differ too much",
    "0xc000015b": "logon type not granted",
    "0xc0000192": "Netlogon not started",
    "0xc0000193": "account expired",
    "0xc0000224": "password must be changed",
    "0xc0000234": "account locked",
    "%%2313": "unknown account or wrong password",
}
_ABSENT = frozenset({None, "", "-"})


def of(event: WindowsEvent, names: Names) -> Details:
    data, kind = event.data, event.event_id
    found = _of_a_logon(event, names) if kind in (LOGON, FAILURE) else _of_a_process(kind, data)
    return {"event_id": _text(data, "OwnEventId") or kind} | {
        key: value for key, value in found.items() if value not in _ABSENT
    }


def _of_a_logon(event: WindowsEvent, names: Names) -> Details:
    data = event.data
    found = {
        "address": address(_text(data, "IpAddress")),
        "port": as_number(data.get("IpPort")) or None,
        "workstation": _text(data, "WorkstationName"),
        "sid": _sid(data, "TargetUserSid"),
        "logon_id": _logon_id(data, "TargetLogonId"),
        "logon_process": _text(data, "ProcessName"),
    }
    if event.event_id == FAILURE:
        statuses = [
            f"0x{number & 0xFFFFFFFF:08x}" for name in ("SubStatus", "Status") if (number := _status(data, name))
        ]
        written = _text(data, "FailureReason")
        found["status"] = statuses[0] if statuses else None
        found["failure_reason"] = next((FAILURES[one] for one in (*statuses, written) if one in FAILURES), written)
    elif _text(data, "TargetOutboundUserName"):
        host = names.logging_host(as_text(event.computer))
        found["caller"] = names.account(_text(data, "TargetUserName"), _text(data, "TargetDomainName"), host)
        found["caller_sid"] = found.pop("sid")
    return found


def _of_a_process(kind: str, data: Mapping[str, Any]) -> Details:
    # In 4688, ProcessId is the parent's.
    own, parents = ("NewProcessId",), ("ParentProcessId", "ProcessId")
    if kind != NEW_PROCESS:
        own, parents = ("ProcessId", "NewProcessId"), ("ParentProcessId",)  # type: ignore[assignment]
    role = "Target" if _text(data, "TargetUserName") else "Subject"
    return {
        "path": _text(data, "NewProcessName", "Image"),
        "command_line": _text(data, "CommandLine"),
        "process_id": as_number(_text(data, *own)),
        "process_guid": _text(data, "ProcessGuid"),
        "parent": _text(data, "ParentProcessName", "ParentImage"),
        "parent_command_line": _text(data, "ParentCommandLine"),
        "parent_process_id": as_number(_text(data, *parents)),
        "parent_process_guid": _text(data, "ParentProcessGuid"),
        "sid": _sid(data, f"{role}UserSid"),
        "logon_id": _logon_id(data, f"{role}LogonId", "LogonId"),
        "hashes": _text(data, "Hashes"),
    }


def _text(data: Mapping[str, Any], *names: str) -> str:
    for name in names:
        if (value := data.get(name)) is not None and (text := as_text(value)) not in _ABSENT:
            return text
    return ""


def _sid(data: Mapping[str, Any], name: str) -> str | None:
    """A message has the account's name in its place."""
    sid = _text(data, name)
    return sid if sid.startswith("S-1-") and sid != "S-1-0-0" else None


def _logon_id(data: Mapping[str, Any], *names: str) -> str | None:
    number = as_number(_text(data, *names))
    return hex(number) if number else None


def _status(data: Mapping[str, Any], name: str) -> int | None:
    """PowerShell has it as a negative number."""
    text = _text(data, name)
    return -(as_number(text[1:]) or 0) if text.startswith("-") else as_number(text)
