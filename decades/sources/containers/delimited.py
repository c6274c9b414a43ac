"""Reads CSV and TSV, with the header wherever it is and whichever delimiter it has."""

import csv
import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from itertools import chain, count
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from decades.sources.containers import lines
from decades.sources.containers.records import TOO_LONG, ColumnPicker, Columns, Item, Record, SkipCount, Unreadable
from decades.sources.transport import text

DELIMITERS = ",;\t|"
LINES_ABOVE_THE_HEADER = 30
MAX_LINES_A_ROW = 1000
csv.field_size_limit(max(csv.field_size_limit(), text.MAX_LINE))

HeaderMatcher = Callable[[list[str]], list[str] | None]
"""Takes a line's cells, and returns the columns' names if they are the header of a table that can be read."""


class Header(NamedTuple):
    line: int
    delimiter: str
    names: tuple[str, ...]
    text: str


def header(head: str, match_header: HeaderMatcher) -> Header | None:
    for number, line in enumerate(head.split("\n")[:LINES_ABOVE_THE_HEADER], 1):
        for delimiter in sorted(DELIMITERS, key=line.count, reverse=True):
            if matched := _header(number, line, delimiter, match_header):
                return matched
    return None


def last_header(blocks: Iterable[bytes], first: Header, match_header: HeaderMatcher) -> Header:
    """Return the header in force after these blocks. In exports that were joined, each brings its own."""
    latest, name = first, max(first.names, key=len).encode()
    for block in blocks:
        position = 0
        while (position := block.find(name, position)) >= 0:
            start, position = block.rfind(b"\n", 0, position) + 1, block.index(b"\n", position) + 1
            if _is_unquoted(block, start):
                latest = _header(0, block[start : position - 1].decode(), first.delimiter, match_header) or latest
    return latest._replace(line=0)


class Table:
    """Reads the rows under a header, and under each further header."""

    def __init__(self, first: Header, match_header: HeaderMatcher, wanted: ColumnPicker) -> None:
        self._match_header, self._wanted = match_header, wanted
        self._follow(first)
        self._end_of_a_cut_row: int | None = None
        """The last line so far of a rejected row whose quote was left open. Its further lines are no records."""

    def read(self, blocks: Iterable[bytes]) -> Iterator[Item]:
        """Yield the rows, each numbered by its first line. A stray quote costs only its own line."""
        waiting: list[str] = []
        first, start = 1, self._header.line

        def onward() -> Iterator[list[str]]:
            """Yield the lines from `start` on, never far past the row that is being read."""
            position = start
            while position < len(waiting) and position - start < MAX_LINES_A_ROW:
                yield waiting[position : (position := min(position + 100, start + MAX_LINES_A_ROW))]

        for block in chain(blocks, [None]):
            if block and not waiting:
                block, first, start = block.split(b"\n", start)[-1], first + start, 0
                if (parsed := self._parse_fast(block, first)) is not None:
                    yield from parsed
                    first += block.count(b"\n")
                    continue
            waiting += io.StringIO(block.decode(), newline="\n") if block else []
            while start < len(waiting):
                origin, delimiter = start, self._header.delimiter
                ahead = chain.from_iterable(onward())
                reader = csv.reader(ahead, delimiter=delimiter, skipinitialspace=True, strict=True)
                with suppress(csv.Error):
                    for row in reader:
                        end = origin + reader.line_num
                        if end == start + 1:
                            yield self._record(first + start, row, waiting[start][:-1])
                        elif len(row) == len(names := self._header.names):
                            source = "".join(waiting[start:end])[:-1]
                            yield Record(first + start, dict(zip(names, row, strict=True)), source, self._header.text)
                        else:
                            break
                        start = end
                if start == len(waiting) or (block and origin + reader.line_num == len(waiting)):
                    break  # The next block may complete the row.
                yield self._record(first + start, _split_line(waiting[start], delimiter), waiting[start][:-1])
                start += 1
            waiting, first, start = waiting[start:], first + start, 0

    def _follow(self, new_header: Header) -> None:
        self._header, self._named = new_header, frozenset(new_header.names) - {""}

    def _record(self, number: int, row: Sequence[str], source: str) -> Record | SkipCount:
        names = self._header.names
        is_as_short = len(source) < 2 * len(self._header.text) + 100
        may_be_header = len(row) != len(names) or (is_as_short and not self._named.isdisjoint(row))
        if may_be_header and (new_header := _header(0, source, self._header.delimiter, self._match_header)):
            self._follow(new_header)
            return SkipCount(1, number)
        if len(row) != len(names):
            row = _fitted(row, names)
        if len(row) == len(names) and any(row):
            return Record(number, dict(zip(names, row, strict=True)), source, self._header.text)
        if self._end_of_a_cut_row == number - 1 and 2 * len(row) <= len(names):
            self._end_of_a_cut_row = number
            return SkipCount(0, number)
        if not "".join(row).strip() or row[0].startswith("#"):
            return SkipCount(1, number)
        self._end_of_a_cut_row = number if source.count('"') % 2 else None
        damage = TOO_LONG if source == text.TOO_LONG else Unreadable(f"{len(row)} fields in place of {len(names)}")
        return Record(number, damage, source)

    def _parse_fast(self, block: bytes, first: int) -> Iterable[Item] | None:
        """Parse a block with Arrow, which is fast. Returns None unless each line is one sound row."""
        _, delimiter, names, heading = self._header
        needed = self._wanted(names)
        has_an_open_quote = block.count(b'"', 0, block.find(b"\n")) % 2 or block.count(b'"') % 2
        # Arrow keeps the space before a cell.
        has_spaces = f'{delimiter} "'.encode() in block or (f"{delimiter} " in heading and not needed)
        if not block or has_an_open_quote or has_spaces:
            return None
        try:
            table = arrow_csv.read_csv(
                pa.py_buffer(block),
                arrow_csv.ReadOptions(column_names=names, block_size=len(block) + 1, use_threads=False),
                arrow_csv.ParseOptions(delimiter=delimiter),
                arrow_csv.ConvertOptions(include_columns=needed, column_types=dict.fromkeys(names, pa.string())),
            )
        except pa.ArrowInvalid:
            return None
        if len(table) != block.count(b"\n"):
            return None
        if not needed:
            rows = zip(*(column.to_numpy().tolist() for column in table.columns), strict=True)
            return map(self._record, count(first), rows, block.decode().split("\n"))
        # The first is the time, in which a further header would have no digit.
        if not pc.all(pc.match_substring_regex(table[0], r"\d")).as_py():
            return None
        sources = cache(lambda: lines.split(block))

        def record(row: int) -> Record:
            source = sources()[row].as_py()
            return Record(first + row, dict(zip(names, _split_line(source, delimiter), strict=False)), source, heading)

        return [Columns(first, names, table, record, lambda: pc.binary_join_element_wise(heading, sources(), ""))]


def _header(number: int, line: str, delimiter: str, match_header: HeaderMatcher) -> Header | None:
    if line.startswith("#types\t"):  # Zeek's line under its header.
        return None
    try:
        cells = _cells(line.removeprefix("#fields\t"), delimiter)
    except csv.Error:
        return None
    # A row has a time, so whatever its other cells say, it is no header.
    if any(len(cell) > 8 and _is_mostly_digits(cell) for cell in cells) or not (names := match_header(cells)):
        return None
    # Of two columns with one name, the first counts.
    distinct = (name + " " * names[:place].count(name) for place, name in enumerate(names))
    return Header(number, delimiter, tuple(distinct), line + "\n")


def _is_mostly_digits(cell: str) -> bool:
    return sum(map(str.isdigit, cell[:40])) > 0.4 * len(cell[:40])


def _is_unquoted(block: bytes, position: int) -> bool:
    return block.count(b'"', max(0, block.rfind(b'"\n', 0, position) + 1), position) % 2 == 0


def _cells(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def _split_line(line: str, delimiter: str) -> list[str]:
    """Split one line by itself, as a whole row, even if a quote is left open."""
    line = line.rstrip("\n").replace("\r", " ")
    return line.split(delimiter) if line.count('"') % 2 else _cells(line, delimiter)


def _fitted(row: Sequence[str], names: tuple[str, ...]) -> Sequence[str]:
    """Pad or trim a row to its header, since spreadsheets add and drop empty cells at the end of a line."""
    if "".join(row[len(names) :]).strip() or "".join(names[len(row) :]).strip():
        return row
    return [*row, *[""] * len(names)][: len(names)]
