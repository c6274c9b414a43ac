"""Connects to Postgres, opens transactions, and turns database failures into plain messages."""

import os
import weakref
from collections.abc import Iterator
from contextlib import contextmanager

import psycopg2
import sqlalchemy
from sqlalchemy.exc import ArgumentError, DBAPIError

from decades.errors import DecadesError, DiskFull, Unreachable
from decades.settings import Settings
from decades.store.db import migrations
from decades.store.db.transaction import Db

# Set for each transaction, since a pooler refuses them at start-up and keeps no session.
_OPTIONS = (
    "SET LOCAL search_path = decades, pg_temp; SET LOCAL TimeZone = UTC; SET LOCAL DateStyle = ISO; SET LOCAL jit = off"
)
# A firewall may drop a connection silently while a model trains, and using it then would hang.
_CONNECTION_SECONDS = 60
_ENGINES: weakref.WeakSet[sqlalchemy.Engine] = weakref.WeakSet()


def _leave_connections_to_the_parent() -> None:
    for engine in _ENGINES:
        engine.dispose(close=False)


os.register_at_fork(after_in_child=_leave_connections_to_the_parent)


class Store:
    """The database of a deployment. It is migrated when it is first used."""

    def __init__(self, settings: Settings, *, keep_connections: bool = False) -> None:
        # A new connection has to log in and read the catalogue of every day's tables, which takes longer than most
        # transactions. So each is reused: for a minute, or with `keep_connections` for as long as the store lives.
        self.url = _url(settings)
        self._engine = sqlalchemy.create_engine(
            self.url,
            connect_args={"connect_timeout": 10, "application_name": "decades", "client_encoding": "utf8"},
            hide_parameters=True,
            pool_size=2,
            max_overflow=-1,
            pool_pre_ping=True,
            pool_use_lifo=True,
            pool_recycle=-1 if keep_connections else _CONNECTION_SECONDS,
        )
        _ENGINES.add(self._engine)
        weakref.finalize(self, self._engine.dispose)
        self._migrated = False

    @contextmanager
    def transaction(self) -> Iterator[Db]:
        if not self._migrated:
            with self._begin() as db:
                migrations.apply(db)
            self._migrated = True
        with self._begin() as db:
            yield db

    def takes_options(self) -> bool:
        """Say whether a client may pass settings as it connects, which a pooler refuses."""
        try:
            psycopg2.connect(self.address, options="-c search_path=decades", connect_timeout=10).close()
        except psycopg2.OperationalError:
            return False
        return True

    @property
    def address(self) -> str:
        """The URL for libpq, with the password."""
        return self.url.set(drivername="postgresql").render_as_string(hide_password=False)

    @contextmanager
    def read_only(self) -> Iterator[Db]:
        """Open a transaction that cannot write, for queries that are polled."""
        with self.transaction() as db:
            db.execute("SET TRANSACTION READ ONLY")
            yield db

    @contextmanager
    def _begin(self) -> Iterator[Db]:
        try:
            with self._engine.begin() as connection:
                connection.exec_driver_sql(_OPTIONS)
                yield Db(connection)
        except (DBAPIError, psycopg2.Error) as error:
            raise self._explained(getattr(error, "orig", error)) or error from None

    def _explained(self, error: BaseException) -> DecadesError | None:
        cause = str(error).strip().splitlines()[0].rpartition("failed: ")[2].rstrip(".")
        where = f"'{self.url.database}' at {self.url.host or 'the local socket'}:{self.url.port or 5432}"
        code = getattr(error, "pgcode", None)
        if code == "P0001":  # Our own RAISE, which is a sentence already.
            return DecadesError(f"{cause}.")
        if code == "42501":
            return DecadesError(f"The role '{self.url.username}' may not do this in the database {where}: {cause}.")
        if code == "53100":
            return DiskFull(f"The disk of the database {where} is full. Make room, or set retention_days.")
        if code and code.startswith("54"):  # Past one of Postgres's limits, which waiting does not mend.
            return DecadesError(f"The database {where} cannot store this: {cause}.")
        if isinstance(error, psycopg2.OperationalError | psycopg2.InterfaceError) or code is None:
            return Unreachable(f"Cannot use the database {where}: {cause}.")
        return None


def _url(settings: Settings) -> sqlalchemy.URL:
    try:
        given = settings.database_url
        url = sqlalchemy.make_url(given.get_secret_value() if given else settings.embedded_url_file.read_text())
    except FileNotFoundError:
        raise Unreachable("The database is not running: run `decades up`, or set DECADES_DATABASE_URL.") from None
    except (ArgumentError, ValueError):
        url = None
    if url is None or url.get_backend_name() not in ("postgresql", "postgres"):
        raise DecadesError("The database URL must have the form postgresql://user:password@host:port/database.")
    return url.set(drivername="postgresql+psycopg2")
