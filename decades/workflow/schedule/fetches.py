"""Which days are still to be fetched from the sources that are pulled. Like the waits, it only reads."""

from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

from decades.events import span
from decades.settings import Settings
from decades.store.db import Db, Row
from decades.store.logs import pulls
from decades.store.state import days, models
from decades.text import listing
from decades.workflow.schedule.arrivals import RETRY_AFTER


class Fetch(NamedTuple):
    day: date
    source: str


def ready_at(settings: Settings, source: str, day: date) -> datetime:
    """By then the SIEM is taken to have the day."""
    return settings.end_of(day) + timedelta(minutes=settings.sources[source].delay_minutes)


def is_current(settings: Settings, fetch: Fetch, last: Row | None) -> bool:
    """Whether the day was fetched since the last night that overlaps it."""
    nights = span(fetch.day, fetch.day + timedelta(settings.sources[fetch.source].overlap_days))
    passed = [moment for night in nights if (moment := ready_at(settings, fetch.source, night)) <= datetime.now(UTC)]
    return bool(last and last.fetched_at and passed and last.fetched_at >= passed[-1])


def missing(db: Db, settings: Settings, day: date) -> str | None:
    """What keeps a day from its first ranking. A source that has failed does not, if the day has other events."""
    state = days.get(db, day) if settings.pulled else None
    if not settings.pulled or day <= (models.position(db) or day) or (state and (state.published_at or state.decision)):
        return None
    known = pulls.since(db, day, day)
    names = [name for name in settings.pulled if not _is_whole(settings, Fetch(day, name), known.get((name, day)))]
    if state and state.events:
        names = [name for name in names if not ((last := known.get((name, day))) and last.problem)]
    problems = " ".join(one.problem for one in known.values() if one.problem and one.source in names)
    return f"{day} has not been fetched from {listing(names)}. {problems}".strip() if names else None


def failures(db: Db, settings: Settings, day: date) -> list[str]:
    """What went wrong with each source that the day lacks. Such a day must not pass for a whole one, or for a gap."""
    failed = (
        [one for one in pulls.failed(db) if one.day == day and one.source in settings.pulled] if settings.pulled else []
    )
    return [one.problem for one in failed if not _is_whole(settings, Fetch(day, one.source), one)]


def remedy(day: date) -> str:
    return f"It is tried again each hour. To do without it, use `decades accept {day} --reason ...`, or skip the day."


def due(db: Db, settings: Settings, *, before: date = date.max, after: timedelta = timedelta(0)) -> list[Fetch]:
    """Nights that were missed, and days that may have late records. `after` leaves time for a night's own run."""
    if not (settings.pulled and (position := models.position(db))):
        return []
    unranked = [state.day for state in days.unfinished(db) if state.next_step == "ranking" and not state.published_at]
    live = [day for day in span(settings.first_live_day(), settings.today()) if day > position]
    first = min([settings.first_live_day(), *unranked, *(one.day for one in pulls.failed(db))])
    known, states, now = (
        pulls.since(db, first),
        {state.day: state for state in days.between(db, first)},
        datetime.now(UTC),
    )

    def is_due(fetch: Fetch) -> bool:
        last, state = known.get((fetch.source, fetch.day)), states.get(fetch.day)
        if state and (state.decision == "skipped" or state.pruned_at or (state.published_at and not last)):
            return False
        if last and last.problem:
            return bool(abs(now - last.tried_at) >= RETRY_AFTER)
        night = max(fetch.day, settings.today() - timedelta(1)) if last else fetch.day
        return now >= ready_at(settings, fetch.source, night) + after and not is_current(settings, fetch, last)

    wanted = {Fetch(day, name) for day in (*unranked, *live) for name in settings.pulled}
    wanted |= {Fetch(day, name) for name, day in known if name in settings.pulled}
    return sorted(fetch for fetch in wanted if fetch.day < before and is_due(fetch))


def unfetched(db: Db, settings: Settings, dates: list[date]) -> list[date]:
    """Those of the days that some source has not been asked for with success."""
    if not (settings.pulled and dates):
        return []
    fetched = {key for key, one in pulls.since(db, min(dates), max(dates)).items() if one.fetched_at}
    return [day for day in dates if any((name, day) not in fetched for name in settings.pulled)]


def _is_whole(settings: Settings, fetch: Fetch, last: Row | None) -> bool:
    return bool(last and last.fetched_at and last.fetched_at >= ready_at(settings, fetch.source, fetch.day))
