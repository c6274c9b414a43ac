"""Normalizes Linux's audit records, raw or enriched: logins, sudo and su, programs' starts and account changes."""

import re
import shlex
from functools import partial
from typing import Any

from decades.events import PROCESS, UNKNOWN
from decades.sources.normalizers import changes
from decades.sources.normalizers.changes import Verb
from decades.sources.normalizers.event import Continuation, Details, Event, Fate, event, filled, logon
from decades.sources.normalizers.linux import accounts
from decades.sources.normalizers.linux.sudo import SU, elevation
from decades.sources.normalizers.names import LOOPBACK, Names, address
from decades.sources.normalizers.recent import Recent
from decades.sources.originals import OTHER_MESSAGE, Message, Reject, as_number, as_text
from decades.sources.timestamps.times import Clock

HINT = r"SYSCALL|EXECVE|USER_(?:LOGIN|START|AUTH|CMD|MGMT|CHAUTHTOK)|ADD_(?:USER|GROUP)|type=1[13]\d\d "
"""A line that does not match this is skipped unparsed."""
REMEMBERED = 1000
_BY_NUMBER = {
    "1100": "USER_AUTH",
    "1101": "USER_ACCT",
    "1102": "USER_MGMT",
    "1105": "USER_START",
    "1108": "USER_CHAUTHTOK",
    "1112": "USER_LOGIN",
    "1114": "ADD_USER",
    "1116": "ADD_GROUP",
    "1123": "USER_CMD",
    "1300": "SYSCALL",
    "1307": "CWD",
    "1309": "EXECVE",
}
_OF_ACCOUNTS = ("ADD_USER", "ADD_GROUP", "USER_MGMT", "USER_CHAUTHTOK", "USER_ACCT")
_EXECS = {"c000003e": ("59", "322"), "c00000b7": ("221", "281"), "40000003": ("11", "358"), "40000028": ("11", "387")}
_UNSET = ("", "?", "unset", "4294967295", "-1")
_NO_ACCOUNT = ("(unknown)", "(unknown user)", "(invalid user)")
# Text with a space or a quote is written in hexadecimal, so no value can pass for a field.
_FIELD = re.compile(r"""([\w\[\]-]+)=(?!')("[^"]*"|[^\s'\x1d]*)""")
_OPERATION = re.compile(r"""\bop="?([^="']{1,200}?)(?:"|(?= \w+=)|'|$)""")
"""An `op` may have spaces and no quotes."""
_NEXT_RECORD = re.compile(r"\stype=")
_HEX = re.compile(r"(?:[0-9A-F]{2})+")
_ARGUMENT = re.compile(r"a(\d+)(?:\[\d+\])?")
_PUNCTUATION = {"acct": ":", "addr": ",", "res": ")"}
Fields = dict[str, str]


class AuditdNormalizer:
    def __init__(self, names: Names, clock: Clock) -> None:
        self._names, self._logins = names, Recent(clock)
        self._arguments: dict[str, Fields] = {}
        """The arguments by event. They come before or after its SYSCALL, on one line or on several."""
        self._accounts: dict[str, str] = {}
        """The names by session. A raw USER_LOGIN has only a number, and the USER_START before it has the name."""

    def read(self, message: Message) -> Fate:
        if (kind := type_of(message.text)) not in _BY_NUMBER.values():
            return OTHER_MESSAGE
        if kind == "CWD":
            return Continuation(serial_of(message))
        (_, own), *_ = records = records_in(message.text)
        fields, host = fields_of(own), self._names.logging_host(as_text(message.computer))
        for written in (text for other, text in records if other == "EXECVE"):
            make_room(self._arguments)
            self._arguments.setdefault(serial_of(message), {}).update(fields_of(written))
        if kind == "EXECVE":
            return Continuation(serial_of(message))
        if kind == "SYSCALL":
            return self._start(fields, host, serial_of(message))
        has_failed, program = fields.get("res") not in ("success", "1"), text_of(fields, "exe").rpartition("/")[2]
        if kind in _OF_ACCOUNTS:
            return self._change(kind, own, fields, host, has_failed)
        if kind == "USER_CMD" or (kind, program) == ("USER_AUTH", SU):
            command = text_of(fields, "cmd") if kind == "USER_CMD" else SU
            return elevation(
                self._names, self._caller(fields, host), host, text_of(fields, "acct"), command, has_failed
            )
        if kind == "USER_LOGIN" or (kind == "USER_START" and program.startswith("sshd") and not has_failed):
            return self._login(message, kind, fields, host, program, has_failed)
        return OTHER_MESSAGE

    def details(self, message: Message) -> Details:
        fields = fields_of(_NEXT_RECORD.split(message.text)[0])
        session = fields.get("ses", "")
        details = {"process_id": as_number(fields.get("pid")), "logon_id": "" if session in _UNSET else session}
        if "syscall" not in fields:
            place = self._names.geography.details(client := address(fields.get("addr", "")))
            return filled(details | {"address": client, "command_line": text_of(fields, "cmd"), **place})
        command = command_of(self._arguments.get(serial_of(message), {}))
        details |= {"path": text_of(fields, "exe"), "command_line": command, "runs_as": name_of(fields, "euid")}
        return filled(details | {"parent_process_id": as_number(fields.get("ppid"))})

    def _start(self, fields: Fields, host: str, serial: str) -> Fate:
        if not is_a_start(fields):
            return OTHER_MESSAGE
        if not ((program := text_of(fields, "exe")) and (account := self._caller(fields, host))):
            return Reject("no user" if program else "no process")
        return event(PROCESS.name, host, account, program.removesuffix(" (deleted)"), serial=serial)

    def _login(self, message: Message, kind: str, fields: Fields, host: str, program: str, has_failed: bool) -> Fate:
        session, name = f"{host} {fields.get('ses')} {fields.get('auid')}", text_of(fields, "acct")
        if kind == "USER_START":
            make_room(self._accounts)
            self._accounts[session] = name
        elif not has_failed:
            self._logins.note(session, message)
            name = name or self._accounts.get(session, "")
        account = self._account(name or name_of(fields, "id") or name_of(fields, "auid"), host)
        source, host = self._names.host(fields.get("addr", "")), host or UNKNOWN
        source = host if source in ("", LOOPBACK) else source
        auth_type = f"{'ssh' if program.startswith('sshd') else program or UNKNOWN}/{UNKNOWN}"
        fate = logon(account, auth_type, source, host, has_failed=has_failed)
        if isinstance(fate, Event):
            fate.variant = (as_number(fields.get("pid")) or 0) % (1 << 29)
            # A session without a terminal, as of scp or of one command, has no USER_LOGIN.
            fate.is_duplicate = partial(self._logins.is_near, message.time, session) if kind == "USER_START" else None
        return fate

    def _change(self, kind: str, text: str, fields: Fields, host: str, has_failed: bool) -> Fate:
        process, name = f"{host} {fields.get('pid')}", text_of(fields, "acct")
        if kind == "ADD_GROUP":
            # A new account may have only its number, just after its own group was made under its name.
            make_room(self._accounts)
            self._accounts[process] = name if text_of(fields, "exe").endswith("/useradd") else ""
            return OTHER_MESSAGE
        operation = match[1] if (match := _OPERATION.search(text)) else "add user" if kind == "ADD_USER" else ""
        name = name or (self._accounts.get(process) if kind == "ADD_USER" else "") or name_of(fields, "id")
        if not (done := accounts.of_an_audit_record(operation, name, text_of(fields, "grp"))):
            return OTHER_MESSAGE
        if has_failed:
            return changes.FAILED
        if done.verb is Verb.RESET_PASSWORD and name_of(fields, "uid") not in ("root", ""):
            return changes.OWN_PASSWORD
        if done.verb is Verb.CREATE_ACCOUNT and fields.get("id") == "0":
            done = done._replace(object=accounts.ROOTS_NUMBER)
        return accounts.change(self._names, self._caller(fields, host), host, done)

    def _caller(self, fields: Fields, host: str) -> str:
        """Return the account that logged in, whoever it has become since."""
        return self._account(name_of(fields, "auid") or name_of(fields, "uid"), host)

    def _account(self, name: str, host: str) -> str:
        return "" if name in _NO_ACCOUNT else accounts.account(self._names, name, host)


def type_of(text: str) -> str:
    kind = text.partition(" ")[0]
    return _BY_NUMBER.get(kind, kind)


def records_in(text: str) -> list[tuple[str, str]]:
    """Split a message into each record's type and its rest. Wazuh and Splunk put an event's lines together."""
    return [(type_of(record), record.partition(" ")[2]) for record in _NEXT_RECORD.split(text)]


def is_a_start(syscall: Fields) -> bool:
    call = syscall.get("SYSCALL") or syscall.get("syscall", "")
    return call in ("execve", "execveat", *_EXECS.get(syscall.get("arch", ""), ())) and syscall.get("success") == "yes"


def fields_of(text: str) -> Fields:
    """Parse the fields. Older versions have punctuation: acct=ann: (addr=10.0.0.7, terminal=ssh res=success)."""
    fields = dict(_FIELD.findall(text))
    return fields | {name: fields[name].removesuffix(end) for name, end in _PUNCTUATION.items() if name in fields}


def text_of(fields: Fields, name: str) -> str:
    return _bytes(fields.get(name, "")).decode(errors="backslashreplace")


def _bytes(written: str) -> bytes:
    if _HEX.fullmatch(written):
        return bytes.fromhex(written)
    return b"" if written in ("?", "(null)") else written.strip('"').encode(errors="replace")


def name_of(fields: Fields, field: str) -> str:
    """Return the name for a numeric ID. An enriched record has it in the same field in upper case."""
    if (number := fields.get(field, "")) in _UNSET:
        return ""
    name = fields.get(field.upper(), "").strip('"')
    return name if name and not name.startswith("unknown(") else "root" if number == "0" else number


def command_of(fields: Fields) -> str:
    return shlex.join(arguments(fields).values())


def arguments(fields: Fields) -> dict[str, str]:
    """Decode a program's arguments, by their places. A long one comes in numbered pieces."""
    words: dict[str, bytes] = {}
    for name, written in fields.items():
        if match := _ARGUMENT.fullmatch(name):
            words[match[1]] = words.get(match[1], b"") + _bytes(written)
    return {place: word.decode(errors="backslashreplace") for place, word in words.items()}


def serial_of(message: Message) -> str:
    return f"{message.computer} {message.time} {message.process_id}"


def make_room(remembered: dict[str, Any]) -> None:
    if len(remembered) >= REMEMBERED:
        del remembered[next(iter(remembered))]
