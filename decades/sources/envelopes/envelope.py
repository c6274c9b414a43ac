"""The types for writing an envelope. A vendor's file makes one, to say how to recognise and unwrap its records."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from decades.sources.envelopes.fields import Fields, Shape
from decades.sources.log_info import LogInfo
from decades.sources.originals import Original, Reject, Skip


class ListItem(NamedTuple):
    content: Any
    payload: "Payload"


class RecordList(NamedTuple):
    """The records that one record holds, such as the hits in an API's answer."""

    parts: Sequence[ListItem]


Payload = Original | RecordList | Skip | Reject | None
"""The result of unwrapping a record. None says that the record is not this envelope's after all."""


class Metadata(NamedTuple):
    """The host and the times that an envelope gives for the record inside it, which may lack its own."""

    time: Any = None
    """The event's time. It overrides an inner time that names no zone."""
    received: Any = None
    """When a shipper got the record, which may be much later."""
    in_utc: bool = False
    host: Any = None
    zone: str | None = None
    """The time zone of the inner time."""
    is_prompt: bool = False
    """Whether `received` is within moments of the event."""


class Unwrapper(Protocol):
    """The part of `LogUnwrapper` that an envelope uses: facts about the log, and the help of the other envelopes."""

    info: LogInfo
    metadata: Metadata | None
    """The metadata of the record that is being unwrapped. It is None at the outermost level."""
    last_lines: dict[str | None, Payload]
    """Each host's last line, for syslog's repeats."""

    @property
    def is_table(self) -> bool:
        """Whether the record is a row, which has all of its table's fields."""

    def inside(self, content: Any, metadata: Metadata | None = None) -> Payload:
        """Unwrap nested fields, or a text that is one record from its start to its end."""

    def inside_each(self, contents: Iterable[Any], metadata: Metadata | None = None) -> RecordList: ...


class FastColumns(NamedTuple):
    """The columns that suffice to unwrap a row. With these, a table is read a column at a time, which is faster."""

    time: str
    naming: Sequence[str]
    details: Sequence[str] = ()


class Handler(NamedTuple):
    """An envelope's way to unwrap the records of one shape."""

    unwrap: Callable[[Fields], Payload]
    fast_columns: FastColumns | None = None


ShapeMatcher = Callable[[Shape, Unwrapper], Handler | None]
"""Returns a handler if the shape is this envelope's. It is asked once for each shape of object or table."""


@dataclass(frozen=True)
class Envelope:
    """A shipper's or an export's layout, with a function for each form that its records take."""

    name: str
    fields: ShapeMatcher | None = None
    text: Callable[[str, Unwrapper], Payload] | None = None
    """Must recognise text by its start, since the rest may be an attacker's."""
    xml: Callable[[Any, Unwrapper], Payload] | None = None
    starts: str | None = None
    """A regular expression for where its records of several lines start in a text file."""
    unnamed_column: str | None = None
    """A last column that its header leaves out."""
    rank: int = 50
    """Envelopes of lower rank are asked first."""


def marked(unwrap: Callable[[Fields, Unwrapper], Payload], *markers: set[str]) -> ShapeMatcher:
    """Make an envelope's `fields` for the records that have all the names in one of the `markers`, exactly as spelt."""

    def handler(shape: Shape, unwrapper: Unwrapper) -> Handler | None:
        is_marked = any(marker.issubset(shape.names) for marker in markers)
        return Handler(lambda fields: unwrap(fields, unwrapper)) if is_marked else None

    return handler
