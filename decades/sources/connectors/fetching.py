"""Fetches a source's records into a temporary file, which is then read like any other."""

import gzip
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import islice
from typing import IO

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


def no_connections(connection: str) -> Login:
    raise DecadesError(f"The connection '{connection}' can be read only through Airflow.")


@contextmanager
def fetched(
    settings: Settings, name: str, connections: Connections, label: str, start: datetime, end: datetime, most: int = 0
) -> Iterator[tuple[LogFile, int]]:
    """Yield a file of the records from `start` up to `end`, and their number. With `most`, sample them in one try."""
    source, asked_at = settings.sources[name], datetime.now(UTC)
    with tempfile.NamedTemporaryFile() as file:
        try:
            own = Login(source.user, source.secret.get_secret_value() if source.secret else None)
            login = connections(source.connection) if source.connection else own
            with closing(Session(settings, name, login)) as session:
                records = _window(session, file, 0, start, end, most) if most else _whole(session, file, start, end)
                if not records and source.server != "splunk":
                    elastic.check_time_field(session)
        except DecadesError as error:
            raise type(error)(f"Cannot fetch from the source '{name}' at {source.url}. {error}") from None
        file.flush()
        yield LogFile(label, file.tell(), asked_at, file.name), records


def _whole(session: Session, file: IO[bytes], start: datetime, end: datetime) -> int:
    starts = (start + number * WINDOW for number in range(-((start - end) // WINDOW)))
    windows = (partial(_window, session, file, file.tell(), first, min(first + WINDOW, end)) for first in starts)
    return sum(retried(window, on=Unreachable) for window in windows)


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
