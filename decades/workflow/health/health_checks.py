"""Finds what is missing, unread, late or wrong in a deployment, for `decades status`, the first page and alerts."""

import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

from decades.errors import DecadesError
from decades.events import span
from decades.rules import catalog
from decades.settings import Settings
from decades.sources.indicators import files as indicator_files
from decades.store.db import Db
from decades.store.logs import deliveries, events, files, presence, pulls
from decades.store.outputs import announcements, outbox
from decades.store.queries import log_statistics
from decades.store.state import days, late_verdicts, models
from decades.store.state.days import DayState, NextStep, RelearnReason, State
from decades.text import counted, listing
from decades.triage.investigate.labels import Labels
from decades.workflow.schedule import arrivals, backlog, due_messages, feeds, fetches, waits

OVERDUE = timedelta(hours=1)
REVIEW_OVERDUE = timedelta(days=4)
"""Longer than a long weekend."""
_FIGURES = re.compile("[0-9.,]")
"""These are left out of an alert's key, since they may differ at each try."""
SILENCE_SUBJECTS = {
    presence.SilenceKind.SOURCE: "Sources that usually log were or fell",
    presence.SilenceKind.HOST: "Hosts that usually log were",
}
RELEARN_SENTENCES = {
    RelearnReason.CORRECTED: "Events of {} were forgotten or renamed after the model learned them.",
    RelearnReason.SKIPPED: "The model has learned from {}, which is skipped.",
    RelearnReason.MISSED: "The model has not learned from {}, which was released after a later day was learned.",
}


class HealthCheck(NamedTuple):
    """The report of a health check that did not pass, with the day or the output that it is about."""

    text: str
    needs_a_person: bool = True
    keys: Sequence[str] = ()
    """One for each problem in it, unchanged while the problem lasts. A new key raises an alert, once."""
    day: date | None = None
    output: str | None = None
    is_of_silence: bool = False


def check_deployment(db: Db, settings: Settings) -> list[HealthCheck]:
    """Run the checks that are quick enough to be polled."""
    checks = (
        _check_logs,
        _check_files,
        _check_pulls,
        _check_days,
        _check_types,
        _check_rules,
        _check_indicators,
        check_outputs,
    )
    return [*(result for check in checks for result in check(db, settings)), *_check_models(db)]


def check_location(db: Db, settings: Settings) -> Iterator[HealthCheck]:
    """Report unread files. This lists the log location, which may be slow."""
    try:
        unread = arrivals.unread(db, settings, arrivals.watched_days(db, settings))
    except DecadesError as error:
        yield HealthCheck(str(error))
        return
    if new := [arrival.file.label for arrival in unread if not arrival.last_look]:
        yield HealthCheck(f"Not read yet: {listing(new, 5)}.", needs_a_person=False)


def check_names(db: Db, settings: Settings) -> Iterator[HealthCheck]:
    """Report accounts and hosts that are stored under two names."""
    labels = Labels(db, settings)
    stored = [(kind, name) for kind in ("user", "computer") for name in log_statistics.names(db, kind)]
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


def check_outputs(db: Db, settings: Settings) -> Iterator[HealthCheck]:
    for name in settings.outputs:
        queue = due_messages.queue(settings, name)
        if waiting := outbox.unsent(db, queue):
            is_overdue = datetime.now(UTC) > waiting.since + OVERDUE
            if waiting.problem or is_overdue:
                text = due_messages.why_waiting(settings, name, waiting)
                yield HealthCheck(text, is_overdue, keys=[f"waiting {waiting.first_id}"], output=name)
        if refused := outbox.unsent(db, queue, outbox.State.REFUSED):
            text = f"The output {name} has refused {counted(refused.messages, 'message')}. {refused.problem}"
            remedy = f"Once that is mended, use `decades outputs send`; or give up with `decades outputs drop {name}`."
            yield HealthCheck(f"{text} {remedy}", keys=[f"refused {refused.first_id}"], output=name)


def check_late_verdicts(db: Db, day: date | None = None) -> Iterator[HealthCheck]:
    """Report tuples that were learned against their verdict. With a `day`, do so only if that day has some."""
    late = late_verdicts.by_day(db)
    if any(day in (None, group.day) for group in late):
        learners = listing([str(number) for number in sorted({group.model_id for group in late})], 5)
        yield HealthCheck(
            f"Late verdicts: tuples that are now malicious or unsure were learned by model {learners} and all that "
            f"followed, first on {late[0].day}. See `decades report late_verdicts`. {_remedy(db, late[0].day)}",
            keys=[f"late verdicts in model {group.model_id}" for group in late],
        )


def unsent_alerts(db: Db, settings: Settings) -> dict[str, list[HealthCheck]]:
    """Find the new alerts for each output that goes to people. An output is not sent those about itself."""
    if not (names := [name for name, output in settings.outputs.items() if output.notify]):
        return {}
    alerts = alerts_among(check_deployment(db, settings))
    alerts = [alert for alert in alerts if not (alert.day and announcements.is_in_a_silent_backfill(db, alert.day))]
    by_output = {}
    for name in names:
        new_keys = announcements.new_alerts(db, name, keys_of(alerts))
        if new := [alert for alert in alerts if new_keys.intersection(alert.keys) and alert.output != name]:
            by_output[name] = new
    return by_output


def alerts_among(checks: Iterable[HealthCheck]) -> list[HealthCheck]:
    """Select the checks that need a person. Those about a day come first, since a message has only so much room."""
    return sorted((check for check in checks if check.needs_a_person), key=lambda check: not check.day)


def keys_of(alerts: Iterable[HealthCheck]) -> set[str]:
    return {key for alert in alerts for key in alert.keys}


def _check_logs(db: Db, settings: Settings) -> Iterator[HealthCheck]:
    if not (last := deliveries.last_day(db)):
        return
    states = {state.day: state for state in days.between(db, last - feeds.HISTORY)}
    now = datetime.now(UTC)

    def usually_has_logs(day: date) -> bool:
        weekdays = [other for n in range(1, 5) if min(states) <= (other := day - timedelta(weeks=n)) <= last]
        return not weekdays or any(other in states and states[other].events for other in weekdays)

    empty = [day for day in span(last, settings.today())[1:] if settings.deadline_of(day) <= now]
    if any(usually_has_logs(day) and not (day in states and states[day].decision) for day in empty):
        sources = list(feeds.silent(db, settings, empty[0]))
        usual = f" They usually come from {listing(sources)}." if sources else ""
        yield HealthCheck(f"No logs have arrived for any day after {last}.{usual}", keys=[f"no logs after {last}"])
    if checked := [day for day, state in states.items() if state.valid is not None and day < settings.today()]:
        yield from _check_silences(db, settings, checked[-1])


def _check_silences(db: Db, settings: Settings, day: date) -> Iterator[HealthCheck]:
    silences = [gap for gap in presence.silences(db, day, day) if not settings.quality.may_be_silent(gap.name)]
    for kind, subject in SILENCE_SUBJECTS.items():
        if gaps := [gap for gap in silences if gap.kind == kind]:
            yield HealthCheck(
                f"{subject} silent on {day}: {listing(sorted(gap.name for gap in gaps))}. See "
                "`decades report silences`. List any that are retired in quality.ignore_silent.",
                keys=[f"{kind} {gap.name} silent since {gap.last_seen}" for gap in gaps],
                day=day,
                is_of_silence=True,
            )


def _check_files(db: Db, settings: Settings) -> Iterator[HealthCheck]:
    for file in files.not_read(db):
        if file.refusal:
            yield HealthCheck(f"Not ingested: {file.refusal}", keys=[f"refused {file.path}"])
        elif file.unread_since and file.seen_at - file.unread_since > OVERDUE:
            yield HealthCheck(
                f"Not ingested: {file.path} keeps changing, and has no whole record that can be read meanwhile.",
                keys=[f"unread {file.path} since {file.unread_since}"],
            )
    may_be_silent = settings.quality.may_be_silent
    if empty := [log for log in files.without_events(db) if not may_be_silent(log.path.rpartition("/")[2])]:
        reasons = listing(sorted({reason for log in empty for reason in log.skipped}), 3) or "it has none"
        yield HealthCheck(
            f"No events came from {listing([log.path for log in empty], 5)}: every record was skipped ({reasons}).",
            needs_a_person=any(log.is_new and not any("retention" in why for why in log.skipped) for log in empty),
            keys=[f"barren {log.path}" for log in empty],
        )


def _check_pulls(db: Db, settings: Settings) -> Iterator[HealthCheck]:
    all_failed = pulls.failed(db) if settings.pulled else []
    for name in settings.pulled:
        if failed := [pull for pull in all_failed if pull.source == name]:
            dates = listing([str(pull.day) for pull in failed], 5)
            text = f"Not fetched: {dates}. {failed[-1].problem} {fetches.remedy(failed[0].day)}"
            yield HealthCheck(text, keys=[f"{name} unfetched since {failed[0].day}"], day=failed[-1].day)


def _check_days(db: Db, settings: Settings) -> Iterator[HealthCheck]:
    unfinished = days.unfinished(db)
    if unfinished and unfinished[0].next_step == NextStep.TRAINING:
        meanwhile = "Meanwhile, only a high or critical match is told."
        yield HealthCheck(f"Nothing is scored until there is a model: `decades train --from DAY --to DAY`. {meanwhile}")
        return
    for state in unfinished:
        if state.problem:
            # A day that was mended and ranked in between has stopped anew.
            key = f"{state.day} stopped after {state.scored_revision}: {_FIGURES.sub('', state.problem)}"
            yield HealthCheck(f"{state.day} has stopped. {state.problem}", keys=[key], day=state.day)
        elif state.is_held and state.published_at:
            key = f"{state.day} failed: {_FIGURES.sub('', state.failed_checks or '')}"
            yield HealthCheck(waits.describe_failed_validation(state), keys=[key], day=state.day)
    yield from _check_delays(db, settings, unfinished)
    for state in unfinished:
        if state.passed and not (state.learned or state.in_training):
            late = f"The model has gone on to later days without {state.day}."
            yield HealthCheck(f"{late} Once that is ranked and released, use `decades relearn`.", needs_a_person=False)
    for state in days.kept(db):
        is_late = state.unlearned_events if state.learned else state.events
        if state.in_training and is_late and not (state.published_at or state.decision):
            text = f"Events of {state.day} arrived after the training on it, and are neither ranked nor learned."
            yield HealthCheck(text, needs_a_person=False)


def _check_delays(db: Db, settings: Settings, unfinished: list[DayState]) -> Iterator[HealthCheck]:
    now = datetime.now(UTC)
    unscored = [state.day for state in unfinished if waits.is_unscored(state) and waits.is_live(settings, state)]
    wait = timedelta(hours=max(settings.logs.wait_hours, settings.review.grace_hours)) + OVERDUE
    if overdue := [str(day) for day in unscored if now > settings.end_of(day) + wait]:
        text = f"Not scored yet: {listing(overdue, 5)}. Use `decades up`, or `decades run {overdue[-1]}`."
        yield HealthCheck(text, keys=[f"unscored since {overdue[0]}"])
    first, others_wait = days.next_to_learn(db), any(state.next_step == NextStep.LEARNING for state in unfinished)
    if first and others_wait and waits.is_unscored(first) and not waits.is_live(settings, first):
        yield HealthCheck(f"Retraining is held up. {waits.describe_next_step(first)}", keys=[f"forgotten {first.day}"])
    in_review = [state for state in unfinished if state.state == State.IN_REVIEW]
    if neglected := [state for state in in_review if state.opened_at and now > state.opened_at + REVIEW_OVERDUE]:
        worst = next((state for state in neglected if state.to_learn), neglected[0])
        effect = "is holding up retraining" if worst.to_learn else "is overdue"
        key = f"review of {worst.day}, opened {worst.opened_at}"
        yield HealthCheck(f"A review {effect}. {waits.describe_next_step(worst)}", keys=[key], day=worst.day)


def _check_models(db: Db) -> Iterator[HealthCheck]:
    for model in models.recently_refused(db):
        yield HealthCheck(
            f"Model {model.id}, of {model.learned_through}, was refused: {model.refusal}. "
            "The one before it stays in use.",
            keys=[f"model {model.id} refused"],
        )
    yield from check_late_verdicts(db)
    changed = days.to_relearn(db)
    for reason, sentence in RELEARN_SENTENCES.items():
        if dates := [state.day for state in changed if state.relearn_because == reason]:
            text = f"{sentence.format(listing(list(map(str, dates)), 5))} {_remedy(db, dates[0])}"
            yield HealthCheck(text, keys=[f"{day} {reason}" for day in dates])


def _check_types(db: Db, settings: Settings) -> Iterator[HealthCheck]:
    if not ((model := models.newest(db)) and (last := deliveries.last_day(db))):
        return
    needed = backlog.days_for_a_new_type(settings)
    scored = backlog.scored_types(settings, model.detector, model.event_types)
    for name, dates in backlog.new_types(db, settings, scored, last).items():
        when = f"once {needed} days are released since it came; so far {len(dates)} are"
        yield HealthCheck(
            f"Events of the new type {name} are stored, but not scored. It is learned by itself "
            f"{when if len(dates) < needed else 'with the next retraining'}.",
            needs_a_person=False,
        )


def _check_rules(db: Db, settings: Settings) -> Iterator[HealthCheck]:
    """Report the site's own rules that do not load. They are parsed only when their files have changed."""
    try:
        problems = catalog.load(settings).problems if settings.sigma.rules else ()
    except DecadesError as error:
        yield HealthCheck(f"The detection rules cannot be loaded. {error}", keys=["rules not loaded"])
        return
    if faults := [problem for problem in problems if problem.is_a_fault]:
        yield HealthCheck(
            f"Detection rules do not load, and so detect nothing: {listing(sorted({one.file for one in faults}), 3)}. "
            "`decades rules check` says why.",
            keys=[f"rule {one.file} {one.title}" for one in faults],
        )


def _check_indicators(db: Db, settings: Settings) -> Iterator[HealthCheck]:
    """Report a file that cannot be read, or a list that has expired. Single bad lines are common, and are not."""
    if not settings.indicators.files:
        return
    loaded = indicator_files.load(settings)
    if unread := sorted({problem.file for problem in loaded.report.problems if not problem.place}):
        yield HealthCheck(
            f"Indicators do not load, and so detect nothing: {listing(unread, 3)}. `decades rules check` says why.",
            keys=[f"indicators {file}" for file in unread],
        )
    elif loaded.expired(settings.start_of(settings.today())) == len(loaded.indicators):
        yield HealthCheck("indicators.files holds no indicator that is still valid.", keys=["no indicators"])


def _remedy(db: Db, day: date) -> str:
    if models.can_be_relearned(db, day):
        return "Use `decades relearn`."
    return "That is past retention_days, so to relearn it, use `decades train` on recent days."
