"""Step 2: check the day's data. A failed check holds up learning, never ranking, until the operator decides."""

import logging
from datetime import date, timedelta

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from decades.errors import DecadesError, Gap
from decades.events import CHANGE, MATCH, SEPARATOR, by_type, span
from decades.quality import culprits, silence
from decades.settings import Settings
from decades.sources.transport import locations
from decades.store.db import Db, Store
from decades.store.logs import enrichment, events, files, presence
from decades.store.state import days, models
from decades.store.state.days import Decision, Volume
from decades.text import listing
from decades.workflow.schedule import backlog, feeds, fetches, waits
from decades.workflow.step import step

log = logging.getLogger(__name__)

HISTORY_DAYS = 28
"""A day is compared with this many earlier days, which include each weekday four times."""


@step
def stop_if_gap(store: Store, settings: Settings, day: date) -> None:
    """End a day without events here, by raising Gap. It holds nothing up, and is taken up again if logs come."""
    with store.transaction() as db:
        if (state := days.get(db, day)) and state.events:
            return
        if failures := fetches.failures(db, settings, day):
            raise DecadesError(f"{failures[0]} {fetches.remedy(day)}")
        silent = feeds.silent(db, settings, day)
        if day < settings.today():
            days.start(db, day)
            presence.save_silences(db, day, silent, {})
    place = locations.shown(locations.location(settings, day))
    place += f" or from {listing(list(settings.pulled))}" if settings.pulled else ""
    usual = f" Nothing came from {listing(list(silent))}." if silent else ""
    raise Gap(f"There are no logs for {day} in {place}, so it is a gap.{usual} It holds up no other day.")


def ensure_checked(store: Store, settings: Settings, day: date, *, for_training: bool = False) -> None:
    """Validate the day, unless it has passed as it now is."""
    with store.transaction() as db:
        state = days.get(db, day)
    if not (state and state.validated and state.valid):
        validate(store, settings, day, for_training=for_training)


def ensure_valid(store: Store, settings: Settings, day: date) -> None:
    """Raise unless the day is fit for a training: valid, or accepted by the operator."""
    ensure_checked(store, settings, day, for_training=True)


@step
def validate(store: Store, settings: Settings, day: date, *, for_training: bool = False) -> None:
    """Run the checks and store their results. Raise only for an empty day, or for a failed one `for_training`."""
    with store.transaction() as db:
        history = days.volumes_before(db, day, HISTORY_DAYS)
        days.start(db, day)
    for earlier in history:
        with store.transaction() as db:
            presence.refresh_hosts(db, earlier.day)
    with store.transaction() as db:
        days.lock(db, day)
        _check(db, settings, day, history, for_training=for_training)
        checks = days.problem_checks(db, day, day)
        state = days.get(db, day)
    for check in checks:
        log.warning("%s: %s", day, check.message)
    if state and not state.valid and (not state.events or (for_training and state.decision != Decision.ACCEPTED)):
        raise DecadesError(waits.describe_failed_validation(state))


def _check(db: Db, settings: Settings, day: date, history: list[Volume], *, for_training: bool) -> None:
    from decades.quality import suites  # Takes seconds, which accepting or skipping a day should not.

    table = enrichment.read_tuples(db, day, settings.schema)
    volumes = {earlier.day: earlier.events for earlier in history if not earlier.was_too_small}
    compared = day - timedelta(7) if day - timedelta(7) in volumes else max(volumes, default=None)
    model = None if for_training else models.newest(db, before=day)
    hosts, sources = _silent_hosts(db, settings, day, list(volumes)), feeds.silent(db, settings, day)
    presence.save_silences(db, day, sources, hosts)
    tuples = by_type(table, settings.schema)
    # Changes and matches bring new names every day.
    steady = tuples.keys() - {settings.name_of(CHANGE), settings.name_of(MATCH)}
    scored = {name: tuples[name] for name in tuples if name in steady and (not model or name in model.event_types)}
    # The fewer of the two, since a sweep can bring thousands.
    logging_hosts = presence.hosts(db, [day, compared or day]).query("events > 0").groupby("day").size().tolist()
    facts = suites.Facts(
        day=day,
        tuples=_frame(table),
        rejected=files.rejected_on(db, day),
        hosts=min(logging_hosts, default=0),
        names=culprits.count_names(scored, settings.schema, events.new_entities(db, day)),
        unfetched=fetches.failures(db, settings, day),
        earlier_volumes=volumes,
        latest_volumes=[earlier.events for earlier in history[-3:]],
        usual_types=_usual_types(db, settings, compared, list(volumes)) if compared else (),
        learned_types=backlog.scored_types(settings, model.detector, model.event_types) if model else None,
        refused_files=[file.path for file in files.not_read(db) if file.refusal is not None],
        silent_sources=list(sources),
        silent_hosts=list(hosts),
    )
    days.save_checks(db, day, suites.validate(facts, settings))


def _usual_types(db: Db, settings: Settings, compared: date, history: list[date]) -> set[str]:
    """List the types that were common on the compared day. Changes come in bursts, so they must be so every week."""
    usual, changes = set(days.common_types_on(db, compared)) - {settings.name_of(MATCH)}, settings.name_of(CHANGE)
    others = [day for day in history if day.weekday() == compared.weekday() and day != compared]
    is_steady = changes in usual and others and all(changes in days.common_types_on(db, day) for day in others)
    return usual if is_steady else usual - {changes}


def _silent_hosts(db: Db, settings: Settings, day: date, history: list[date]) -> dict[str, date]:
    presence.refresh_hosts(db, day)
    earlier = presence.silences(db, min(history, default=day), day - timedelta(1))
    reported = [(past.day, past.name) for past in earlier if past.kind == presence.SilenceKind.HOST]
    hosts = silence.silent_hosts(day, presence.hosts(db, [*history, day]), reported)
    return {name: last for name, last in hosts.items() if not settings.quality.may_be_silent(name)}


def _frame(table: pa.Table) -> pd.DataFrame:
    """Shape the day's tuples as `Facts.tuples`."""
    tuples = table["tuple"]
    gap = pc.or_(pc.match_substring(tuples, SEPARATOR * 2), pc.ends_with(tuples, SEPARATOR))
    kinds = pc.list_element(pc.split_pattern(tuples, SEPARATOR, max_splits=1), 0)
    table = table.append_column("event_type", kinds).append_column("names", pc.if_else(gap, None, tuples))
    frame: pd.DataFrame = table.select(["event_type", "names", "count", "first_at", "last_at"]).to_pandas()
    return frame


def decide(store: Store, first: date, last: date, decision: Decision, reason: str, actor: str) -> None:
    """Accept days in spite of their validation, skip them, or lift a skip."""
    if not reason.strip():
        raise DecadesError("Give a reason, which is kept with the day.")
    with store.transaction() as db:
        db.act_as(actor)
        for day in span(first, last):
            days.lock(db, day)
            state = days.get(db, day)
            if decision == Decision.ACCEPTED and not (state and (state.events or state.decision)):
                raise DecadesError(f"{day} has no events to accept. Ingest its logs, or skip it.")
            is_settled = state and state.learned and (state.valid or state.decision) and not state.relearn_because
            if decision == Decision.SKIPPED and is_settled:
                raise DecadesError(f"The model has already learned from {day}, so it cannot be skipped.")
            if decision == Decision.UNSKIPPED and not (state and state.decision == Decision.SKIPPED):
                raise DecadesError(f"{day} is not skipped.")
            days.decide(db, day, decision, reason)
