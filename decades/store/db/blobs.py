"""Stores large values in parts: the first in its column, the rest in `overflow`. A statement holds only 256 MiB."""

import io
from typing import Literal

from decades.store.db.transaction import Db

PART = 1 << 25
Table = Literal["models", "workspaces"]
_OWNER = {"models": "model_id", "workspaces": "workspace_id"}


def put_rest(db: Db, table: Table, row_id: int, column: str, value: bytes) -> None:
    """Store what follows `value[:PART]`."""
    for number, start in enumerate(range(PART, len(value), PART)):
        part = row_id, column, number, value[start : start + PART]
        db.execute(f"INSERT INTO overflow ({_OWNER[table]}, name, number, data) VALUES %(part)s", part=part)


def get(db: Db, table: Table, row_id: int, column: str) -> bytes:
    ours = f"FROM overflow WHERE {_OWNER[table]} = %(id)s AND name = %(name)s"
    parts = [read(db, f"SELECT {column} FROM {table} WHERE id = %(id)s", id=row_id)]
    for number in db.column(f"SELECT number {ours} ORDER BY 1", id=row_id, name=column):
        parts.append(read(db, f"SELECT data {ours} AND number = %(number)s", id=row_id, name=column, number=number))
    return b"".join(parts)


def read(db: Db, sql: str, **values: object) -> bytes:
    """Read one bytea value in binary, since hexadecimal text would take three times the memory."""
    stream = io.BytesIO()
    db.copy(f"COPY ({sql}) TO STDOUT (FORMAT binary)", stream, **values)
    return bytes(stream.getbuffer()[25:-2])  # Between COPY's header with the value's length, and its trailer.
