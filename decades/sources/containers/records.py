"""What every container yields."""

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
    """Of its line or entry, from 1."""
    content: Any
    """Fields in a dict, text, an XML element, or Unreadable."""
    source: str | bytes | None = None
    """As it stands in the file, if it stands there by itself."""
    header: str = ""
    """The line that names its columns."""

    def text(self) -> str:
        source = written(self.content) if self.source is None else self.source
        return self.header + (source if isinstance(source, str) else source.decode(errors="replace"))


class Passed(NamedTuple):
    """Records that were plainly of no interest."""

    records: int
    last: int
    reason: str = "empty line, comment or header"


@dataclass(frozen=True)
class Columns:
    """Consecutive rows, from a parser that works a column at a time."""

    first: int
    names: tuple[str, ...]
    """Of all columns."""
    table: pa.Table
    """Those that were asked for."""
    record: Callable[[int], Record]
    """One row, whole."""
    texts: Callable[[], pa.Array]
    """Each row's text."""


Found = Record | Passed | Columns
Wanted = Callable[[tuple[str, ...]], Sequence[str] | None]
"""Given a table's columns: those to read as Columns, or None to have a Record for each row."""


def written(content: Any) -> str:
    if isinstance(content, str):
        return content
    try:
        return orjson.dumps(content, default=str, option=orjson.OPT_NON_STR_KEYS).decode()
    except TypeError:  # A lone surrogate, a huge number, or deep nesting.
        return repr(content) if _is_shallow(content) else "(nested too deep to show)"


def _is_shallow(content: Any, levels: int = 100) -> bool:
    inner = content.values() if isinstance(content, dict) else content if isinstance(content, list) else ()
    return levels > 0 and all(_is_shallow(one, levels - 1) for one in inner)
