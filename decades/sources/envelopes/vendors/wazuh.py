"""Wazuh's alerts and archives, as JSON or as the lines of archives.log."""

import re
from collections.abc import Iterable
from functools import partial

from decades.sources.envelopes.envelope import Envelope, Fields, Fit, Opened, Opening, Shape, Wrapping
from decades.sources.originals import Entry, Skip, WindowsEvent

_LINE = re.compile(r"(\d{4} \w{3} +\d\d? \d\d:\d\d:\d\d) (?:\((\S+)\) \S+?|(\S+?))->\S+ (.*)", re.S)
_ESCAPED = re.compile(r'\\([\\"])|&([lg]t|amp);')
_ENTITIES = {"lt": "<", "gt": ">", "amp": "&"}
_PATHS = frozenset(
    {"NewProcessName", "Image", "ParentProcessName", "ParentImage", "ProcessName", "CommandLine", "ParentCommandLine"}
)
_MODULES = ("aws", "office365", "ms-graph")
"""Those that fetch a cloud's log, and keep its record under their own name."""
_OTHER_LOG = Skip("another of Wazuh's logs")


def _fit(shape: Shape, opening: Opening) -> Fit | None:
    if prefixes := [one for one in _MODULES if any(name.startswith(f"data.{one}.") for name in shape.names)]:
        return Fit(partial(_of_a_row, opening, prefixes))
    if not ("win" in shape or "data" in shape or "full_log" in shape):
        return None
    names = [(name[0].lower() + name[1:], name) for name in opening.context.windows_fields]

    def alert(fields: Fields) -> Opened:
        data = fields.get("data")
        if type(win := fields.get("win") or (type(data) is dict and data.get("win"))) is dict:
            return _windows(win, names)
        if type(data) is dict and "agent" in fields and (module := next(filter(data.get, _MODULES), None)):
            return opening.inside(data[module]) or _OTHER_LOG
        if "agent" not in fields or "full_log" not in fields:
            if not ("rule" in fields and "agent" in fields):
                return None
            # The record of a JSON log, whose rule has dropped full_log.
            found = opening.inside(data) if fields.get("decoder") == {"name": "json"} else None
            return found if isinstance(found, Entry) else _OTHER_LOG
        host = fields["agent"].get("name") if type(fields["agent"]) is dict else None
        return opening.inside(fields["full_log"], Wrapping(received=fields.get("timestamp"), host=host, is_prompt=True))

    return Fit(alert)


def _of_a_row(opening: Opening, modules: list[str], fields: Fields) -> Opened:
    for prefix in (f"data.{module}." for module in modules):
        own = {name.removeprefix(prefix): one for name, one in fields.items() if name.startswith(prefix) and one != ""}
        if own:
            return opening.inside(own)
    return None


def _windows(win: Fields, names: Iterable[tuple[str, str]]) -> WindowsEvent:
    """`names` pairs Wazuh's, which start in lower case, with Windows'."""
    system, written = win["system"], win.get("eventdata") or {}
    data = {}
    for key, name in names:
        if key in written:
            data[name] = _unescaped(str(written[key])) if name in _PATHS and written[key] else written[key]
    message = None if written else system.get("message", "").strip('"')
    heading = system.get
    time, event_id, provider = heading("systemTime"), heading("eventID"), heading("providerName")
    return WindowsEvent(time, event_id, provider, heading("channel"), heading("computer"), data, True, None, message)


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
