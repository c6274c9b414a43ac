"""From a file to the logs in it, through compression and zip archives."""

import bz2
import gzip
import io
import lzma
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from typing import IO, Any

import pyarrow as pa

from decades.errors import DecadesError
from decades.sources.locations import LogFile
from decades.text import printable

MAX_RATIO = 500
ANY_RATIO_UP_TO = 1 << 25
MAX_DEPTH = 3
DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\0": lzma.open,
    b"\x28\xb5\x2f\xfd": lambda stream: pa.CompressedInputStream(stream, "zstd"),
}
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, pa.ArrowException, OSError)


@dataclass(frozen=True)
class Log:
    """The unpacked bytes of one log, which can be opened any number of times."""

    label: str
    modified_at: datetime
    open: Callable[[], AbstractContextManager[IO[bytes]]]
    start: int = 0
    end: int | None = None
    """Of a file that grows, only the text between these is read."""

    def head(self, size: int) -> bytes:
        with self.open() as stream:
            return stream.read(size)

    @contextmanager
    def seekable(self) -> Iterator[IO[bytes]]:
        with self.open() as stream:
            if stream.seekable():
                yield stream
                return
            with tempfile.TemporaryFile() as copy:
                shutil.copyfileobj(stream, copy)
                copy.seek(0)
                yield copy


class Meter:
    """Follows how far a file has been read: for a progress bar, and to tell a decompression bomb."""

    def __init__(self, file: LogFile) -> None:
        self._file, self._raw = file, io.BytesIO()
        self._position = 0

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with self._file.open() as raw:
            outer, self._raw = self._raw, raw  # type: ignore[assignment]
            try:
                yield raw
            finally:
                self._raw = outer

    def position(self) -> int:
        if not self._raw.closed:
            self._position = self._raw.tell()
        return self._position


def logs(file: LogFile, meter: Meter) -> Iterator[Log]:
    yield from _unpacked(Log(file.label, file.modified_at, meter.open), meter, MAX_DEPTH)


def is_packed(head: bytes) -> bool:
    return head.startswith((*DECOMPRESSORS, b"PK\x03\x04", b"PK\x05\x06"))


def _unpacked(log: Log, meter: Meter, depth: int) -> Iterator[Log]:
    head = log.head(512)
    decompress = next((one for magic, one in DECOMPRESSORS.items() if head.startswith(magic)), None)
    if head[257:262] == b"ustar":
        raise DecadesError(f"{log.label} is a tar archive. Unpack it, or use zip.")
    if not is_packed(head):
        yield log
    elif not depth:
        raise DecadesError(f"{log.label} is packed more than {MAX_DEPTH} layers deep.")
    elif decompress:
        yield from _unpacked(replace(log, open=partial(_decompressed, log, decompress, meter)), meter, depth - 1)
    else:
        with log.seekable() as stream, _damage(log.label, ValueError, NotImplementedError):
            archive = zipfile.ZipFile(stream)
            members = [one for one in archive.infolist() if one.file_size and not _is_hidden(one.filename)]
            if sum(one.file_size for one in members) > max(ANY_RATIO_UP_TO, MAX_RATIO * stream.seek(0, 2)):
                raise _bomb(log.label)
            for member in members:
                label = f"{log.label}/{printable(member.filename)}"
                yield from _unpacked(
                    Log(label, log.modified_at, partial(_member, archive, member, label)), meter, depth - 1
                )


def _is_hidden(path: str) -> bool:
    return path.startswith("__MACOSX/") or path.rpartition("/")[2].startswith(".")


@contextmanager
def _decompressed(log: Log, decompress: Callable[[IO[bytes]], Any], meter: Meter) -> Iterator[IO[bytes]]:
    with log.open() as packed, decompress(packed) as stream:
        yield io.BufferedReader(_Guarded(stream, log.label, lambda: MAX_RATIO * meter.position()))


@contextmanager
def _member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, label: str) -> Iterator[IO[bytes]]:
    if member.flag_bits & 1:
        raise DecadesError(f"{label} is encrypted. Unpack it first.")
    with _damage(label, ValueError, NotImplementedError):
        stream = archive.open(member)
    with stream:
        yield io.BufferedReader(_Guarded(stream, label, lambda: member.file_size))


class _Guarded(io.RawIOBase):
    def __init__(self, stream: IO[bytes], label: str, allowance: Callable[[], int]) -> None:
        self._stream, self._label, self._allowance, self._size = stream, label, allowance, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        with _damage(self._label):
            data = self._stream.read(len(buffer))
        self._size += len(data)
        if self._size > max(ANY_RATIO_UP_TO, self._allowance()):
            raise _bomb(self._label)
        buffer[: len(data)] = data
        return len(data)


@contextmanager
def _damage(label: str, *more: type[Exception]) -> Iterator[None]:
    try:
        yield
    except (*_DAMAGE, *more) as error:
        raise DecadesError(f"Cannot read {label}, which is cut short or damaged: {error}.") from None


def _bomb(label: str) -> DecadesError:
    return DecadesError(f"{label} unpacks to more than {MAX_RATIO} times its size. If it is a log, unpack it first.")
