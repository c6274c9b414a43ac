"""Sets events aside on disk by time, so that a log of any length and order is sorted in bounded memory."""

import json
import tempfile
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from datetime import UTC, date, datetime
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from decades.entities import leases
from decades.entities.identities import Identities
from decades.events import SECOND, SEPARATOR, SIGN_IN
from decades.rules.rule import LogSource, Rule
from decades.settings import Settings
from decades.sources.batch import Batch, Keep, Rejected, with_column
from decades.sources.pipeline import labelling

SLOT = 900 * SECOND
"""Events are filed by quarter of an hour, since every time zone's midnight is the edge of one."""
PART_BYTES = 160_000_000
"""The most that `parts` yields at once: about two million events without their details."""
ORIGINALS_AT_ONCE = 1 << 25
"""The bytes that `originals` yields at once."""
_OPTIONAL = ("identity", "target_identity", "step", "checksum", "searched", "as_a_match")
"""Columns that are left out where no event has them."""
_WRITE = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)


class _Piece(NamedTuple):
    """A table in the temporary file."""

    offset: int
    size: int
    rows: int
    size_in_memory: int


class Spool:
    """Takes batches in any order, and gives their events back by day.

    With Keep.DETAILS, events come back with `details` and the number of their `log`. With Keep.ORIGINAL, they have a
    `gist`, their own `number`, and the details that are `searched`. Where any has matched a rule, they have `matches`.
    """

    def __init__(self, settings: Settings, keep: Keep = Keep.TUPLE) -> None:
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
        self.sightings = labelling.Sightings(settings.schema)
        self._identities: Identities | None = None
        self.has_spellings = False
        self.rules: dict[str, Rule] = {}
        """The rules that have matched, by their id."""
        self.log_sources: dict[LogSource, set[str]] = defaultdict(set)
        self.days_with_steps: set[date] = set()
        self.sign_in_times: set[int] = set()
        """The starts of the quarter hours that have sign-ins."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._file.close()
        self._rejects.close()

    def add(self, batch: Batch) -> None:
        self.skipped.update(batch.skipped)
        self.events += len(batch.events)
        self.last_record = max(self.last_record, batch.last_record)
        self.rules |= batch.rules
        for log_source, fields in batch.log_sources.items():
            self.log_sources[log_source] |= fields
        self._add_rejected(batch)
        self._add_leases(batch.leases)
        if batch.format != "lanl":  # Its names are numbers, and are stored as they are.
            self.has_spellings = True
            self.sightings.add(batch)
            self._note_sign_ins(batch.events)
        events = self._with_evidence(batch)
        for name in batch.matches.column_names if batch.matches else ():
            events = events.append_column(name, batch.matches[name])  # type: ignore[index]
        optional = (name for name in _OPTIONAL if name in events.column_names)
        events = events.drop_columns([name for name in optional if events[name].null_count == len(events)])
        slots = events["time"].to_numpy() // SLOT
        if (np.diff(slots) < 0).any():
            order = np.argsort(slots, kind="stable")
            slots, events = slots[order], events.take(order)
        for slot, start, count in zip(*np.unique(slots, return_index=True, return_counts=True), strict=True):
            self._pieces[self._day(slot * SLOT)][slot].append(self._write(events.slice(start, count)))

    def label(self, identities: Identities) -> None:
        """Give events back under these labels. Call it after the last batch, once `identities` has the sightings."""
        self._identities = identities if self.has_spellings else None

    def skip(self, day: date, unwanted: Callable[[pa.Table], NDArray[np.bool_]], reason: str) -> None:
        """Count some of a day's events as skipped. `unwanted` picks them from a table of labelled ones.

        One that has matched a rule becomes a `match` event.
        """
        slots = self._pieces.get(day, {})
        for slot in list(slots):
            events = self._read(slots[slot])
            count = 0
            if (is_unwanted := unwanted(self._labelled(events))).any():
                if "as_a_match" in events.column_names:
                    stays = is_unwanted & np.asarray(events["as_a_match"].is_valid())
                    events, is_unwanted = _as_matches(events, stays), is_unwanted & ~stays
                count = int(is_unwanted.sum())
                slots[slot] = [self._write(events.filter(~is_unwanted))]
                self.events -= count
                self.skipped[reason] += count
            if count == len(events):
                del slots[slot]
        if not slots:
            self._pieces.pop(day, None)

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
        """Yield the day's events in stretches of time that are small enough to hold. No second is split."""
        held: list[_Piece] = []
        for _, pieces in sorted(self._pieces.get(day, {}).items()):
            if held and sum(piece.size_in_memory for piece in held + pieces) > PART_BYTES:
                yield self._labelled(self._read(held))
                held = []
            held += pieces
        if held:
            yield self._labelled(self._read(held))

    def lease_days(self) -> list[date]:
        return sorted(self._leases)

    def leases(self, day: date) -> pa.Table:
        """Return the leases of one of `lease_days`, in the columns of entities/leases.py."""
        table = self._read(self._leases[day])
        if self._identities:
            table = labelling.labelled_leases(table, self._identities, self._settings.schema)
        table = _spans(table, ["lease", "tuple"])
        ends = pc.split_pattern(table["lease"], SEPARATOR)
        times = [table[name].cast(pa.timestamp("us", "UTC")) for name in ("first_at", "last_at")]
        return pa.table([pc.list_element(ends, 0), pc.list_element(ends, 1), table["tuple"], *times], leases.COLUMNS)

    def rejects(self) -> Iterator[tuple[date | None, Rejected]]:
        """Yield each reject with the day of the event before it or, at the top of a file, of the first event."""
        self._rejects.seek(0)
        for line in self._rejects:
            day, *rejected, host = json.loads(line)
            host = self._identities.host(host) if self._identities else host
            yield date.fromordinal(day) if day else self._first_day, Rejected._make([*rejected, host])

    def originals(self, numbers: NDArray[np.int64]) -> Iterator[pa.Table]:
        """Yield the `details` and `original` of some events, a few at a time, each with its `place` in `numbers`."""
        order, first = np.argsort(numbers), 0
        wanted, tables = numbers[order], []
        for piece in self._originals:
            start, end = np.searchsorted(wanted, [first, first + piece.rows])
            if end > start:
                rows = self._read([piece]).take(wanted[start:end] - first)
                tables.append(rows.append_column("place", pa.array(order[start:end])))
            first += piece.rows
            if tables and (sum(table.nbytes for table in tables) > ORIGINALS_AT_ONCE or end == len(wanted)):
                yield pa.concat_tables(tables).combine_chunks()
                tables = []

    def _write(self, table: pa.Table) -> _Piece:
        sink = pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, table.schema, options=_WRITE) as writer:
            writer.write_table(table)
        return _Piece(self._file.seek(0, 2), self._file.write(sink.getvalue()), len(table), table.nbytes)

    def _read(self, pieces: list[_Piece]) -> pa.Table:
        tables = []
        for piece in pieces:
            self._file.seek(piece.offset)
            tables.append(pa.ipc.open_stream(self._file.read(piece.size)).read_all())
        return pa.concat_tables(tables, promote_options="default")

    def _labelled(self, events: pa.Table) -> pa.Table:
        return labelling.labelled(events, self._identities, self._settings.schema) if self._identities else events

    def _note_sign_ins(self, events: pa.Table) -> None:
        is_a_step = events["step"].is_valid()
        slots = np.unique(events["time"].filter(is_a_step).to_numpy() // SLOT)
        self.days_with_steps |= {self._day(slot * SLOT) for slot in slots}
        is_a_success = pc.starts_with(events["tuple"], self._settings.name_of(SIGN_IN) + SEPARATOR)
        times = events["time"].filter(pc.or_(is_a_step, is_a_success)).to_numpy()
        self.sign_in_times.update(np.unique(times // SLOT * SLOT).tolist())

    def _with_evidence(self, batch: Batch) -> pa.Table:
        """Add the evidence's columns. Originals are set aside: they are too large to sort, and few are needed."""
        events, log = batch.events, self._logs.setdefault(batch.log, len(self._logs))
        # Checksums are compared only within a log.
        events = with_column(events, "checksum", pc.add(events["checksum"], log << 32))
        if self._keep == Keep.DETAILS:
            details = batch.evidence["details"] if batch.evidence else pa.nulls(len(events), pa.string())
            return events.append_column("details", details).append_column("log", pa.repeat(log, len(events)))
        if self._keep == Keep.ORIGINAL and batch.evidence:
            first = sum(piece.rows for piece in self._originals)
            self._originals.append(self._write(batch.evidence.select(["details", "original"])))
            numbers = pa.array(np.arange(first, first + len(events)))
            events = events.append_column("gist", batch.evidence["gist"]).append_column("number", numbers)
            return events.append_column("searched", batch.evidence["searched"])
        return events

    def _add_leases(self, table: pa.Table) -> None:
        slots, slot = np.unique(table["time"].to_numpy() // SLOT, return_inverse=True)
        days = np.array([self._day(number * SLOT).toordinal() for number in slots], np.int64)[slot]
        table = table.append_column("first_at", table["time"]).append_column("last_at", table["time"])
        for day in np.unique(days).tolist():
            spans = _spans(table.filter(days == day), ["lease", "tuple", "identity"])
            self._leases[date.fromordinal(day)].append(self._write(spans))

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


def _as_matches(events: pa.Table, chosen: NDArray[np.bool_]) -> pa.Table:
    events = with_column(events, "tuple", pc.if_else(chosen, events["as_a_match"], events["tuple"]))
    for name in {"identity", "step", "checksum"}.intersection(events.column_names):
        events = with_column(events, name, pc.if_else(chosen, None, events[name]))
    return events


def _spans(table: pa.Table, alike: list[str]) -> pa.Table:
    """Merge the leases that are alike in these columns into one row, from the first time to the last."""
    spans = table.group_by(alike, use_threads=False).aggregate([("first_at", "min"), ("last_at", "max")])
    return spans.rename_columns({"first_at_min": "first_at", "last_at_max": "last_at"})
