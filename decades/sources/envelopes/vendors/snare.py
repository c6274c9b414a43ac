"""Snare's MSWinEventLog, which NXLog and other agents write too."""

import re

from decades.sources.envelopes.envelope import Envelope, Payload, Unwrapper
from decades.sources.originals import Reject, WindowsEvent

_START = re.compile(r"(?:\S+\t)?MSWinEventLog(\t|[;|,])|(?=\d\t\w[\w/ -]*\t\d+\t\w{3} \w{3} )")
_FIELDS = 13


def _line(text: str, unwrapper: Unwrapper) -> Payload:
    if not (start := _START.match(text)):
        return None
    delimiter = start[1] or "\t"
    if len(fields := text[start.end() :].split(delimiter, _FIELDS - 1)) < _FIELDS:
        return Reject("a line of Snare's that is cut short")
    _, channel, _, time, event_id, provider, account, _, outcome, computer, _, _, rest = fields
    message, _, counter = rest.rpartition(delimiter)
    is_counted = counter.strip().isdecimal() or counter.strip() == "N/A"
    event = WindowsEvent(time, event_id, provider, channel, computer, {}, message=message if is_counted else rest)
    return event.with_heading(outcome, account)


ENVELOPE = Envelope("Snare", text=_line)
