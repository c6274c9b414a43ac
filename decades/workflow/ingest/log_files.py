"""Reads one log file into Postgres. What is new in it goes in whole or not at all."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from functools import reduce

import pandas as pd
import pyarrow as pa

from decades.errors import DecadesError, DiskFull, StillWritten, Unreachable, explaining_a_full_disk
from decades.events import by_type, entities_in
from decades.settings import Settings
from decades.sources.batch import Keep
from decades.sources.matching import rulebook
from decades.sources.matching.rulebook import Rulebook
from decades.sources.pipeline import reading, tailing
from decades.sources.pipeline.duplicates import distinct, with_codes
from decades.sources.pipeline.spool import Spool
from decades.sources.transport.locations import LogFile
from decades.store.db import Db, Store, partitions
from decades.store.logs import deliveries, detection_rules, enrichment, events, files, log_sources, texts
from decades.store.maintenance import corrections
from decades.store.state import days, models
from decades.triage import words
from decades.two_cores import overlapped
from decades.workflow.ingest import file_versions, kept_records, renaming, resolution
from decades.workflow.ingest.file_versions import Plan
from decades.workflow.schedule import arrivals

log = logging.getLogger(__name__)

_OF_EVIDENCE = ("gist", "number", "searched", "matches", "as_a_match")
PAST_RETENTION = "its day is past retention_days"


@dataclass(frozen=True)
class Receipt:
    """What ingesting one file did. It is `known` if all of it had been read before."""

    file: LogFile
    known: bool = False
    events: Counter[date] = field(default_factory=Counter)
    duplicates: int = 0
    skipped: int = 0
    rejected: int = 0

    def __str__(self) -> str:
        if self.known:
            return f"{self.file.label}: already ingested."
        if not (self.events or self.duplicates or self.rejected):
            return f"{self.file.label} yields no events; {self.skipped:,} records skipped."
        dates = f" of {period(sorted(self.events))}" if self.events else ""
        return (
            f"{self.file.label}: {self.events.total():,} new events{dates}; {self.duplicates:,} duplicates, "
            f"{self.skipped:,} records skipped, {self.rejected:,} rejected."
        )


def period(dates: list[date]) -> str:
    return str(dates[0]) if dates[0] == dates[-1] else f"{dates[0]} to {dates[-1]}"


def try_to_ingest(
    store: Store, settings: Settings, arrival: arrivals.Arrival, outages: list[Unreachable], *, wait: bool
) -> bool:
    """Ingest one file. Without `wait`, return False if another worker has it.

    An unreadable file must not stop the others, or every day, so it is recorded and passed over.
    """
    file, refusal = arrival.file, None
    rules = rulebook.load(settings)  # A fault in the settings is no reason to refuse the file.
    with store.transaction() as db:
        if not db.lock(f"path {file.label}", wait=wait):
            return False
        try:
            if not (arrivals.has_settled(file, settings) or arrival.is_growing):
                raise StillWritten
            log.info("%s", ingest_file(store, settings, file, unasked=True, rules=rules))
        except DiskFull:
            raise
        except StillWritten:
            files.note_unread(db, file.label, file.size, file.modified_at)
        except Unreachable as error:
            since = files.note_unread(db, file.label, file.size, file.modified_at)
            was_refused = arrival.last_look and arrival.last_look.refusal
            if was_refused or datetime.now(UTC) - since > arrivals.RETRY_AFTER:
                refusal = str(error)
            else:
                outages.append(error)
        except DecadesError as error:
            refusal = str(error)
        except Exception as error:
            log.exception("Reading %s failed.", file.label)
            refusal = f"Reading {file.label} failed: {error!r:.300}"
        if refusal:
            log.warning("%s", refusal)
            files.sight(db, file.label, file.size, file.modified_at, refusal=refusal)
    return True


def ingest_file(
    store: Store,
    settings: Settings,
    file: LogFile,
    progress: Callable[[int], object] = reading.no_progress,
    *,
    unasked: bool = False,
    rules: Rulebook | None = None,
) -> Receipt:
    """Ingest what is new in a file. If `unasked`, one that is still being written is read to its last whole record."""
    rules = rules or rulebook.load(settings)
    with store.transaction() as db:
        db.lock("event types")
        events.declare(db, settings.schema)
    with explaining_a_full_disk(), store.transaction() as db:
        files.lock(db, shared=True)
        db.lock(f"reading {file.label}")
        # Another worker may have read on since this was listed.
        file = file.as_it_is_now()
        finished = not unasked or arrivals.has_settled(file, settings)
        with file.fetched() as local, Spool(settings, Keep.ORIGINAL) as spool:
            plan = file_versions.plan(db, settings, local, finished=finished)
            if isinstance(plan, int):
                files.sight(db, file.label, file.size, file.modified_at, file_id=plan)
                return Receipt(file, known=True)
            _read(settings, rules, local, plan, spool, progress)
            spool.drop(days.pruned_among(db, [*spool.days(), *spool.lease_days()]), PAST_RETENTION)
            for day in spool.days():
                with store.transaction() as short:
                    partitions.create(short, day)
            if spool.rules:
                with store.transaction() as short:
                    detection_rules.save(short, spool.rules.values())
            file_id = plan.earlier.id if plan.earlier else files.add(db, file.label, plan.sha256)
            may_join = resolution.label(db, settings, spool, file_id)
            receipt = _load(db, settings, local, file_id, plan, spool)
        # A last record that was left out is read once the file has settled, changed or not.
        files.sight(db, file.label, file.size if finished else plan.size, file.modified_at, file_id=file_id)
    if may_join:
        renaming.join_new_names(store, settings)
    return receipt


def _read(
    settings: Settings, rules: Rulebook, file: LogFile, plan: Plan, spool: Spool, progress: Callable[[int], object]
) -> None:
    for batch in reading.read(file, settings, progress=progress, part=plan.part, keep=Keep.ORIGINAL, rulebook=rules):
        spool.add(batch)
    if file.has_changed() and (not plan.ending or tailing.digests(file, [plan.size])[plan.size] != plan.sha256):
        raise StillWritten(f"{file.label} changed while it was read. Try again when it is complete.")
    if spool.rejected and not (spool.events or (plan.earlier and plan.earlier.events + plan.earlier.duplicates)):
        # Refused, not recorded, so that it is read again once the settings are mended.
        _, first = next(spool.rejects())
        whose = f" It is from {first.host}." if first.host else ""
        raise DecadesError(f"{file.label} yields no events. Record {first.record}: {first.reason}.{whose}")


def _load(db: Db, settings: Settings, file: LogFile, file_id: int, plan: Plan, spool: Spool) -> Receipt:
    """Store the spool's events, rejected lines and leases, and move the file's bookmark."""
    earlier_days = deliveries.days_of(db, [file_id])
    touched = {*spool.days(), *spool.lease_days(), *resolution.days_of_prompts(settings, spool)}
    for day in sorted(touched.union(earlier_days if plan.mends_last_line else earlier_days[-1:])):
        days.lock(db, day)
    files.move(db, file_id, file.label)
    changed = set()
    if plan.mends_last_line:
        changed = files.drop_rejected(db, [file_id], after=plan.part.records_before)
        for day in corrections.days_after(db, file_id, plan.part.records_before):
            corrections.withdraw(db, day, [file_id], after=plan.part.records_before)

    resolution.answer_prompts(db, settings, spool, file_id)
    added = _add_events(db, settings, file, file_id, spool, corrections.was_trained_on(db, plan.sha256))
    newest = deliveries.mark_newest(db, file_id)
    log_sources.add(db, file_id, newest or settings.day_of(file.modified_at), spool.log_sources)
    changed |= files.add_rejected(db, file_id, ((day or newest, *line) for day, line in spool.rejects()))
    duplicates = spool.events - added.total()
    files.count(db, file_id, added.total(), duplicates, spool.skipped)
    files.advance(db, file_id, plan.sha256, plan.size, plan.head, plan.bookmark(spool.last_record))
    changed |= file_versions.retire_older_versions(db, file, file_id)
    for day in spool.lease_days():
        is_news = enrichment.add_leases(db, day, file_id, spool.leases(day))
        if is_news and not added[day] and not models.any_has_learned(db, day):
            changed.add(day)
    for day in sorted(changed):
        days.revise(db, day)
    return Receipt(file, False, added, duplicates, spool.skipped.total(), spool.rejected)


def _add_events(
    db: Db, settings: Settings, file: LogFile, file_id: int, spool: Spool, was_trained_on: bool
) -> Counter[date]:
    added: Counter[date] = Counter()
    entities = pd.DataFrame()
    for day in spool.days():
        late = models.any_has_learned(db, day)
        if late and was_trained_on and (state := days.get(db, day)):
            late = not state.in_training
        counts = _add_day(db, settings, file, file_id, spool, day)
        added[day] = int(counts["count"].to_numpy().sum())
        if len(counts):
            events.add_tuples(db, day, counts, late=late)
        of_day = entities_in(by_type(counts, settings.schema), settings.schema).assign(first_day=day)
        entities = pd.concat([entities, of_day]).drop_duplicates(["entity_type", "name"])
    if len(entities):
        events.add_entities(db, entities)
    return added


def _add_day(db: Db, settings: Settings, file: LogFile, file_id: int, spool: Spool, day: date) -> pa.Table:
    """Store one day's events and their evidence. Return the new events' counts by tuple."""
    candidates = None
    new_matches: list[texts.NewMatch] = []

    def parts() -> Iterator[tuple[pa.Table, pa.Table | None]]:
        nonlocal candidates
        for whole in map(with_codes, spool.parts(day)):
            candidates = kept_records.candidates(settings, candidates, whole)
            of_evidence = [name for name in _OF_EVIDENCE if name in whole.column_names]
            yield distinct(whole.drop_columns(of_evidence)), kept_records.distinct_details(settings, day, whole)

    def store(prepared: tuple[pa.Table, pa.Table | None]) -> pa.Table:
        part, details = prepared
        if details:
            new_matches.extend(texts.new_matches(db, day, details))
        if details and (
            cut := texts.add_details(
                db, day, file_id, details.drop_columns("number"), settings.evidence.distinct_values
            )
        ):
            log.warning("%s: %s", file.label, words.beyond_the_limit(cut, settings.evidence.distinct_values, [day]))
        counts = events.add(db, day, file_id, part)
        deliveries.add(db, file_id, day, part["time"].to_numpy(), file.modified_at)
        return counts

    with closing(overlapped(store, parts())) as stored:
        counts = reduce(events.summed, stored)
    kept_records.keep(db, settings, day, file_id, candidates, spool, new_matches)
    if new_matches and not len(counts):
        days.revise(db, day)
    return counts
