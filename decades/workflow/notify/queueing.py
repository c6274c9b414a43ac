"""Filling the outbox: each output gets the difference between what is so and what it was told."""

from collections import Counter, defaultdict
from contextlib import nullcontext
from datetime import date
from uuid import uuid4

from decades.outputs import digest, findings
from decades.settings import Settings
from decades.store.db import Db, Row, Store
from decades.store.outputs import announcements, outbox
from decades.store.queries import background, browsing
from decades.store.queries.terms import Search
from decades.store.state import days
from decades.text import counted
from decades.triage.incidents import severity
from decades.workflow.health import health_checks
from decades.workflow.health.health_checks import HealthCheck
from decades.workflow.notify import alerts
from decades.workflow.schedule import waits

RECORDS_A_ROW = 3


def queue_days(store: Store, settings: Settings) -> None:
    with store.read_only() as db:
        changed = announcements.changed(db, settings.outputs)
    for day, name in changed:
        with store.transaction() as db:
            days.lock(db, day)
            if announcements.take_change(db, day, name):
                (_queue_digest if settings.outputs[name].notify else _queue_findings)(db, settings, name, day)


def queue_alerts(store: Store, settings: Settings) -> None:
    with store.transaction() as db:
        announcements.lock(db)
        for name, untold in alerts.untold(db, settings).items():
            alert = digest.of_troubles(settings, [notice.text for notice in untold])
            outbox.add(db, name, "alert", uuid4(), alert.model_dump_json(), {})
            announcements.note_told(db, name, alerts.keys(untold))


def _queue_findings(db: Db, settings: Settings, name: str, day: date) -> None:
    told, counts = {}, Counter[int]()
    for message in outbox.gists(db, name, "finding", day):
        told[message.incident_id] = message.gist
        counts[message.incident_id] += message.stands_for
    deployment, is_muted = announcements.deployment_uid(db), announcements.is_muted(db, day, name)

    def envelope(incident_id: int, activity: findings.Activity) -> findings.Envelope:
        uid = findings.uid(deployment, day, incident_id)
        return findings.Envelope(uuid4(), uid, activity, counts[incident_id] + 1)

    current = {one.id: one for one in browsing.all_incidents(db, day)}
    for one in current.values():
        gist = {"title": one.title, "severity": one.severity, "stamp": str(one.stamp), "reviewed": str(one.reviewed_at)}
        last = told.get(one.id)
        if is_muted:
            is_news = last and one.reviewed_at and last["reviewed"] != gist["reviewed"]
        else:
            is_news = last != gist if last else _is_wanted(settings, name, one)
        if is_news:
            sent_as = envelope(one.id, "Update" if last else "Create")
            line = findings.as_line(_finding(db, settings, sent_as, one, settings.outputs[name].command_lines))
            outbox.add(db, name, "finding", sent_as.message_uid, line, gist, day, one.id)
    for incident_id, last in told.items():
        if incident_id not in current and not is_muted and "closed" not in last:
            sent_as = envelope(incident_id, "Close")
            line = findings.as_line(findings.of_dissolved(sent_as, last["title"], last["severity"]))
            outbox.add(db, name, "finding", sent_as.message_uid, line, last | {"closed": True}, day, incident_id)


def _finding(
    db: Db, settings: Settings, envelope: findings.Envelope, incident: Row, command_lines: bool
) -> findings.Json:
    with db.withholding():
        rows = browsing.rows(db, incident.day, Search(page=None), incident.number)
    rows.sort(key=lambda row: row.key != incident.lead_key)
    keys = [str(row.key) for row in rows[: findings.MOST_EVIDENCE]]
    details: dict[str, list[findings.Json]] = defaultdict(list)
    with nullcontext() if command_lines else db.withholding():
        records = background.records(db, incident.day, keys, each=RECORDS_A_ROW, with_originals=[])
    for record in records:
        if record.is_leading and record.details and record.details not in details[record.key]:
            details[record.key].append(record.details)
    return findings.of_incident(settings, envelope, incident, rows, details)


def _queue_digest(db: Db, settings: Settings, name: str, day: date) -> None:
    """A day has one. Another follows only with incidents that are new or graver."""
    state = days.get(db, day)
    if not (state and state.published_at) or announcements.is_muted(db, day, name):
        return
    earlier = outbox.gists(db, name, "digest", day)
    told = {int(incident_id): level for message in earlier for incident_id, level in message.gist.items()}
    wanted = [one for one in browsing.all_incidents(db, day) if _is_wanted(settings, name, one)]
    news = [one for one in wanted if told.get(one.id) not in severity.down_to(one.severity)]
    if earlier and not news:
        return
    totals = browsing.summaries(db, day, day)[day]
    if earlier:
        message = digest.of_later_incidents(settings, totals, news)
    else:
        announcements.lock(db)
        found = health_checks.of_deployment(db, settings)
        urgent = sorted(alerts.among(found), key=lambda notice: notice.day != day)
        logs = _state_of_logs(db, state, urgent) + [notice.text for notice in found if not notice.needs_a_person]
        least = settings.outputs[name].severity
        message = digest.of_day(settings, totals, news, least, [notice.text for notice in urgent], logs)
        # A trouble that a digest no longer lists is over. If it comes back, it is news.
        announcements.forget_told(db, name)
        announcements.note_told(db, name, alerts.keys(urgent))
    gist = {str(one.id): one.severity for one in news}
    outbox.add(db, name, "digest", uuid4(), message.model_dump_json(), gist, day)


def _state_of_logs(db: Db, state: Row, urgent: list[HealthCheck]) -> list[str]:
    checks = days.findings(db, state.day, state.day)
    failed = "It failed validation, and was accepted." if state.decision else "It failed validation."
    verdict = "Validation passed." if state.valid else failed
    names_the_silent = any(notice.is_of_silence and notice.day == state.day for notice in urgent)
    lines = [f"{counted(state.events, 'event')} came for this day. {verdict}"]
    said = " ".join(notice.text for notice in urgent if notice.day == state.day)
    lines += [
        check.message
        for check in checks
        if check.message not in said and not (names_the_silent and check.name.startswith("silent"))
    ]
    unreviewed = [one for one in days.to_learn(db, state.day) if one.state == "in review"]
    if unreviewed:
        lines.append(f"Retraining waits for an earlier review. {waits.holding_up(unreviewed[0])}")
    return lines


def _is_wanted(settings: Settings, name: str, incident: Row) -> bool:
    """One from before 0.1.4 has no severity until its day is run again."""
    return incident.severity in severity.down_to(settings.outputs[name].severity)
