"""What is missing, unread, late or wrong in a deployment. It heads `decades status` and the analysts' first page."""

from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

from decades.errors import DecadesError
from decades.events import span
from decades.settings import Settings
from decades.store import days, deliveries, events, files, models, presence, pulls, verdicts
from decades.store.database import Db
from decades.text import listing
from decades.workflow import arrivals, feeds, fetches, new_types, waits

OVERDUE = timedelta(hours=1)
REVIEW_OVERDUE = timedelta(days=4)
"""Longer than a long weekend."""
RECENT = timedelta(7)
REASONS = {
    "corrected": "Events of {} were forgotten or renamed after the model learned them.",
    "skipped": "The model has learned from {}, which is skipped.",
    "missed": "The model has not learned from {}, which was released after a later day was learned.",
}


class Notice(NamedTuple):
    text: str
    needs_a_person: bool = True


def of_deployment(db: Db, settings: Settings) -> list[Notice]:
    of_settings = (_of_logs, _of_files, _of_pulls, _of_days, _of_types)
    return [*(notice for some in of_settings for notice in some(db, settings)), *_of_models(db)]


def of_location(db: Db, settings: Settings) -> Iterator[Notice]:
    """This lists the log location, which may be slow."""
    try:
        found = arrivals.unread(db, settings, arrivals.watched_days(db, settings))
    except DecadesError as error:
        yield Notice(str(error))
        return
    if unread := [one.file.label for one in found if not one.last_look]:
        yield Notice(f"Not read yet: {listing(unread, 5)}.", needs_a_person=False)


def of_names(db: Db) -> Iterator[Notice]:
    if split := events.full_accounts(db, events.bare_accounts(db)):
        bare, full = min(split.items())
        yield Notice(
            f"Some people seem to have two names, such as {bare} and {full} ({len(split):,} in all). If so, set "
            f'names.default_domain = "{full.rpartition("@")[2]}", and use `decades rename`.',
            needs_a_person=False,
        )


def _of_logs(db: Db, settings: Settings) -> Iterator[Notice]:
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
        yield Notice(f"No logs have arrived for any day after {last}.{usual}")
    if checked := [day for day, state in states.items() if state.valid is not None and day < settings.today()]:
        yield from _of_silences(db, settings, checked[-1])


def _of_silences(db: Db, settings: Settings, day: date) -> Iterator[Notice]:
    silent = [one for one in presence.silences(db, day, day) if not settings.quality.may_be_silent(one.name)]
    for kind, subject in (("source", "Sources that usually log were or fell"), ("host", "Hosts that usually log were")):
        if names := sorted(one.name for one in silent if one.kind == kind):
            yield Notice(
                f"{subject} silent on {day}: {listing(names)}. See "
                "`decades report silences`. List any that are retired in quality.ignore_silent."
            )


def _of_files(db: Db, settings: Settings) -> Iterator[Notice]:
    for file in files.not_read(db):
        if file.refusal:
            yield Notice(f"Not ingested: {file.refusal}")
        elif file.seen_at - file.unread_since > OVERDUE:
            yield Notice(
                f"Not ingested: {file.path} keeps changing, and has no whole record that can be read meanwhile."
            )
    barren = [
        one for one in files.without_events(db) if not settings.quality.may_be_silent(one.path.rpartition("/")[2])
    ]
    if barren:
        reasons = listing(sorted({reason for one in barren for reason in one.skipped}), 3) or "it has none"
        yield Notice(
            f"No events came from {listing([one.path for one in barren], 5)}: every record was skipped ({reasons}).",
            needs_a_person=any(one.is_new and not any("retention" in why for why in one.skipped) for one in barren),
        )


def _of_pulls(db: Db, settings: Settings) -> Iterator[Notice]:
    failed = pulls.failed(db) if settings.pulled else []
    for name in settings.pulled:
        if own := [one for one in failed if one.source == name]:
            dates = listing([str(one.day) for one in own], 5)
            yield Notice(f"Not fetched: {dates}. {own[-1].problem} {fetches.remedy(own[0].day)}")


def _of_days(db: Db, settings: Settings) -> Iterator[Notice]:
    now, unfinished = datetime.now(UTC), days.unfinished(db)
    if unfinished and unfinished[0].next_step == "training":
        yield Notice("Nothing is scored until there is a model: `decades train --from DAY --to DAY`.")
        return
    for state in unfinished:
        if state.problem:
            yield Notice(f"{state.day} has stopped. {state.problem}")
    unscored = [
        state for state in unfinished if not (state.published_at or state.problem) and waits.is_live(settings, state)
    ]
    wait = timedelta(hours=max(settings.logs.wait_hours, settings.review.grace_hours)) + OVERDUE
    if overdue := [str(state.day) for state in unscored if now > settings.end_of(state.day) + wait]:
        yield Notice(f"Not scored yet: {listing(overdue, 5)}. Use `decades up`, or `decades run {overdue[-1]}`.")
    for state in days.to_learn(db)[:1]:
        is_forgotten = not (state.published_at or state.problem or waits.is_live(settings, state))
        if is_forgotten and any(later.next_step == "learning" for later in unfinished):
            yield Notice(f"Retraining is held up. {waits.holding_up(state)}")
    neglected = [one for one in unfinished if one.state == "in review" and now > one.opened_at + REVIEW_OVERDUE]
    if neglected:
        effect = "is holding up retraining" if any(state.to_learn for state in neglected) else "is overdue"
        yield Notice(f"A review {effect}. {waits.holding_up(min(neglected, key=lambda state: not state.to_learn))}")
    for state in unfinished:
        if state.passed and not (state.learned or state.in_training):
            late = f"The model has gone on to later days without {state.day}."
            yield Notice(f"{late} Once that is ranked and released, use `decades relearn`.", needs_a_person=False)
    for state in days.between(db):
        is_late = state.unlearned_events if state.learned else state.events
        if state.in_training and is_late and not (state.published_at or state.decision or state.pruned_at):
            yield Notice(
                f"Events of {state.day} arrived after the training on it, and are neither ranked nor learned.",
                needs_a_person=False,
            )


def _of_models(db: Db) -> Iterator[Notice]:
    for model in models.recently_refused(db):
        yield Notice(
            f"Model {model.id}, of {model.learned_through}, was refused: {model.refusal}. "
            "The one before it stays in use."
        )
    if late := verdicts.late(db):
        learners = ", ".join(map(str, sorted({one.model_id for one in late})))
        yield Notice(
            f"Late verdicts: tuples that are now malicious or unsure were learned by model {learners} and all that "
            f"followed, first on {late[0].day}. See `decades report late_verdicts`. {_remedy(db, late[0].day)}"
        )
    changed = days.to_relearn(db)
    for reason, sentence in REASONS.items():
        if dates := [state.day for state in changed if state.relearn_because == reason]:
            yield Notice(f"{sentence.format(listing(list(map(str, dates)), 5))} {_remedy(db, dates[0])}")


def _of_types(db: Db, settings: Settings) -> Iterator[Notice]:
    if not ((model := models.newest(db)) and (last := deliveries.last_day(db))):
        return
    needed = new_types.needed(settings)
    for name, dates in new_types.unlearned(db, settings, model.event_types, last).items():
        when = f"once {needed} days are released since it came; so far {len(dates)} are"
        yield Notice(
            f"Events of the new type {name} are stored, but not scored. It is learned by itself "
            f"{when if len(dates) < needed else 'with the next retraining'}.",
            needs_a_person=False,
        )


def _remedy(db: Db, day: date) -> str:
    if models.can_be_relearned(db, day):
        return "Use `decades relearn`."
    return "That is past retention_days, so to relearn it, use `decades train` on recent days."
