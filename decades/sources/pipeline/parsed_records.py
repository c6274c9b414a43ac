"""Holds parsed records, whose times are still as written, and builds batches of them with times in UTC."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from decades.events import SECOND, SEPARATOR
from decades.rules.rule import Rule
from decades.sources.batch import EVENTS, EVIDENCE, LEASES, MATCHES, Batch
from decades.sources.normalizers.event import Event
from decades.sources.normalizers.names import NOISE
from decades.sources.normalizers.recent import DUPLICATE
from decades.sources.originals import as_text
from decades.sources.pipeline.kept_details import Masked
from decades.sources.timestamps.repeated_hour import RepeatedHour
from decades.sources.timestamps.times import UNREADABLE, Clock, Moments

BAD_TIME = (
    "the time is missing, unreadable, in the future or otherwise implausible; logs.timezone or logs.year may mend it"
)
VARIANTS_A_REPEAT = 100_000
"""Each repeat of a record adds this to its variant. It is above every port."""
_REPEATED_HOUR = 1 << 30


class ColumnEvents(NamedTuple):
    """The events of a table that was read a column at a time."""

    numbers: NDArray[np.int64]
    times: pa.Array
    in_utc: bool
    distinct: Sequence[Event | None]
    codes: NDArray[np.int64]
    """Each event's position in `distinct`."""
    evidence: pa.Table | None
    computers: Sequence[Any]
    """The computer of each distinct event."""


@dataclass
class ParsedRecords:
    """Consecutive records that have their fates, before their timestamps are converted to UTC."""

    first_record: int = 0
    last_record: int = 0
    skipped: Counter[str] = field(default_factory=Counter)
    rejected: list[tuple[int, str, str, str]] = field(default_factory=list)
    # One list for each attribute of the events, since a list of tuples would keep the garbage collector busy.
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
    matches: dict[int, tuple[str, str | None]] = field(default_factory=dict)
    """By the position of its event, a row of MATCHES."""
    rules: dict[str, Rule] = field(default_factory=dict)
    columns: ColumnEvents | None = None
    skipped_times: list[tuple[int, Any]] = field(default_factory=list)
    """The numbers and times of skipped records, which can show that the clock has gone back."""
    size: int = 0
    """The size of the evidence and the repeats, roughly in bytes."""

    def keep(self, masked: Masked, original: str | None) -> None:
        self.details.append(masked.details)
        self.gists.append(masked.gist)
        self.searched.append(masked.searched)
        self.originals.append(original)
        self.size += len(original or masked.details or "")

    def extend(self, other: "ParsedRecords", before: int) -> None:
        """Append records whose numbers count from after `before`. They must have no columns and no skipped times."""
        self.skipped.update(other.skipped)
        self.rejected += [(before + line[0], *line[1:]) for line in other.rejected]
        self.matches |= {len(self.events) + place: row for place, row in other.matches.items()}
        self.rules |= other.rules
        self.numbers += [before + number for number in other.numbers]
        of_evidence = "details", "gists", "searched", "originals"
        for name in ("times", "in_utc", "events", "computers", "checksums", *of_evidence):
            getattr(self, name).extend(getattr(other, name))
        self.size += other.size
        if other.numbers or other.rejected or other.skipped:
            self.last_record = before + other.last_record

    def is_empty(self) -> bool:
        return self.last_record == self.first_record and not (self.events or self.rejected or self.skipped.total())

    def as_written(self, row: int) -> tuple[Any, Any]:
        """Return an event's time and computer. Those that were read by columns come last."""
        if self.columns and (place := row - len(self.times)) >= 0:
            return self.columns.times[place], self.columns.computers[self.columns.codes[place]]
        return self.times[row], self.computers[row]


class BatchBuilder:
    """Builds batches from parsed records: converts their times, drops duplicate lines and expands repeats."""

    def __init__(self, clock: Clock, writer: Callable[[Any, str], str], *, with_evidence: bool) -> None:
        """`writer` names the host that wrote an event, from its record's computer and its tuple."""
        self._clock, self._writer, self._with_evidence, self._hour = clock, writer, with_evidence, RepeatedHour()

    def batches(self, stretches: Iterable[ParsedRecords]) -> Iterator[Batch]:
        """Yield the batches. Records that may hold a duplicate line wait until the next ones have been read."""
        waiting = None
        for parsed in chain(stretches, [None]):
            if waiting:
                yield self._batch(waiting)
            waiting = parsed if parsed and any(event.is_duplicate for event in parsed.events) else None
            if parsed and not waiting and not parsed.is_empty():
                yield self._batch(parsed)

    def _batch(self, parsed: ParsedRecords) -> Batch:
        batch = Batch(skipped=+parsed.skipped, last_record=parsed.last_record, rules=parsed.rules)
        for place, (_, as_a_match) in parsed.matches.items():
            if as_a_match and (is_duplicate := parsed.events[place].is_duplicate) and is_duplicate():
                parsed.events[place] = Event(as_a_match)
        for line in parsed.rejected:
            batch.reject(*line)
        table, copies = self._table(parsed)
        is_mixed = parsed.columns and parsed.events
        rows = np.argsort(table["record"].to_numpy(), kind="stable") if is_mixed else np.arange(len(table))
        times = self._chosen_times(table, parsed.skipped_times)

        if duplicates := int((copies == 0).sum()):
            batch.skipped[DUPLICATE.reason] += duplicates
        is_timed, is_an_event = times != UNREADABLE, np.asarray(pc.not_equal(table["tuple"], ""))
        if not is_an_event.all():
            batch.skipped[NOISE.reason] += int((~is_an_event).sum())
        if len(leased := np.flatnonzero(is_timed & np.asarray(table["lease"].is_valid()))):
            batch.leases = table.select(LEASES.names[1:]).take(leased).add_column(0, "time", pa.array(times[leased]))
        for row in np.flatnonzero(~is_timed & is_an_event & (copies != 0)).tolist():
            joined, (time, computer) = table["tuple"][row].as_py(), parsed.as_written(row)
            text = f"{time} | {joined.replace(SEPARATOR, ' | ')}"
            batch.reject(table["record"][row].as_py(), BAD_TIME, text, self._writer(computer, joined))

        variants = _apart_in_the_repeated_hour(table, times)
        rows = rows[(is_timed & is_an_event)[rows]]
        chosen, repeat = _repeated(rows, copies[rows])
        columns = {"time": times[chosen], "variant": variants[chosen] + repeat * VARIANTS_A_REPEAT}
        columns |= {name: table[name].take(chosen) for name in EVENTS.names if name not in columns}
        batch.events = pa.table(columns, schema=EVENTS)
        written = [*parsed.computers, *parsed.columns.computers] if parsed.columns else parsed.computers
        computers = set(map(as_text, written))
        batch.writers = {self._writer(name, "") for name in computers} | {line.host for line in batch.rejected}
        if self._with_evidence:
            own = pa.table([parsed.details, parsed.gists, parsed.searched, parsed.originals], schema=EVIDENCE)
            batch.evidence = (pa.concat_tables([own, parsed.columns.evidence]) if parsed.columns else own).take(chosen)
        if parsed.matches:
            places = np.full(len(table), -1)
            places[list(parsed.matches)] = np.arange(len(parsed.matches))
            matches = pa.table(list(map(list, zip(*parsed.matches.values(), strict=True))), schema=MATCHES)
            batch.matches = matches.take(pa.array(places[chosen], mask=places[chosen] < 0))
        return batch

    def _chosen_times(self, table: pa.Table, skipped_times: Sequence[tuple[int, Any]]) -> NDArray[np.int64]:
        """Choose one time for each event, also in the hour that a clock change repeats."""
        seen = self._clock.read([time for _, time in skipped_times]) if skipped_times else ([], [])
        numbers = np.append(table["record"].to_numpy(), [number for number, _ in skipped_times])
        order = np.argsort(numbers, kind="stable")
        earliest = np.append(table["earliest"].to_numpy(), np.array(seen[0], np.int64))
        latest = np.append(table["latest"].to_numpy(), np.array(seen[1], np.int64))
        times = np.empty(len(order), np.int64)
        times[order] = self._hour.settled(Moments(earliest[order], latest[order]))
        return times[: len(table)]

    def _table(self, parsed: ParsedRecords) -> tuple[pa.Table, NDArray[np.int64]]:
        """Return the events with both possible times, and each one's repeats: 0 if a duplicate, -1 if none."""
        parts = [_as_table(parsed.events, np.array(parsed.numbers, np.int64), self._moments(parsed))]
        copies = [0 if event.is_duplicate and event.is_duplicate() else event.repeats or -1 for event in parsed.events]
        if parsed.columns:
            numbers, times, in_utc, distinct, codes, *_ = parsed.columns
            events = [event or Event("") for event in distinct]
            parts.append(_as_table(events, numbers, self._clock.read(times, in_utc), codes))
        table = pa.concat_tables(parts)
        checksums = [*parsed.checksums, *[None] * (len(table) - len(copies))]
        table = table.append_column("checksum", pa.array(checksums, pa.int64()))
        return table, np.append(np.array(copies, np.int64), np.full(len(table) - len(copies), -1))

    def _moments(self, parsed: ParsedRecords) -> Moments:
        in_utc = np.array(parsed.in_utc, bool)
        moments = Moments(np.empty(len(in_utc), np.int64), np.empty(len(in_utc), np.int64))
        for zone in np.unique(in_utc).tolist():
            rows = np.flatnonzero(in_utc == zone)
            times = parsed.times if len(rows) == len(in_utc) else [parsed.times[row] for row in rows.tolist()]
            moments.earliest[rows], moments.latest[rows] = self._clock.read(times, zone)
        return moments


def _as_table(
    events: Sequence[Event], numbers: NDArray[np.int64], moments: Moments, codes: NDArray[np.int64] | None = None
) -> pa.Table:
    texts = ("tuple", "parent", "lease", "identity", "target_identity", "step")
    table = pa.table({name: pa.array(list(map(attrgetter(name), events)), pa.string()) for name in texts})
    table = table.append_column("variant", pa.array([event.variant for event in events], pa.int64()))
    table = table if codes is None else table.take(codes)
    for name, column in {"record": numbers, **moments._asdict()}.items():
        table = table.append_column(name, pa.array(column, pa.int64()))
    return table


def _apart_in_the_repeated_hour(table: pa.Table, times: NDArray[np.int64]) -> NDArray[np.int64]:
    """Return variants that keep alike events apart where the order does not tell the two repeated hours apart."""
    variants: NDArray[np.int64] = table["variant"].to_numpy().copy()
    earliest, latest = (table[name].to_numpy() for name in Moments._fields)
    rows = np.flatnonzero(earliest != latest)
    if len(rows) and len(np.unique(times[rows] == earliest[rows])) == 1:
        same = table.select(["tuple", "variant"]).take(rows).to_pandas().assign(second=times[rows] // SECOND)
        variants[rows[same.duplicated().to_numpy()]] += _REPEATED_HOUR
    return variants


def _repeated(rows: NDArray[np.int64], copies: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Repeat each row as often as it counts, and number its repeats from 1. A row that is no repeat gets 0."""
    counts = np.abs(copies)
    place = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return np.repeat(rows, counts), np.where(np.repeat(copies, counts) > 0, place + 1, 0)
