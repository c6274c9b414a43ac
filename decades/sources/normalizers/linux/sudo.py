"""Normalizes the messages of sudo and su."""

import re
from functools import partial
from typing import NamedTuple

from decades.events import ELEVATION, FAILED_ELEVATION, UNKNOWN
from decades.sources.normalizers.event import Details, Event, Fate, event, filled
from decades.sources.normalizers.linux.sshd import MAX_REPEATS, REPEATED, TOO_MANY_REPEATS
from decades.sources.normalizers.names import NO_COMPUTER, Names
from decades.sources.normalizers.recent import DUPLICATE, Recent
from decades.sources.originals import OTHER_MESSAGE, Message, Reject, as_text
from decades.sources.timestamps.times import Clock

SU = "su"
_SUDOS = ("sudo", "sudo-rs", "sudo(pam_unix)")
PROGRAMS = (*_SUDOS, SU, "su(pam_unix)")
HINT = r"COMMAND=|\bsu\b|\bsudo\b.*(?:failure|:auth|@cee)"
"""A line that does not match this logs no attempt."""

_CALLER = r"\s*(\S+(?: \S+){0,3}?) : +([^=;]*?)[ ;]*((?:\b[A-Z]+=.*?)??)"
_SUDO = (
    re.compile(rf"{_CALLER}(?<=[;:] )USER=([^;=]+?) ; (?=[A-Z]+=)(.*)", re.S),
    # Some collectors turn each semicolon into a space, and some then join the spaces.
    re.compile(rf"{_CALLER}\bUSER=([^;]+?)[ ;]+(?=[A-Z]+=)(.*)", re.S),
    # With only another group, the caller stays who they are.
    re.compile(rf"{_CALLER}\b()(GROUP=.*)", re.S),
)
_COMMAND = re.compile(r"(?:^| )COMMAND=(.*)", re.S)
_END = re.compile(r"(?:(?: ; |   )(?:EXIT=\d+|SIGNAL=\w+))+$")
_TERMINAL = re.compile(r"\bTTY=(\S+)")
_PROGRAM = re.compile(r"\s*(?:\w+=\S*\s+)*('[^']*'|\S*)")
_SU = (
    re.compile(r"(?:Successful|(?P<failed>FAILED)) su for (?P<role>\S+) by (?P<user>\S+)"),
    re.compile(r"(?P<failed>FAILED SU )?\(to (?P<role>[^)]+)\) (?P<user>\S*) on "),
    re.compile(r"'su (?P<role>\S+)' (?:succeeded|(?P<failed>failed)) for (?P<user>\S+)"),
    re.compile(r"(?P<failed>BAD SU )?(?P<user>\S+) to (?P<role>\S+) on /dev/"),
)
# Each of these may be the only line of its attempt.
_SU_LOG = re.compile(r"([+-]) \S+ ([^\s:]+):(\S+)$")
_SESSION = re.compile(
    r"(?:pam_unix\(su(?:-l)?:session\): )?session opened for user ([^\s(]+)\S* by (\S*?)\(uid=(\d+)\)"
)
_PAM_FAILURE = re.compile(
    r"(?:pam_\w+\(su[\w-]*:auth\): )?authentication failure[; ]+logname=(\S*) uid=(\d+) .*?ruser=(\S*) .*?\buser=(\S+)"
)
_OF_ANOTHER_MODULE = re.compile(r"pam_(?!unix|faillock|tally)\w+\(su[\w-]*:auth\): .*(?:authenticat|granted access)")
"""A line of SSSD's or winbind's. For their accounts, pam_unix logs a failure even for the right password."""


class Attempt(NamedTuple):
    user: str
    role: str
    command: str
    failure_reason: str = ""
    terminal: str = ""
    stands_in: bool = False
    """Whether it counts only in place of another line, which may be missing."""
    has_ended: bool = False
    """Whether it repeats a command's line when that ends."""


class SudoNormalizer:
    def __init__(self, names: Names, clock: Clock) -> None:
        self._names, self._recent = names, Recent(clock)

    def read(self, message: Message) -> Fate:
        repeated = REPEATED.match(message.text)
        repeats = int(repeated[1]) if repeated else message.repeats
        by_directory = f"{message.computer} {message.process_id} directory"
        if _OF_ANOTHER_MODULE.match(message.text):
            self._recent.note(by_directory, message)
        if not (attempt := attempt_of(message)):
            is_a_command = re.search(r'COMMAND=|"command"', message.text) and "(command continued)" not in message.text
            return Reject("a line of sudo's in no known layout") if is_a_command else OTHER_MESSAGE
        if repeats is not None and not 0 < repeats <= MAX_REPEATS:
            return TOO_MANY_REPEATS
        if not (host := self._names.logging_host(as_text(message.computer))):
            return NO_COMPUTER
        user, role, command, reason, *_ = attempt
        fate = elevation(self._names, self._names.linux_account(user, host), host, role, command, bool(reason))
        if not isinstance(fate, Event):
            return fate
        fate.repeats, subject = repeats, _subject(message, attempt, host)
        # Duplicates are checked again later, since an export may have the newest line first.
        if attempt.has_ended:
            # A user can type EXIT=0 as an argument, so the line is dropped only if it repeats another.
            fate.is_duplicate = partial(self._recent.was_seen, subject)
        elif attempt.stands_in:
            others = [subject, by_directory] if attempt.failure_reason and "pam_unix" in message.text else [subject]
            fate.is_duplicate = partial(self._recent.is_near, message.time, *others)
        else:
            self._recent.note(subject, message)
        return DUPLICATE if fate.is_duplicate and fate.is_duplicate() else fate

    def details(self, message: Message) -> Details:
        attempt = attempt_of(message)
        assert attempt
        command = attempt.command if message.program in _SUDOS else ""
        return filled({"command_line": command, "terminal": attempt.terminal, "failure_reason": attempt.failure_reason})


def elevation(names: Names, account: str, host: str, role: str, command: str, has_failed: bool) -> Fate:
    """Build an elevation with only the program. Variables before it may be secrets, and a failed word a password."""
    program = program_of(command)
    if has_failed and "/" not in program and program not in (SU, "list"):
        program = UNKNOWN
    return event(names.type_name(FAILED_ELEVATION if has_failed else ELEVATION), account, host, role, program)


def program_of(command: str) -> str:
    return str(_PROGRAM.findall(command)[0].strip("'"))


def _subject(message: Message, attempt: Attempt, host: str) -> str:
    """Return the key that the lines of one attempt share."""
    if attempt.failure_reason:
        return f"{host} {message.program in _SUDOS} {attempt.user} failed"
    user = "" if attempt.command == SU else attempt.user
    return f"{host} {message.process_id} {attempt.role} {attempt.command} {user}"


def attempt_of(message: Message) -> Attempt | None:
    text = (repeated[2] if (repeated := REPEATED.match(message.text)) else message.text).rstrip(" \t\0")
    if match := _PAM_FAILURE.match(text):
        # For sudo, the password is the caller's own. For su, it is the role's.
        role, program = ("", "") if message.program in _SUDOS else (match[4], SU)
        return Attempt(match[3] or match[1] or match[2], role, program, "wrong password", stands_in=True)
    if message.program in _SUDOS:
        match = next(filter(None, (form.match(text) for form in _SUDO)), None)
        if not (match and (command := _COMMAND.search(match[5]))):
            return None
        terminal, started = _TERMINAL.search(match[3]), _END.sub("", command[1])
        parts = match[1], match[4] or match[1], started, match[2], terminal[1] if terminal else ""
        return Attempt(*parts, has_ended=started != command[1])
    if match := next(filter(None, (form.match(text) for form in _SU)), None):
        return Attempt(match["user"].strip("?"), match["role"], SU, "refused" if match["failed"] else "")
    if match := _SU_LOG.match(text):
        return Attempt(match[2], match[3], SU, "refused" if match[1] == "-" else "", stands_in=True)
    if match := _SESSION.match(text):
        return Attempt(match[2] or ("root" if match[3] == "0" else match[3]), match[1], SU, stands_in=True)
    return None
