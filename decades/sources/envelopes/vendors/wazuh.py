"""Wazuh's alerts and archives, as JSON or as the lines of archives.log."""

import re

from decades.sources.envelopes.envelope import Envelope, Fields, Fit, Opened, Opening, Shape, Wrapping
from decades.sources.originals import WINDOWS_FIELDS, Skip, WindowsEvent

_LINE = re.compile(r"(\d{4} \w{3} +\d\d? \d\d:\d\d:\d\d) (?:\((\S+)\) \S+?|(\S+?))->\S+ (.*)", re.S)
_KEYS = [name[0].lower() + name[1:] for name in WINDOWS_FIELDS]
_ESCAPED = re.compile(r'\\([\\"])|&([lg]t|amp);')
_ENTITIES = {"lt": "<", "gt": ">", "amp": "&"}
_PATHS = (
    "NewProcessName",
    "Image",
    "ParentProcessName",
    "ParentImage",
    "ProcessName",
    "CommandLine",
    "ParentCommandLine",
)
_OTHER_LOG = Skip("another of Wazuh's logs")


def _fit(shape: Shape, opening: Opening) -> Fit | None:
    def alert(fields: Fields) -> Opened:
        data = fields.get("data")
        if type(win := fields.get("win") or (type(data) is dict and data.get("win"))) is dict:
            return _windows(win)
        if "agent" not in fields or "full_log" not in fields:
            return _OTHER_LOG if "rule" in fields and "agent" in fields else None
        host = fields["agent"].get("name") if type(fields["agent"]) is dict else None
        return opening.inside(fields["full_log"], Wrapping(received=fields.get("timestamp"), host=host))

    return Fit(alert) if "win" in shape or "data" in shape or "full_log" in shape else None


def _windows(win: Fields) -> WindowsEvent:
    system, written = win["system"], win.get("eventdata") or {}
    data = dict(zip(WINDOWS_FIELDS, map(written.get, _KEYS), strict=True))
    if not data["LogonType"] or data["ProcessName"] not in (None, "-"):
        data |= {name: _unescaped(text) for name in _PATHS if type(text := data[name]) is str}
    heading = system.get("eventID"), system.get("providerName"), system.get("channel"), system.get("computer")
    message = None if written else system.get("message", "").strip('"')
    return WindowsEvent(system.get("systemTime"), *heading, data, True, None, message)


def _unescaped(text: str) -> str:
    """Wazuh escapes once too often."""
    if '"' not in text and "&" not in text:
        return text.replace("\\\\", "\\")
    return _ESCAPED.sub(lambda found: found[1] or _ENTITIES[found[2]], text)


def _line(text: str, opening: Opening) -> Opened:
    if not (found := _LINE.match(text)):
        return None
    received, agent, manager, record = found.groups()
    return opening.inside(record, Wrapping(received=received, host=agent or manager))


ENVELOPE = Envelope("Wazuh", fields=_fit, text=_line, rank=20)
