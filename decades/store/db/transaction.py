"""One database transaction, through which the store runs every statement."""

from __future__ import annotations

import io
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from enum import EnumType
from functools import cache
from inspect import signature
from itertools import chain, count, repeat
from time import monotonic
from types import NoneType, UnionType
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar, Union, cast, get_args, get_origin, get_type_hints

import sqlalchemy

if TYPE_CHECKING:
    import pyarrow as pa

Row: TypeAlias = sqlalchemy.Row[*tuple[Any, ...]]
Typed = TypeVar("Typed")
ROWS_PER_COPY = 100_000
"""Bounds the CSV text that is in memory at once."""
FIRST_BATCH, LATER_BATCHES = 100, 2000
"""Small at first, since most readers stop early."""
QUERY_CANCELED = "57014"


@cache
def columns_of(kind: type, table: str = "") -> str:
    """List the fields of a NamedTuple or dataclass for a SELECT: `columns_of(Kind, "t")` is `t."a", t."b"`."""
    prefix = f"{table}." if table else ""
    return ", ".join(f'{prefix}"{name}"' for name in signature(kind).parameters)


@cache
def _enum_fields(kind: type) -> dict[str, EnumType]:
    """Find the fields that are annotated with an enum, or with an enum or None."""
    enums = {}
    for name, hint in get_type_hints(kind).items():
        choices = set(get_args(hint)) - {NoneType} if get_origin(hint) in (Union, UnionType) else {hint}
        if len(choices) == 1 and isinstance(enum := choices.pop(), EnumType):
            enums[name] = enum
    return enums


def _build(kind: type[Typed], row: Row) -> Typed:
    fields = row._asdict()
    for name, enum in _enum_fields(cast(type, kind)).items():
        if fields.get(name) is not None:
            fields[name] = enum(fields[name])
    return kind(**fields)


class Db:
    """One transaction. Values go in as `%(name)s` parameters, never as text in the statement."""

    def __init__(self, connection: sqlalchemy.Connection) -> None:
        self._connection = connection
        self._cursors = count()
        self._deadline: float | None = None

    def execute(self, sql: str, **values: object) -> int:
        return self._run(sql, values).rowcount

    def rows(self, sql: str, **values: object) -> list[Row]:
        return list(self._run(sql, values))

    def row(self, sql: str, **values: object) -> Row | None:
        return self._run(sql, values).first()

    def all(self, kind: type[Typed], sql: str, /, **values: object) -> list[Typed]:
        """Build a `kind` from each row, by column name. A field that is annotated with an enum gets its member."""
        return [_build(kind, row) for row in self._run(sql, values)]

    def one(self, kind: type[Typed], sql: str, /, **values: object) -> Typed | None:
        """Build a `kind` from the first row, if there is one."""
        row = self._run(sql, values).first()
        return None if row is None else _build(kind, row)

    def column(self, sql: str, **values: object) -> list[Any]:
        return list(self._run(sql, values).scalars())

    def value(self, sql: str, **values: object) -> Any:
        return self._run(sql, values).scalar()

    def upsert(self, table: str, key: str, /, **columns: object) -> None:
        """Insert a row or, if one has the same `key` columns, set its other given columns."""
        changes = ", ".join(f"{name} = excluded.{name}" for name in columns if name not in key.split(", "))
        statement = f"INSERT INTO {table} ({', '.join(columns)}) VALUES %(row)s"
        self.execute(f"{statement} ON CONFLICT ({key}) DO UPDATE SET {changes}", row=tuple(columns.values()))

    def batches(self, sql: str, **values: object) -> Iterator[list[Row]]:
        """Yield a query's rows in batches. Postgres computes only the batches that are taken."""
        cursor = f"batches_{next(self._cursors)}"
        self.execute(f"DECLARE {cursor} NO SCROLL CURSOR FOR {sql}", **values)
        for size in chain([FIRST_BATCH], repeat(LATER_BATCHES)):
            yield (rows := self.rows(f"FETCH {size} FROM {cursor}"))
            if len(rows) < size:
                return

    @contextmanager
    def until(self, deadline: float | None) -> Iterator[None]:
        """Run reads with a deadline, by `monotonic`. Past it, raise TimeoutError and leave the transaction usable.

        Locks and cursors end with the block, so a transaction can read any number of days in turn.
        """
        self.execute("SAVEPOINT reading")
        self._deadline = deadline
        try:
            yield
        except sqlalchemy.exc.OperationalError as error:
            if deadline and getattr(error.orig, "pgcode", None) == QUERY_CANCELED:
                raise TimeoutError from None
            raise error from None
        finally:
            self._deadline = None
            if not self._connection.invalidated:
                self.execute("ROLLBACK TO reading; RELEASE reading")

    def _run(self, sql: str, values: Mapping[str, object]) -> sqlalchemy.CursorResult[Any]:
        if self._deadline:
            if (left := self._deadline - monotonic()) <= 0:
                raise TimeoutError
            sql = f"SET LOCAL statement_timeout = {int(1000 * left) + 1}; {sql}"
        return self._connection.exec_driver_sql(sql, values)

    def server_version(self) -> int:
        return int(self.value("SHOW server_version_num")) // 10_000

    def is_encrypted(self) -> bool:
        driver: Any = self._connection.connection.dbapi_connection
        return bool(driver.info.ssl_in_use)

    def reset_session(self) -> None:
        """Clear what pg_dump left in the session, which a pooler would hand to the next client."""
        self.execute("DEALLOCATE ALL; RESET ALL")

    def lock(self, name: str, *, wait: bool = True, shared: bool = False) -> bool:
        """Hold a named lock until the transaction ends. Without `wait`, say whether it was free."""
        function = "pg_advisory_xact_lock" if wait else "pg_try_advisory_xact_lock"
        function += "_shared" if shared else ""
        taken = self.value(f"SELECT {function}(hashtextextended(%(name)s, 0))", name=f"decades {name}")
        return taken is not False

    @contextmanager
    def hash_joins(self) -> Iterator[None]:
        """Forbid nested loops: in an unpartitioned table, the planner takes a new day for one row and would loop."""
        self.execute("SET LOCAL enable_nestloop = off")
        yield
        self.execute("SET LOCAL enable_nestloop = DEFAULT")

    @contextmanager
    def index_scans(self) -> Iterator[None]:
        """Forbid sequential scans, for a look-up of many names that the planner would each take for common."""
        self.execute("SET LOCAL enable_seqscan = off")
        yield
        self.execute("SET LOCAL enable_seqscan = DEFAULT")

    @contextmanager
    def withholding(self) -> Iterator[None]:
        """Hide possible secrets from whatever is read in the block. sql/definitions/0_secrets.sql says how."""
        self.execute("SET LOCAL search_path = withheld, decades, pg_temp; SET LOCAL decades.withholding = 'on'")
        yield
        self.execute("SET LOCAL search_path = decades, pg_temp; SET LOCAL decades.withholding = 'off'")

    def act_as(self, actor: str) -> None:
        """Name the person under whom this transaction's changes are recorded."""
        self.execute("SELECT set_config('decades.actor', %(actor)s, true)", actor=actor)

    def copy(self, statement: str, stream: Any, **values: object) -> None:
        cursor: Any = self._connection.connection.cursor()
        cursor.copy_expert(cursor.mogrify(statement, values), stream, size=1 << 18)

    def write(self, name: str, table: pa.Table) -> None:
        """Append an Arrow table to a database table, by COPY."""
        import pyarrow as pa
        from pyarrow import csv

        # Arrow writes times far quicker without their zone, and the transaction's is UTC.
        unzoned = [
            field.with_type(pa.timestamp("us")) if pa.types.is_timestamp(field.type) else field
            for field in table.schema
        ]
        table, columns = table.cast(pa.schema(unzoned)), ", ".join(table.column_names)
        for start in range(0, len(table), ROWS_PER_COPY):
            sink = pa.BufferOutputStream()
            csv.write_csv(table.slice(start, ROWS_PER_COPY), sink, csv.WriteOptions(include_header=False))
            self.copy(f"COPY {name} ({columns}) FROM STDIN (FORMAT csv)", pa.BufferReader(sink.getvalue()))

    def temporary(self, name: str, query: str, /, **values: object) -> None:
        """Keep a query's rows as a temporary table, in place of an earlier one."""
        statement = f"DROP TABLE IF EXISTS pg_temp.{name}; CREATE TEMP TABLE {name} ON COMMIT DROP AS {query}"
        self.execute(statement, **values)

    def stage(self, columns: str, table: pa.Table) -> None:
        """Load `table` as the temporary table `staged`, in place of an earlier one."""
        self.execute(f"DROP TABLE IF EXISTS pg_temp.staged; CREATE TEMP TABLE staged ({columns}) ON COMMIT DROP")
        self.write("pg_temp.staged", table)

    def read(self, sql: str, columns: Mapping[str, str], **values: object) -> pa.Table:
        """Read a large result without making a Python object of each value. `columns` maps names to Arrow types."""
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
