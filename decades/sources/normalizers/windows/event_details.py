"""Extracts the details that a Windows event shows an analyst, besides its tuple."""

from collections.abc import Mapping
from typing import Any

from decades.events import UNKNOWN
from decades.sources.normalizers.event import Details, filled
from decades.sources.normalizers.names import address
from decades.sources.normalizers.windows.rendered import FAILURE, LOGON, NEW_PROCESS
from decades.sources.originals import EMPTY, as_number, as_text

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
# While Windows starts, it cannot yet name even these. Messages have the name in place of the SID.
BY_SID = {"S-1-5-18": "SYSTEM", "S-1-5-19": "LOCAL SERVICE", "S-1-5-20": "NETWORK SERVICE"}
BY_SID |= {spelt: name for name in BY_SID.values() for spelt in (name, f"NT AUTHORITY\\{name}")}


def extract(kind: str, data: Mapping[str, Any]) -> Details:
    return filled(_of_a_logon(kind, data) if kind in (LOGON, FAILURE) else _of_a_process(kind, data))


def _of_a_logon(kind: str, data: Mapping[str, Any]) -> Details:
    details = {
        "event_id": _text(data.get("OwnEventId")) or kind,
        "address": address(_text(data.get("IpAddress"))),
        "port": as_number(data.get("IpPort")),
        "workstation": _text(data.get("WorkstationName")),
        "sid": sid(data.get("TargetUserSid")),
        "logon_id": logon_id(data.get("TargetLogonId")),
        "logon_process": _text(data.get("ProcessName")),
    }
    if kind == FAILURE:
        statuses = [code for name in ("SubStatus", "Status") if (code := status(data.get(name)))]
        written = _text(data.get("FailureReason"))
        details["status"] = statuses[0] if statuses else None
        details["failure_reason"] = next((FAILURES[code] for code in (*statuses, written) if code in FAILURES), written)
    return details


def _of_a_process(kind: str, data: Mapping[str, Any]) -> Details:
    own, parent = as_number(data.get("NewProcessId")), as_number(data.get("ParentProcessId"))
    # In 4688, ProcessId is the parent's.
    if kind == NEW_PROCESS:
        parent = parent or as_number(data.get("ProcessId"))
    else:
        own = as_number(data.get("ProcessId")) or own
    role = "Target" if _text(data.get("TargetUserName")) else "Subject"
    original_name = _text(data.get("OriginalFileName"))
    return {
        "event_id": _text(data.get("OwnEventId")) or kind,
        "path": _text(data.get("NewProcessName")) or _text(data.get("Image")),
        "command_line": _text(data.get("CommandLine")),
        "process_id": own,
        "process_guid": _text(data.get("ProcessGuid")),
        "parent": _text(data.get("ParentProcessName")) or _text(data.get("ParentImage")),
        "parent_command_line": _text(data.get("ParentCommandLine")),
        "parent_process_id": parent,
        "parent_process_guid": _text(data.get("ParentProcessGuid")),
        "sid": sid(data.get(f"{role}UserSid")),
        "logon_id": logon_id(data.get(f"{role}LogonId")) or logon_id(data.get("LogonId")),
        "hashes": _text(data.get("Hashes")),
        "original_name": "" if original_name == UNKNOWN else original_name,
    }


def _text(value: Any) -> str:
    if value in EMPTY:
        return ""
    text = value.strip() if type(value) is str else as_text(value)
    return "" if text == "-" else text


def sid(value: Any) -> str | None:
    """Return the value if it is a SID. A rendered message has the account's name in its place."""
    text = _text(value)
    return text if text.startswith("S-1-") and text != "S-1-0-0" else None


def logon_id(value: Any) -> str | None:
    return hex(number) if (number := as_number(value)) else None


def status(value: Any) -> str | None:
    """Spell a status code in hexadecimal, or return None for 0. PowerShell has it as a negative number."""
    text = _text(value)
    number = -(as_number(text[1:]) or 0) if text.startswith("-") else as_number(text)
    return f"0x{number & 0xFFFFFFFF:08x}" if number else None
