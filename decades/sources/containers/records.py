"""The types that every container yields."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import orjson
import pyarrow as pa

from decades.sources.transport import text


@dataclass(frozen=True)
class Unreadable:
    """The content of a record that is damaged."""

    reason: str


TOO_LONG = Unreadable(text.TOO_LONG.strip("()"))


@dataclass(slots=True)
class Record:
    number: int
    """The number of its line or entry, from 1."""
    content: Any
    """Fields in a dict, text, an XML element, or Unreadable."""
    source: str | bytes | None = None
    """The record's text in the file, if it stands there by itself."""
    header: str = ""
    """The line that names its columns."""

    def text(self) -> str:
        source = written(self.content) if self.source is None else self.source
        return self.header + (source if isinstance(source, str) else source.decode(errors="replace"))


class SkipCount(NamedTuple):
    """A count of records that the container skipped unparsed, and the number of the last record so far."""

    records: int
    last: int
    reason: str = "empty line, comment or header"


@dataclass(frozen=True)
class Columns:
    """Consecutive rows, from a parser that works a column at a time."""

    first: int
    names: tuple[str, ...]
    """The names of all of the table's columns."""
    table: pa.Table
    """The columns that were asked for."""
    record: Callable[[int], Record]
    """Returns one row with all of its columns."""
    texts: Callable[[], pa.Array]


Item = Record | SkipCount | Columns
ColumnPicker = Callable[[tuple[str, ...]], Sequence[str] | None]
"""Takes a table's column names, and returns those to read as Columns, or None to get a Record for each row."""


def written(content: Any) -> str:
    """Serialise a record that has no text of its own."""
    if isinstance(content, str):
        return content
    try:
        return orjson.dumps(content, default=str, option=orjson.OPT_NON_STR_KEYS).decode()
    except TypeError:  # A lone surrogate, a huge number, or deep nesting.
        return repr(content) if _is_shallow(content) else "(nested too deep to show)"


def _is_shallow(content: Any, levels: int = 100) -> bool:
    inner = content.values() if isinstance(content, dict) else content if isinstance(content, list) else ()
    return levels > 0 and all(_is_shallow(value, levels - 1) for value in inner)
