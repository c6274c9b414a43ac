"""Fetches a source's records into a temporary file, which is then read like any other."""

import gzip
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import islice
from typing import IO, NamedTuple

from decades.errors import DecadesError, Unreachable
from decades.settings import Settings
from decades.sources.connectors import elastic, splunk
from decades.sources.connectors.session import Login, Session, retried
from decades.sources.containers.records import written
from decades.sources.transport.locations import LogFile

WINDOW = timedelta(hours=1)
"""After a failure, only the current window is fetched again."""
Connections = Callable[[str], Login]
"""Looks up one of Airflow's connections."""


class Fetched(NamedTuple):
    file: LogFile
    records: int


def no_connections(connection: str) -> Login:
    raise DecadesError(f"The connection '{connection}' can be read only through Airflow.")


def whole(
    settings: Settings, name: str, connections: Connections, label: str, start: datetime, end: datetime
) -> AbstractContextManager[Fetched]:
    """Fetch all records from `start` up to `end`, with retries."""

    def fetch(session: Session, file: IO[bytes]) -> int:
        starts = (start + number * WINDOW for number in range(-((start - end) // WINDOW)))
        windows = (partial(_window, session, file, file.tell(), first, min(first + WINDOW, end)) for first in starts)
        return sum(retried(window, on=Unreachable) for window in windows)

    return _fetched(settings, name, connections, label, fetch)


def sample(
    settings: Settings, name: str, connections: Connections, label: str, start: datetime, end: datetime, most: int
) -> AbstractContextManager[Fetched]:
    """Fetch at most `most` records, in a single try."""
    return _fetched(settings, name, connections, label, partial(_window, offset=0, start=start, end=end, most=most))


@contextmanager
def _fetched(
    settings: Settings, name: str, connections: Connections, label: str, fetch: Callable[[Session, IO[bytes]], int]
) -> Iterator[Fetched]:
    source, asked_at = settings.sources[name], datetime.now(UTC)
    with tempfile.NamedTemporaryFile() as file:
        try:
            own = Login(source.user, source.secret.get_secret_value() if source.secret else None)
            login = connections(source.connection) if source.connection else own
            with closing(Session(settings, name, login)) as session:
                if not (records := fetch(session, file)) and source.server != "splunk":
                    elastic.check_time_field(session)
        except DecadesError as error:
            raise type(error)(f"Cannot fetch from the source '{name}' at {source.url}. {error}") from None
        file.flush()
        yield Fetched(LogFile(label, file.tell(), asked_at, file.name), records)


def _window(
    session: Session, file: IO[bytes], offset: int, start: datetime, end: datetime, most: int | None = None
) -> int:
    """Write one window's records as a gzip member at `offset`, over whatever an earlier try has left."""
    file.seek(offset)
    file.truncate()
    count, server = 0, splunk if session.source.server == "splunk" else elastic
    with closing(server.records(session, start, end)) as records, gzip.GzipFile("", "wb", 1, file, mtime=0) as packed:
        for record in islice(records, most):
            packed.write(written(record).encode() + b"\n")
            count += 1
    return count
