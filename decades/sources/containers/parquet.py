"""Reads Parquet, a column at a time where that will do."""

from collections.abc import Iterator, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from decades.errors import DecadesError
from decades.sources.containers.records import ColumnPicker, Columns, Record, written
from decades.sources.transport.unpacking import Log

MAGIC = b"PAR1"
ROWS_A_BATCH = 200_000
WHOLE_ROWS_A_BATCH = 10_000
_DAMAGE = (pa.ArrowException, OSError, UnicodeError, OverflowError)


def read(log: Log, wanted: ColumnPicker, *, with_texts: bool) -> Iterator[Record | Columns]:
    with log.seekable() as stream:
        try:
            yield from _read(pq.ParquetFile(stream, buffer_size=1 << 20, pre_buffer=False), wanted, with_texts)
        except _DAMAGE as error:
            raise DecadesError(f"Cannot read {log.label} as Parquet: {str(error).strip()}") from None


def _read(file: pq.ParquetFile, wanted: ColumnPicker, with_texts: bool) -> Iterator[Record | Columns]:
    names, first = tuple(_flat(file.schema_arrow.empty_table()).column_names), 1
    needed = wanted(names)
    if needed and not {column.path for column in file.schema}.issuperset(needed):
        needed = None  # A column of lists has another path in the file.
    columns = list(needed) if needed and not with_texts else None
    whole = _WholeRows(file) if columns else None
    for part in file.iter_batches(ROWS_A_BATCH if columns else WHOLE_ROWS_A_BATCH, columns=columns):
        table = pa.table(part)
        if not needed:
            yield from (Record(number, row) for number, row in enumerate(_rows(table), first))
        elif len(table):
            yield _columns(first, names, _flat(table), needed, whole)
        first += len(table)


class _WholeRows:
    """Reads all columns of the rows that are asked for, in order. It reads nothing until then."""

    def __init__(self, file: pq.ParquetFile) -> None:
        self._parts = file.iter_batches(WHOLE_ROWS_A_BATCH)
        self._first, self._part = 1, pa.table({})

    def row(self, number: int) -> pa.Table:
        while number >= self._first + len(self._part):
            self._first += len(self._part)
            try:
                self._part = _flat(pa.table(next(self._parts)))
            except _DAMAGE as error:
                raise DecadesError(f"Cannot read row {number} of a Parquet file: {str(error).strip()}") from None
        return self._part.slice(number - self._first, 1)


def _columns(
    first: int, names: tuple[str, ...], table: pa.Table, needed: Sequence[str], whole: _WholeRows | None
) -> Columns:
    def record(row: int) -> Record:
        return Record(first + row, _rows(whole.row(first + row) if whole else table.slice(row, 1))[0])

    return Columns(first, names, table.select(needed), record, lambda: pa.array(map(written, _rows(table))))


def _rows(table: pa.Table) -> list[dict[str, Any]]:
    return list(table.to_pylist(maps_as_pydicts="lossy"))


def _flat(table: pa.Table) -> pa.Table:
    while any(pa.types.is_struct(kind) for kind in table.schema.types):
        table = table.flatten()
    return table
