"""OpenSSH's messages."""

import re
from functools import lru_cache, partial
from typing import Any, NamedTuple

from decades.events import FAILED_LOGON, LOCAL_LOGON, REMOTE_LOGON, UNKNOWN
from decades.sources.meanings.event import CACHED, Details, Event, Fate, as_number, as_text, event
from decades.sources.meanings.names import LOOPBACK, Names, address
from decades.sources.originals import OTHER_MESSAGE, Message, Reject, Skip

PROGRAMS = (None, "sshd", "sshd-session", "sshd-auth", "sshd.exe")
HINT = "Accepted |Failed |preauth|PAM: |Invalid user |repeated"
"""A line without this tells of no attempt."""
LOOKS_LIKE = r"(?:Accepted|Failed) \S+ for .{0,300}? from |by (?:authenticating|invalid) user "
MAX_REPEATS = 10_000
NEAR = 20_000
"""The lines of one connection are within so many of sshd's."""
ECHO = Skip("another line of a failure that is counted")

# A client chooses the name that fails, and a certificate's ID follows a success. Either may imitate the
# address, so the real one is the last after an invalid name and the first after a valid one.
_FROM = r"(\S+) port (\d{1,5})\b"
_RESULT = re.compile(rf"(Accepted|Failed) (\S++) for (?:(?:invalid|illegal) user (.*)|(\S*+|.*?)) from {_FROM}")
_REPEATED = re.compile(r"message repeated (\d{1,9}) times: \[ ?(.*?)\]?$")
_DAMAGED = re.compile(r"(?:Accepted|Failed) \S+ for ")
# A server that takes only keys writes no "Failed". These lines stand in for it.
_WHO = r"(?:(?:authenticating|(invalid)) user (.*) )?"
_CLOSED = re.compile(rf"(?:Connection (?:closed|reset) by|Disconnected from) {_WHO}{_FROM}(?: \[preauth\])?$")
_TOO_MANY = re.compile(rf"Disconnecting {_WHO}{_FROM}: Too many authentication failures(?: \[preauth\])?$")
_PAM = re.compile(r"error: PAM: Authentication (?:error|failure) for (illegal user )?(.*) from (\S+)()$")
_INVALID = re.compile(rf"Invalid user (.*) from {_FROM}$")
_KEY = re.compile(r" ssh2: (\S+ \S+)")
_STARTS = ("Accepted ", "Failed ", "Connection ", "Disconnect", "error: PAM: ", "Invalid user ")


class Attempt(NamedTuple):
    outcome: str
    """Accepted or Failed; or Closed, PAM or Invalid, which tell of a failure that may have a line of its own."""
    method: str
    user: str | None
    address: str
    port: str
    is_invalid: bool


class _Recent:
    """Where in the log things were last seen. Process IDs and ports come round again, so only what is near counts."""

    def __init__(self) -> None:
        self.now = 0
        self._seen: dict[str, int] = {}
        self._older: dict[str, int] = {}

    def note(self, thing: str) -> None:
        if len(self._seen) > 2 * CACHED:
            self._older, self._seen = self._seen, {}
        self._seen[thing] = self.now

    def is_near(self, thing: str, place: int) -> bool:
        seen = self._seen.get(thing, self._older.get(thing))
        return seen is not None and abs(seen - place) <= NEAR


class Sshd:
    def __init__(self, names: Names) -> None:
        self._names = names
        self._event = lru_cache(CACHED)(self._named)
        self._recent = _Recent()
        self._invalid_users: dict[str, str | None] = {}

    def read(self, message: Message) -> Fate:
        """An event for each "Accepted" and "Failed", and one for a connection that failed without any."""
        text, repeats = message.text, message.repeats
        if message.program not in PROGRAMS:
            return OTHER_MESSAGE
        if not text.startswith(_STARTS):
            if not (text.startswith("message ") and (folded := _REPEATED.match(text))):
                return OTHER_MESSAGE
            text, repeats = folded[2], int(folded[1])
        self._recent.now += 1
        if not (found := _RESULT.match(text)):
            if not (attempt := _attempt(text)):
                return Reject("no address") if _DAMAGED.match(text) else OTHER_MESSAGE
            return self._stand_in(message, attempt) if repeats is None else ECHO
        if repeats is not None and not 0 < repeats <= MAX_REPEATS:
            return Reject(f"not repeated 1 to {MAX_REPEATS:,} times")
        outcome, method, invalid, user, source, port = found.groups()
        computer, user = message.computer, invalid if user is None else user
        if outcome == "Failed":
            self._recent.note(f"{computer} {message.process_id or source} port {port}")
            if method.startswith("keyboard"):
                self._recent.note(f"{computer} {message.process_id or source} user {user}")
        named = self._event(outcome, method, user, source, computer, message.program)
        return Event(named.tuple, None, int(port), repeats) if type(named) is Event else named

    def details(self, message: Message) -> Details:
        folded = _REPEATED.match(message.text)
        attempt = _attempt(folded[2] if folded else message.text)
        assert attempt
        found = {
            "address": address(attempt.address),
            "port": as_number(attempt.port),
            "process_id": as_number(message.process_id),
        }
        if attempt.outcome != "Accepted":
            known = "closed before authentication" if attempt.outcome == "Closed" else f"{attempt.method} refused"
            found["failure_reason"] = "unknown account" if attempt.is_invalid or attempt.user is None else known
        if attempt.method == "publickey" and (key := _KEY.search(message.text)):
            found["key"] = key[1]
        return {name: value for name, value in found.items() if value}

    def _stand_in(self, message: Message, attempt: Attempt) -> Fate:
        """A connection is known by its address and port or, in PAM's lines, which have no port, by its process."""
        process = f"{message.computer} {message.process_id or attempt.address}"
        by_port, recent, place = f"{process} port {attempt.port}", self._recent, self._recent.now
        if attempt.outcome == "Invalid":
            if len(self._invalid_users) > NEAR:
                del self._invalid_users[next(iter(self._invalid_users))]
            self._invalid_users[by_port] = attempt.user
            return OTHER_MESSAGE
        # Before OpenSSH 7.5, the last line does not name the account.
        if (user := self._invalid_users.pop(by_port, None) if attempt.user is None else attempt.user) is None:
            return OTHER_MESSAGE
        self._invalid_users.pop(by_port, None)
        by_user, is_pam = f"{process} user {user}", attempt.outcome == "PAM"
        is_told = recent.is_near(f"PAM {by_user}", place) or (is_pam and recent.is_near(f"Closed {by_user}", place))
        recent.note(f"{attempt.outcome} {by_user}")
        if is_told:
            return ECHO
        named = self._event("Failed", attempt.method, user, attempt.address, message.computer, message.program)
        if not isinstance(named, Event):
            return named
        variant = int(attempt.port or 0) or (as_number(message.process_id) or 0) % (1 << 29)
        # Asked later, since an export may have the newest line first.
        return Event(
            named.tuple, variant=variant, is_an_echo=partial(recent.is_near, by_user if is_pam else by_port, place)
        )

    def _named(self, outcome: str, method: str, user: str, source: str, computer: Any, program: str | None) -> Fate:
        names = self._names
        if not (host := names.logging_host(as_text(computer))):
            return Reject("no computer; name it with --host, or a source's host")
        user = as_text(user.lower() if program == "sshd.exe" else user)
        account, source = names.linux_account(user, host) or UNKNOWN, names.host(source) or UNKNOWN
        auth_type, source = f"ssh/{method.partition('/')[0]}", host if source == LOOPBACK else source
        if outcome == "Failed":
            return event(FAILED_LOGON.name, account, auth_type, source, host)
        if source == host:
            return event(LOCAL_LOGON.name, account, auth_type, host)
        return event(REMOTE_LOGON.name, account, auth_type, source, host)


def _attempt(text: str) -> Attempt | None:
    if found := _RESULT.match(text):
        outcome, method, invalid, user, source, port = found.groups()
        return Attempt(outcome, method, user if invalid is None else invalid, source, port, invalid is not None)
    if found := _CLOSED.match(text) or _TOO_MANY.match(text):
        return Attempt("Closed", UNKNOWN, found[2], found[3], found[4], bool(found[1]))
    if found := _PAM.match(text):
        return Attempt("PAM", "keyboard-interactive", found[2], found[3], found[4], bool(found[1]))
    if found := _INVALID.match(text):
        return Attempt("Invalid", UNKNOWN, found[1], found[2], found[3], True)
    return None
