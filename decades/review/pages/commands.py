"""The page of every distinct command line of a row or an incident."""

from datetime import date

from fastapi import APIRouter, Request, Response

from decades.review import columns, downloads
from decades.review.visit import Number, Page, opened, render, required_incident, required_row
from decades.store.db import Db
from decades.store.logs import texts
from decades.store.queries import background, browsing
from decades.store.queries.browsing import PAGE
from decades.triage import words
from decades.triage.investigate.search import gaps

router = APIRouter()


@router.get("/days/{day}/incidents/{number}/commands")
def of_incident(request: Request, day: date, number: Number, page: Page) -> Response:
    with opened(request) as (db, _):
        required_incident(db, day, number)
        keys = [member.key for member in background.members(db, day, number)]
        return _show(request, db, day, keys, page, f"incident {number} of {day}", f"/days/{day}/incidents/{number}")


@router.get("/rows/{row_id}/commands")
def of_row(request: Request, row_id: Number, page: Page) -> Response:
    with opened(request) as (db, _):
        row = required_row(db, row_id)
        return _show(request, db, row.day, [str(row.key)], page, f"row {row_id}", f"/rows/{row_id}")


def _show(request: Request, db: Db, day: date, keys: list[str], page: int | None, subject: str, path: str) -> Response:
    settings = request.state.settings
    lines = [line for line in texts.command_lines(db, day, keys, each=None) if line.command_line]
    shown = lines[(page - 1) * PAGE :][:PAGE] if page else lines
    rows = {str(row.key): row for row in browsing.tuple_rows(db, [(day, key) for key in {line.key for line in shown}])}
    found = [(line, rows[line.key]) for line in shown]
    if not page:
        flat = (line._asdict() | {"event": words.action(row.event_type, row.fields)} for line, row in found)
        return downloads.as_csv(settings, f"{day}-command-lines", columns.COMMAND_LINES, flat)
    return render(
        request,
        "investigate/commands",
        found=found,
        total=len(lines),
        page=page,
        gaps=gaps(db, settings, day),
        subject=subject,
        path=path,
    )
