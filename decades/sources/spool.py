"""Events set aside on disk by time, so that a log of any length and order is sorted in bounded memory."""

import json
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import UTC, date, datetime
from types import TracebackType
from typing import Self

import numpy as np
import pandas as pd
import pyarrow as pa

from decades.settings import Settings
from decades.sources.batch import SECOND, Batch, Rejected

SLOT = 900 * SECOND
"""Every time zone's midnight is the edge of a quarter of an hour."""
PART_EVENTS = 3_000_000
_WRITE = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)


class Spool:
    def __init__(self, settings: Settings) -> None:
        self.skipped: Counter[str] = Counter()
        self.events = 0
        self.rejected = 0
        self.last_record = 0
        self._settings = settings
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._rejects = tempfile.TemporaryFile("w+", encoding="ascii")  # noqa: SIM115
        # Day -> slot -> (offset, size, events) of each piece.
        self._pieces: dict[date, dict[int, list[tuple[int, int, int]]]] = defaultdict(lambda: defaultdict(list))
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
        slots = batch.events["time"].to_numpy() // SLOT
        events = batch.events
        if (np.diff(slots) < 0).any():
            order = np.argsort(slots, kind="stable")
            slots, events = slots[order], events.take(order)
        for slot, start, count in zip(*np.unique(slots, return_index=True, return_counts=True), strict=True):
            sink = pa.BufferOutputStream()
            with pa.ipc.new_stream(sink, events.schema, options=_WRITE) as writer:
                writer.write_table(events.slice(start, count))
            offset = self._file.seek(0, 2)
            size = self._file.write(sink.getvalue())
            self._pieces[self._day(slot * SLOT)][slot].append((offset, size, count))

    def drop(self, dates: set[date], reason: str) -> None:
        """Count these days' events as skipped."""
        for day in dates & self._pieces.keys():
            count = sum(int(count) for pieces in self._pieces.pop(day).values() for *_, count in pieces)
            self.events -= count
            self.skipped[reason] += count

    def days(self) -> list[date]:
        return sorted(self._pieces)

    def parts(self, day: date) -> Iterator[pa.Table]:
        """The day's events in stretches of time that are small enough to hold. No second is split."""
        tables: list[pa.Table] = []
        for _, pieces in sorted(self._pieces.get(day, {}).items()):
            if tables and sum(map(len, tables)) + sum(count for *_, count in pieces) > PART_EVENTS:
                yield pa.concat_tables(tables)
                tables = []
            for offset, size, _ in pieces:
                self._file.seek(offset)
                tables.append(pa.ipc.open_stream(self._file.read(size)).read_all())
        if tables:
            yield pa.concat_tables(tables)

    def rejects(self) -> Iterator[tuple[date | None, Rejected]]:
        """Each with the day of the event before it or, at the top of a file, of the first event."""
        self._rejects.seek(0)
        for line in self._rejects:
            day, *rejected = json.loads(line)
            yield date.fromordinal(day) if day else self._first_day, Rejected(*rejected)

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


def distinct(events: pa.Table) -> pa.Table:
    """Keep the first of the events that are identical within a second. `tuple` comes back as a dictionary."""
    tuples = events["tuple"].dictionary_encode().combine_chunks()
    seconds = events["time"].to_numpy() // SECOND
    variants, _ = pd.factorize(events["variant"].to_numpy())
    kinds, _ = pd.factorize(tuples.indices.to_numpy().astype(np.int64) << 31 | variants)
    repeated = pd.Index(kinds << 17 | seconds - seconds.min()).duplicated()  # A day has under 2**17 seconds.
    return events.set_column(events.schema.get_field_index("tuple"), "tuple", tuples).filter(~repeated)
