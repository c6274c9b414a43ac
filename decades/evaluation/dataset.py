"""Reads a folder of logs and labels into days of tuples. The events themselves stay on disk."""

import logging
from collections.abc import Hashable, Iterator
from contextlib import closing, contextmanager
from datetime import date, timedelta
from functools import cache, partial
from pathlib import Path
from typing import Any, Self

import numpy as np
import orjson
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from decades import events
from decades.enrichment import guessing, second_factor
from decades.entities import leases
from decades.errors import DecadesError
from decades.evaluation.baselines.logons import with_both_ends
from decades.evaluation.simulators.office.simulation import TRUTH
from decades.events import (
    COMMANDS,
    FILE_HASH,
    LOGONS,
    ORIGINAL_NAME,
    PARENTS,
    RISK,
    SECOND,
    SEPARATOR,
    STOPS,
    UNDER,
    Tuples,
)
from decades.model.behavior.signals.risk import RISKS
from decades.settings import Settings
from decades.sources.batch import Keep
from decades.sources.commands import command_of
from decades.sources.lookups import malicious_labels
from decades.sources.masking import Masker
from decades.sources.pipeline import reading, resolution
from decades.sources.pipeline.duplicates import distinct
from decades.sources.pipeline.spool import Spool
from decades.sources.transport import locations
from decades.sources.transport.locations import LogFile

log = logging.getLogger(__name__)


class Dataset:
    """Training and test days. Each table has an extra column, `malicious`: its number of labelled events."""

    @classmethod
    @contextmanager
    def read(cls, folder: Path, settings: Settings, train_days: int, test_days: int) -> Iterator[Self]:
        """Read a folder. Its tables outlast the block, but its `parts` do not."""
        if not folder.is_dir():
            raise DecadesError(f"{folder} is not a folder.")
        with Spool(settings, Keep.TUPLE if _lanl_files(folder) else Keep.DETAILS) as spool:
            yield cls(folder, spool, settings, train_days, test_days)

    def __init__(self, folder: Path, spool: Spool, settings: Settings, train_days: int, test_days: int) -> None:
        self.settings, self._spool = settings, spool
        label_files = _file_named(folder, "redteam.txt") + _file_named(folder, "labels.csv")
        labels = [malicious_labels.read(file, settings) for file in label_files]
        self._labels = pd.concat(labels).drop_duplicates() if labels else None
        first = self._read(folder, label_files, train_days + test_days)
        self._second_factor_steps = resolution.resolve_standalone(spool, settings)
        self.dates = events.span(first, first + timedelta(train_days + test_days - 1))
        days = [self._enriched(day) for day in self.dates]
        self.training, self.test = days[:train_days], days[train_days:]
        for name, part in (("training", self.training), ("test", self.test)):
            if not any(part):
                raise DecadesError(
                    f"{folder} has no events in its {name} days, with {train_days} for training and {test_days} for "
                    "testing. Set --train-days and --test-days."
                )

    def parts(self, day: date) -> Iterator[tuple[pd.DataFrame, Tuples]]:
        """Yield a day in parts, as events and tuples. An event's `row` is the index of its tuple in that part."""
        for part in self._spool.parts(day):
            unique = distinct(part)
            counts = events.count_by_tuple(unique)
            tuples = events.by_type(counts, self.settings.schema)
            rows = pd.Index(counts["code"].to_numpy()).get_indexer(unique["tuple"].combine_chunks().indices.to_numpy())
            seconds = unique["time"].to_numpy() // SECOND
            label = self._is_malicious(tuples, rows, seconds)
            malicious = np.bincount(rows[label], minlength=len(counts))
            yield (
                pd.DataFrame({"second": seconds, "row": rows, "label": label}),
                {name: table.assign(malicious=malicious[table.index]) for name, table in tuples.items()},
            )

    def entity_counts(self) -> pd.DataFrame:
        """Count the entities of each type, and those in a malicious event, as the paper's table 2 does."""
        schema, columns = self.settings.schema, {}
        for period, days in (("train", self.training), ("test", self.test), ("all", self.training + self.test)):
            tuples = events.merge(days, schema)
            malicious: Tuples = {name: table[table.malicious > 0] for name, table in tuples.items()}
            columns[period] = events.entities_in(tuples, schema).entity_type.value_counts()
            columns[f"{period} malicious"] = events.entities_in(malicious, schema).entity_type.value_counts()
        return pd.DataFrame(columns).fillna(0).astype(int).rename_axis("entity type")

    def event_counts(self) -> pd.DataFrame:
        """Count the events of each type, as the paper's table 3 does."""
        rows = {
            name: {
                period + suffix: sum(int(day[name][column].sum()) for day in days if name in day)
                for period, days in (("train", self.training), ("test", self.test))
                for suffix, column in (("", "count"), (" malicious", "malicious"))
            }
            for name in self.settings.schema
            if any(name in day for day in self.training + self.test)
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("event type")

    def _enriched(self, day: date) -> Tuples:
        """Add what the daily workflow adds: parents, commands, risks, second-factor stops, leases and failures."""
        schema, midnight = self.settings.schema, pd.Timestamp(self.settings.start_of(day))
        tuples = events.merge((tuples for *_, tuples in self.parts(day)), schema)
        start, end = (int(moment.timestamp()) * SECOND for moment in (midnight, self.settings.end_of(day)))
        stops = second_factor.stops(self._second_factor_steps, start, end)
        columns: dict[Hashable, Any] = {PARENTS: self._parents(day), STOPS: stops}
        for column, by_tuple in (columns | dict(self._of_details(day).items())).items():
            for name, table in tuples.items():
                if len(by_tuple) and (values := events.joined(table, schema[name]).map(by_tuple)).notna().any():
                    table[column] = values
        failures = self._failures_by_minute(day, midnight)
        recent = set(events.span(day - timedelta(leases.LOOK_BACK_DAYS), day)) & set(self._spool.lease_days())
        if recent:
            stored = pd.concat([self._spool.leases(when).to_pandas() for when in sorted(recent)], ignore_index=True)
            tuples, failures = map(leases.Holders(tuples, schema, stored).added_to, (tuples, failures))
        return guessing.with_failures(tuples, schema, failures, midnight)

    def _failures_by_minute(self, day: date, midnight: pd.Timestamp) -> Tuples:
        """Count the failures of the day and of the evening before, by tuple and minute."""
        kinds = {name: kind for name, kind in self.settings.schema.items() if not kind.is_success}
        is_wanted = pc.match_substring_regex(pc.field("tuple"), f"^({'|'.join(kinds)}){SEPARATOR}")
        is_wanted &= pc.field("time") >= int((midnight - guessing.LOOK_BACK).timestamp()) * SECOND
        parts = (part.filter(is_wanted) for when in (day - timedelta(1), day) for part in self._spool.parts(when))
        if not (failures := [distinct(part).select(["tuple", "time"]) for part in parts if len(part)]):
            return {}
        failed = pa.concat_tables(failures).to_pandas().astype({"tuple": "str"})
        minutes = failed.groupby(["tuple", failed.time // (60 * SECOND)]).time.agg(["size", "min", "max"])
        minutes = minutes.set_axis(["count", "first_at", "last_at"], axis=1).reset_index("tuple")
        return events.by_type(pa.Table.from_pandas(minutes, preserve_index=False), kinds)

    def _of_details(self, day: date) -> pd.DataFrame:
        """Return the enrichment that comes from the events' details, with a row for each tuple that has any."""
        command, found = cache(partial(command_of, masker=Masker(self.settings.evidence.mask))), set()
        for part in self._spool.parts(day) if self._has_details else ():
            part = part.filter(pc.match_substring_regex(part["details"], '"(command_line|risk)":'))
            for joined_names, text in zip(part["tuple"].to_pylist(), part["details"].to_pylist(), strict=True):
                details = orjson.loads(text)
                line, risk = details.get("command_line"), str(details.get("risk")).lower()
                start = f"{details.get('parent', '')}{UNDER}{command(str(line))}" if line else None
                files = details.get("original_name"), details.get("hashes")
                found.add((joined_names, start, *files, risk if risk in RISKS else None))
        table = pd.DataFrame(list(found), columns=["tuple", COMMANDS, ORIGINAL_NAME, FILE_HASH, RISK], dtype="str")
        starts = table[["tuple", COMMANDS]].dropna().drop_duplicates().sort_values(COMMANDS).groupby("tuple")[COMMANDS]
        # Of several risks, "high" comes first in the alphabet.
        return table.groupby("tuple").min().assign(**{COMMANDS: starts.agg(SEPARATOR.join)})

    def _parents(self, day: date) -> "pd.Series[str]":
        """Return the parent programs by tuple, joined into one text."""
        parts = (part.select(["tuple", "parent"]).drop_null() for part in self._spool.parts(day))
        pairs = [part.group_by(["tuple", "parent"]).aggregate([]).to_pandas() for part in parts]
        table = pd.concat([pd.DataFrame(columns=["tuple", "parent"]), *pairs]).drop_duplicates().sort_values("parent")
        return table.groupby("tuple").parent.agg(SEPARATOR.join)

    def _read(self, folder: Path, label_files: list[LogFile], days: int) -> date:
        """Read the logs into the spool. Return LANL's day 1 or, for other layouts, the first day with events."""
        first = self.settings.logs.lanl_day_one
        end = self.settings.start_of(first + timedelta(days)).timestamp() * SECOND
        lanl = _lanl_files(folder)
        self._has_details = not lanl
        not_logs = label_files + _file_named(folder, TRUTH)
        files = lanl or [file for file in locations.named([str(folder)]) if file not in not_logs]
        if not files:
            raise DecadesError(f"{folder} holds no logs, such as auth.txt or proc.txt.")
        for file in (file for file in files if file.size):
            log.info("Reading %s", file.label)
            with closing(reading.read(file, self.settings, keep=Keep.TUPLE if lanl else Keep.DETAILS)) as batches:
                for batch in batches:
                    if lanl:  # These are in time order, and far longer than what is needed.
                        wanted = batch.events["time"].to_numpy() < end
                        if len(wanted) and not wanted.any():
                            break
                        batch.events = batch.events.filter(pa.array(wanted))
                    self._spool.add(batch)
        if self._spool.rejected:
            log.warning("Rejected lines: %d. `decades parse` says why.", self._spool.rejected)
        return first if lanl else min(self._spool.days(), default=first)

    def _is_malicious(self, tuples: Tuples, rows: NDArray[np.intp], seconds: NDArray[np.int64]) -> NDArray[np.bool_]:
        label = np.zeros(len(rows), bool)
        if self._labels is not None:
            near = np.flatnonzero(np.isin(seconds, self._labels.time))
            candidates = pd.DataFrame({"event": near, "time": seconds[near]}, rows[near])
            for table in (tuples[name] for name in LOGONS if name in tuples):
                label[candidates.join(with_both_ends(table), how="inner").merge(self._labels).event] = True
        return label


def _lanl_files(folder: Path) -> list[LogFile]:
    return _file_named(folder, "auth.txt") + _file_named(folder, "proc.txt")


def _file_named(folder: Path, name: str) -> list[LogFile]:
    """Return a list of the file of that name, plain or else gzipped, or an empty list."""
    return locations.named([str(path) for path in (folder / name, folder / f"{name}.gz") if path.is_file()][:1])
