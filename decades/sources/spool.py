"""Events set aside on disk by time, so that a log of any length and order is sorted in bounded memory."""

import json
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import UTC, date, datetime
from types import TracebackType
from typing import IO, NamedTuple, Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from decades import leases
from decades.events import SEPARATOR, parents_variant
from decades.settings import Settings
from decades.sources.batch import SECOND, Batch, Keep, Rejected

SLOT = 900 * SECOND
"""Every time zone's midnight is the edge of a quarter of an hour."""
PART_BYTES = 160_000_000
"""About two million events without their details."""
ORIGINALS_AT_ONCE = 1 << 25
"""In bytes."""
_WRITE = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)


class _Piece(NamedTuple):
    """A table in a temporary file."""

    offset: int
    size: int
    rows: int
    size_in_memory: int

    @classmethod
    def written(cls, table: pa.Table, file: IO[bytes]) -> "_Piece":
        sink = pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, table.schema, options=_WRITE) as writer:
            writer.write_table(table)
        return cls(file.seek(0, 2), file.write(sink.getvalue()), len(table), table.nbytes)

    def read(self, file: IO[bytes]) -> pa.Table:
        file.seek(self.offset)
        return pa.ipc.open_stream(file.read(self.size)).read_all()


class Spool:
    def __init__(self, settings: Settings, keep: Keep = Keep.TUPLE) -> None:
        """Events come back with `details` and the number of their `log`, or with a `gist` and their own `number`."""
        self.skipped: Counter[str] = Counter()
        self.events = 0
        self.rejected = 0
        self.last_record = 0
        self._settings, self._keep = settings, keep
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._rejects = tempfile.TemporaryFile("w+", encoding="ascii")  # noqa: SIM115
        # Day -> slot -> pieces.
        self._pieces: dict[date, dict[int, list[_Piece]]] = defaultdict(lambda: defaultdict(list))
        self._leases: dict[date, list[_Piece]] = defaultdict(list)
        self._logs: dict[str, int] = {}
        self._originals: list[_Piece] = []
        self._first_day: date | None = None
        self._last_day: date | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self._file.close()
        self._rejects.close()

    def add(self, batch: Batch) -> None:
        self.skipped.update(batch.skipped)
        self.events += len(batch.events)
        self.last_record = max(self.last_record, batch.last_record)
        self._add_rejected(batch)
        self._add_leases(batch.leases)
        events = self._with_evidence(batch)
        slots = events["time"].to_numpy() // SLOT
        if (np.diff(slots) < 0).any():
            order = np.argsort(slots, kind="stable")
            slots, events = slots[order], events.take(order)
        for slot, start, count in zip(*np.unique(slots, return_index=True, return_counts=True), strict=True):
            self._pieces[self._day(slot * SLOT)][slot].append(_Piece.written(events.slice(start, count), self._file))

    def drop(self, dates: set[date], reason: str) -> None:
        """Count these days' events as skipped."""
        for day in dates:
            self._leases.pop(day, None)
        for day in dates & self._pieces.keys():
            count = sum(piece.rows for pieces in self._pieces.pop(day).values() for piece in pieces)
            self.events -= count
            self.skipped[reason] += count

    def days(self) -> list[date]:
        return sorted(self._pieces)

    def parts(self, day: date) -> Iterator[pa.Table]:
        """The day's events in stretches of time that are small enough to hold. No second is split."""
        tables: list[pa.Table] = []
        held = 0
        for _, pieces in sorted(self._pieces.get(day, {}).items()):
            size = sum(piece.size_in_memory for piece in pieces)
            if tables and held + size > PART_BYTES:
                yield pa.concat_tables(tables)
                tables, held = [], 0
            tables += [piece.read(self._file) for piece in pieces]
            held += size
        if tables:
            yield pa.concat_tables(tables)

    def lease_days(self) -> list[date]:
        return sorted(self._leases)

    def leases(self, day: date) -> pa.Table:
        """Of one of the lease days, in the columns of decades.leases."""
        found = _spans(pa.concat_tables(piece.read(self._file) for piece in self._leases[day]))
        ends = pc.split_pattern(found["lease"], SEPARATOR)
        times = [found[name].cast(pa.timestamp("us", "UTC")) for name in ("first_at", "last_at")]
        return pa.table([pc.list_element(ends, 0), pc.list_element(ends, 1), found["tuple"], *times], leases.COLUMNS)

    def rejects(self) -> Iterator[tuple[date | None, Rejected]]:
        """Each with the day of the event before it or, at the top of a file, of the first event."""
        self._rejects.seek(0)
        for line in self._rejects:
            day, *rejected = json.loads(line)
            yield date.fromordinal(day) if day else self._first_day, Rejected(*rejected)

    def originals(self, numbers: NDArray[np.int64]) -> Iterator[pa.Table]:
        """The `details` and the `original` of some events, a few at a time, each with its `place` in `numbers`."""
        order, first = np.argsort(numbers), 0
        wanted, tables = numbers[order], []
        for piece in self._originals:
            start, end = np.searchsorted(wanted, [first, first + piece.rows])
            if end > start:
                rows = piece.read(self._file).take(wanted[start:end] - first)
                tables.append(rows.append_column("place", pa.array(order[start:end])))
            first += piece.rows
            if tables and (sum(table.nbytes for table in tables) > ORIGINALS_AT_ONCE or end == len(wanted)):
                yield pa.concat_tables(tables).combine_chunks()
                tables = []

    def _with_evidence(self, batch: Batch) -> pa.Table:
        """Originals are too large to be sorted with their events, and few of them are needed."""
        events = batch.events
        if self._keep == Keep.DETAILS:
            details = batch.evidence["details"] if batch.evidence else pa.nulls(len(events), pa.string())
            log = self._logs.setdefault(batch.log, len(self._logs))
            return events.append_column("details", details).append_column("log", pa.repeat(log, len(events)))
        if self._keep == Keep.ORIGINAL and batch.evidence:
            first = sum(piece.rows for piece in self._originals)
            self._originals.append(_Piece.written(batch.evidence.select(["details", "original"]), self._file))
            numbers = pa.array(np.arange(first, first + len(events)))
            return events.append_column("gist", batch.evidence["gist"]).append_column("number", numbers)
        return events

    def _add_leases(self, found: pa.Table) -> None:
        slots, slot = np.unique(found["time"].to_numpy() // SLOT, return_inverse=True)
        days = np.array([self._day(one * SLOT).toordinal() for one in slots], np.int64)[slot]
        found = found.append_column("first_at", found["time"]).append_column("last_at", found["time"])
        for day in np.unique(days).tolist():
            self._leases[date.fromordinal(day)].append(_Piece.written(_spans(found.filter(days == day)), self._file))

    def _add_rejected(self, batch: Batch) -> None:
        times, records = batch.events["time"].to_numpy(), batch.events["record"].to_numpy()
        self.rejected += len(batch.rejected)
        for rejected in sorted(batch.rejected):
            before = np.searchsorted(records, rejected.record) - 1
            day = self._day(times[before]) if before >= 0 else self._last_day
            self._rejects.write(json.dumps([day and day.toordinal(), *rejected]) + "\n")
        if len(times):
            self._first_day = self._first_day or self._day(times[0])
            self._last_day = self._day(times[-1])

    def _day(self, time: int) -> date:
        return self._settings.day_of(datetime.fromtimestamp(time // SECOND, UTC))


def _spans(found: pa.Table) -> pa.Table:
    """One row for each lease and tuple."""
    spans = found.group_by(["lease", "tuple"], use_threads=False).aggregate([("first_at", "min"), ("last_at", "max")])
    return spans.rename_columns({"first_at_min": "first_at", "last_at_max": "last_at"})


def with_codes(events: pa.Table) -> pa.Table:
    """With `tuple` as a dictionary."""
    tuples = events["tuple"].dictionary_encode().combine_chunks()
    return events.set_column(events.schema.get_field_index("tuple"), "tuple", tuples)


def distinct(events: pa.Table) -> pa.Table:
    """Keep the first of the events that are identical within a second. `tuple` comes back as a dictionary."""
    events = with_codes(events)
    tuples = events["tuple"].combine_chunks()
    seconds = events["time"].to_numpy() // SECOND
    variants, _ = pd.factorize(events["variant"].to_numpy())
    kinds, _ = pd.factorize(tuples.indices.to_numpy().astype(np.int64) << 31 | variants)
    identities = kinds << 17 | seconds - seconds.min()  # A day has under 2**17 seconds.
    if "parent" in events.column_names and events["parent"].null_count < len(events):
        return _distinct_by_parent(events, identities)
    return events.filter(~_is_repeated(identities))


def _is_repeated(values: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Sorting finds the few that recur far sooner than a hash table of them all does."""
    ordered, result = np.sort(values), np.zeros(len(values), bool)
    recurring = np.flatnonzero(pd.Index(values).isin(ordered[1:][ordered[1:] == ordered[:-1]]))
    result[recurring] = pd.Index(values[recurring]).duplicated()
    return result


def _distinct_by_parent(events: pa.Table, identities: NDArray[np.int64]) -> pa.Table:
    """Starts of one second by two parents are two. One that names no parent is taken for one that does."""
    frame = pd.DataFrame({"identity": identities, "parent": events["parent"].to_pandas()})
    frame = frame.sort_values("parent", kind="stable").drop_duplicates()
    is_further = frame.identity.duplicated()
    further = frame.parent[is_further].dropna()
    # The first keeps its variant, so that a log without parents, such as an older Windows', still overlaps with it.
    variants = events["variant"].to_numpy().copy()
    variants[further.index] = list(map(parents_variant, further))
    events = events.set_column(events.schema.get_field_index("variant"), "variant", pa.array(variants))
    return events.take(np.sort(np.concatenate([frame.index[~is_further], further.index])))
