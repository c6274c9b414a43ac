"""Builds the digest of a day's incidents or of alerts. It is queued as data, and laid out for each receiver."""

from collections import Counter

import jinja2
from pydantic import BaseModel

from decades.outputs import findings
from decades.outputs.defanging import defanged
from decades.rules import attack
from decades.settings import Settings
from decades.store.queries.browsing import DaySummary
from decades.store.queries.review_types import Incident
from decades.text import counted, shortened
from decades.triage.incidents import severity
from decades.triage.incidents.worth import Match
from decades.triage.investigate import matched_rules

LONGEST_TITLE = 300
LONGEST_SENTENCE = 1000
MOST_INCIDENTS = 20
MOST_SENTENCES = 10
MOST_TECHNIQUES = 5


class Entry(BaseModel):
    severity: str
    title: str
    facts: list[str]
    matches: list[str] = []
    reason: str
    link: str


class Digest(BaseModel):
    subject: str  # Holds no name from a log, so that none comes near a mail header.
    summary: str = ""
    link: str
    incidents: list[Entry] = []
    troubles: list[str] = []  # The alerts. Digests that wait in an outbox store them under this name.
    logs: list[str] = []

    def html(self, most_incidents: int = MOST_INCIDENTS, most_sentences: int = MOST_SENTENCES) -> str:
        limits = {"most_incidents": most_incidents, "most_sentences": most_sentences, "longest_title": LONGEST_TITLE}
        return _TEMPLATES.get_template("digest.html").render(dict(self) | limits)


def for_day(
    settings: Settings, totals: DaySummary, incidents: list[Incident], least: str, alerts: list[str], logs: list[str]
) -> Digest:
    """Build a day's first digest. `least` is the lowest severity that the receiver wants."""
    wanted = "" if least == severity.LOW else f" of {' or '.join(severity.down_to(least))} severity"
    subject = f"decades {totals.day}: {_by_severity(incidents) if incidents else 'no incident' + wanted}"
    summary = _to_review(totals)
    if milder := totals.incidents - len(incidents):
        summary += f" Of lower severity, and not listed here: {milder:,}."
    return Digest(
        subject=f"{subject}; {_needing_a_person(alerts)}" if alerts else subject,
        summary=summary,
        link=f"{settings.review_url}/days/{totals.day}",
        incidents=[_entry(settings, incident) for incident in incidents],
        troubles=alerts,
        logs=logs,
    )


def for_later_incidents(settings: Settings, totals: DaySummary, incidents: list[Incident]) -> Digest:
    why = "judged malicious" if all(incident.raised_from for incident in incidents) else "ranked again"
    return Digest(
        subject=f"decades {totals.day}, {why}: {_by_severity(incidents)}",
        summary=f"These are new since the day's digest, or graver. {_to_review(totals)}",
        link=f"{settings.review_url}/days/{totals.day}",
        incidents=[_entry(settings, incident) for incident in incidents],
    )


def for_alerts(settings: Settings, alerts: list[str]) -> Digest:
    return Digest(subject=f"decades: {_needing_a_person(alerts)}", link=f"{settings.review_url}/", troubles=alerts)


def _entry(settings: Settings, incident: Incident) -> Entry:
    first, last = (moment.astimezone(settings.timezone) for moment in (incident.first_at, incident.last_at))
    facts = [
        f"{first:%R %Z}" if f"{first:%R}" == f"{last:%R}" else f"{first:%R} to {last:%R %Z}",
        counted(incident.size, "row"),
        incident.technique,
        _further_techniques(incident),
        ", ".join(map(attack.tactic_name, incident.tactics)),
        incident.case_id and f"case {incident.case_id}",
        (verdict := findings.verdict_of(incident)) and f"judged {verdict}",
    ]
    return Entry(
        severity=incident.severity,
        title=incident.title,
        facts=list(filter(None, facts)),
        matches=list(map(_match, matched_rules.matches_of(incident))),
        reason=incident.severity_reason,
        link=findings.link(settings, incident.id),
    )


def _further_techniques(incident: Incident) -> str:
    shown, rest = incident.techniques[1:MOST_TECHNIQUES], incident.techniques[MOST_TECHNIQUES:]
    return (f"also {', '.join(shown)}" if shown else "") + (f" and {len(rest)} more" if rest else "")


def _match(match: Match) -> str:
    """Name a match. A long title is cut by itself, so that the author stays."""
    return matched_rules.as_text(match._replace(title=shortened(match.title, LONGEST_TITLE)))


def _by_severity(incidents: list[Incident]) -> str:
    counts = Counter(str(incident.severity) for incident in incidents)
    if len(counts) == 1:
        return counted(len(incidents), f"{incidents[0].severity} incident")
    parts = [f"{counts[level]:,} {level}" for level in severity.LEVELS if counts[level]]
    return f"{counted(len(incidents), 'incident')} ({', '.join(parts)})"


def _needing_a_person(alerts: list[str]) -> str:
    return f"{counted(len(alerts), 'problem')} {'needs' if len(alerts) == 1 else 'need'} a person"


def _to_review(totals: DaySummary) -> str:
    rows = f"The day has {counted(totals.incidents, 'incident')}, of {counted(totals.listed, 'row')}"
    return f"{rows}, and waits for its review." if totals.state == "in review" else f"{rows}."


def _inert(text: str, most: int = LONGEST_SENTENCE) -> str:
    return defanged(shortened(text, most))


_LOADER = jinja2.PackageLoader("decades.outputs", ".")
_TEMPLATES = jinja2.Environment(loader=_LOADER, autoescape=True, trim_blocks=True, lstrip_blocks=True)
_TEMPLATES.filters["inert"] = _inert
