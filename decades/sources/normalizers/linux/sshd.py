"""Normalizes OpenSSH's messages."""

import re
from functools import lru_cache, partial
from typing import Any, NamedTuple

from decades.entities.naming import network_of
from decades.events import UNKNOWN
from decades.sources.normalizers.event import Details, Event, Fate, filled, logon
from decades.sources.normalizers.names import CACHED, LOOPBACK, NO_COMPUTER, Names, address
from decades.sources.normalizers.recent import DUPLICATE, Recent
from decades.sources.originals import OTHER_MESSAGE, Message, Reject, as_number, as_text
from decades.sources.timestamps.times import Clock

PROGRAMS = (None, "sshd", "sshd-session", "sshd-auth", "sshd.exe", "OpenSSH", "ssh.service", "sshd.service")
HINT = "Accepted |Failed |preauth|PAM: |Invalid user |repeated"
"""A line that does not match this logs no attempt."""
LOOKS_LIKE = r"(?:Accepted|Failed) \S+ for .{0,300}? from |by (?:authenticating|invalid) user "
MAX_REPEATS = 10_000
TOO_MANY_REPEATS = Reject(f"not repeated 1 to {MAX_REPEATS:,} times")

# A client chooses the name that fails, and a certificate's ID follows a success. Either may imitate the
# address, so the real one is the last after an invalid name and the first after a valid one.
_FROM = r"(\S+) port (\d{1,5})\b"
_RESULT = re.compile(rf"(Accepted|Failed) (\S++) for (?:(?:invalid|illegal) user (.*)|(\S*+|.*?)) from {_FROM}")
REPEATED = re.compile(r"message repeated (\d{1,9}) times: \[ ?(.*?)\]?$")
_DAMAGED = re.compile(r"(?:Accepted|Failed) \S+ for ")
# A server that takes only keys writes no "Failed". These lines stand in for it.
_WHO = r"(?:(?:authenticating|(invalid)) user (.*) )?"
_CLOSED = re.compile(rf"(?:Connection (?:closed|reset) by|Disconnected from) {_WHO}{_FROM}(?: \[preauth\])?$")
# What follows the reason may be the client's, so a line with two ports is not read.
_CUT_OFF = re.compile(rf"Disconnecting {_WHO}{_FROM}: (?:Too many authentication failures|Change of username)")
_BROKEN = re.compile(rf"(?:ssh_dispatch_run_fatal: )?Connection from {_WHO}{_FROM}(?: timed out|: )")
_TOO_MANY = re.compile(rf"error: maximum authentication attempts exceeded for (invalid user )?(.*) from {_FROM}")
_REFUSALS = "[Aa]uthentication (?:error|failure)|User account has expired|Permission denied"
_PAM = re.compile(rf"error: PAM: (?:{_REFUSALS}) for (illegal user )?(.*) from (\S+)()$")
# Before OpenSSH 7.3, these have no port.
_INVALID = re.compile(r"Invalid user (.*) from (\S+)(?: port (\d{1,5}))?$")
_GONE = re.compile(r"(?:Connection closed by|Received disconnect from) ([\da-f.:]+?)(?:: \d+: .*)? \[preauth\]$")
_AS_SSHD_WRITES = re.compile(rf"(?:[^=]{{0,80}}sshd\S*: )?(?:Accepted|Failed) \S+ for .* from {_FROM}")
_OF_ANOTHER_PROGRAM = Reject("a line as sshd writes it, from a program that is not known to pass on logs")
_KEY = re.compile(r" ssh2: (\S+ \S+)")
_STARTS = (
    "Accepted ",
    "Failed ",
    "Connection ",
    "Disconnect",
    "error: ",
    "Invalid user ",
    "Received disconnect ",
    "ssh_dispatch_run_fatal: ",
)


class Attempt(NamedTuple):
    outcome: str
    """Accepted or Failed; or Closed, PAM or Invalid, which show a failure that may also have a line of its own."""
    method: str
    user: str | None
    address: str
    port: str
    is_invalid: bool


class SshdNormalizer:
    def __init__(self, names: Names, clock: Clock) -> None:
        self._names = names
        self._event = lru_cache(CACHED)(self._build_event)
        self._recent = Recent(clock)
        self._invalid_users: dict[str, str | None] = {}

    def read(self, message: Message) -> Fate:
        """Make an event of each "Accepted" and "Failed", and one of a connection that failed without either."""
        text, repeats = message.text, message.repeats
        if message.program not in PROGRAMS:
            return _OF_ANOTHER_PROGRAM if " port " in text and _AS_SSHD_WRITES.match(text) else OTHER_MESSAGE
        if "\n" in text and re.search(LOOKS_LIKE, text.partition("\n")[2]):
            return Reject("several lines in one message")
        if not text.startswith(_STARTS):
            if not (text.startswith("message ") and (repeated := REPEATED.match(text))):
                return OTHER_MESSAGE
            text, repeats = repeated[2], int(repeated[1])
        if not (result := _RESULT.match(text)) or text.startswith("Failed none "):
            if not (attempt := _attempt(text)):
                return Reject("no address") if _DAMAGED.match(text) else OTHER_MESSAGE
            return self._stand_in(message, attempt) if repeats is None else DUPLICATE
        if repeats is not None and not 0 < repeats <= MAX_REPEATS:
            return TOO_MANY_REPEATS
        outcome, method, invalid, user, source, port = result.groups()
        if outcome == "Failed":
            process = f"{message.computer} {message.process_id or source}"
            if method == "publickey":
                # A client offers each of its keys. Their IDs are its to choose, and so is an invalid name.
                if self._recent.is_near(message.time, f"{process} port {port}"):
                    return DUPLICATE
                source = UNKNOWN if invalid and " ssh2: " in invalid else source
            elif method.startswith("keyboard"):
                self._recent.note(f"{process} user {user or invalid}", message)
            self._recent.note(f"{process} port {port}", message)
            if invalid is not None and f"{process} port " in self._invalid_users:
                self._recent.note(f"{process} port ", message)
        named = self._event(outcome, method, user or invalid, source, message.computer, message.program)
        return Event(named.tuple, None, int(port), repeats) if type(named) is Event else named

    def details(self, message: Message) -> Details:
        repeated = REPEATED.match(message.text)
        attempt = _attempt(repeated[2] if repeated else message.text)
        assert attempt
        client = address(attempt.address)
        details = {"address": client, "port": as_number(attempt.port), "process_id": as_number(message.process_id)}
        if attempt.outcome != "Accepted":
            known = "closed before authentication" if attempt.outcome == "Closed" else f"{attempt.method} refused"
            details["failure_reason"] = "unknown account" if attempt.is_invalid or attempt.user is None else known
        if attempt.method == "publickey" and (key := _KEY.search(message.text)):
            details["key"] = key[1]
        return filled(details | self._names.geography.details(client))

    def _stand_in(self, message: Message, attempt: Attempt) -> Fate:
        """Count a failure that has no "Failed" line. Its connection is known by port or, for PAM, by process."""
        process = f"{message.computer} {message.process_id or attempt.address}"
        by_port, recent = f"{process} port {attempt.port}", self._recent
        if attempt.outcome == "Invalid":
            if len(self._invalid_users) > CACHED // 10:
                self._invalid_users.clear()
            self._invalid_users[by_port] = attempt.user
            return OTHER_MESSAGE
        # Before OpenSSH 7.5, the last line does not name the account.
        invalid_user = self._invalid_users.get(by_port, self._invalid_users.get(f"{process} port "))
        if attempt.outcome == "Closed":
            self._invalid_users.pop(by_port, None)
            self._invalid_users.pop(f"{process} port ", None)
        if (user := invalid_user if attempt.user is None else attempt.user) is None:
            return OTHER_MESSAGE
        by_user = f"{process} user {user}"
        if attempt.outcome != "PAM":
            is_counted = recent.is_near(message.time, f"closed {by_port}", f"PAM {by_user}")
            for key in (by_port, by_user):
                recent.note(f"closed {key}", message)
            variant = int(attempt.port or as_number(message.process_id) or 0) % (1 << 29)
            is_duplicate = partial(recent.is_near, message.time, by_port)
        else:
            # With UseDNS, PAM has a name that the client's network chose. Then the closing line counts in its place.
            is_named = not network_of(address(attempt.address))
            earlier, is_counted = recent.count(message.time, f"PAM {by_user}", f"named {by_user}"), False
            recent.note(f"{'named' if is_named else 'PAM'} {by_user}", message)
            variant = ((as_number(message.process_id) or 0) + (earlier << 22)) % (1 << 29)
            gives_way = is_named or recent.is_near(message.time, f"closed {by_user}")
            is_duplicate = partial(self._has_another_line, message.time, by_user, earlier, gives_way)
        if is_counted or is_duplicate():
            return DUPLICATE
        named = self._event("Failed", attempt.method, user, attempt.address, message.computer, message.program)
        # Asked again later, since an export may have the newest line first.
        return Event(named.tuple, variant=variant, is_duplicate=is_duplicate) if isinstance(named, Event) else named

    def _has_another_line(self, time: Any, by_user: str, earlier: int, gives_way: bool) -> bool:
        """Tell whether one of sshd's own lines already counts this failure of PAM's. Each line covers only one."""
        is_closed = gives_way and self._recent.is_near(time, f"closed {by_user}")
        return earlier < max(self._recent.count(time, by_user), is_closed)

    def _build_event(
        self, outcome: str, method: str, user: str | None, source: str, computer: Any, program: str | None
    ) -> Fate:
        names = self._names
        if not (host := names.logging_host(as_text(computer))):
            return NO_COMPUTER
        user = as_text(user).lower() if program in ("sshd.exe", "OpenSSH") else as_text(user)
        account, source = names.linux_account(user, host), names.host(source) or UNKNOWN
        auth_type, source = f"ssh/{method.partition('/')[0]}", host if source == LOOPBACK else source
        return logon(account, auth_type, source, host, has_failed=outcome == "Failed")


def _attempt(text: str) -> Attempt | None:
    text = text.rstrip(" \t\0")
    if match := _RESULT.match(text):
        outcome, method, invalid, user, source, port = match.groups()
        return Attempt(outcome, method, user if invalid is None else invalid, source, port, invalid is not None)
    match = _CLOSED.match(text) or _TOO_MANY.match(text)
    if not match and text.count(" port ") == 1:
        match = _CUT_OFF.match(text) or _BROKEN.match(text)
    if match:
        return Attempt("Closed", UNKNOWN, match[2], match[3], match[4], bool(match[1]))
    if match := _PAM.match(text):
        return Attempt("PAM", "keyboard-interactive", match[2], match[3], match[4], bool(match[1]))
    if match := _INVALID.match(text):
        return Attempt("Invalid", UNKNOWN, match[1], match[2], match[3] or "", True)
    if match := _GONE.match(text):
        return Attempt("Closed", UNKNOWN, None, match[1], "", False)
    return None
