"""Finds the YAML files in folders and archives. An archive is read in memory, so no name in it is ever a path."""

import os
import stat
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import IO

from decades.errors import DecadesError
from decades.rules.problem import Cause, Unusable

MOST_FILES = 50_000
MOST_FILE_BYTES = 16_000_000
MOST_RULE_BYTES = 64_000_000
"""Of all the YAML files in one archive. SigmaHQ's are about a tenth of this."""
MOST_ARCHIVE_BYTES = 512_000_000
"""Of an archive, and of all that a tar file unpacks to, since it cannot be read without unpacking everything."""

YAML = (".yml", ".yaml")
ARCHIVES = (".zip", ".tar", ".tar.gz", ".tgz", ".tar.bz2", ".tar.xz")

Content = bytes | Unusable
_Member = tuple[str, int, Callable[[], IO[bytes] | None]]


def under(path: Path) -> list[str]:
    """List the files to read for a configured path. A folder that cannot be listed is among them, to be named."""
    try:
        if not stat.S_ISDIR(path.stat().st_mode):
            return [str(path)]
    except FileNotFoundError:
        raise DecadesError(f"There is no file or folder of rules at {path}.") from None
    except OSError as error:
        raise DecadesError(f"The rules at {path} cannot be read: {error.strerror}.") from None
    found: list[str] = []
    seen = {os.path.realpath(path)}
    for folder, folders, names in os.walk(path, onerror=lambda error: found.append(error.filename), followlinks=True):
        inner = {os.path.realpath(f"{folder}/{name}"): name for name in sorted(folders) if not _is_hidden(name)}
        # A link that leads back, or up, is not followed.
        here = Path(folder).resolve()
        folders[:] = [name for real, name in inner.items() if real not in seen and not here.is_relative_to(real)]
        seen.update(inner)
        found.extend(f"{folder}/{name}" for name in names if _is_wanted(name, YAML + ARCHIVES))
        if len(found) + len(seen) > MOST_FILES:
            raise Unusable(f"It holds more than {MOST_FILES:,} files and folders.", Cause.REFUSED)
    return sorted(found)


def contents(file: str) -> list[tuple[str, Content]]:
    """Read a YAML file, or those in an archive. Each comes with its name, and with its bytes or why it has none."""
    status = Path(file).stat()
    if stat.S_ISDIR(status.st_mode):
        raise Unusable("The folder cannot be listed.")
    if not stat.S_ISREG(status.st_mode):
        raise Unusable("It is not a regular file.")
    with Path(file).open("rb") as stream:
        if not file.lower().endswith(ARCHIVES):
            return [(file, _read(status.st_size, lambda: stream))]
        _check(status.st_size, MOST_ARCHIVE_BYTES, "It is larger than")
        members = _in_zip(stream) if file.lower().endswith(".zip") else _in_tar(stream)
        return sorted(((f"{file}/{name}", content) for name, content in _wanted(members)), key=lambda one: one[0])


def _in_zip(stream: IO[bytes]) -> Iterator[_Member]:
    archive = zipfile.ZipFile(stream)
    for member in archive.infolist():
        is_link = stat.S_ISLNK(member.external_attr >> 16)
        yield "" if is_link else member.filename, member.file_size, partial(archive.open, member)


def _in_tar(stream: IO[bytes]) -> Iterator[_Member]:
    if not tarfile.is_tarfile(stream):
        raise Unusable("It is not a tar file, or is damaged.")
    with tarfile.open(fileobj=stream) as archive:
        for member in archive:
            _check(member.offset_data + member.size, MOST_ARCHIVE_BYTES, "It unpacks to more than")
            yield member.name if member.isfile() else "", member.size, partial(archive.extractfile, member)


def _wanted(members: Iterator[_Member]) -> Iterator[tuple[str, Content]]:
    total = 0
    for count, (name, size, open_member) in enumerate(members, 1):
        if count > MOST_FILES:
            raise Unusable(f"It holds more than {MOST_FILES:,} files.", Cause.REFUSED)
        parts = name.replace("\\", "/").split("/")
        if any(map(_is_hidden, parts)) or not _is_wanted(parts[-1], YAML + ARCHIVES):
            continue
        if ".." in parts or not parts[0]:
            yield name, Unusable("Its name leads out of the archive.", Cause.REFUSED)
        elif not _is_wanted(parts[-1], YAML):
            yield name, Unusable("An archive inside an archive is not opened.", Cause.UNSUPPORTED)
        else:
            total += size if size <= MOST_FILE_BYTES else 0
            _check(total, MOST_RULE_BYTES, "Its YAML files unpack to more than")
            yield name, _read(size, open_member)


def _read(size: int, open_file: Callable[[], IO[bytes] | None]) -> Content:
    try:
        _check(size, MOST_FILE_BYTES, "It is larger than")
        # Reading no more than the stated size also holds an archive to its word.
        return stream.read(size) if (stream := open_file()) else b""
    except Unusable as refusal:
        return refusal
    except MemoryError:
        raise
    except Exception as error:  # Each compression has errors of its own, and so has encryption.
        return Unusable(f"It cannot be read: {error}.")


def _check(size: int, most: int, words: str) -> None:
    if size > most:
        raise Unusable(f"{words} {most // 1_000_000} MB.", Cause.REFUSED)


def _is_hidden(name: str) -> bool:
    return name == "__MACOSX" or (name.startswith(".") and name not in (".", ".."))


def _is_wanted(name: str, endings: tuple[str, ...]) -> bool:
    return name.lower().endswith(endings) and not _is_hidden(name)
