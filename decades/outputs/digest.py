"""A digest: what people are told of a day, or of a trouble. It is queued as data, and laid out for its receiver."""

from collections import Counter
from collections.abc import Sequence
from datetime import date
from importlib.resources import files

import jinja2
from pydantic import BaseModel

from decades.outputs import findings
from decades.outputs.defanging import defanged
from decades.settings import Settings
from decades.store.db import Row
from decades.text import counted, shortened
from decades.triage.incidents import severity

LONGEST_TITLE = 300
LONGEST_SENTENCE = 1000
MOST_INCIDENTS = 20
MOST_SENTENCES = 10


class Entry(BaseModel):
    severity: str
    title: str
    facts: list[str]
    reason: str
    link: str


class Digest(BaseModel):
    subject: str
    """It has no name from a log, so that none comes near a header."""
    summary: str = ""
    link: str
    incidents: list[Entry] = []
    troubles: list[str] = []
    logs: list[str] = []

    def html(self, most_incidents: int = MOST_INCIDENTS, most_sentences: int = MOST_SENTENCES) -> str:
        return _TEMPLATE.render(dict(self), most_incidents=most_incidents, most_sentences=most_sentences)


def of_day(
    settings: Settings, totals: Row, incidents: Sequence[Row], least: str, troubles: list[str], logs: list[str]
) -> Digest:
    """`totals` is the day's row of reporting.days, and `least` the severity that the receiver wants."""
    wanted = " or ".join(severity.down_to(least))
    found = _by_severity(incidents) if incidents else "no incident" + f" of {wanted} severity" * (least != severity.LOW)
    milder = totals.incidents - len(incidents)
    return Digest(
        subject=f"decades {totals.day}: {found}" + f"; {_needing_a_person(troubles)}" * bool(troubles),
        summary=_to_review(totals) + f" Of lower severity, and not listed here: {milder:,}." * bool(milder),
        link=_day_link(settings, totals.day),
        incidents=[_entry(settings, one) for one in incidents],
        troubles=troubles,
        logs=logs,
    )


def of_later_incidents(settings: Settings, totals: Row, incidents: Sequence[Row]) -> Digest:
    why = "judged malicious" if all(one.raised_from for one in incidents) else "ranked again"
    return Digest(
        subject=f"decades {totals.day}, {why}: {_by_severity(incidents)}",
        summary=f"These are new since the day's digest, or graver. {_to_review(totals)}",
        link=_day_link(settings, totals.day),
        incidents=[_entry(settings, one) for one in incidents],
    )


def of_troubles(settings: Settings, troubles: list[str]) -> Digest:
    return Digest(subject=f"decades: {_needing_a_person(troubles)}", link=f"{settings.review_url}/", troubles=troubles)


def _entry(settings: Settings, incident: Row) -> Entry:
    first, last = (moment.astimezone(settings.timezone) for moment in (incident.first_at, incident.last_at))
    facts = [
        f"{first:%R %Z}" if f"{first:%R}" == f"{last:%R}" else f"{first:%R} to {last:%R %Z}",
        counted(incident.size, "row"),
        incident.technique,
        incident.case_id and f"case {incident.case_id}",
        (verdict := findings.verdict_of(incident)) and f"judged {verdict}",
    ]
    return Entry(
        severity=incident.severity,
        title=incident.title,
        facts=list(filter(None, facts)),
        reason=incident.severity_reason,
        link=findings.link(settings, incident.id),
    )


def _by_severity(incidents: Sequence[Row]) -> str:
    counts = Counter(one.severity for one in incidents)
    if len(counts) == 1:
        return counted(len(incidents), f"{incidents[0].severity} incident")
    parts = [f"{counts[level]:,} {level}" for level in severity.LEVELS if counts[level]]
    return f"{counted(len(incidents), 'incident')} ({', '.join(parts)})"


def _needing_a_person(troubles: list[str]) -> str:
    return f"{counted(len(troubles), 'problem')} {'needs' if len(troubles) == 1 else 'need'} a person"


def _to_review(totals: Row) -> str:
    rows = f"The day has {counted(totals.incidents, 'incident')}, of {counted(totals.listed, 'row')}"
    return f"{rows}, and waits for its review." if totals.state == "in review" else f"{rows}."


def _day_link(settings: Settings, day: date) -> str:
    return f"{settings.review_url}/days/{day}"


def _inert(text: str, most: int = LONGEST_SENTENCE) -> str:
    return defanged(shortened(text, most))


_ENVIRONMENT = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
_ENVIRONMENT.filters["inert"] = _inert
_TEMPLATE = _ENVIRONMENT.from_string(
    (files("decades.outputs") / "digest.html").read_text("utf-8"), {"longest_title": LONGEST_TITLE}
)
