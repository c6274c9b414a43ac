"""Finds the envelope of each record, and the envelopes inside that one."""

import importlib
import pkgutil
import re
from collections.abc import Iterable
from dataclasses import replace
from functools import cache, lru_cache
from typing import Any

from decades.sources.containers import json_file, xml_file
from decades.sources.containers.records import Unreadable
from decades.sources.envelopes import general, mapped, vendors
from decades.sources.envelopes.envelope import Envelope, FastColumns, Handler, ListItem, Metadata, Payload, RecordList
from decades.sources.envelopes.fields import Shape
from decades.sources.log_info import LogInfo
from decades.sources.originals import BUILT_IN_EVENT_IDS, EMPTY, MappedRow, Original, Reject, WindowsEvent, scalar
from decades.sources.timestamps.times import names_its_zone

MAX_DEPTH = 12
"""The most envelopes inside one another. A record that is wrapped more deeply is not recognised."""
_NOTHING_KNOWN = Metadata()
_JSON = re.compile(r'(?:\[\s*)?\{\s*"')
_XML = re.compile(r"(?:<\?xml[^>]*>\s*)?(?=<Event[\s>])")


@cache
def envelopes() -> tuple[Envelope, ...]:
    """Collect the envelopes of all files under vendors/, in the order in which they are asked."""
    names = [f"{vendors.__name__}.{module.name}" for module in pkgutil.iter_modules(vendors.__path__)]
    modules = [mapped, *map(importlib.import_module, sorted(names)), general]
    values = (value for module in modules for value in vars(module).values() if isinstance(value, Envelope))
    return tuple(sorted(dict.fromkeys(values), key=lambda envelope: envelope.rank))


class LogUnwrapper:
    """Unwraps the records of one log. It remembers which envelopes match each shape of record."""

    def __init__(self, info: LogInfo, more: Iterable[Envelope] = (), *, reads_a_table: bool) -> None:
        self._envelopes = sorted([*envelopes(), *more], key=lambda envelope: envelope.rank)
        self.info, self._reads_a_table = info, reads_a_table
        self.metadata: Metadata | None = None
        self.last_lines: dict[str | None, Payload] = {}
        self.used_envelopes: set[str] = set()
        """The names of the envelopes that have unwrapped something."""
        self.handlers = lru_cache(1024)(self._handlers)
        self._for_text = [(envelope.name, envelope.text) for envelope in envelopes() if envelope.text]
        self._for_xml = [(envelope.name, envelope.xml) for envelope in envelopes() if envelope.xml]
        self._has_mappings = bool(mapped.candidates(info))
        self._depth = 0
        self._searched: dict[int, Any] = {}
        """The objects that held nothing. Several envelopes may look into one, and would do so again at each level."""

    @property
    def is_table(self) -> bool:
        return self._reads_a_table and not self._depth

    def unwrap(self, content: Any) -> Payload:
        try:
            payload = self._unwrap(content)
            return self._rerouted(content, payload) if self._has_mappings else payload
        except SHAPE_ERRORS:
            return UNEXPECTED_SHAPE

    def fast_columns(self, names: tuple[str, ...]) -> FastColumns | None:
        (name, first), *others = self.handlers(names)
        # A mapped table of Windows events has rows for the mapping and for the built-in normalizers.
        is_for_both = name == mapped.ENVELOPE.name and any(handler.fast_columns for _, handler in others)
        return None if is_for_both else first.fast_columns

    def _unwrap(self, content: Any, excluded: str = "") -> Payload:
        if type(content) is dict:
            for name, handler in self.handlers(tuple(content)):
                if name != excluded and (payload := handler.unwrap(content)) is not None:
                    self.used_envelopes.add(name)
                    return payload
            return None
        if type(content) is Unreadable:
            return Reject(content.reason)
        for name, unwrap in self._for_text if type(content) is str else self._for_xml:
            if (payload := unwrap(content, self)) is not None:
                self.used_envelopes.add(name)
                return payload
        return None

    def _rerouted(self, content: Any, payload: Payload) -> Payload:
        """Give a mapped source the Windows events that no built-in normalizer wants, and the other way round."""
        if type(payload) is MappedRow and not payload.layout.matching_source(payload.cells):
            return event if type(event := self._unwrap(content, mapped.ENVELOPE.name)) is WindowsEvent else payload
        if type(payload) is WindowsEvent and str(scalar(payload.event_id)).strip() not in BUILT_IN_EVENT_IDS:
            for fields in (content, mapped.as_fields(payload)):
                handler = dict(self.handlers(tuple(fields))).get(mapped.ENVELOPE.name) if type(fields) is dict else None
                row = handler.unwrap(fields) if handler else None
                if type(row) is MappedRow and row.layout.matching_source(row.cells):
                    self.used_envelopes.add(mapped.ENVELOPE.name)
                    return replace(row, computer=payload.computer, in_utc=payload.in_utc and row.time == payload.time)
        return payload

    def inside(self, content: Any, metadata: Metadata | None = None) -> Payload:
        if type(content) is str:
            content = _decoded(content.strip())
        elif not (type(content) in (dict, list, Unreadable) or hasattr(content, "tag")):
            return None
        if not self._depth:
            self._searched.clear()
        if self._depth == MAX_DEPTH or id(content) in self._searched:
            return None
        outer = self.metadata
        self.metadata = _merged(metadata, outer) if metadata and outer else metadata or outer or _NOTHING_KNOWN
        self._depth += 1
        try:
            if type(content) is list:
                items = self.inside_each(content)
                return items if any(part.payload is not None for part in items.parts) else None
            if (payload := self.unwrap(content)) is None and type(content) is dict:
                self._searched[id(content)] = content
            return payload if self.metadata is _NOTHING_KNOWN else _completed(payload, self.metadata)
        finally:
            self.metadata = outer
            self._depth -= 1

    def inside_each(self, contents: Iterable[Any], metadata: Metadata | None = None) -> RecordList:
        return RecordList([ListItem(content, self.inside(content, metadata)) for content in contents])

    def header(self, cells: list[str]) -> list[str] | None:
        """Return a table's column names, if these cells are a header that an envelope matches."""
        shape = Shape(tuple(cells))
        for envelope in self._envelopes:
            is_short = envelope.unnamed_column and envelope.unnamed_column not in cells
            own = Shape((*cells, str(envelope.unnamed_column))) if is_short else shape
            if envelope is not general.ENVELOPE and envelope.fields and envelope.fields(own, self):
                return list(own.names)
        return cells if general.may_be_a_header(shape) else None

    def _handlers(self, names: tuple[str, ...]) -> list[tuple[str, Handler]]:
        shape = Shape(tuple(name for name in names if isinstance(name, str)))
        handlers = ((envelope.name, envelope.fields(shape, self)) for envelope in self._envelopes if envelope.fields)
        return [(name, handler) for name, handler in handlers if handler]


SHAPE_ERRORS = (AttributeError, LookupError, TypeError, ValueError, OverflowError, RecursionError)
"""The errors that an envelope or a normalizer may raise when a field holds a value of an unexpected type."""
UNEXPECTED_SHAPE = Reject("a field has an unexpected shape")


def _decoded(text: str) -> Any:
    """Parse text as JSON or XML. What does not parse stays text, and is rejected later if it looks like an event."""
    if not text.startswith(("{", "[", "<")):
        return text
    if _JSON.match(text):
        parsed = json_file.parse(text.encode(errors="replace"))
    elif start := _XML.match(text):
        parsed = xml_file.parse(text[start.end() :].encode(errors="replace"))
    else:
        return text
    return text if isinstance(parsed, Unreadable) else parsed


def _merged(inner: Metadata, outer: Metadata) -> Metadata:
    timed = inner if inner.time or (inner.received and not outer.time) else outer
    return timed._replace(host=inner.host or outer.host, zone=inner.zone or outer.zone)


def _completed(payload: Payload, metadata: Metadata) -> Payload:
    """Fill in an original's host and time from its envelope, where its own are missing or vaguer."""
    if isinstance(payload, Original):
        if payload.computer in EMPTY:
            payload.computer = metadata.host
        if payload.time in EMPTY or (metadata.time and not (payload.in_utc or names_its_zone(payload.time))):
            payload.time, payload.in_utc = metadata.time or metadata.received, metadata.in_utc
    return payload
