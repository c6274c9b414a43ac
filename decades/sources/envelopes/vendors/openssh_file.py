"""The log file of OpenSSH for Windows: a process ID, a local time, and sshd's message."""

import re

from decades.sources.envelopes.envelope import Envelope, Opened, Opening
from decades.sources.originals import Message

_LINE = re.compile(r"(\d{1,7}) (\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.\d{3}) (.*)", re.S)


def _line(text: str, opening: Opening) -> Opened:
    return Message(found[2], None, "sshd.exe", found[1], found[3]) if (found := _LINE.match(text)) else None


ENVELOPE = Envelope("OpenSSH for Windows", text=_line, rank=15)
