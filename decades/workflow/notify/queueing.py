"""Fills the outbox. Each output gets whatever has changed since its last message."""

from collections import Counter, defaultdict
from contextlib import nullcontext
from datetime import date
from uuid import uuid4

from decades.outputs import digest, findings
from decades.settings import Settings
from decades.store.db import Db, Store
from decades.store.outputs import announcements, outbox
from decades.store.outputs.outbox import Gist, Kind
from decades.store.queries import browsing, row_evidence
from decades.store.queries.review_types import Incident
from decades.store.queries.terms import Search
from decades.store.state import days
from decades.text import counted
from decades.triage.incidents import severity
from decades.workflow.health import health_checks
from decades.workflow.schedule import waits

RECORDS_A_ROW = 3


def queue_days(store: Store, settings: Settings) -> None:
    with store.read_only() as db:
        changed = announcements.changed(db, settings.outputs)
    for day, name in changed:
        with store.transaction() as db:
            days.lock(db, day)
            if announcements.take_change(db, day, name):
                queue = _queue_digest if settings.outputs[name].notify else _queue_findings
                queue(db, settings, name, day)


def queue_alerts(store: Store, settings: Settings) -> None:
    with store.transaction() as db:
        announcements.lock(db)
        for name, new in health_checks.unsent_alerts(db, settings).items():
            message = digest.for_alerts(settings, [alert.text for alert in new])
            outbox.add(db, name, Kind.ALERT, uuid4(), message.model_dump_json(), {})
            announcements.note_alerts(db, name, health_checks.keys_of(new))


def _queue_findings(db: Db, settings: Settings, name: str, day: date) -> None:
    """Queue a finding for each incident that is new, changed or gone. On a muted day, only new verdicts count."""
    last_gists, counts = dict[int, Gist](), Counter[int]()
    for message in outbox.earlier(db, name, Kind.FINDING, day):
        assert message.incident_id is not None
        last_gists[message.incident_id] = message.gist
        counts[message.incident_id] += message.stands_for
    deployment, is_muted = announcements.deployment_uid(db), announcements.is_muted(db, day, name)

    def next_envelope(incident_id: int, activity: findings.Activity) -> findings.Envelope:
        uid = findings.uid(deployment, day, incident_id)
        return findings.Envelope(uuid4(), uid, activity, counts[incident_id] + 1)

    for incident in browsing.all_incidents(db, day):
        last, stamp, reviewed = last_gists.pop(incident.id, None), str(incident.stamp), str(incident.reviewed_at)
        gist: Gist = {"title": incident.title, "severity": incident.severity, "stamp": stamp, "reviewed": reviewed}
        if is_muted:
            is_news = bool(last and incident.reviewed_at and last["reviewed"] != reviewed)
        else:
            is_news = last != gist if last else _is_wanted(settings, name, incident)
        if is_news:
            envelope = next_envelope(incident.id, "Update" if last else "Create")
            line = findings.as_line(_finding(db, settings, envelope, incident, name))
            outbox.add(db, name, Kind.FINDING, envelope.message_uid, line, gist, day, incident.id)
    for incident_id, last in last_gists.items():  # These incidents no longer exist.
        if not is_muted and "closed" not in last:
            envelope = next_envelope(incident_id, "Close")
            line = findings.as_line(findings.for_dissolved(envelope, str(last["title"]), str(last["severity"])))
            outbox.add(db, name, Kind.FINDING, envelope.message_uid, line, last | {"closed": True}, day, incident_id)


def _finding(db: Db, settings: Settings, envelope: findings.Envelope, incident: Incident, name: str) -> findings.Json:
    with db.withholding():
        rows = browsing.rows(db, incident.day, Search(page=None), incident.number)
    rows.sort(key=lambda row: row.key != incident.lead_key)
    keys = [str(row.key) for row in rows[: findings.MOST_EVIDENCE]]
    details: dict[str, list[findings.Json]] = defaultdict(list)
    with nullcontext() if settings.outputs[name].command_lines else db.withholding():
        records = row_evidence.records(db, incident.day, keys, each=RECORDS_A_ROW, with_originals=[])
    for record in records:
        if record.is_leading and record.details and record.details not in details[record.key]:
            details[record.key].append(record.details)
    return findings.for_incident(settings, envelope, incident, rows, details)


def _queue_digest(db: Db, settings: Settings, name: str, day: date) -> None:
    """Queue the day's digest. A second one follows only with incidents that are new or more severe."""
    state = days.get(db, day)
    if not (state and state.published_at) or announcements.is_muted(db, day, name):
        return
    earlier = outbox.earlier(db, name, Kind.DIGEST, day)
    sent_as = {int(incident_id): level for message in earlier for incident_id, level in message.gist.items()}
    wanted = [incident for incident in browsing.all_incidents(db, day) if _is_wanted(settings, name, incident)]
    news = [incident for incident in wanted if sent_as.get(incident.id) not in severity.down_to(str(incident.severity))]
    if earlier and not news:
        return
    totals = browsing.summaries(db, day, day)[day]
    if earlier:
        message = digest.for_later_incidents(settings, totals, news)
    else:
        announcements.lock(db)
        checks = health_checks.check_deployment(db, settings)
        urgent = sorted(health_checks.alerts_among(checks), key=lambda alert: alert.day != day)
        logs = _state_of_logs(db, state, urgent) + [check.text for check in checks if not check.needs_a_person]
        least = settings.outputs[name].severity
        message = digest.for_day(settings, totals, news, least, [alert.text for alert in urgent], logs)
        # An alert that a digest no longer lists is over. If it comes back, it is sent again.
        announcements.forget_alerts(db, name)
        announcements.note_alerts(db, name, health_checks.keys_of(urgent))
    gist: Gist = {str(incident.id): incident.severity for incident in news}
    outbox.add(db, name, Kind.DIGEST, uuid4(), message.model_dump_json(), gist, day)


def _state_of_logs(db: Db, state: days.DayState, urgent: list[health_checks.HealthCheck]) -> list[str]:
    """Describe the day's volume and validation, without repeating what its alerts say."""
    failed = "It failed validation, and was accepted." if state.decision else "It failed validation."
    lines = [f"{counted(state.events, 'event')} came for this day. {'Validation passed.' if state.valid else failed}"]
    own_alerts = [alert for alert in urgent if alert.day == state.day]
    alert_text = " ".join(alert.text for alert in own_alerts)
    names_the_silent = any(alert.is_of_silence for alert in own_alerts)
    for check in days.problem_checks(db, state.day, state.day):
        if check.message not in alert_text and not (names_the_silent and check.name.startswith("silent")):
            lines.append(check.message)
    if unreviewed := [other for other in days.to_learn(db, state.day) if other.state == days.State.IN_REVIEW]:
        lines.append(f"Retraining waits for an earlier review. {waits.describe_next_step(unreviewed[0])}")
    return lines


def _is_wanted(settings: Settings, name: str, incident: Incident) -> bool:
    """Tell whether it is severe enough for the output. One that 0.1.0 ranked has no severity, and is not."""
    return incident.severity in severity.down_to(settings.outputs[name].severity)
