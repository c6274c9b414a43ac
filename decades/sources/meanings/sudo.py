"""The messages of sudo and su."""

import re
from functools import partial
from typing import NamedTuple

from decades.events import ELEVATION, FAILED_ELEVATION, UNKNOWN
from decades.sources.meanings.event import Details, Event, Fate, as_text, event, filled
from decades.sources.meanings.names import Names
from decades.sources.meanings.recent import ECHO, Recent
from decades.sources.meanings.sshd import MAX_REPEATS, REPEATED
from decades.sources.originals import OTHER_MESSAGE, Message, Reject
from decades.sources.times import Clock

SU = "su"
_SUDOS = ("sudo", "sudo-rs")
PROGRAMS = (*_SUDOS, SU, "su(pam_unix)")
HINT = r"COMMAND=|\bsu\b"
"""A line without this tells of no attempt."""

_SUDO = re.compile(r"\s*(\S+(?: \S+){0,3}?) : +(?:([^=;]+?) ; )?((?:[A-Z]+=.*? ; )??)USER=([^;]+?) ; (.*)", re.S)
_COMMAND = re.compile(r"(?:^| ; )COMMAND=(.*)", re.S)
_TERMINAL = re.compile(r"\bTTY=(\S+)")
_SU = (
    re.compile(r"(?:Successful|(?P<failed>FAILED)) su for (?P<role>\S+) by (?P<user>\S+)"),
    re.compile(r"(?P<failed>FAILED SU )?\(to (?P<role>[^)]+)\) (?P<user>\S*) on "),
    re.compile(r"(?P<failed>BAD SU )?(?P<user>\S+) to (?P<role>\S+) on /dev/"),
)
# Red Hat's su may leave only this.
_SESSION = re.compile(
    r"(?:pam_unix\(su(?:-l)?:session\): )?session opened for user ([^\s(]+)\S* by (\S*?)\(uid=(\d+)\)"
)


class Attempt(NamedTuple):
    user: str
    role: str
    command: str
    failure_reason: str = ""
    terminal: str = ""
    stands_in: bool = False
    """For a line that su may write too."""


class Sudo:
    def __init__(self, names: Names, clock: Clock) -> None:
        self._names, self._recent = names, Recent(clock)

    def read(self, message: Message) -> Fate:
        folded = REPEATED.match(message.text)
        repeats = int(folded[1]) if folded else message.repeats
        if not (attempt := _attempt(message)):
            return OTHER_MESSAGE
        if repeats is not None and not 0 < repeats <= MAX_REPEATS:
            return Reject(f"not repeated 1 to {MAX_REPEATS:,} times")
        if not (host := self._names.logging_host(as_text(message.computer))):
            return Reject("no computer; name it with --host, or a source's host")
        user, role, command, reason, *_ = attempt
        found = elevation(self._names, self._names.linux_account(user, host), host, role, command, bool(reason))
        if not isinstance(found, Event):
            return found
        found.repeats, session = repeats, f"{host} {message.process_id} {role}"
        if attempt.stands_in:
            # Asked again later, since an export may have the newest line first.
            found.is_an_echo = partial(self._recent.is_near, message.time, session)
            return ECHO if found.is_an_echo() else found
        if message.program == SU and not reason:
            self._recent.note(session, message)
        return found

    def details(self, message: Message) -> Details:
        attempt = _attempt(message)
        assert attempt
        command = attempt.command if message.program in _SUDOS else ""
        return filled({"command_line": command, "terminal": attempt.terminal, "failure_reason": attempt.failure_reason})


def elevation(names: Names, account: str, host: str, role: str, command: str, has_failed: bool) -> Fate:
    values = account, host, role, command.strip().partition(" ")[0]
    return event(names.of_type(FAILED_ELEVATION if has_failed else ELEVATION), *(one or UNKNOWN for one in values))


def _attempt(message: Message) -> Attempt | None:
    text = folded[2] if (folded := REPEATED.match(message.text)) else message.text
    if message.program in _SUDOS:
        if not ((found := _SUDO.match(text)) and (command := _COMMAND.search(found[5]))):
            return None
        terminal = _TERMINAL.search(found[3])
        return Attempt(found[1], found[4], command[1], found[2] or "", terminal[1] if terminal else "")
    if found := next(filter(None, (form.match(text) for form in _SU)), None):
        return Attempt(found["user"].strip("?"), found["role"], SU, "refused" if found["failed"] else "")
    if found := _SESSION.match(text):
        return Attempt(found[2] or ("root" if found[3] == "0" else found[3]), found[1], SU, stands_in=True)
    return None
