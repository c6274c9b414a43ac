"""Gives a day's events the logon and process IDs that tie them together, and Sysmon's original file names."""

import zlib

from decades.evaluation.simulators.office import firm
from decades.evaluation.simulators.office.journal import UNLOCK, Change, Journal, Logon, Start
from decades.evaluation.simulators.office.programs import SYSTEM

SYSTEM_LOGON = 0x3E7
_ORIGINAL_NAMES = {
    "powershell.exe": "PowerShell.EXE",
    "cmd.exe": "Cmd.Exe",
    "certutil.exe": "CertUtil.exe",
    "rundll32.exe": "RUNDLL32.EXE",
    "procdump64.exe": "procdump",
    "winword.exe": "WinWord.exe",
    "psexesvc.exe": "psexesvc.exe",
}


def assign(day: Journal) -> None:
    """Number the events that have no IDs yet. A session is the account's latest logon on the host."""
    logons: dict[tuple[str, str], int] = {}
    processes: dict[tuple[str, str, str], int] = {}
    for place, event in sorted(enumerate(day.events), key=lambda pair: pair[1].hour):
        if not isinstance(event, Logon | Start | Change):
            continue
        owner = event.host, event.account
        if isinstance(event, Logon):
            if not event.has_failed:
                day.events[place] = event = event._replace(logon_id=event.logon_id or _number(day.day, event))
                if event.auth != UNLOCK:
                    logons[owner] = event.logon_id
            continue
        if not event.logon_id:
            logon_id = SYSTEM_LOGON if event.account == SYSTEM else logons.get(owner) or _number(day.day, owner)
            event = event._replace(logon_id=logon_id)
        if isinstance(event, Start):
            if not event.process_id:
                parent = processes.get((*owner, event.parent)) or _process_id(day.day, event.host, event.parent)
                own = _process_id(day.day, event)
                event = event._replace(process_id=own, parent_id=parent, original_name=_original_name(event))
            # A program's children, such as a browser's, do not start each other.
            if event.program != event.parent or (*owner, event.program) not in processes:
                processes[*owner, event.program] = event.process_id
        day.events[place] = event


def _original_name(event: Start) -> str:
    """Return the name that Sysmon logs. It runs on the Windows servers, and on every third desk."""
    if event.host in firm.LINUX or (event.host.startswith("ws") and int(event.host[2:]) % 3):
        return ""
    name = event.program.rpartition("\\")[2]
    return _ORIGINAL_NAMES.get(name.lower(), name if name.lower().endswith(".exe") else "-")


def _number(*parts: object) -> int:
    return 0x10000 + (zlib.crc32(repr(parts).encode()) >> 4)


def _process_id(*parts: object) -> int:
    return 4 * (200 + _number(*parts) % 16_000)
