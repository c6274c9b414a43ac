"""Records that have met their fates, but whose times are still as written. And how they become a batch."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from decades.events import SEPARATOR
from decades.sources.batch import EVENTS, EVIDENCE, LEASES, Batch
from decades.sources.normalizers.event import NOISE, Event, as_text
from decades.sources.normalizers.recent import ECHO
from decades.sources.pipeline.kept_details import Masked
from decades.sources.timestamps.repeated_hour import RepeatedHour
from decades.sources.timestamps.times import UNREADABLE, Clock, Moments

BAD_TIME = (
    "the time is missing, unreadable, in the future or otherwise implausible; logs.timezone or logs.year may mend it"
)
VARIANTS_A_REPEAT = 100_000
"""Above every port."""
_REPEATED_HOUR = 1 << 30


class ColumnEvents(NamedTuple):
    numbers: NDArray[np.int64]
    times: pa.Array
    in_utc: bool
    distinct: Sequence[Event | None]
    codes: NDArray[np.int64]
    """Which of the distinct ones each is."""
    evidence: pa.Table | None
    computers: Sequence[Any]
    """Of the distinct ones."""


@dataclass
class Draft:
    first_record: int = 0
    last_record: int = 0
    skipped: Counter[str] = field(default_factory=Counter)
    rejected: list[tuple[int, str, str, str]] = field(default_factory=list)
    # One list for each, since a list of tuples would keep the garbage collector busy.
    numbers: list[int] = field(default_factory=list)
    times: list[Any] = field(default_factory=list)
    in_utc: list[bool] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    computers: list[Any] = field(default_factory=list)
    checksums: list[int | None] = field(default_factory=list)
    details: list[str | None] = field(default_factory=list)
    gists: list[int] = field(default_factory=list)
    searched: list[str | None] = field(default_factory=list)
    originals: list[str | None] = field(default_factory=list)
    columns: ColumnEvents | None = None
    witnesses: list[tuple[int, Any]] = field(default_factory=list)
    """The numbers and times of skipped records, which can show that the clock has gone back."""
    size: int = 0
    """Of its evidence and its repeats, roughly in bytes."""

    def keep(self, found: Masked, original: str | None) -> None:
        self.details.append(found.details)
        self.gists.append(found.gist)
        self.searched.append(found.searched)
        self.originals.append(original)
        self.size += len(original or found.details or "")

    def extend(self, other: "Draft", before: int) -> None:
        """With one that has neither columns nor witnesses, and whose numbers count from after `before`."""
        self.skipped.update(other.skipped)
        self.rejected += [(before + line[0], *line[1:]) for line in other.rejected]
        self.numbers += [before + number for number in other.numbers]
        of_evidence = "details", "gists", "searched", "originals"
        for name in ("times", "in_utc", "events", "computers", "checksums", *of_evidence):
            getattr(self, name).extend(getattr(other, name))
        self.size += other.size
        if other.numbers or other.rejected or other.skipped:
            self.last_record = before + other.last_record

    def is_empty(self) -> bool:
        return self.last_record == self.first_record and not (self.events or self.rejected or self.skipped.total())

    def evidence(self) -> pa.Table:
        own = pa.table([self.details, self.gists, self.searched, self.originals], schema=EVIDENCE)
        return pa.concat_tables([own, self.columns.evidence]) if self.columns else own

    def time_as_written(self, row: int) -> Any:
        return self.columns.times[row - len(self.times)] if self.columns and row >= len(self.times) else self.times[row]

    def computer_as_written(self, row: int) -> Any:
        if self.columns and row >= len(self.computers):
            return self.columns.computers[self.columns.codes[row - len(self.computers)]]
        return self.computers[row]


class Finisher:
    def __init__(self, clock: Clock, writer: Callable[[Any, str], str], *, with_evidence: bool) -> None:
        """`writer` names the host that wrote an event, from its record's computer and its tuple."""
        self._writer = writer
        self._clock, self._with_evidence, self._hour = clock, with_evidence, RepeatedHour()

    def batches(self, drafts: Iterable[Draft]) -> Iterator[Batch]:
        """A draft that may hold an echo waits until the next one has been read."""
        waiting = None
        for draft in chain(drafts, [None]):
            if waiting:
                yield self._batch(waiting)
            waiting = draft if draft and any(event.is_an_echo for event in draft.events) else None
            if draft and not waiting and not draft.is_empty():
                yield self._batch(draft)

    def _batch(self, draft: Draft) -> Batch:
        batch = Batch(skipped=+draft.skipped, last_record=draft.last_record)
        for line in draft.rejected:
            batch.reject(*line)
        table, copies = self._table(draft)
        rows = np.arange(len(table))
        if draft.columns and draft.events:
            rows = np.argsort(table["record"].to_numpy(), kind="stable")
        times = self._settled(table, draft.witnesses)

        if echoes := int((copies == 0).sum()):
            batch.skipped[ECHO.reason] += echoes
        is_timed, is_an_event = times != UNREADABLE, np.asarray(pc.not_equal(table["tuple"], ""))
        if not is_an_event.all():
            batch.skipped[NOISE.reason] += int((~is_an_event).sum())
        if len(leased := np.flatnonzero(is_timed & np.asarray(table["lease"].is_valid()))):
            batch.leases = pa.table(
                [times[leased], *table.select(LEASES.names[1:]).take(leased).columns], schema=LEASES
            )
        for row in np.flatnonzero(~is_timed & is_an_event & (copies != 0)).tolist():
            joined = table["tuple"][row].as_py()
            text = f"{draft.time_as_written(row)} | {joined.replace(SEPARATOR, ' | ')}"
            host = self._writer(draft.computer_as_written(row), joined)
            batch.reject(table["record"][row].as_py(), BAD_TIME, text, host)

        variants = _apart_in_the_repeated_hour(table, times)
        rows = rows[(is_timed & is_an_event)[rows]]
        chosen, repeat = _repeated(rows, copies[rows])
        columns = {"time": times[chosen], "variant": variants[chosen] + repeat * VARIANTS_A_REPEAT}
        columns |= {name: table[name].take(chosen) for name in EVENTS.names if name not in columns}
        batch.events = pa.table(columns, schema=EVENTS)
        computers = {as_text(one) for one in (*draft.computers, *(draft.columns.computers if draft.columns else ()))}
        batch.writers = {self._writer(one, "") for one in computers} | {line.host for line in batch.rejected}
        if self._with_evidence:
            batch.evidence = draft.evidence().take(chosen)
        return batch

    def _settled(self, table: pa.Table, witnesses: Sequence[tuple[int, Any]]) -> NDArray[np.int64]:
        """One time for each event."""
        seen = self._clock.read([time for _, time in witnesses]) if witnesses else ([], [])
        numbers = np.append(table["record"].to_numpy(), [number for number, _ in witnesses])
        order = np.argsort(numbers, kind="stable")
        both = (
            np.append(table[name].to_numpy(), np.array(more, np.int64))
            for name, more in zip(Moments._fields, seen, strict=True)
        )
        times = np.empty(len(order), np.int64)
        times[order] = self._hour.settled(Moments(*(one[order] for one in both)))
        return times[: len(table)]

    def _table(self, draft: Draft) -> tuple[pa.Table, NDArray[np.int64]]:
        """The events with both readings of their times. And of each, its repeats: 0 for an echo, -1 for none."""
        parts = [_as_table(draft.events, np.array(draft.numbers, np.int64), self._moments(draft))]
        copies = [0 if one.is_an_echo and one.is_an_echo() else one.repeats or -1 for one in draft.events]
        if draft.columns:
            numbers, times, in_utc, distinct, codes, *_ = draft.columns
            events = [one or Event("") for one in distinct]
            parts.append(_as_table(events, numbers, self._clock.read(times, in_utc), codes))
        table = pa.concat_tables(parts)
        checksums = [*draft.checksums, *[None] * (len(table) - len(copies))]
        table = table.append_column("checksum", pa.array(checksums, pa.int64()))
        return table, np.append(np.array(copies, np.int64), np.full(len(table) - len(copies), -1))

    def _moments(self, draft: Draft) -> Moments:
        in_utc = np.array(draft.in_utc, bool)
        moments = Moments(np.empty(len(in_utc), np.int64), np.empty(len(in_utc), np.int64))
        for zone in np.unique(in_utc).tolist():
            rows = np.flatnonzero(in_utc == zone)
            some = draft.times if len(rows) == len(in_utc) else [draft.times[row] for row in rows.tolist()]
            moments.earliest[rows], moments.latest[rows] = self._clock.read(some, zone)
        return moments


def _as_table(
    events: Sequence[Event], numbers: NDArray[np.int64], moments: Moments, codes: NDArray[np.int64] | None = None
) -> pa.Table:
    table = pa.table(
        {
            "tuple": pa.array([one.tuple for one in events], pa.string()),
            "parent": pa.array([one.parent for one in events], pa.string()),
            "lease": pa.array([one.lease for one in events], pa.string()),
            "identity": pa.array([one.identity for one in events], pa.string()),
            "step": pa.array([one.step for one in events], pa.string()),
            "variant": np.array([one.variant for one in events], np.int64),
        }
    )
    table = table if codes is None else table.take(codes)
    for name, column in {"record": numbers, **moments._asdict()}.items():
        table = table.append_column(name, pa.array(column, pa.int64()))
    return table


def _apart_in_the_repeated_hour(table: pa.Table, times: NDArray[np.int64]) -> NDArray[np.int64]:
    """Where the order does not tell the two hours apart, an event that seems a duplicate may be the other's."""
    variants: NDArray[np.int64] = table["variant"].to_numpy().copy()
    earliest, latest = (table[name].to_numpy() for name in Moments._fields)
    rows = np.flatnonzero(earliest != latest)
    if len(rows) and len(np.unique(times[rows] == earliest[rows])) == 1:
        same = table.select(["tuple", "variant"]).take(rows).to_pandas().assign(second=times[rows] // 1_000_000)
        variants[rows[pd.DataFrame(same).duplicated().to_numpy()]] += _REPEATED_HOUR
    return variants


def _repeated(rows: NDArray[np.int64], copies: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Each row as often as it counts, and which repeat each is, from 1. A row that is no repeat has 0."""
    counts = np.abs(copies)
    place = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return np.repeat(rows, counts), np.where(np.repeat(copies, counts) > 0, place + 1, 0)
