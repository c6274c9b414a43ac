"""Finds the envelope of each record, and those inside it."""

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
from decades.sources.envelopes.envelope import (
    EMPTY,
    Envelope,
    Fields,
    Fit,
    Opened,
    Part,
    Quick,
    Several,
    Shape,
    Wrapping,
)
from decades.sources.log_context import Context
from decades.sources.originals import BUILT_IN_EVENT_IDS, Original, Reject, Row, WindowsEvent, scalar
from decades.sources.timestamps.times import names_its_zone

MAX_DEPTH = 12
"""Of envelopes in envelopes. A record that is wrapped more deeply is not recognised."""
_NOTHING_KNOWN = Wrapping()
_JSON = re.compile(r'(?:\[\s*)?\{\s*"')
_XML = re.compile(r"(?:<\?xml[^>]*>\s*)?(?=<Event[\s>])")


@cache
def envelopes() -> tuple[Envelope, ...]:
    names = [f"{vendors.__name__}.{module.name}" for module in pkgutil.iter_modules(vendors.__path__)]
    modules = [mapped, *map(importlib.import_module, sorted(names)), general]
    found = dict.fromkeys(one for module in modules for one in vars(module).values() if isinstance(one, Envelope))
    return tuple(sorted(found, key=lambda one: one.rank))


class Opener:
    def __init__(self, context: Context, more: Iterable[Envelope] = (), *, reads_a_table: bool) -> None:
        self._envelopes = sorted([*envelopes(), *more], key=lambda one: one.rank)
        self.context, self._reads_a_table = context, reads_a_table
        self.wrapping: Wrapping | None = None
        self.last_lines: dict[str | None, Opened] = {}
        self.taken: set[str] = set()
        """The names of the envelopes that have opened something."""
        self.fits = lru_cache(1024)(self._fits)
        self._for_text = [(one.name, one.text) for one in envelopes() if one.text]
        self._for_xml = [(one.name, one.xml) for one in envelopes() if one.xml]
        self._has_mappings = bool(mapped.candidates(context))
        self._depth = 0
        self._in_vain: dict[int, Any] = {}
        """Several envelopes may look into the same object, and would do so again at each level."""

    @property
    def is_table(self) -> bool:
        return self._reads_a_table and not self._depth

    def open(self, content: Any) -> Opened:
        try:
            opened = self._open(content)
            return self._for_its_reader(content, opened) if self._has_mappings else opened
        except ODD_SHAPES:
            return ODD_SHAPE

    def quick(self, names: tuple[str, ...]) -> Quick | None:
        (name, first), *others = self.fits(names)
        # A mapped table of Windows events has rows for both readers.
        return None if name == mapped.ENVELOPE.name and any(fit.quick for _, fit in others) else first.quick

    def _open(self, content: Any, but: str = "") -> Opened:
        if type(content) is dict:
            for name, fit in self.fits(tuple(content)):
                if name != but and (opened := fit.open(content)) is not None:
                    self.taken.add(name)
                    return opened
            return None
        if type(content) is Unreadable:
            return Reject(content.reason)
        for name, opening in self._for_text if type(content) is str else self._for_xml:
            if (opened := opening(content, self)) is not None:
                self.taken.add(name)
                return opened
        return None

    def _for_its_reader(self, content: Any, opened: Opened) -> Opened:
        """A mapped source gets the Windows events that the built-in reader passes over, and the other way round."""
        if type(opened) is Row and not opened.layout.first_that_holds(opened.cells):
            return event if type(event := self._open(content, but=mapped.ENVELOPE.name)) is WindowsEvent else opened
        if type(opened) is WindowsEvent and str(scalar(opened.event_id)).strip() not in BUILT_IN_EVENT_IDS:
            for fields in (content, mapped.as_fields(opened)):
                row = self._as_mapped(fields) if type(fields) is dict else None
                if type(row) is Row and row.layout.first_that_holds(row.cells):
                    self.taken.add(mapped.ENVELOPE.name)
                    return replace(row, computer=opened.computer, in_utc=opened.in_utc and row.time == opened.time)
        return opened

    def _as_mapped(self, fields: Fields) -> Opened:
        fits = (fit for name, fit in self.fits(tuple(fields)) if name == mapped.ENVELOPE.name)
        return next((fit.open(fields) for fit in fits), None)

    def inside(self, content: Any, wrapping: Wrapping | None = None) -> Opened:
        if type(content) is str:
            content = _decoded(content.strip())
        elif not (type(content) in (dict, list, Unreadable) or hasattr(content, "tag")):
            return None
        if not self._depth:
            self._in_vain.clear()
        if self._depth == MAX_DEPTH or id(content) in self._in_vain:
            return None
        outer = self.wrapping
        self.wrapping = _merged(wrapping, outer) if wrapping and outer else wrapping or outer or _NOTHING_KNOWN
        self._depth += 1
        try:
            if type(content) is list:
                several = self.several(content)
                return several if any(part.opened is not None for part in several.parts) else None
            if (opened := self.open(content)) is None and type(content) is dict:
                self._in_vain[id(content)] = content
            return opened if self.wrapping is _NOTHING_KNOWN else _completed(opened, self.wrapping)
        finally:
            self.wrapping = outer
            self._depth -= 1

    def several(self, contents: Iterable[Any], wrapping: Wrapping | None = None) -> Several:
        return Several([Part(content, self.inside(content, wrapping)) for content in contents])

    def header(self, cells: list[str]) -> list[str] | None:
        """The names of a table's columns, if these cells are the header of one that an envelope fits."""
        shape = Shape(tuple(cells))
        for one in self._envelopes:
            names = [*cells, one.unnamed_column] if one.unnamed_column and one.unnamed_column not in cells else cells
            if (
                one is not general.ENVELOPE
                and one.fields
                and one.fields(shape if names is cells else Shape(tuple(names)), self)
            ):
                return names
        return cells if general.may_be_a_header(shape) else None

    def _fits(self, names: tuple[str, ...]) -> list[tuple[str, Fit]]:
        shape = Shape(tuple(name for name in names if isinstance(name, str)))
        return [(one.name, fit) for one in self._envelopes if one.fields and (fit := one.fields(shape, self))]


ODD_SHAPES = (AttributeError, LookupError, TypeError, ValueError, OverflowError, RecursionError)
"""What an envelope or a meaning may raise when a field holds something else than it should."""
ODD_SHAPE = Reject("a field has an unexpected shape")


def _decoded(text: str) -> Any:
    """Text that does not parse stays text, and is rejected if it looks like an event."""
    if not text.startswith(("{", "[", "<")):
        return text
    if _JSON.match(text):
        parsed = json_file.parse(text.encode(errors="replace"))
    elif start := _XML.match(text):
        parsed = xml_file.parse(text[start.end() :].encode(errors="replace"))
    else:
        return text
    return text if isinstance(parsed, Unreadable) else parsed


def _merged(inner: Wrapping, outer: Wrapping) -> Wrapping:
    timed = inner if inner.time or (inner.received and not outer.time) else outer
    return timed._replace(host=inner.host or outer.host, zone=inner.zone or outer.zone)


def _completed(opened: Opened, wrapping: Wrapping) -> Opened:
    if isinstance(opened, Original):
        if opened.computer in EMPTY:
            opened.computer = wrapping.host
        if opened.time in EMPTY or (wrapping.time and not (opened.in_utc or names_its_zone(opened.time))):
            opened.time, opened.in_utc = wrapping.time or wrapping.received, wrapping.in_utc
    return opened
