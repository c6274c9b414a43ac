"""CSV and TSV, with the header wherever it is and whichever delimiter it has."""

import csv
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import UTC
from itertools import chain
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from decades.errors import UnknownFormat
from decades.sources import exports, mapped, text
from decades.sources.records import Columns, Context, Record, rejected, skipped

DELIMITERS = ",;\t|"
LINES_ABOVE_THE_HEADER = 30
MAX_LINES_A_ROW = 1000
csv.field_size_limit(max(csv.field_size_limit(), text.MAX_LINE))


class Header(NamedTuple):
    line: int
    delimiter: str
    names: list[str]
    layout: exports.Layout


def header(context: Context, head: str) -> Header | None:
    """The first line that names the columns of a source in the settings, or of a known export."""
    for number, line in enumerate(head.split("\n")[:LINES_ABOVE_THE_HEADER], 1):
        for delimiter in sorted(DELIMITERS, key=line.count, reverse=True):
            with suppress(csv.Error):
                names = _cells(line.removeprefix("#fields\t"), delimiter)
                if layout := mapped.layout(context, names) or exports.layout(names):
                    return Header(number, delimiter, names, layout)
    return None


def read(context: Context, head: str) -> Iterator[Record | Columns]:
    if not (found := header(context, head)):
        raise unknown_columns(context, head.strip().partition("\n")[0])
    if found.layout.in_utc:
        context.clock.zone = UTC
    width, read_row = len(found.names), found.layout.reader()
    if context.log.start:
        found = found._replace(line=0)
    for number, row in _rows(text.blocks(context.log, context.options.code_page), found):
        if isinstance(row, pa.Table):
            places = [found.layout.time, *found.layout.places]
            times, *cells = (
                row[f"f{n}"].combine_chunks() if n >= 0 else pa.nulls(len(row), pa.string()) for n in places
            )
            yield Columns(number, times, found.layout.function, cells)
        elif len(row) == width and any(row) and row != found.names:
            time, fields = read_row([*row, ""])
            yield number, time, 0, fields
        elif not "".join(row).strip() or row == found.names or row[0].startswith("#"):
            yield number, None, 0, skipped("empty line, comment or header")
        else:
            yield rejected(number, f"{len(row)} fields in place of {width}", found.delimiter.join(row))


def unknown_columns(context: Context, first: str) -> UnknownFormat:
    wanted = [
        f"{name} needs {', '.join(mapped.columns(context, one))}" for name, one in mapped.candidates(context).items()
    ]
    return UnknownFormat(
        f"{context.log.label} is in no known log format. It starts with {first[:200]!r}. To read it, map its "
        f"columns under [sources] in decades.toml{'; ' * bool(wanted)}{'; '.join(wanted)}."
    )


def _rows(blocks: Iterable[bytes], header: Header) -> Iterator[tuple[int, list[str] | pa.Table]]:
    """Each with its first line's number. A stray quote costs its own line, not those that it would swallow."""
    lines: list[str] = []
    width, first, start = len(header.names), 1, header.line

    def onward() -> Iterator[str]:
        for number in range(start, len(lines)):
            if number - start > MAX_LINES_A_ROW:
                return
            yield lines[number]

    for block in chain(blocks, [None]):
        if block and not lines:
            block, first, start = block.split(b"\n", start)[-1], first + start, 0
            if table := _tidy(block, header):
                yield first, table
                first += len(table)
                continue
        lines += [f"{line}\n" for line in block.decode().split("\n")[:-1]] if block else []
        while start < len(lines):
            origin = start
            reader = csv.reader(onward(), delimiter=header.delimiter, skipinitialspace=True, strict=True)
            with suppress(csv.Error):
                for row in reader:
                    if len(row) != width:
                        if origin + reader.line_num > start + 1:
                            break
                        row = _fitted(row, header)
                    yield first + start, row
                    start = origin + reader.line_num
            if start == len(lines) or (block and origin + reader.line_num == len(lines)):
                break  # The next block may complete the row.
            yield first + start, _fitted(_alone(lines[start], header.delimiter), header)
            start += 1
        lines, first, start = lines[start:], first + start, 0


def _tidy(block: bytes, header: Header) -> pa.Table | None:
    """The quick way, for a block in which each line is one sound row."""
    layout = header.layout
    if layout.unpacks or block.count(b'"') % 2 or f'{header.delimiter} "'.encode() in block:
        return None
    names = [f"f{place}" for place in {layout.time, *layout.places} - {-1}]
    columns = [f"f{n}" for n in range(len(header.names))]
    with suppress(pa.ArrowInvalid):
        table = arrow_csv.read_csv(
            pa.py_buffer(block),
            arrow_csv.ReadOptions(column_names=columns, block_size=len(block) + 1, use_threads=False),
            arrow_csv.ParseOptions(delimiter=header.delimiter),
            arrow_csv.ConvertOptions(include_columns=names, column_types=dict.fromkeys(names, pa.string())),
        )
        untimed = pc.is_in(table[f"f{layout.time}"], pa.array(["", header.names[layout.time]]))
        if len(table) == block.count(b"\n") and not pc.any(untimed).as_py():
            return table
    return None


def _cells(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def _alone(line: str, delimiter: str) -> list[str]:
    line = line.rstrip("\n").replace("\r", " ")
    return line.split(delimiter) if line.count('"') % 2 else _cells(line, delimiter)


def _fitted(row: list[str], header: Header) -> list[str]:
    """Spreadsheets add and drop empty cells at the end of a line."""
    width = len(header.names)
    if "".join(row[width:]).strip() or "".join(header.names[len(row) :]).strip():
        return row
    return (row + [""] * width)[:width]
