"""Writes a case as one HTML file, which needs nothing else and runs nothing."""

from datetime import UTC, datetime

from markupsafe import Markup

from decades.review.templating import TEMPLATES, static
from decades.settings import Settings
from decades.store.db import Db
from decades.store.queries import browsing, stages
from decades.store.review import cases
from decades.triage.investigate import investigation

WITH_EVIDENCE = 30
"""This many incidents, the malicious and the rarest first, come with their evidence."""
ROWS_AN_INCIDENT = 5
"""A timeline shows this many rows of each incident. The report has the others in a collapsed table."""


def html(db: Db, settings: Settings, case_id: int) -> str:
    case, incidents = cases.get(db, case_id), browsing.incidents_of_case(db, case_id)
    rows = browsing.rows_of_incidents(db, incidents, each=None)
    investigations = {}
    for incident in sorted(incidents, key=lambda one: (not one.malicious, one.per_day or 0))[:WITH_EVIDENCE]:
        own = sorted((row for row in rows if row.incident_id == incident.id), key=lambda row: row.rank or 0)
        lead = browsing.lead_row(db, incident)
        investigations[incident.id] = investigation.gather(db, settings, lead, own, each=3)
    return TEMPLATES.get_template("cases/report.html").render(
        is_a_file=True,
        style=Markup(static("style.css")),
        schema=settings.schema,
        zone=settings.timezone,
        now=datetime.now(UTC),
        case=case,
        incidents=incidents,
        stages=stages.of_case(db, case_id),
        rows=rows,
        leading=browsing.rows_of_incidents(db, incidents, ROWS_AN_INCIDENT),
        notes=cases.notes(db, case_id),
        investigations=investigations,
    )
