"""Follows files that grow: recognises one again under any name, and finds where its last whole record ends."""

import hashlib
import re
from collections.abc import Iterable
from typing import NamedTuple

from decades.settings import Settings
from decades.sources.containers import json_file
from decades.sources.pipeline import formats
from decades.sources.transport import text, unpacking
from decades.sources.transport.locations import LogFile

HEAD = 4096
_FIRST_INDENT = re.compile(r"[\s\[]*?\n?([ \t]*)\[?\{")
_NO_RECORD = re.compile(r"[\s,\]]*(</Events>\s*)?")


class Ending(NamedTuple):
    whole: int
    """The number of bytes up to the end of its last whole record."""
    rest: str
    """The text after that record: "nothing" that matters, one unfinished "line", or part of a longer "record"."""
    lines: int | None = None
    """In a format whose records are numbered by their first line, how many whole lines there are."""


def head(file: LogFile) -> str:
    return digests(file, [HEAD])[HEAD]


def digests(file: LogFile, sizes: Iterable[int]) -> dict[int, str]:
    """Return the SHA-256 of the file's first `size` bytes, for each size, in one pass."""
    digest, position, by_size = hashlib.sha256(), 0, {}
    with file.open() as stream:
        for size in sorted(set(sizes)):
            while block := stream.read(min(1 << 20, size - position)):
                digest.update(block)
                position += len(block)
            by_size[size] = digest.hexdigest()
    return by_size


def starts_new_line(file: LogFile, position: int) -> bool:
    with file.open() as stream:
        stream.seek(position)
        return stream.read(4).lstrip(b"\0").startswith((b"\r", b"\n"))


def ending(file: LogFile, settings: Settings, start: int) -> Ending | None:
    """Find the end of the last whole record, from the boundary `start` on. None if reading cannot resume mid-file."""
    log = unpacking.Log(file.label, file.modified_at, file.open, end=file.size)
    if unpacking.is_packed(first_bytes := log.head(HEAD)):
        return None
    form = formats.recognise(log, settings)
    if form.name in ("evtx", "parquet", "event-text") or (form.name == "xml" and not form.holds_events):
        return None
    encoding = text.wide_encoding(first_bytes) or "latin-1"
    if form.name == "csv":
        return _after_last_row(file, start, encoding)
    if form.name == "xml":
        return _after_last("</Event>", "record", file, start, encoding)
    if form.name == "json" and json_file.INDENTED.match(form.head) and (indent := _FIRST_INDENT.match(form.head)):
        return _after_last(f"\n{indent[1]}}}", "record", file, start, encoding)
    return _after_last("\n", "line", file, start, encoding)


def _after_last(mark: str, rest: str, file: LogFile, start: int, encoding: str) -> Ending:
    first = max(start, (file.size - text.MAX_LINE) // 4 * 4)
    with file.open() as stream:
        stream.seek(first)
        tail = _decoded(stream.read(file.size - first), encoding)
    before, last_mark, after = tail.rpartition(mark)
    if not last_mark and first > start:
        return Ending(start, "record")
    if not after or (rest == "record" and _NO_RECORD.fullmatch(after)):
        return Ending(first + _size(tail, encoding), "nothing")
    return Ending(first + _size(before + last_mark, encoding), rest)


def _after_last_row(file: LogFile, start: int, encoding: str) -> Ending:
    """Find a table's last whole row. A newline inside quotes ends none, unless the quote stays open too long."""
    whole, rest, _ = _after_last("\n", "line", file, start, encoding)
    quotes = lines = 0
    with file.open() as stream:
        for position in range(0, whole, text.MAX_LINE):
            block = _decoded(stream.read(min(text.MAX_LINE, whole - position)), encoding)
            lines += block.count("\n")
            quotes += block.count('"', max(0, start - position) // _size("\n", encoding))
        first = max(start, (whole - (1 << 16)) // 4 * 4)
        stream.seek(first)
        last_lines = _decoded(stream.read(whole - first), encoding).split("\n")[:-1]
    open_lines: list[str] = []
    while quotes % 2 and len(last_lines) > (first > start):
        open_lines.append(f"{last_lines.pop()}\n")
        quotes += open_lines[-1].count('"')
    if quotes % 2 or not open_lines:
        return Ending(whole, rest, lines)
    return Ending(whole - _size("".join(open_lines), encoding), "record", lines - len(open_lines))


def _decoded(data: bytes, encoding: str) -> str:
    """Decode so that `_size` gives back each character's number of bytes."""
    return data[: len(data) - len(data) % _size("\n", encoding)].decode(encoding, "replace")


def _size(characters: str, encoding: str) -> int:
    return len(characters.encode(encoding))
