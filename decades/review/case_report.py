"""A case as one HTML file, which needs nothing else and runs nothing."""

from datetime import UTC, datetime

from markupsafe import Markup

from decades.review.templating import TEMPLATES, static
from decades.settings import Settings
from decades.store.db import Db
from decades.store.queries import browsing
from decades.store.review import cases
from decades.triage.investigate import investigation

WITH_EVIDENCE = 30
"""So many of its incidents, the malicious and the rarest, come with their evidence."""
ROWS_AN_INCIDENT = 5
"""In a timeline. The report has the others in a fold."""


def html(db: Db, settings: Settings, case_id: int) -> str:
    case, incidents = cases.get(db, case_id), browsing.incidents_of_case(db, case_id)
    rows = browsing.rows_of_incidents(db, [one.id for one in incidents], each=None)
    dossiers = {}
    for one in sorted(incidents, key=lambda one: (not one.malicious, one.per_day or 0))[:WITH_EVIDENCE]:
        own = sorted((row for row in rows if row.incident_id == one.id), key=lambda row: row.rank)
        dossiers[one.id] = investigation.of(db, settings, browsing.lead(db, one), own, each=3, originals=True)
    return TEMPLATES.get_template("case_report.html").render(
        is_a_file=True,
        style=Markup(static("style.css")),
        schema=settings.schema,
        zone=settings.timezone,
        now=datetime.now(UTC),
        case=case,
        incidents=incidents,
        rows=rows,
        leading=browsing.rows_of_incidents(db, [one.id for one in incidents], ROWS_AN_INCIDENT),
        notes=cases.notes(db, case_id),
        dossiers=dossiers,
    )
