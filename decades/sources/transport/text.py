"""The one place where bytes become text: valid UTF-8 with bare newlines, whatever was saved."""

import codecs
import io
import logging
import re
from collections.abc import Generator, Iterable, Iterator
from datetime import UTC, datetime
from typing import IO

import chardetng_py

from decades.sources.transport.unpacking import Log

logger = logging.getLogger(__name__)

MAX_LINE = 1 << 22
TOO_LONG = f"(a record or line of more than {MAX_LINE >> 20} MiB)"
SAMPLE = 1 << 16
"""This many bytes of the lines that are not UTF-8 are used to detect their code page."""

_IN_PYTHON = {"Shift_JIS": "cp932", "EUC-KR": "cp949", "Big5": "cp950", "windows-874": "cp874"}
"""The code pages that the web means by these names."""
_WIDE = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
_HOLE = re.compile(rb"\0{8,}")
"""A run of zero bytes, which a crash or a rotation leaves in a file."""
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding=["'](windows-125\d|iso-8859-[1-9]|shift_jis|gbk)["']""", re.I)


def chunks(log: Log, code_page: str | None, size: int = MAX_LINE, *, warn: bool = True) -> Generator[bytes]:
    """Yield a log's text in pieces of about `size` bytes, which may end inside a line."""
    with log.open() as stream:
        head = stream.read(4096)
        pieces: Iterable[bytes] = _pieces(log, stream, head, size)
        if wide := wide_encoding(head):
            pieces = (text.encode() for text in codecs.iterdecode(pieces, wide, "backslashreplace"))
        elif declared := _DECLARED.match(head):
            code_page = declared[1].decode()
        for piece in _whole_characters(pieces):
            if not piece.isascii():
                piece = piece.replace(codecs.BOM_UTF8, b"")
                if not _is_utf8(piece):
                    if not code_page:
                        code_page = _detected(piece)
                        if warn:
                            message = "%s is not all UTF-8; the rest is read as %s. For another, set logs.code_page."
                            logger.warning(message, log.label, code_page)
                    piece = b"\n".join(_recoded(line, code_page) for line in piece.split(b"\n"))
            if b"\0" in piece:
                piece = _HOLE.sub(b"", piece)
            if b"\r" in piece:
                # A lone CR among newlines is part of some name, and must not start a forged line.
                piece = piece.replace(b"\r\n", b"\n") if b"\n" in piece else piece.replace(b"\r", b"\n")
            yield piece


def blocks(log: Log, code_page: str | None, *, warn: bool = True) -> Iterator[bytes]:
    """Yield whole lines, several megabytes at a time, each with its newline. One that is too long becomes TOO_LONG."""
    rest: bytes | None = b""
    for piece in chunks(log, code_page, warn=warn):
        line_end = piece.find(b"\n") % (len(piece) + 1)
        if rest is None or len(rest) + line_end > MAX_LINE:
            if line_end == len(piece):
                rest = None
                continue
            rest, piece = TOO_LONG.encode(), piece[line_end:]
        if end := piece.rfind(b"\n") + 1:
            yield b"".join([rest, memoryview(piece)[:end]])
            rest = b""
        rest += piece[end:]
    if rest != b"":
        yield (rest or TOO_LONG.encode()) + b"\n"


def decoded(data: bytes, label: str) -> str:
    """Decode a small file."""
    return b"".join(chunks(Log(label, datetime.now(UTC), lambda: io.BytesIO(data)), None)).decode()


def _pieces(log: Log, stream: IO[bytes], head: bytes, size: int) -> Iterator[bytes]:
    position, piece = log.start, head
    if log.start:
        stream.seek(log.start)
        piece = b""
    piece += stream.read(size - len(piece))
    while piece and (log.end is None or position < log.end):
        yield piece if log.end is None else piece[: log.end - position]
        position += len(piece)
        piece = stream.read(size)


def wide_encoding(head: bytes) -> str | None:
    """Detect UTF-16 or UTF-32, by its byte order mark or by its zero bytes."""
    if marked := next((name for name in _WIDE if head.startswith("\ufeff".encode(name))), None):
        return marked
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 10 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _whole_characters(pieces: Iterable[bytes]) -> Iterator[bytes]:
    """Cut the pieces only after a plain character, so that no character and no CRLF is split."""
    rest = b""
    for piece in pieces:
        piece = rest + piece
        tail = range(len(piece), max(0, len(piece) - 4096), -1)
        end = next((n for n in tail if piece[n - 1] in b'\n ,"<>}'), len(piece))
        yield piece[:end]
        rest = piece[end:]
    if rest:
        yield rest


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _detected(piece: bytes) -> str:
    """Guess the code page. Firefox's detector goes by the letters outside ASCII, of which a log has few."""
    name = chardetng_py.detect(b"\n".join(line for line in piece.split(b"\n") if not _is_utf8(line))[:SAMPLE])
    return _IN_PYTHON.get(name, name)


def _recoded(line: bytes, code_page: str) -> bytes:
    return line if _is_utf8(line) else line.decode(code_page, "backslashreplace").encode(errors="backslashreplace")
