"""The header of a Linux audit record: in audit.log, from ausearch, or behind syslog's."""

import re

from decades.sources.envelopes.envelope import Envelope, Opened, Opening
from decades.sources.originals import AUDITD, Message

_HEADER = re.compile(
    r"(?:\[ *[\d.]+\] )?(?:audit: )?(?:node=(\S+) )?type=([\w\[\]]+) (?:msg=)?audit\(([^()]{10,40}):(\d+)\) ?: ?"
)


def _line(text: str, opening: Opening) -> Opened:
    if found := _HEADER.match(text):
        node, kind, time, serial = found.groups()
        return Message(time, node, AUDITD, serial, f"{kind} {text[found.end() :]}")
    return None


ENVELOPE = Envelope("auditd", text=_line, rank=15)
