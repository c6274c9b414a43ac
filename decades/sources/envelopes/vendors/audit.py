"""The header of a Linux audit record: in audit.log, from ausearch, or behind syslog's."""

import re

from decades.sources.envelopes import audit_text
from decades.sources.envelopes.envelope import Envelope, Payload, Unwrapper
from decades.sources.originals import AUDITD, Message

_HEADER = re.compile(
    r"(?:\[ *[\d.]+\] )?(?:audit: )?(?:node=(\S+) )?type=([\w\[\]]+) (?:msg=)?audit\(([^()]{10,40}):(\d+)\) ?: ?"
)
_NEXT_FIELD = re.compile(r"(?:^| )(?:msg=')?(\w+)=")
_OF_THE_KERNEL = ("arch", "syscall", "success", "ppid", "pid", "auid", "uid", "euid", "ses")
"""The fields that stand before any text that a user chooses, so their first occurrence counts."""


def _line(text: str, unwrapper: Unwrapper) -> Payload:
    if not (header := _HEADER.match(text)):
        return None
    (node, kind, time, serial), rest = header.groups(), text[header.end() :]
    is_decoded = " " in time
    record = audit_text.raw(kind, _decoded(kind, rest)) if is_decoded else f"{kind} {rest}"
    return Message(time, node, AUDITD, serial, record)


def _decoded(kind: str, text: str) -> dict[str, str]:
    """Parse the fields of `ausearch -i`, which writes a date for the time, and quotes nothing."""
    if kind == "EXECVE":
        parts = re.split(r" (a\d+)=", text.rstrip())
    else:
        parts = _NEXT_FIELD.split(text.rstrip().removesuffix("'"))
    pairs = list(zip(parts[1::2], parts[2::2], strict=True))
    return dict(pairs) | {name: value for name, value in reversed(pairs) if name in _OF_THE_KERNEL}


ENVELOPE = Envelope("auditd", text=_line, rank=15)
