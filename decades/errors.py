"""The exceptions that are shown to people without a traceback."""

import errno
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager


class DecadesError(Exception):
    """A problem that the user can fix. The message is a sentence that names the cause."""


class Unreachable(DecadesError):
    """The database or the log location does not answer. Trying again later may work."""


class DiskFull(Unreachable):
    """A disk is full. That is no fault of the file or the day, so it is tried again as after an outage."""


class Skipped(DecadesError):
    """There is nothing to do for this day: the operator has skipped it, or it has no events."""


class Gap(Skipped):
    """The day has no events."""


class StillWritten(DecadesError):
    """A file cannot be read yet, or changed while it was read. It is not refused."""


class Conflict(DecadesError):
    """Someone else has changed what was about to be changed."""


class UnknownFormat(DecadesError):
    """A file is no log that decades can read."""


@contextmanager
def explaining_a_full_disk() -> Iterator[None]:
    """Raise DiskFull in place of an OSError that says so."""
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        place = error.filename or f"{tempfile.gettempdir()}, where TMPDIR puts temporary files,"
        raise DiskFull(f"The disk that holds {place} is full.") from None
