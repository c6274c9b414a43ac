"""The log file of OpenSSH for Windows: a process ID, a local time, and sshd's message."""

import re

from decades.sources.envelopes.envelope import Envelope, Payload, Unwrapper
from decades.sources.originals import Message

_LINE = re.compile(r"(\d{1,7}) (\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.\d{3}) (.*)", re.S)


def _line(text: str, unwrapper: Unwrapper) -> Payload:
    return Message(match[2], None, "sshd.exe", match[1], match[3]) if (match := _LINE.match(text)) else None


ENVELOPE = Envelope("OpenSSH for Windows", text=_line, rank=15)
