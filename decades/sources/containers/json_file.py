"""Reads JSON: an object a line, an array of objects, indented ones in a row, or one object around them all."""

import json
import re
from collections import Counter, deque
from collections.abc import Generator, Iterable, Iterator
from itertools import chain, pairwise
from typing import Any

import orjson

from decades.sources.containers.json_stream import NO_OBJECT, Document
from decades.sources.containers.records import TOO_LONG, Record, SkipCount
from decades.sources.transport import text

START = re.compile(r"^[ \t]*(?:\[\s*)?\{\s*\"", re.M)
INDENTED = re.compile(r"\s*(\[\s*\{|\{\s*\n)")
# The first line closes its object, or else it is damaged and the next one does. Commas would make them a list's.
_ON_ONE_LINE = re.compile(r'[ \t]*\{[ \t]*"(?:.*|.*[^\[,\s][ \t]*\n\s*\{.*)\}[ \t]*(?:\n|\Z)')
# An object that is not the value of a key. In a string, its quote would be escaped.
_OBJECT = rb"\{(?<!:\{)(?<!: \{)(?<!:  \{)\s*"
_ANY_OBJECT = re.compile(_OBJECT + b'(?=")')
_FIRST_KEY = re.compile(_OBJECT + rb'("[^"{},]{0,200}")\s*:')
_BETWEEN = re.compile(rb"[\s,\]}]*+\[?\s*")
_STRING = re.compile(rb'"(?:[^"\\]|\\.)*+"')


def read(chunks: Iterable[bytes], blocks: Iterable[bytes], head: str) -> Iterator[Record | SkipCount]:
    """Yield the records of a log that is given both as `chunks` and as `blocks` of lines. Only one is consumed."""
    if not (start := START.search(head)) or has_a_record_a_line(head):
        return numbered(chain.from_iterable(block.split(b"\n")[:-1] for block in blocks), 0)
    first_key = _FIRST_KEY.search(head[start.start() :].encode())
    key = first_key[1] if first_key else b'"'
    documents = _Documents(_cut(chunks, re.compile(_OBJECT + re.escape(key))), key)
    return (Record(number, *document) for number, document in enumerate(documents, 1))


def has_a_record_a_line(head: str) -> bool:
    start, is_one_long_line = START.search(head), len(head) > 1 << 17 and "\n" not in head.strip()
    return bool(start and _ON_ONE_LINE.match(head, start.start()) and not is_one_long_line)


def parse(source: bytes) -> Any:
    """Parse one JSON value. Returns Unreadable if it is damaged."""
    try:
        return orjson.loads(source)
    except ValueError:
        pass  # Shippers write control characters and lone surrogates, although JSON forbids them.
    try:
        return json.loads(source.decode().rstrip(", \n"), strict=False)
    except (ValueError, RecursionError):
        return NO_OBJECT


def numbered(lines: Iterable[bytes], number: int) -> Generator[Record | SkipCount, None, int]:
    """Yield a record for each line, numbered from `number` + 1. Returns the last number."""
    for line in lines:
        number += 1
        content = parse(line)
        if type(content) is dict:
            yield Record(number, content, line)
        elif not line.strip() or line.startswith(b"#"):
            yield SkipCount(1, number)
        elif len(items := list(_Documents([line], _first_key(line), are_records=number > 1))) > 1 and any(
            type(item) is dict for item, _ in items
        ):
            # A writer that was cut short goes on in the same line, and some write no line ends at all.
            yield from (Record(place, *document) for place, document in enumerate(items, number))
            number += len(items) - 1
        elif type(content) is list and items:
            yield Record(number, *items[0])
        else:
            yield Record(number, TOO_LONG if line == text.TOO_LONG.encode() else NO_OBJECT, line)
    return number


def _cut(chunks: Iterable[bytes], start: re.Pattern[bytes]) -> Iterator[bytes]:
    """Cut the text before each place where a record may start."""
    rest = b""
    for chunk in chunks:
        rest += chunk
        cuts = [0, *(match.start() for match in start.finditer(rest))]
        if len(rest) - cuts[-1] > text.MAX_LINE:
            cuts.append(len(rest) - 1000)
        yield from (rest[cut:following] for cut, following in pairwise(cuts))
        rest = rest[cuts[-1] :]
    yield rest


class _Documents:
    """Yields each document's content and text. Most pieces are one whole record; the others go through ijson."""

    def __init__(self, pieces: Iterable[bytes], first_key: bytes, *, are_records: bool = False) -> None:
        self._pieces = iter(pieces)
        self._waiting: deque[bytes] = deque()
        self._first_keys = {first_key} - {b""}
        self._are_records = are_records
        """While this is false, a document may yet turn out to be an API's answer around many records."""
        self._read_again = 0

    def __iter__(self) -> Iterator[tuple[Any, bytes | None]]:
        while (piece := self._waiting.popleft() if self._waiting else next(self._pieces, None)) is not None:
            source = piece[: piece.rfind(b"}") + 1]
            try:
                content = orjson.loads(source)
            except ValueError:
                content = None
            if type(content) is dict and _BETWEEN.fullmatch(piece, len(source)):
                self._are_records = True
                yield content, source
                continue
            self._waiting.extendleft(reversed(_objects(piece)))
            if piece := self._next(is_in_reach=True):
                yield from self._streamed(piece)

    def _next(self, *, is_in_reach: bool = False) -> bytes:
        """Return the text up to the next object, or b"" at the end."""
        while not (self._waiting or is_in_reach) and (piece := next(self._pieces, None)) is not None:
            self._waiting.extend(_objects(piece))
        return self._waiting.popleft() if self._waiting else b""

    def _streamed(self, piece: bytes) -> Iterator[tuple[Any, bytes | None]]:
        if not _ANY_OBJECT.match(piece):
            self._are_records |= b"[" in piece
            if not _BETWEEN.fullmatch(piece):
                yield NO_OBJECT, self._with_its_rest(piece) if b"{" in piece else piece
            return
        self._first_keys.add(_first_key(piece))
        document, held, is_whole = Document(), [], True
        while piece:
            held.append(piece)
            try:
                rest = document.feed(piece)
            except ValueError:
                break
            if rest is not None:
                self._are_records = True
                self._waiting.appendleft(rest)
                yield document.content, b"".join(held).removesuffix(rest) if is_whole else None
                return
            if document.size > text.MAX_LINE:
                if not document.has_finished_items():
                    break
                yield from ((part, None) for part in document.spill())
                held, is_whole = [], False
            piece = self._next()
        yield self._damaged(held, is_whole)

    def _damaged(self, held: list[bytes], is_whole: bool) -> tuple[Any, bytes]:
        """Return a damaged record. Go on at the next object that starts like one, or once its brackets close."""
        keys = [_first_key(piece) for piece in held]
        if not (self._are_records and is_whole) and len(held) > 2:
            self._first_keys.add(Counter(keys[1:]).most_common(1)[0][0])
        again = next((place for place in range(1, len(held)) if keys[place] in self._first_keys), len(held))
        if again < len(held) and self._read_again < 1000:
            # The count keeps records that are nested in one another from being read over and over.
            self._read_again += len(held) - again > 100
            self._waiting.extendleft(reversed(held[again:]))
            source = b"".join(held[:again])
        else:
            source = self._with_its_rest(b"".join(held))
        if len(source) > text.MAX_LINE:
            return TOO_LONG, source
        content = parse(source[: source.rfind(b"}") + 1])
        return (content if type(content) is dict else NO_OBJECT), source

    def _with_its_rest(self, source: bytes) -> bytes:
        parts, size, unclosed = [source], len(source), _unclosed(source)
        while unclosed and (piece := self._next()):
            if _first_key(piece) in self._first_keys:
                self._waiting.appendleft(piece)
                break
            unclosed += _unclosed(piece)
            if size <= text.MAX_LINE:
                parts.append(piece)
                size += len(piece)
        return b"".join(parts)


def _objects(piece: bytes) -> list[bytes]:
    cuts = [0, *(match.start() for match in _ANY_OBJECT.finditer(piece)), len(piece)]
    return [piece[cut:following] for cut, following in pairwise(cuts) if following > cut]


def _first_key(piece: bytes) -> bytes:
    return match[1] if (match := _FIRST_KEY.match(piece)) else b""


def _unclosed(piece: bytes) -> int:
    bare = _STRING.sub(b"", piece)
    return bare.count(b"{") - bare.count(b"}")
