"""Wazuh's alerts and archives, as JSON or as the lines of archives.log."""

import re
from collections.abc import Iterable
from functools import partial

from decades.sources.envelopes.envelope import Envelope, Handler, Metadata, Payload, Unwrapper
from decades.sources.envelopes.fields import Fields, Shape, below
from decades.sources.envelopes.table import table
from decades.sources.originals import ProductRecord, Skip, WindowsEvent

_LINE = re.compile(r"(\d{4} \w{3} +\d\d? \d\d:\d\d:\d\d) (?:\((\S+)\) \S+?|(\S+?))->\S+ (.*)", re.S)
_ESCAPED = re.compile(r'\\([\\"])|&([lg]t|amp);')
_ENTITIES = {"lt": "<", "gt": ">", "amp": "&"}
_PATHS = frozenset(
    {"NewProcessName", "Image", "ParentProcessName", "ParentImage", "ProcessName", "CommandLine", "ParentCommandLine"}
)
_HEADING = ("systemTime", "eventID", "providerName", "channel", "computer")
_MODULES = ("aws", "office365", "ms-graph")
"""Wazuh's modules that fetch a cloud's log, and keep its record under their own name."""
_OTHER_LOG = Skip("another of Wazuh's logs")


def _handler(shape: Shape, unwrapper: Unwrapper) -> Handler | None:
    if modules := [module for module in _MODULES if any(name.startswith(f"data.{module}.") for name in shape.names)]:
        return Handler(partial(_of_a_row, unwrapper, modules))
    if not ("win" in shape or "data" in shape or "full_log" in shape):
        return None
    names = [(name[0].lower() + name[1:], name) for name in unwrapper.info.windows_fields]

    def alert(fields: Fields) -> Payload:
        data = fields.get("data")
        if type(win := fields.get("win") or (type(data) is dict and data.get("win"))) is dict:
            return _windows(win, names)
        if "agent" not in fields:
            return None
        if type(data) is dict and (module := next(filter(data.get, _MODULES), None)):
            return unwrapper.inside(data[module]) or _OTHER_LOG
        if "full_log" in fields:
            host = fields["agent"].get("name") if type(fields["agent"]) is dict else None
            metadata = Metadata(received=fields.get("timestamp"), host=host, is_prompt=True)
            return unwrapper.inside(fields["full_log"], metadata)
        if "rule" not in fields:
            return None
        # The record of a JSON log, whose rule has dropped full_log.
        inner = unwrapper.inside(data) if fields.get("decoder") == {"name": "json"} else None
        return inner if isinstance(inner, ProductRecord) else _OTHER_LOG

    return Handler(alert)


def _of_a_row(unwrapper: Unwrapper, modules: list[str], fields: Fields) -> Payload:
    for module in modules:
        if own := {name: value for name, value in below(f"data.{module}.", fields).items() if value != ""}:
            return unwrapper.inside(own)
    return None


def _windows(win: Fields, names: Iterable[tuple[str, str]]) -> WindowsEvent:
    """Build the Windows event. `names` pairs Wazuh's field names, which start in lower case, with Windows' own."""
    system, written = win["system"], win.get("eventdata") or {}
    data = {}
    for key, name in names:
        if key in written:
            data[name] = _unescaped(str(written[key])) if name in _PATHS and written[key] else written[key]
    message = None if written else system.get("message", "").strip('"')
    time, event_id, provider, channel, computer = map(system.get, _HEADING)
    event = WindowsEvent(time, event_id, provider, channel, computer, data, True, None, message)
    if event.is_a_change:
        event.data = _all_data(win)
    else:
        event.rest = partial(_all_data, win)
    return event.with_heading(system.get("keywords") or system.get("severityValue"), system.get("securityUserID"))


def _all_data(win: Fields) -> Fields:
    """Return the event's data, which for some events is in a section of another name than eventdata."""
    sections = (section for name, section in win.items() if name != "system" and type(section) is dict)
    values = (pair for section in sections for pair in section.items())
    return {key[:1].upper() + key[1:]: _unescaped(str(value)) for key, value in values if value}


def _rest_of_a_row(fields: Fields) -> Fields:
    own = {name: _unescaped(value) for name, value in fields.items() if ".eventdata." in name and type(value) is str}
    return own | _all_data({"eventdata": {name.rpartition(".")[2]: fields[name] for name in own}})


def _unescaped(text: str) -> str:
    """Undo the extra level of escaping that Wazuh adds."""
    if '"' not in text and "&" not in text:
        return text.replace("\\\\", "\\")
    return _ESCAPED.sub(lambda match: match[1] or _ENTITIES[match[2]], text)


def _line(text: str, unwrapper: Unwrapper) -> Payload:
    if not (match := _LINE.match(text)):
        return None
    received, agent, manager, record = match.groups()
    return unwrapper.inside(record, Metadata(received=received, host=agent or manager))


ENVELOPE = Envelope("Wazuh", fields=_handler, text=_line, rank=20)
FLAT = table("Wazuh", marker_fields=["win.system.eventID"], rest=_rest_of_a_row, rank=65)
