"""Finds the logs in a file, through compression and archives."""

import bz2
import copy
import gzip
import io
import lzma
import shutil
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from typing import IO, Any

import pyarrow as pa

from decades.errors import DecadesError
from decades.sources.transport.locations import LogFile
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
_STEP = 1 << 22
_YEAR_1990 = datetime(1990, 1, 1, tzinfo=UTC).timestamp()
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError, pa.ArrowException, OSError)


@dataclass(frozen=True)
class Log:
    """The unpacked bytes of one log, which can be opened any number of times."""

    label: str
    modified_at: datetime
    open: Callable[[], AbstractContextManager[IO[bytes]]]
    start: int = 0
    end: int | None = None
    """In a file that grows, only the text from `start` to `end` is read."""

    def head(self, size: int) -> bytes:
        with self.open() as stream:
            return stream.read(size)

    @contextmanager
    def seekable(self) -> Iterator[IO[bytes]]:
        with self.open() as stream:
            if stream.seekable():
                yield stream
                return
            with tempfile.TemporaryFile() as spare:
                shutil.copyfileobj(stream, spare)
                spare.seek(0)
                yield spare


class Meter:
    """Follows how far a file has been read: for a progress bar, and to stop a decompression bomb."""

    def __init__(self, file: LogFile) -> None:
        self._file, self._raw = file, io.BytesIO()
        self._position = 0
        self._unpacked: dict[object, int] = {}
        self._room = max(ANY_RATIO_UP_TO, MAX_RATIO * file.size)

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

    def note_unpacked(self, stream: object, size: int) -> None:
        """Count unpacked bytes against one allowance for all members and layers. A stream read again counts once."""
        if (more := size - self._unpacked.get(stream, 0)) > 0:
            self._unpacked[stream] = size
            self._room -= more
        if self._room < 0:
            raise DecadesError(
                f"{self._file.label} unpacks to more than {MAX_RATIO} times its size. If it is a log, unpack it first."
            )


def logs(file: LogFile, meter: Meter) -> Iterator[Log]:
    yield from _unpacked(Log(file.label, file.modified_at, meter.open), meter, MAX_DEPTH)


def is_packed(head: bytes) -> bool:
    return head.startswith((*DECOMPRESSORS, b"PK\x03\x04", b"PK\x05\x06")) or _is_tar(head)


def _is_tar(head: bytes) -> bool:
    """Recognise a tar archive by its checksum, since a line of text can have the magic word in the same place."""
    with suppress(tarfile.HeaderError):
        return bool(tarfile.TarInfo.frombuf(head[: tarfile.BLOCKSIZE], "utf-8", "replace"))
    return False


def _unpacked(log: Log, meter: Meter, depth: int) -> Iterator[Log]:
    head = log.head(tarfile.BLOCKSIZE)
    decompress = next((function for magic, function in DECOMPRESSORS.items() if head.startswith(magic)), None)
    if not is_packed(head):
        yield log
    elif not depth:
        raise DecadesError(f"{log.label} is packed more than {MAX_DEPTH} layers deep.")
    elif decompress and not _is_tar(head):
        inner = replace(log, open=partial(_decompressed, log, decompress, meter))
        # A compressed tar archive is one layer, as a zip archive is.
        yield from _unpacked(inner, meter, depth if _is_tar(inner.head(tarfile.BLOCKSIZE)) else depth - 1)
    else:
        members = _tar_members if _is_tar(head) else _zip_members
        with log.seekable() as stream, _damage(log.label, ValueError, NotImplementedError):
            for member in members(log, stream, meter):
                yield from _unpacked(member, meter, depth - 1)


def _tar_members(log: Log, stream: IO[bytes], meter: Meter) -> Iterator[Log]:
    with tarfile.open(fileobj=stream, mode="r:") as archive:
        members = archive.getmembers()
        stream.seek(archive.offset)
        if stream.read(tarfile.BLOCKSIZE) != tarfile.NUL * tarfile.BLOCKSIZE:
            raise EOFError("the archive lacks its end mark")
        for member in members:
            if member.isfile() and member.size and not _is_hidden(member.name):
                meter.note_unpacked(member, member.size if member.issparse() else 0)
                yield _member(log, member.name, member.mtime, partial(archive.extractfile, member))


def _zip_members(log: Log, stream: IO[bytes], meter: Meter) -> Iterator[Log]:
    archive = zipfile.ZipFile(stream)
    members = [entry for entry in archive.infolist() if entry.file_size and not _is_hidden(entry.filename)]
    for member in members:
        meter.note_unpacked(member, member.file_size)
    for member in members:
        written = 0.0
        with suppress(ValueError):
            written = datetime(*member.date_time, tzinfo=UTC).timestamp()
        yield _member(log, member.filename, written, partial(_unzipped, archive, member, log.label, meter))


def _member(archive: Log, name: str, written: float, opening: Callable[[], Any]) -> Log:
    """Make the log of an archive's member. Its own time, if plausible, is kept, since that dates a syslog file."""
    is_dated = _YEAR_1990 < written < archive.modified_at.timestamp()
    modified_at = datetime.fromtimestamp(written, UTC) if is_dated else archive.modified_at
    return Log(f"{archive.label}/{printable(name.removeprefix('./'))}", modified_at, opening)


def _is_hidden(path: str) -> bool:
    return path.startswith("__MACOSX/") or path.rpartition("/")[2].startswith(".")


@contextmanager
def _decompressed(log: Log, decompress: Callable[[IO[bytes]], Any], meter: Meter) -> Iterator[IO[bytes]]:
    with log.open() as packed, decompress(packed) as stream:
        yield io.BufferedReader(_Guarded(stream, log.label, partial(meter.note_unpacked, log)))


@contextmanager
def _unzipped(archive: zipfile.ZipFile, member: zipfile.ZipInfo, within: str, meter: Meter) -> Iterator[IO[bytes]]:
    """Open a member of a zip. zipfile unpacks all the bzip2 or LZMA that it has read, so it is given little at once."""
    label, entry = f"{within}/{printable(member.filename)}", copy.copy(member)
    if member.flag_bits & 1:
        raise DecadesError(f"{label} is encrypted. Unpack it first.")
    if member.compress_type == zipfile.ZIP_BZIP2:
        entry.compress_type, entry.file_size = zipfile.ZIP_STORED, member.compress_size
        del entry.CRC
    with _damage(label, ValueError, NotImplementedError):
        stream = archive.open(entry)
    with stream:
        unpacked: Any = bz2.open(stream) if member.compress_type == zipfile.ZIP_BZIP2 else stream  # noqa: SIM115
        step = 4096 if member.compress_type == zipfile.ZIP_LZMA else _STEP
        yield io.BufferedReader(_Guarded(unpacked, label, partial(meter.note_unpacked, member), step))


class _Guarded(io.RawIOBase):
    """An unpacking stream that reports its size to the meter, and its damage as a DecadesError."""

    def __init__(self, stream: IO[bytes], label: str, note_size: Callable[[int], None], step: int = _STEP) -> None:
        self._stream, self._label, self._note_size, self._step, self._size = stream, label, note_size, step, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        with _damage(self._label):
            data = self._stream.read(min(len(buffer), self._step))
        self._size += len(data)
        self._note_size(self._size)
        buffer[: len(data)] = data
        return len(data)


@contextmanager
def _damage(label: str, *more: type[Exception]) -> Iterator[None]:
    try:
        yield
    except (*_DAMAGE, *more) as error:
        raise DecadesError(f"Cannot read {label}, which is cut short or damaged: {error}.") from None
