"""Finds the days that are still to be fetched from a SIEM or another pulled source."""

from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

from decades.events import span
from decades.settings import Settings
from decades.store.db import Db
from decades.store.logs import pulls
from decades.store.state import days, models
from decades.text import listing
from decades.workflow.schedule.arrivals import RETRY_AFTER


class Fetch(NamedTuple):
    day: date
    source: str


def ready_at(settings: Settings, source: str, day: date) -> datetime:
    """Return the time by which the source is taken to have the whole day."""
    return settings.end_of(day) + timedelta(minutes=settings.sources[source].delay_minutes)


def is_current(settings: Settings, fetch: Fetch, last: pulls.Pull | None) -> bool:
    """Tell whether the day has been fetched since the last night whose overlap covers it."""
    nights = span(fetch.day, fetch.day + timedelta(settings.sources[fetch.source].overlap_days))
    passed = [moment for night in nights if (moment := ready_at(settings, fetch.source, night)) <= datetime.now(UTC)]
    return bool(last and last.fetched_at and passed and last.fetched_at >= passed[-1])


def missing(db: Db, settings: Settings, day: date) -> str | None:
    """Say which sources hold up a day's first ranking. One that has failed does not, if the day has other events."""
    if not (settings.pulled and (position := models.last_day(db))) or day <= position:
        return None
    if (state := days.get(db, day)) and (state.published_at or state.decision):
        return None
    known = pulls.between(db, day, day)
    names = [name for name in settings.pulled if not _is_whole(settings, known.get((day, name)))]
    problems = {pull.source: pull.problem for pull in known.values() if pull.problem and pull.source in names}
    if state and state.events:
        names, problems = [name for name in names if name not in problems], {}
    return f"{day} has not been fetched from {listing(names)}. {' '.join(problems.values())}".strip() if names else None


def failures(db: Db, settings: Settings, day: date) -> list[str]:
    """List the errors of the sources that the day lacks. Such a day must not pass for a whole one, or for a gap."""
    if not settings.pulled:
        return []
    failed = [pull for pull in pulls.failed(db) if pull.day == day and pull.source in settings.pulled]
    return [pull.problem for pull in failed if pull.problem and not _is_whole(settings, pull)]


def remedy(day: date) -> str:
    return f"It is tried again each hour. To do without it, use `decades accept {day} --reason ...`, or skip the day."


def due(db: Db, settings: Settings, *, before: date = date.max, after: timedelta = timedelta(0)) -> list[Fetch]:
    """List the missed nights, and the days that may have late records. `after` leaves time for a night's own run."""
    if not settings.pulled:
        return []
    position = models.last_day(db) or settings.first_day_without_a_model() - timedelta(1)
    to_rank = [state for state in days.unfinished(db) if state.next_step == days.NextStep.RANKING]
    unranked = [state.day for state in to_rank if not state.published_at]
    live = [day for day in span(settings.first_live_day(), settings.today()) if day > position]
    first = min([settings.first_live_day(), *unranked, *(pull.day for pull in pulls.failed(db))])
    known, now = pulls.between(db, first), datetime.now(UTC)
    states = {state.day: state for state in days.between(db, first)}

    def is_due(fetch: Fetch) -> bool:
        last, state = known.get(fetch), states.get(fetch.day)
        if state and (state.decision == days.Decision.SKIPPED or state.pruned_at or (state.published_at and not last)):
            return False
        if last and last.problem:
            return abs(now - last.tried_at) >= RETRY_AFTER
        night = max(fetch.day, settings.today() - timedelta(1)) if last else fetch.day
        return now >= ready_at(settings, fetch.source, night) + after and not is_current(settings, fetch, last)

    wanted = {Fetch(day, name) for day in (*unranked, *live) for name in settings.pulled}
    wanted |= {Fetch(day, name) for day, name in known if name in settings.pulled}
    return sorted(fetch for fetch in wanted if fetch.day < before and is_due(fetch))


def unfetched(db: Db, settings: Settings, dates: list[date]) -> list[date]:
    """Select the days that at least one pulled source has not delivered."""
    if not (settings.pulled and dates):
        return []
    fetched = {key for key, pull in pulls.between(db, min(dates), max(dates)).items() if pull.fetched_at}
    return [day for day in dates if any((day, name) not in fetched for name in settings.pulled)]


def _is_whole(settings: Settings, pull: pulls.Pull | None) -> bool:
    return bool(pull and pull.fetched_at and pull.fetched_at >= ready_at(settings, pull.source, pull.day))
