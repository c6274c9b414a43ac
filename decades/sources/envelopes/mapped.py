"""Any log whose columns are mapped under [sources] in the settings."""

from decades.events import FAILED_SIGN_IN, PLACE, SIGN_IN
from decades.settings import Source
from decades.sources.envelopes.envelope import Envelope, Fields, Fit, Opening, Quick, Shape, flattened, plain
from decades.sources.log_context import Context
from decades.sources.originals import Layout, Places, Row, WindowsEvent, scalar

OWN_HOST = ("host", "destination")
"""The fields that name the computer that wrote the log."""


def candidates(context: Context) -> dict[str, Source]:
    sources = context.settings.sources
    if context.options.format in sources:
        return {context.options.format: sources[context.options.format]}
    return {
        name: source
        for name, source in sources.items()
        if source.event_type and (not source.files or source.matches(context.label))
    }


def columns(context: Context, source: Source) -> list[str]:
    """The time's, then those of the fields and of the conditions."""
    given = {*source.constants}
    if source.host or context.options.host:
        given |= set(OWN_HOST) - source.columns.keys()
    given |= set(_optional(context, source)) - source.columns.keys()
    fields = [name for name in context.settings.schema[source.event_type].fields if name not in given]
    return [source.time, *(source.columns.get(name, name) for name in fields), *source.where]


def windows_fields(context: Context) -> frozenset[str]:
    """The names under which the sources may look for a Windows event's data."""
    sources = candidates(context).values()
    wanted = (one for source in sources for one in (*columns(context, source), *source.details.values()))
    return frozenset(column.rpartition(".")[2] for column in wanted)


def as_fields(event: WindowsEvent) -> Fields:
    """A Windows event under Windows' own names, whichever envelope it came in."""
    heading = {"EventID": scalar(event.event_id), "Provider": event.provider, "Channel": event.channel}
    return {**event.data, **heading, "Computer": event.computer, "time": event.time, "TimeCreated": event.time}


def _fit(shape: Shape, opening: Opening) -> Fit | None:
    context = opening.context
    spelt = {plain(name): name for name in reversed(shape.names)} | {name.strip(): name for name in shape.names}

    def find(column: str) -> str | None:
        return spelt.get(column, spelt.get(plain(column)))

    found = [(source, [*map(find, columns(context, source))]) for source in candidates(context).values()]
    if not (fitting := [(source, names) for source, names in found if None not in names]):
        # A JSON object may leave out a field that is empty.
        sparse = [(source, names) for source, names in found if None not in names[:2] and names.count(None) == 1]
        fitting = [] if opening.is_table else sparse
    if not fitting:
        return None
    first, time = fitting[0][0], str(fitting[0][1][0])
    context.clock.follow(first)
    wanted = [(source, {one: find(one) for one in _naming(context, source)}) for source, _ in fitting]
    needed = list(dict.fromkeys(name for _, names in wanted for name in names.values() if name))
    layout = Layout(
        [Places(source, {one: needed.index(name) for one, name in names.items() if name}) for source, names in wanted]
    )
    details = {column: name for source, _ in fitting for column in source.details.values() if (name := find(column))}

    def row(fields: Fields) -> Row:
        more = {column: fields.get(name) for column, name in details.items()} if details else None
        return Row(fields.get(time), layout, tuple(map(fields.get, needed)), more)

    return Fit(row, Quick(time, needed, list(details.values())))


def _naming(context: Context, source: Source) -> list[str]:
    """The columns that make an event, including those that it can do without."""
    own_host = [name for name in OWN_HOST if name in context.settings.schema[source.event_type].fields]
    telling = [source.details[detail] for detail in ("parent", "address", "sid", "user_id") if detail in source.details]
    return [*columns(context, source)[1:], *own_host, *_optional(context, source), *telling]


def _optional(context: Context, source: Source) -> tuple[str, ...]:
    is_a_sign_in = context.settings.schema[source.event_type].built_in in (SIGN_IN, FAILED_SIGN_IN)
    return ("client", *PLACE) if is_a_sign_in else ()


def _fit_nested(shape: Shape, opening: Opening) -> Fit | None:
    """Dots in a mapping reach into objects."""
    if not candidates(opening.context):
        return None
    flat = _fit(shape, opening)
    if opening.is_table:
        return flat
    fits: dict[tuple[str, ...], Fit | None] = {}

    def row(fields: Fields) -> Row | None:
        fit = flat
        if dict in map(type, fields.values()):
            names = tuple(fields := flattened(fields))
            if names not in fits:
                if len(fits) > 1000:
                    fits.clear()
                fits[names] = _fit(Shape(names), opening)
            fit = fits[names]
        return fit.open(fields) if fit else None  # type: ignore[return-value]

    return Fit(row, flat and flat.quick)


ENVELOPE = Envelope("mapped", fields=_fit_nested, rank=30)
