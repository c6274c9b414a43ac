"""The notices that people are yet to be told of. Each trouble is told once, however long it lasts."""

from collections.abc import Iterable

from decades.settings import Settings
from decades.store.db import Db
from decades.store.outputs import announcements
from decades.workflow.health import health_checks
from decades.workflow.health.health_checks import HealthCheck


def untold(db: Db, settings: Settings) -> dict[str, list[HealthCheck]]:
    """By output, for those that go to people."""
    if not (names := [name for name, output in settings.outputs.items() if output.notify]):
        return {}
    urgent = [
        notice
        for notice in among(health_checks.of_deployment(db, settings))
        if not (notice.day and announcements.is_in_a_silent_backfill(db, notice.day))
    ]
    found = {}
    for name in names:
        new = announcements.untold(db, name, keys(urgent))
        found[name] = [notice for notice in urgent if new.intersection(notice.keys) and notice.output != name]
    return {name: own for name, own in found.items() if own}


def among(found: Iterable[HealthCheck]) -> list[HealthCheck]:
    """Those of a day come first, since a message has room for only so many."""
    return sorted((notice for notice in found if notice.needs_a_person), key=lambda notice: not notice.day)


def keys(found: Iterable[HealthCheck]) -> set[str]:
    return {key for notice in found for key in notice.keys}
