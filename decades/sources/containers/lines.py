"""Reads plain text: a record a line, or records of several lines that each start alike."""

import re
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from decades.sources.containers.records import TOO_LONG, Record, SkipCount, Unreadable
from decades.sources.transport import text

DATE_WIDTH = 11
REPEAT = b"last message repeated"
"""A line with this text repeats an earlier one, so the lines before it are kept, whatever they are."""
LINES_BEFORE_A_REPEAT = 200
MOST_FORGED = 200
"""The most records that one command line could forge. A longer run is taken as real."""
_NUMBERED = re.compile(r"Event\[(\d{1,9})\]")


def read(
    blocks: Iterable[bytes], hint: str, reason: str, *, changes_only: bool = False
) -> Iterator[Record | SkipCount]:
    """Yield as records the lines that match `hint` or stand beside a change of date. Skip the others, for `reason`."""
    first = 1
    for block in blocks:
        lines = split(block)
        kept = np.zeros(len(lines), bool)
        if not changes_only:
            kept |= np.asarray(pc.match_substring_regex(lines, f"{hint}|{re.escape(text.TOO_LONG)}"))
            kept[0 if REPEAT in block else -LINES_BEFORE_A_REPEAT :] = True
        starts = pc.binary_slice(lines.cast(pa.binary()), 0, DATE_WIDTH)
        changes = np.flatnonzero(pc.not_equal(starts[1:], starts[:-1]))
        kept[0] = kept[-1] = kept[changes] = kept[changes + 1] = True
        rows = np.flatnonzero(kept)
        for number, line in zip((rows + first).tolist(), lines.take(rows).to_numpy(False), strict=True):
            yield Record(number, TOO_LONG if line == text.TOO_LONG else line, line)
        first += len(lines)
        yield SkipCount(len(lines) - len(rows), first - 1, reason)


def split(block: bytes) -> pa.Array:
    """Split a block into its lines, without a Python object for each."""
    ends = np.flatnonzero(np.frombuffer(block, np.uint8) == ord("\n"))
    offsets = np.append(0, ends - np.arange(len(ends))).astype(np.int32)
    return pa.StringArray.from_buffers(len(ends), pa.py_buffer(offsets), pa.py_buffer(block.replace(b"\n", b"")))


def paragraphs(blocks: Iterable[bytes], start: re.Pattern[str]) -> Iterator[Record]:
    """Yield records that each run from one match of `start` to the next."""
    rest, number = "", 0
    for block in blocks:
        rest += block.decode()
        position = 0
        for match in start.finditer(rest):
            if paragraph := rest[position : match.start()].strip():
                yield _paragraph(number := number + 1, paragraph)
            position = match.start()
        rest = rest[position : position + text.MAX_LINE + 100].removesuffix("\n") + "\n"
    if rest.strip():
        yield _paragraph(number + 1, rest.strip())


def in_sequence(records: Iterable[Record]) -> Iterator[Record]:
    """Reject the records that break wevtutil's numbering. It escapes nothing, so a command line can forge one."""
    expected: int | None = None
    apart: list[Record] = []
    for record in records:
        number = _number(record)
        goes_on = bool(apart) and number is not None and _number(apart[-1]) == number - 1
        if expected is None or (number == expected and not goes_on):
            yield from map(_forged, apart)
            yield record
            apart, expected = [], None if number is None else number + 1
            continue
        if apart and not goes_on:
            is_an_export = _number(apart[0]) == 0
            yield from apart if is_an_export else map(_forged, apart)
            apart = []
        apart.append(record)
        if len(apart) > MOST_FORGED:
            yield from apart
            apart, expected = [], (number or 0) + 1
    # Exports may be joined, and each counts from 0.
    yield from apart if apart and _number(apart[0]) == 0 else map(_forged, apart)


def _number(record: Record) -> int | None:
    return int(match[1]) if (match := _NUMBERED.match(str(record.source))) else None


def _forged(record: Record) -> Record:
    damage = Unreadable("it breaks the numbering, so it may be another record's text")
    return Record(record.number, damage, record.source)


def _paragraph(number: int, paragraph: str) -> Record:
    is_too_long = len(paragraph) > text.MAX_LINE or text.TOO_LONG in paragraph
    return Record(number, TOO_LONG if is_too_long else paragraph, paragraph)
