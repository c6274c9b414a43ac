"""The envelope of any log whose columns are mapped under [sources] in the settings."""

from functools import lru_cache

from decades.events import FAILED_SIGN_IN, PLACE, SIGN_IN
from decades.settings import Source
from decades.sources.envelopes.envelope import Envelope, FastColumns, Handler, Payload, Unwrapper
from decades.sources.envelopes.fields import Fields, Shape, flattened, plain
from decades.sources.log_info import LogInfo
from decades.sources.originals import MappedLayout, MappedRow, SourceColumns, WindowsEvent, scalar

OWN_HOST = ("host", "destination")
"""The fields that name the computer that wrote the log."""


def candidates(info: LogInfo) -> dict[str, Source]:
    """Return the sources in the settings that may apply to this log."""
    sources = info.settings.sources
    if info.options.format in sources:
        return {info.options.format: sources[info.options.format]}
    return {
        name: source
        for name, source in sources.items()
        if source.event_type and (not source.files or source.matches(info.label))
    }


def columns(info: LogInfo, source: Source) -> list[str]:
    """List the columns that a source needs: the time's, then those of its fields and of its conditions."""
    own_host = OWN_HOST if source.host or info.options.host else ()
    given = {*source.constants} | ({*own_host, *_optional(info, source)} - source.columns.keys())
    fields = [name for name in info.settings.schema[source.event_type].fields if name not in given]
    return [source.time, *(source.columns.get(name, name) for name in fields), *source.where]


def windows_fields(info: LogInfo) -> frozenset[str]:
    """Return the names under which the sources may look for a Windows event's data."""
    sources = candidates(info).values()
    wanted = (name for source in sources for name in (*columns(info, source), *source.details.values()))
    return frozenset(column.rpartition(".")[2] for column in wanted)


def as_fields(event: WindowsEvent) -> Fields:
    """Return a Windows event's fields under Windows' own names, whichever envelope it came in."""
    heading = {"EventID": scalar(event.event_id), "Provider": event.provider, "Channel": event.channel}
    return {**event.data, **heading, "Computer": event.computer, "time": event.time, "TimeCreated": event.time}


def _handler(shape: Shape, unwrapper: Unwrapper) -> Handler | None:
    info = unwrapper.info
    spelt = {plain(name): name for name in reversed(shape.names)} | {name.strip(): name for name in shape.names}

    def find(column: str) -> str | None:
        return spelt.get(column, spelt.get(plain(column)))

    matches = [(source, [*map(find, columns(info, source))]) for source in candidates(info).values()]
    if not (fitting := [(source, names) for source, names in matches if None not in names]):
        # A JSON object may leave out a field that is empty.
        sparse = [(source, names) for source, names in matches if None not in names[:2] and names.count(None) == 1]
        fitting = [] if unwrapper.is_table else sparse
    if not fitting:
        return None
    first, time = fitting[0][0], str(fitting[0][1][0])
    info.clock.follow(first)
    wanted = [(source, {column: find(column) for column in _naming(info, source)}) for source, _ in fitting]
    needed = list(dict.fromkeys(name for _, names in wanted for name in names.values() if name))
    places = [(source, {key: needed.index(name) for key, name in names.items() if name}) for source, names in wanted]
    layout = MappedLayout([SourceColumns(*pair) for pair in places])
    details = {column: name for source, _ in fitting for column in source.details.values() if (name := find(column))}

    def row(fields: Fields) -> MappedRow:
        more = {column: fields.get(name) for column, name in details.items()} if details else None
        return MappedRow(fields.get(time), layout, tuple(map(fields.get, needed)), more)

    return Handler(row, FastColumns(time, needed, list(details.values())))


def _naming(info: LogInfo, source: Source) -> list[str]:
    """List the columns that make an event, including those that it can do without."""
    own_host = [name for name in OWN_HOST if name in info.settings.schema[source.event_type].fields]
    telling = [source.details[detail] for detail in ("parent", "address", "sid", "user_id") if detail in source.details]
    return [*columns(info, source)[1:], *own_host, *_optional(info, source), *telling]


def _optional(info: LogInfo, source: Source) -> tuple[str, ...]:
    is_a_sign_in = info.settings.schema[source.event_type].built_in in (SIGN_IN, FAILED_SIGN_IN)
    return ("client", *PLACE) if is_a_sign_in else ()


def _nested_handler(shape: Shape, unwrapper: Unwrapper) -> Handler | None:
    """Match a shape, flattening each record that has nested objects, since dots in a mapping reach into those."""
    if not candidates(unwrapper.info):
        return None
    flat = _handler(shape, unwrapper)
    if unwrapper.is_table:
        return flat
    handler_for = lru_cache(1024)(lambda names: _handler(Shape(names), unwrapper))

    def row(fields: Fields) -> Payload:
        handler = flat
        if dict in map(type, fields.values()):
            fields = flattened(fields)
            handler = handler_for(tuple(fields))
        return handler.unwrap(fields) if handler else None

    return Handler(row, flat and flat.fast_columns)


ENVELOPE = Envelope("mapped", fields=_nested_handler, rank=30)
