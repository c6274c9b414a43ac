"""An alert is a health check that needs a person. Each is sent once, however long its problem lasts."""

from collections.abc import Iterable

from decades.settings import Settings
from decades.store.db import Db
from decades.store.outputs import announcements
from decades.workflow.health import health_checks


def unsent(db: Db, settings: Settings) -> dict[str, list[health_checks.HealthCheck]]:
    """Find the new alerts for each output that goes to people. An output is not sent those about itself."""
    if not (names := [name for name, output in settings.outputs.items() if output.notify]):
        return {}
    alerts = among(health_checks.check_deployment(db, settings))
    alerts = [alert for alert in alerts if not (alert.day and announcements.is_in_a_silent_backfill(db, alert.day))]
    by_output = {}
    for name in names:
        new_keys = announcements.new_alerts(db, name, keys(alerts))
        if new := [alert for alert in alerts if new_keys.intersection(alert.keys) and alert.output != name]:
            by_output[name] = new
    return by_output


def among(checks: Iterable[health_checks.HealthCheck]) -> list[health_checks.HealthCheck]:
    """Select the alerts. Those about a day come first, since a message has room for only so many."""
    return sorted((check for check in checks if check.needs_a_person), key=lambda check: not check.day)


def keys(alerts: Iterable[health_checks.HealthCheck]) -> set[str]:
    return {key for alert in alerts for key in alert.keys}
