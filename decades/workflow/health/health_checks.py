"""What is missing, unread, late or wrong in a deployment. It heads `decades status` and the analysts' first page."""

import re
from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

from decades.errors import DecadesError
from decades.events import span
from decades.settings import Settings
from decades.store.db import Db
from decades.store.logs import deliveries, events, files, presence, pulls
from decades.store.outputs import outbox
from decades.store.queries import survey
from decades.store.review import verdicts
from decades.store.state import days, models
from decades.text import listing
from decades.triage.investigate.labels import Labels
from decades.workflow.schedule import arrivals, due_messages, feeds, fetches, waits
from decades.workflow.training import new_types

OVERDUE = timedelta(hours=1)
REVIEW_OVERDUE = timedelta(days=4)
"""Longer than a long weekend."""
REASONS = {
    "corrected": "Events of {} were forgotten or renamed after the model learned them.",
    "skipped": "The model has learned from {}, which is skipped.",
    "missed": "The model has not learned from {}, which was released after a later day was learned.",
}


class HealthCheck(NamedTuple):
    text: str
    needs_a_person: bool = True
    keys: Sequence[str] = ()
    """One for each trouble in it, which stays the same while that lasts. People are alerted when one is new."""
    day: date | None = None
    output: str | None = None
    """The day or the output that it is about."""
    is_of_silence: bool = False


def of_deployment(db: Db, settings: Settings) -> list[HealthCheck]:
    of_settings = (_of_logs, _of_files, _of_pulls, _of_days, _of_types, of_outputs)
    return [*(notice for some in of_settings for notice in some(db, settings)), *_of_models(db)]


def of_location(db: Db, settings: Settings) -> Iterator[HealthCheck]:
    """This lists the log location, which may be slow."""
    try:
        found = arrivals.unread(db, settings, arrivals.watched_days(db, settings))
    except DecadesError as error:
        yield HealthCheck(str(error))
        return
    if unread := [one.file.label for one in found if not one.last_look]:
        yield HealthCheck(f"Not read yet: {listing(unread, 5)}.", needs_a_person=False)


def of_names(db: Db, settings: Settings) -> Iterator[HealthCheck]:
    labels = Labels(db, settings)
    stored = [(kind, name) for kind in ("user", "computer") for name in survey.names(db, kind)]
    if joins := [(name, label) for kind, name in stored if (label := labels.joined(kind, name)) != name]:
        yield HealthCheck(
            f"The logs show that some stored names are one, such as {' and '.join(joins[0])} ({len(joins):,} in all). "
            "`decades rename` joins their histories and their verdicts.",
            needs_a_person=False,
        )
    if split := events.full_accounts(db, events.bare_accounts(db)):
        bare, full = min(split.items())
        yield HealthCheck(
            f"Some people seem to have two names, such as {bare} and {full} ({len(split):,} in all). If so, set "
            f'names.default_domain = "{full.rpartition("@")[2]}", and use `decades rename`.',
            needs_a_person=False,
        )


def of_outputs(db: Db, settings: Settings) -> Iterator[HealthCheck]:
    for name in settings.outputs:
        waiting, refused = (outbox.unsent(db, due_messages.box(settings, name), state) for state in outbox.UNSENT)
        is_overdue = bool(waiting.messages) and datetime.now(UTC) > waiting.since + OVERDUE
        if waiting.problem or is_overdue:
            text = due_messages.why_waiting(settings, name, waiting)
            yield HealthCheck(text, is_overdue, keys=[f"waiting {waiting.first_id}"], output=name)
        if refused.messages:
            yield HealthCheck(
                due_messages.why_refused(name, refused), keys=[f"refused {refused.first_id}"], output=name
            )


def of_late_verdicts(db: Db, day: date | None = None) -> Iterator[HealthCheck]:
    """With a `day`, only if that is among theirs."""
    late = verdicts.late(db)
    if any(day in (None, one.day) for one in late):
        learners = listing([str(number) for number in sorted({one.model_id for one in late})], 5)
        yield HealthCheck(
            f"Late verdicts: tuples that are now malicious or unsure were learned by model {learners} and all that "
            f"followed, first on {late[0].day}. See `decades report late_verdicts`. {_remedy(db, late[0].day)}",
            keys=[f"late verdicts in model {one.model_id}" for one in late],
        )


def _of_logs(db: Db, settings: Settings) -> Iterator[HealthCheck]:
    if not (last := deliveries.last_day(db)):
        return
    states = {state.day: state for state in days.between(db, last - feeds.HISTORY)}
    now = datetime.now(UTC)

    def usually_has_logs(day: date) -> bool:
        earlier = [one for n in range(1, 5) if min(states) <= (one := day - timedelta(weeks=n)) <= last]
        return not earlier or any(one in states and states[one].events for one in earlier)

    empty = [day for day in span(last, settings.today())[1:] if settings.deadline_of(day) <= now]
    if any(usually_has_logs(day) and not (day in states and states[day].decision) for day in empty):
        sources = list(feeds.silent(db, settings, empty[0]))
        usual = f" They usually come from {listing(sources)}." if sources else ""
        yield HealthCheck(f"No logs have arrived for any day after {last}.{usual}", keys=[f"no logs after {last}"])
    if checked := [day for day, state in states.items() if state.valid is not None and day < settings.today()]:
        yield from _of_silences(db, settings, checked[-1])


def _of_silences(db: Db, settings: Settings, day: date) -> Iterator[HealthCheck]:
    silent = [one for one in presence.silences(db, day, day) if not settings.quality.may_be_silent(one.name)]
    for kind, subject in (("source", "Sources that usually log were or fell"), ("host", "Hosts that usually log were")):
        if own := [one for one in silent if one.kind == kind]:
            yield HealthCheck(
                f"{subject} silent on {day}: {listing(sorted(one.name for one in own))}. See "
                "`decades report silences`. List any that are retired in quality.ignore_silent.",
                keys=[f"{kind} {one.name} silent since {one.last_seen}" for one in own],
                day=day,
                is_of_silence=True,
            )


def _of_files(db: Db, settings: Settings) -> Iterator[HealthCheck]:
    for file in files.not_read(db):
        if file.refusal:
            yield HealthCheck(f"Not ingested: {file.refusal}", keys=[f"refused {file.path}"])
        elif file.seen_at - file.unread_since > OVERDUE:
            yield HealthCheck(
                f"Not ingested: {file.path} keeps changing, and has no whole record that can be read meanwhile.",
                keys=[f"unread {file.path} since {file.unread_since}"],
            )
    barren = [
        one for one in files.without_events(db) if not settings.quality.may_be_silent(one.path.rpartition("/")[2])
    ]
    if barren:
        reasons = listing(sorted({reason for one in barren for reason in one.skipped}), 3) or "it has none"
        yield HealthCheck(
            f"No events came from {listing([one.path for one in barren], 5)}: every record was skipped ({reasons}).",
            needs_a_person=any(one.is_new and not any("retention" in why for why in one.skipped) for one in barren),
            keys=[f"barren {one.path}" for one in barren],
        )


def _of_pulls(db: Db, settings: Settings) -> Iterator[HealthCheck]:
    failed = pulls.failed(db) if settings.pulled else []
    for name in settings.pulled:
        if own := [one for one in failed if one.source == name]:
            dates = listing([str(one.day) for one in own], 5)
            text = f"Not fetched: {dates}. {own[-1].problem} {fetches.remedy(own[0].day)}"
            yield HealthCheck(text, keys=[f"{name} unfetched since {own[0].day}"], day=own[-1].day)


def _of_days(db: Db, settings: Settings) -> Iterator[HealthCheck]:
    now, unfinished = datetime.now(UTC), days.unfinished(db)
    if unfinished and unfinished[0].next_step == "training":
        yield HealthCheck("Nothing is scored until there is a model: `decades train --from DAY --to DAY`.")
        return
    for state in unfinished:
        if state.problem:
            # Its figures may differ at each try. If it was mended and ranked in between, it has stopped anew.
            key = f"{state.day} stopped after {state.scored_revision}: {re.sub(r'[0-9.,]', '', state.problem)}"
            yield HealthCheck(f"{state.day} has stopped. {state.problem}", keys=[key], day=state.day)
        elif state.is_held and state.published_at:
            key = f"{state.day} failed: {re.sub(r'[0-9.,]', '', state.failed_checks)}"
            yield HealthCheck(waits.failed_validation(state), keys=[key], day=state.day)
    unscored = [
        state for state in unfinished if not (state.published_at or state.problem) and waits.is_live(settings, state)
    ]
    wait = timedelta(hours=max(settings.logs.wait_hours, settings.review.grace_hours)) + OVERDUE
    if overdue := [str(state.day) for state in unscored if now > settings.end_of(state.day) + wait]:
        text = f"Not scored yet: {listing(overdue, 5)}. Use `decades up`, or `decades run {overdue[-1]}`."
        yield HealthCheck(text, keys=[f"unscored since {overdue[0]}"])
    for state in days.to_learn(db)[:1]:
        is_forgotten = not (state.published_at or state.problem or waits.is_live(settings, state))
        if is_forgotten and any(later.next_step == "learning" for later in unfinished):
            yield HealthCheck(f"Retraining is held up. {waits.holding_up(state)}", keys=[f"forgotten {state.day}"])
    neglected = [one for one in unfinished if one.state == "in review" and now > one.opened_at + REVIEW_OVERDUE]
    if neglected:
        effect = "is holding up retraining" if any(state.to_learn for state in neglected) else "is overdue"
        first = min(neglected, key=lambda state: not state.to_learn)
        key = f"review of {first.day}, opened {first.opened_at}"
        yield HealthCheck(f"A review {effect}. {waits.holding_up(first)}", keys=[key], day=first.day)
    for state in unfinished:
        if state.passed and not (state.learned or state.in_training):
            late = f"The model has gone on to later days without {state.day}."
            yield HealthCheck(f"{late} Once that is ranked and released, use `decades relearn`.", needs_a_person=False)
    for state in days.kept(db):
        is_late = state.unlearned_events if state.learned else state.events
        if state.in_training and is_late and not (state.published_at or state.decision):
            yield HealthCheck(
                f"Events of {state.day} arrived after the training on it, and are neither ranked nor learned.",
                needs_a_person=False,
            )


def _of_models(db: Db) -> Iterator[HealthCheck]:
    for model in models.recently_refused(db):
        yield HealthCheck(
            f"Model {model.id}, of {model.learned_through}, was refused: {model.refusal}. "
            "The one before it stays in use.",
            keys=[f"model {model.id} refused"],
        )
    yield from of_late_verdicts(db)
    changed = days.to_relearn(db)
    for reason, sentence in REASONS.items():
        if dates := [state.day for state in changed if state.relearn_because == reason]:
            text = f"{sentence.format(listing(list(map(str, dates)), 5))} {_remedy(db, dates[0])}"
            yield HealthCheck(text, keys=[f"{day} {reason}" for day in dates])


def _of_types(db: Db, settings: Settings) -> Iterator[HealthCheck]:
    if not ((model := models.newest(db)) and (last := deliveries.last_day(db))):
        return
    needed = new_types.needed(settings)
    for name, dates in new_types.unlearned(db, settings, model.event_types, last).items():
        when = f"once {needed} days are released since it came; so far {len(dates)} are"
        yield HealthCheck(
            f"Events of the new type {name} are stored, but not scored. It is learned by itself "
            f"{when if len(dates) < needed else 'with the next retraining'}.",
            needs_a_person=False,
        )


def _remedy(db: Db, day: date) -> str:
    if models.can_be_relearned(db, day):
        return "Use `decades relearn`."
    return "That is past retention_days, so to relearn it, use `decades train` on recent days."
