"""Plain text: a record a line, or records of several lines that each start alike."""

import re
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from decades.sources.containers.records import TOO_LONG, Passed, Record
from decades.sources.transport import text

DATE_WIDTH = 11
REPEAT = b"last message repeated"
"""A line that says this needs those before it, whatever they are."""
LINES_BEFORE_A_REPEAT = 200


def read(blocks: Iterable[bytes], hint: str, reason: str, *, changes_only: bool = False) -> Iterator[Record | Passed]:
    """Only the lines that match `hint` become records, and those on either side of a change of date."""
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
        yield Passed(len(lines) - len(rows), first - 1, reason)


def split(block: bytes) -> pa.Array:
    """A block's lines, without a Python object for each."""
    ends = np.flatnonzero(np.frombuffer(block, np.uint8) == ord("\n"))
    offsets = np.append(0, ends - np.arange(len(ends))).astype(np.int32)
    return pa.StringArray.from_buffers(len(ends), pa.py_buffer(offsets), pa.py_buffer(block.replace(b"\n", b"")))


def paragraphs(blocks: Iterable[bytes], start: re.Pattern[str]) -> Iterator[Record]:
    """Each record runs from one match of `start` to the next."""
    rest, number = "", 0
    for block in blocks:
        rest += block.decode()
        position = 0
        for found in start.finditer(rest):
            if paragraph := rest[position : found.start()].strip():
                yield _paragraph(number := number + 1, paragraph)
            position = found.start()
        rest = rest[position : position + text.MAX_LINE + 100].removesuffix("\n") + "\n"
    if rest.strip():
        yield _paragraph(number + 1, rest.strip())


def _paragraph(number: int, paragraph: str) -> Record:
    is_too_long = len(paragraph) > text.MAX_LINE or text.TOO_LONG in paragraph
    return Record(number, TOO_LONG if is_too_long else paragraph, paragraph)
