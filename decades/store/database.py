"""Connections and transactions, with failures turned into sentences."""

from __future__ import annotations

import io
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeAlias

import psycopg2
import sqlalchemy
from sqlalchemy.exc import ArgumentError, DBAPIError

from decades.errors import DecadesError, DiskFull, Unreachable
from decades.settings import Settings
from decades.store import migrations

if TYPE_CHECKING:
    import pyarrow as pa

Row: TypeAlias = sqlalchemy.Row[*tuple[Any, ...]]

# For each transaction, since a pooler refuses them at start-up and keeps no session.
_OPTIONS = (
    "SET LOCAL search_path = decades, pg_temp; SET LOCAL TimeZone = UTC; SET LOCAL DateStyle = ISO; SET LOCAL jit = off"
)


class Db:
    """One transaction. Values go in as `%(name)s` parameters, never as text in the statement."""

    def __init__(self, connection: sqlalchemy.Connection) -> None:
        self._connection = connection

    def execute(self, sql: str, **values: object) -> int:
        return self._connection.exec_driver_sql(sql, values).rowcount

    def rows(self, sql: str, **values: object) -> list[Row]:
        return list(self._connection.exec_driver_sql(sql, values))

    def row(self, sql: str, **values: object) -> Row | None:
        return self._connection.exec_driver_sql(sql, values).first()

    def column(self, sql: str, **values: object) -> list[Any]:
        return list(self._connection.exec_driver_sql(sql, values).scalars())

    def value(self, sql: str, **values: object) -> Any:
        return self._connection.exec_driver_sql(sql, values).scalar()

    def server_version(self) -> int:
        return int(self.value("SHOW server_version_num")) // 10_000

    def is_encrypted(self) -> bool:
        driver: Any = self._connection.connection.dbapi_connection
        return bool(driver.info.ssl_in_use)

    def reset_session(self) -> None:
        """Behind a pooler, what pg_dump leaves in its session is there for the next client."""
        self.execute("DEALLOCATE ALL; RESET ALL")

    def lock(self, name: str, *, wait: bool = True, shared: bool = False) -> bool:
        """Hold a named lock until the transaction ends. Without `wait`, say whether it was free."""
        function = "pg_advisory_xact_lock" if wait else "pg_try_advisory_xact_lock"
        function += "_shared" if shared else ""
        taken = self.value(f"SELECT {function}(hashtextextended(%(name)s, 0))", name=f"decades {name}")
        return taken is not False

    def act_as(self, actor: str) -> None:
        self.execute("SELECT set_config('decades.actor', %(actor)s, true)", actor=actor)

    def copy(self, statement: str, stream: Any, **values: object) -> None:
        cursor: Any = self._connection.connection.cursor()
        cursor.copy_expert(cursor.mogrify(statement, values), stream, size=1 << 18)

    def write(self, name: str, table: pa.Table) -> None:
        import pyarrow as pa
        from pyarrow import csv

        sink = pa.BufferOutputStream()
        csv.write_csv(table, sink, csv.WriteOptions(include_header=False))
        columns = ", ".join(table.column_names)
        self.copy(f"COPY {name} ({columns}) FROM STDIN (FORMAT csv)", pa.BufferReader(sink.getvalue()))

    def stage(self, columns: str, table: pa.Table) -> None:
        """Load `table` as the temporary table `staged`, in place of an earlier one."""
        self.execute(f"DROP TABLE IF EXISTS pg_temp.staged; CREATE TEMP TABLE staged ({columns}) ON COMMIT DROP")
        self.write("pg_temp.staged", table)

    def read(self, sql: str, columns: Mapping[str, str], **values: object) -> pa.Table:
        """A large result, without a Python object for each value. `columns` maps names to Arrow's types."""
        import pyarrow as pa
        from pyarrow import csv

        schema = pa.schema(columns.items())
        text = io.BytesIO()
        self.copy(f"COPY ({sql}) TO STDOUT (FORMAT csv)", text, **values)
        if not text.tell():
            return schema.empty_table()
        return csv.read_csv(
            pa.py_buffer(text.getbuffer()),
            csv.ReadOptions(column_names=schema.names, use_threads=False),
            convert_options=csv.ConvertOptions(column_types=schema),
        )


class Store:
    """The database of a deployment. It is brought up to date when it is first used."""

    def __init__(self, settings: Settings) -> None:
        self.url = _url(settings)
        self._engine = sqlalchemy.create_engine(
            self.url,
            connect_args={"connect_timeout": 10, "application_name": "decades", "client_encoding": "utf8"},
            poolclass=sqlalchemy.NullPool,
            hide_parameters=True,
        )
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
        """Whether a client may bring settings as it connects, which a pooler refuses."""
        try:
            psycopg2.connect(self.address, options="-c search_path=decades", connect_timeout=10).close()
        except psycopg2.OperationalError:
            return False
        return True

    @property
    def address(self) -> str:
        """For libpq, with the password."""
        return self.url.set(drivername="postgresql").render_as_string(hide_password=False)

    @contextmanager
    def read_only(self) -> Iterator[Db]:
        """For whatever is polled."""
        with self.transaction() as db:
            db.execute("SET TRANSACTION READ ONLY")
            yield db

    @contextmanager
    def _begin(self) -> Iterator[Db]:
        try:
            with self._engine.begin() as connection:
                connection.exec_driver_sql(_OPTIONS)
                yield Db(connection)
        except DBAPIError as error:
            raise self._explained(error.orig) or error from None
        except psycopg2.Error as error:
            raise self._explained(error) or error from None

    def _explained(self, error: BaseException | None) -> DecadesError | None:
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
