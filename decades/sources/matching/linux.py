"""Shows a syslog line or an audit record to the rules. A command that sudo or auditd logs is also a process start."""

import re
import shlex
from collections.abc import Collection
from functools import lru_cache

from decades.rules.rule import LogSource
from decades.sources.envelopes import audit_text
from decades.sources.matching.view import PROCESS_CREATION, Family, Fields, Kind, Summary, View, text_of
from decades.sources.normalizers.event import filled
from decades.sources.normalizers.linux import accounts, auditd, sshd, sudo
from decades.sources.normalizers.names import Names
from decades.sources.originals import ACCOUNT_PROGRAMS, AUDITD, Message, as_text

LINUX = "linux"
STARTS, AUDIT, SYSLOG = LogSource(LINUX, PROCESS_CREATION), LogSource(LINUX, "", AUDITD), LogSource(LINUX, "", "syslog")
OPENSSH = LogSource("windows", "", "openssh")
SERVICES = {
    "sshd": "sshd.*|ssh.service",
    "sudo": "sudo.*",
    "auth": "|".join(
        [r"sshd.*|ssh.service|sudo.*|su|su\(.*|login|pkexec|polkitd|userdel|group\w{3}", *ACCOUNT_PROGRAMS]
    ),
    "cron": "crond?|crontab|anacron",
    "vsftpd": "vsftpd",
    "clamav": "clam.*|freshclam",
    "guacamole": "guacd?|guacamole",
}
"""The programs of each service. Every line is also of the service syslog."""
OF_LINES = (SYSLOG, *(LogSource(LINUX, "", service) for service in SERVICES))
_OF_A_START = ("SYSCALL", "EXECVE", "CWD")
_AUDIT_KINDS = {kind: Kind((AUDIT, STARTS), kind) for kind in _OF_A_START}
_ARGUMENT = re.compile(r"a\d+")
_DIRECTORY = re.compile(r"\bPWD=(.*?) ; ")
_ENCODED = re.compile(r"exe|comm|cwd|name|key|acct|cmd|proctitle|path|ocomm|dir|grp")
"""The fields that auditd writes in hexadecimal if they have a space or a quote."""
_CALLS = {
    "59": "execve",
    "322": "execveat",
    "42": "connect",
    "101": "ptrace",
    "175": "init_module",
    "313": "finit_module",
}
_CALLS |= {"99": "sysinfo", "103": "syslog", "133": "mknod", "135": "personality", "319": "memfd_create"}
"""The calls of x86-64 that rules name. Only an enriched record has the name."""
_Record = tuple[str, dict[str, str]]
"""An audit record's type, and its fields as they are written."""


class LinuxFamily(Family):
    def __init__(self, names: Names) -> None:
        self._names = names
        self._events: dict[str, dict[str, dict[str, str]]] = {}
        """The recent audit events' SYSCALL, EXECVE and CWD, as they are written. They come in any order."""

    def kind(self, message: Message) -> Kind:
        if message.program == AUDITD:
            return _AUDIT_KINDS.get(auditd.type_of(message.text)) or Kind((AUDIT,))
        return _of_a_program(message.program)

    def views(self, message: Message, kind: Kind, wanted: frozenset[str]) -> list[View]:
        if message.program == AUDITD:
            return self._of_an_audit_record(message)
        if kind.log_sources == (OPENSSH,):
            return [View(OPENSSH, {"EventID": "4", "process": "sshd", "payload": message.text})]
        line: Fields = {"Message": f"{message.program}: {message.text}" if message.program else message.text}
        views = [View(source, line) for source in kind.log_sources if source != STARTS]
        if STARTS in kind.log_sources and (attempt := sudo.attempt_of(message)) and not attempt.failure_reason:
            directory = _DIRECTORY.search(message.text)
            start = {"Image": sudo.program_of(attempt.command), "CommandLine": attempt.command, "User": attempt.role}
            views.append(View(STARTS, filled(start | {"CurrentDirectory": directory and directory[1]})))
        return views

    def quick_view(self, message: Message, log_sources: Collection[LogSource], wanted: frozenset[str]) -> View | None:
        """Spare the decoding of an audit event's records where there are only rules for its start."""
        if message.program != AUDITD or AUDIT in log_sources:
            return None
        event = self._event_with(message, _records_in(message))
        return View(STARTS, _as_a_start(event)) if auditd.is_a_start(event.get("SYSCALL", {})) else None

    def summary(self, message: Message, kind: Kind, views: list[View]) -> Summary:
        host = self._names.logging_host(as_text(message.computer))
        if message.program != AUDITD:
            service = kind.log_sources[0].service
            return Summary(host, "", "syslog message" if service == SYSLOG.service else f"{service} message")
        own = auditd.fields_of(auditd.records_in(message.text)[0][1])
        event = self._events.get(auditd.serial_of(message), {})
        call = event.get("SYSCALL", own)
        # Both are numbers that the kernel wrote, and never a typed name.
        account = accounts.account(self._names, auditd.name_of(call, "auid") or auditd.name_of(call, "uid"), host)
        path, record_type = auditd.text_of(call, "exe"), auditd.type_of(message.text)
        details = {"path": path, "command_line": auditd.command_of(event.get("EXECVE", {}))}
        return Summary(host, account, f"auditd {record_type[:40]}", path, details=filled(details))

    def _of_an_audit_record(self, message: Message) -> list[View]:
        """Show each record in the message. Those of a start come with all that is known of it so far."""
        records = _records_in(message)
        if records[0][0] not in _OF_A_START:
            return [View(AUDIT, _decoded(*record)) for record in records]
        event = self._event_with(message, records)
        is_a_start = auditd.is_a_start(event.get("SYSCALL", {}))
        own = event.items() if is_a_start else [(kind, event[kind]) for kind, _ in records if kind in event]
        views = [View(AUDIT, _decoded(*record)) for record in (*own, *(one for one in records if one[0] not in event))]
        return [*views, View(STARTS, _as_a_start(event))] if is_a_start else views

    def _event_with(self, message: Message, records: list[_Record]) -> dict[str, dict[str, str]]:
        """Add a message's records to what is known of their event, and return that."""
        if (event := self._events.get(serial := auditd.serial_of(message))) is None:
            auditd.make_room(self._events)
            event = self._events[serial] = {}
        for kind, written in records:
            if kind in _OF_A_START:
                event.setdefault(kind, {}).update(written)
        return event


def arguments_record(text: str, command_line: str) -> str:
    """Write the EXECVE to append to a stored SYSCALL, of whose arguments only the command line was kept."""
    if auditd.type_of(text) != "SYSCALL" or " type=EXECVE " in text or not command_line:
        return ""
    try:
        words = shlex.split(command_line)
    except ValueError:
        words = command_line.split()
    return " type=" + audit_text.raw("EXECVE", {f"a{place}": word for place, word in enumerate(words)})


def with_arguments_together(names: dict[str, str]) -> dict[str, str]:
    """Put the command line in place of its arguments, since nothing shows that one by itself is a secret."""
    others = {name: own for name, own in names.items() if not _ARGUMENT.fullmatch(own)}
    return others if len(others) == len(names) else others | {"CommandLine": "CommandLine"}


@lru_cache(4096)
def _of_a_program(program: str | None) -> Kind:
    if program in ("sshd.exe", "OpenSSH"):
        return Kind((OPENSSH,), "4")
    name = "sshd" if program in sshd.PROGRAMS else str(program).lower()
    own = [LogSource(LINUX, "", service) for service, programs in SERVICES.items() if re.fullmatch(programs, name)]
    return Kind((*own, SYSLOG, *([STARTS] if name.startswith("sudo") else [])))


def _records_in(message: Message) -> list[_Record]:
    return [(kind, auditd.fields_of(text)) for kind, text in auditd.records_in(message.text)]


def _decoded(kind: str, written: dict[str, str]) -> Fields:
    fields: Fields = {
        name: auditd.text_of(written, name).replace("\0", " ") if _ENCODED.fullmatch(name) else value.strip('"')
        for name, value in written.items()
    }
    if kind == "EXECVE":
        words = auditd.arguments(written)
        fields = {f"a{place}": word for place, word in words.items()}
        fields |= {"argc": written.get("argc", ""), "CommandLine": " ".join(words.values())}
    elif kind == "SYSCALL" and "SYSCALL" not in fields:
        call = text_of(fields, "syscall")
        is_named = not call.isdecimal()
        fields["SYSCALL"] = call if is_named else _CALLS.get(call, "") if written.get("arch") == "c000003e" else ""
    return fields | {"type": kind}


def _as_a_start(event: dict[str, dict[str, str]]) -> Fields:
    call = event["SYSCALL"]
    start = {
        "Image": auditd.text_of(call, "exe").removesuffix(" (deleted)"),
        "CommandLine": " ".join(auditd.arguments(event.get("EXECVE", {})).values()),
        "CurrentDirectory": auditd.text_of(event.get("CWD", {}), "cwd"),
        "User": auditd.name_of(call, "euid"),
        "LogonId": call.get("auid"),
        "ProcessId": call.get("pid"),
        "ParentProcessId": call.get("ppid"),
    }
    return filled(start)
