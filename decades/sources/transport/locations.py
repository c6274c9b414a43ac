"""Finds log files, on a disk or in an object store."""

import errno
import glob
import re
import shutil
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime
from pathlib import Path
from typing import IO, Any
from urllib.parse import unquote

import fsspec

from decades.errors import DecadesError, StillWritten, Unreachable
from decades.settings import Settings
from decades.settings.sections import PULLED
from decades.text import printable

UNFINISHED = (".tmp", ".part", ".partial", ".filepart", ".crdownload")
PAUSES = (1, 4)
"""Seconds between tries at an object store."""
_PASSWORD = re.compile(r"(://[^/:]*):(?!\d+/)(.*?)@(?=[^@/]*(?:/|$))")
_QUERY = re.compile(r"\?(\w[\w-]*=.*)")


@dataclass(frozen=True)
class LogFile:
    path: str = field(repr=False)
    """An absolute path, or a URL, which may hold a password."""
    size: int
    modified_at: datetime
    copy: str | None = field(default=None, compare=False)
    """Where a remote file has been fetched to."""

    @property
    def label(self) -> str:
        return shown(self.path)

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with self.fetched() as local:
            try:
                with Path(local.copy or local.path).open("rb") as stream:
                    yield stream
            except OSError as error:
                if error.errno in (errno.EPIPE, errno.ENOSPC, errno.EDQUOT):  # These come from writing elsewhere.
                    raise
                raise DecadesError(f"Cannot read {self.label}: {error.strerror or error}.") from None

    @contextmanager
    def fetched(self) -> Iterator["LogFile"]:
        """Yield a local file. A remote one is fetched once, so that no reader takes an outage for damage."""
        if self.copy or "://" not in self.path:
            yield self
            return
        with tempfile.NamedTemporaryFile() as copy:
            for pause in (*PAUSES, None):
                try:
                    self._fetch(copy)
                    break
                except Unreachable:
                    if pause is None:
                        raise
                    time.sleep(pause)
            yield replace(self, size=copy.tell(), copy=copy.name)

    def as_it_is_now(self) -> "LogFile":
        """Read a local file's size and time again. A remote file gets its current size when it is fetched."""
        return self if "://" in self.path else next(_local(Path(self.path)), self)

    def has_changed(self) -> bool:
        """Tell whether the file has changed since it was listed. A fetched copy cannot."""
        return not self.copy and list(_matches(self.path, literal=True)) != [self]

    def _fetch(self, copy: IO[bytes]) -> None:
        system, path = file_system(self.path)
        copy.seek(0)
        copy.truncate()
        try:
            with explaining_store_errors("read", self.path), system.open(path, "rb") as stream:
                shutil.copyfileobj(stream, copy, 1 << 22)
        except FileNotFoundError:
            raise StillWritten(f"{self.label} went away while it was read.") from None
        copy.flush()
        if copy.tell() < self.size:
            raise Unreachable(f"Cannot read {self.label}: it ended after {copy.tell():,} of {self.size:,} bytes.")


def shown(place: str) -> str:
    """Spell a path for storing and showing: without a URL's secrets, and as valid text, which a name need not be."""
    return printable(_QUERY.sub("", _PASSWORD.sub(r"\1@", place)) if "://" in place else place)


def named(arguments: Iterable[str]) -> list[LogFile]:
    """List the files that a user means by paths, folders and globs."""
    files: list[LogFile] = []
    for argument in arguments:
        if not (matches := at(argument)):
            cause = "the folder holds no files" if Path(argument).is_dir() else "there is no such file"
            raise DecadesError(f"Cannot read {shown(argument)}: {cause}.")
        files += matches
    return list(dict.fromkeys(files))


def at(place: str) -> list[LogFile]:
    """List the files at a path or URL or, if there are none, those that match it as a glob."""
    return list(_matches(place, literal=True)) or list(_matches(place))


def find_again(label: str, like: str) -> LogFile | None:
    """Find the file now at a stored path. A stored URL has no password, so the location `like` lends its own."""
    if "://" in label and _origin(label) == shown(_origin(like)):
        label = _origin(like) + label.removeprefix(_origin(label))
    # A name that is not valid text is stored with escapes, and is looked for in the folder above them.
    place = label.partition("\\")[0].rpartition("/")[0] if "\\" in label else label
    return next((file for file in _matches(place, literal=True) if file.label == shown(label)), None)


def location(settings: Settings, day: date) -> str:
    """Return the path or URL at which the day's files are expected."""
    return absolute(settings, settings.logs.pattern.format(day=day) if settings.logs.pattern else settings.logs.inbox)


def pulled_label(source: str, day: date) -> str:
    return f"{PULLED}{source}/{day}"


def root(settings: Settings) -> str:
    """Return the folder that all days' files are under, as it is shown, with a slash at its end."""
    pattern = settings.logs.pattern
    folder = re.split(r"[{*?\[]", shown(pattern))[0].rpartition("/")[0] if pattern else settings.logs.inbox
    return shown(absolute(settings, folder)).rstrip("/") + "/"


def for_day(settings: Settings, day: date) -> list[LogFile]:
    files = _matches(location(settings, day), literal=not settings.logs.pattern)
    return [file for file in files if file.size and not file.path.endswith(UNFINISHED)]


def absolute(settings: Settings, place: str) -> str:
    return place if "://" in place else str(settings.home / Path(place).expanduser())


def _matches(place: str, *, literal: bool = False) -> Iterator[LogFile]:
    if place.startswith(PULLED):
        return
    if "://" not in place:
        for match in [place] if literal else sorted(glob.glob(place, recursive=True)):  # noqa: PTH207
            yield from _local(Path(match).absolute())
        return
    system, path = file_system(place)
    with suppress(FileNotFoundError), explaining_store_errors("list", place):
        starts = {path: system.info(path)} if literal else system.glob(path, detail=True)
        for start, about in sorted(starts.items()):
            files = system.find(start, detail=True) if about["type"] == "directory" else {start: about}
            for name, facts in sorted(files.items()):
                if not name.endswith("/") and not name.rpartition("/")[2].startswith("."):
                    yield LogFile(_url(place, path, name), facts["size"] or 0, _changed(system, name, facts))


def _local(path: Path) -> Iterator[LogFile]:
    try:
        if path.is_dir():
            for child in sorted(path.iterdir()):
                if not child.name.startswith(".") and not (child.is_symlink() and child.is_dir()):
                    yield from _local(child)
        elif path.is_file():
            facts = path.stat()
            yield LogFile(str(path), facts.st_size, datetime.fromtimestamp(facts.st_mtime, UTC))
    except FileNotFoundError:
        return
    except OSError as error:
        raise DecadesError(f"Cannot read {path}: {error.strerror}.") from None


def _origin(url: str) -> str:
    """Return a URL up to the slash after its host."""
    login = _PASSWORD.search(url)
    host = login.end() if login else url.find("://") + 3
    return url[:host] + url[host:].partition("/")[0]


def _url(place: str, path: str, match: str) -> str:
    """Build the URL of a `match` at a place whose `path` fsspec has cut out. It keeps the host and the login."""
    if match == path:
        return place
    if "://" in match:
        return match
    origin, below = _origin(place), place.removeprefix(_origin(place)).strip("/")
    # For some stores the path starts with the bucket, which the origin has too.
    bucket = path.strip("/").removesuffix(below).strip("/")
    return f"{origin}/{match.lstrip('/').removeprefix(bucket).lstrip('/')}"


def _changed(system: Any, path: str, facts: dict[str, Any]) -> datetime:
    """Return when a file last changed, in whole seconds: some stores give more in a listing than for one object."""
    moment = facts.get("LastModified") or facts.get("mtime")
    if isinstance(moment, int | float):
        moment = datetime.fromtimestamp(moment, UTC)
    elif facts.get("modify"):  # FTP.
        moment = datetime.strptime(facts["modify"][:14], "%Y%m%d%H%M%S")
    elif not isinstance(moment, datetime):
        try:
            moment = system.modified(path)
        except NotImplementedError:
            moment = datetime.fromtimestamp(0, UTC)
    changed: datetime = moment.replace(microsecond=0, tzinfo=moment.tzinfo or UTC)
    return changed


def file_system(url: str) -> tuple[Any, str]:
    """Open a URL's file system, and return it with the path. None is reused: fsspec would keep a broken connection."""
    protocol = url.partition("://")[0]
    if (password := _PASSWORD.search(url)) and re.search(r"[/?#\[\]]", password[2]):
        raise DecadesError(f"The password for {shown(url)} must be percent-encoded, with %2F for a slash.")
    try:
        kind = fsspec.get_filesystem_class(protocol)
    except (ImportError, ValueError) as error:
        raise DecadesError(f"Cannot open {protocol}:// locations: {error}.") from None
    with explaining_store_errors("open", url):
        written = kind._get_kwargs_from_urls(url)
        login = {name: unquote(value) if isinstance(value, str) else value for name, value in written.items()}
        if protocol in ("sftp", "ssh", "ftp"):
            return kind(**login, timeout=30, skip_instance_cache=True), kind._strip_protocol(url)
        return kind(**login, use_listings_cache=False), kind._strip_protocol(url)


@contextmanager
def explaining_store_errors(action: str, url: str) -> Iterator[None]:
    """Turn any store's own exceptions into ours, without the URL's secrets, which they may quote."""
    try:
        yield
    except (FileNotFoundError, DecadesError):
        raise
    except Exception as error:
        if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT):
            raise
        cause = " ".join(str(error).split()).rstrip(".") or type(error).__name__
        for match in filter(None, (_PASSWORD.search(url), _QUERY.search(url))):
            for secret in filter(None, (match.groups()[-1], unquote(match.groups()[-1]))):
                cause = cause.replace(secret, "***")
        kind = DecadesError if isinstance(error, PermissionError) and action == "read" else Unreachable
        raise kind(f"Cannot {action} {shown(url)}: {cause}.") from None
