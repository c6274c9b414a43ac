"""Builds one JSON document of any length from ijson's events, as its pieces arrive."""

import re
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

import ijson
import orjson

from decades.sources.containers.records import Unreadable

MAX_DEPTH = 1000
NO_OBJECT = Unreadable("not a JSON object, or one nested too deep")
_UP_TO_A_BRACE = re.compile(rb"[^}]*\}|[^}]+")


class Document:
    def __init__(self) -> None:
        self.content: Any = None
        self.size = 0
        """The bytes of text that `content` stands for."""
        self._open: list[Any] = []
        self._too_deep = 0
        self._key = ""
        self._awaits_an_item = False
        self._events = ijson.sendable_list()
        # ijson's other entry points keep the path to each level, which deep nesting makes enormous.
        self._parser = ijson.basic_parse_coro(self._events)

    def feed(self, piece: bytes) -> bytes | None:
        """Parse the next piece. Returns what follows the document once it has ended. Raises ValueError for bad JSON."""
        self.size += len(piece)
        if self._awaits_an_item and (item := _item(piece)) is not None:
            self._open[-1].append(item)
            return None
        has_closed = False
        for part in _UP_TO_A_BRACE.finditer(piece):
            try:
                self._parser.send(part[0])
            except (ijson.JSONError, ArithmeticError) as error:
                raise ValueError from error
            for event, value in self._events:
                self._add(event, value)
            if not self._open:
                return piece[part.end() :]
            is_in_a_list = isinstance(self._open[-1], list) and not self._too_deep
            self._awaits_an_item = has_closed and is_in_a_list and part[0].strip() == b","
            has_closed = self._events[-1:] == [("end_map", None)]
            self._events.clear()
        return None

    def has_finished_items(self) -> bool:
        return any(self._finished(level) for level in range(len(self._open)))

    def spill(self) -> Iterator[Any]:
        """Yield the document as far as its longest list is finished, and then forget the finished items."""
        finished = [self._finished(level) for level in range(len(self._open))]
        level = finished.index(max(finished))
        items = self._open[level]
        unfinished, items[finished[level] :] = items[finished[level] :], []
        yield self.content
        items += unfinished
        for container, count in zip(self._open[: level + 1], finished, strict=False):
            if count:
                del container[:count]
        self.size = 0

    def _finished(self, level: int) -> int:
        """Count the whole objects or rows in the open list at this level."""
        items = self._open[level]
        if not (isinstance(items, list) and items and isinstance(items[0], dict | list | Unreadable)):
            return 0
        return len(items) - (level < len(self._open) - 1)

    def _add(self, event: str, value: Any) -> None:
        starts, ends = event in ("start_map", "start_array"), event in ("end_map", "end_array")
        if self._too_deep or (starts and len(self._open) == MAX_DEPTH):
            if not self._too_deep:
                self._give_up_item()
            self._too_deep += starts - ends
        elif event == "map_key":
            self._key = value
        elif ends:
            self._open.pop()
        else:
            if starts:
                value = {} if event == "start_map" else []
            self._place(float(value) if isinstance(value, Decimal) else value)
            if starts:
                self._open.append(value)

    def _place(self, value: Any) -> None:
        if not self._open:
            self.content = value
        elif isinstance(self._open[-1], list):
            self._open[-1].append(value)
        else:
            self._open[-1][self._key] = value

    def _give_up_item(self) -> None:
        """Mark as unreadable, for too deep nesting, the outermost object in a list or else the document."""
        for outer, inner in zip(self._open[:8], self._open[1:], strict=False):
            if isinstance(outer, list) and isinstance(inner, dict):
                outer[-1] = NO_OBJECT
                return
        self.content = NO_OBJECT


def _item(piece: bytes) -> Any:
    """Parse a whole object and its comma with orjson, which is much faster. They would leave ijson as it was."""
    source = piece.rstrip()
    try:
        return orjson.loads(source[:-1]) if source.endswith(b",") else None
    except ValueError:
        return None
