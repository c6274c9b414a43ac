"""Every distinct command line of a row or an incident."""

from collections.abc import Collection
from datetime import date

from fastapi import APIRouter, Request, Response

from decades.review import columns, downloads
from decades.review.visit import Number, Page, opened, render, required
from decades.settings import Settings
from decades.store.db import Db
from decades.store.logs import texts
from decades.store.queries import background, browsing
from decades.store.queries.browsing import PAGE
from decades.triage import words
from decades.triage.investigate.search import CommandLine, gaps

router = APIRouter()


@router.get("/days/{day}/incidents/{number}/commands")
def of_incident(request: Request, day: date, number: Number, page: Page) -> Response:
    with opened(request) as (db, settings):
        required(browsing.incident(db, day, number), f"{day} has no incident {number}.")
        keys = [one.key for one in background.members(db, day, number)]
        where = {"subject": f"incident {number} of {day}", "path": f"/days/{day}/incidents/{number}"}
        return _listed(request, db, settings, day, keys, page, where)


@router.get("/rows/{row_id}/commands")
def of_row(request: Request, row_id: Number, page: Page) -> Response:
    with opened(request) as (db, settings):
        row = required(browsing.row(db, row_id), f"There is no review row {row_id}.")
        where = {"subject": f"row {row_id}", "path": f"/rows/{row_id}"}
        return _listed(request, db, settings, row.day, [str(row.key)], page, where)


def _listed(
    request: Request,
    db: Db,
    settings: Settings,
    day: date,
    keys: Collection[str],
    page: int | None,
    where: dict[str, str],
) -> Response:
    lines = [one for one in texts.command_lines(db, day, keys, each=None) if one.command_line]
    shown = lines[(page - 1) * PAGE :][:PAGE] if page else lines
    rows = {str(row.key): row for row in browsing.as_rows(db, [(day, key) for key in {one.key for one in shown}])}
    if not page:
        flat = (
            one._asdict() | {"event": words.action(rows[one.key].event_type, rows[one.key].fields)} for one in shown
        )
        return downloads.of_list(settings, f"{day}-command-lines", columns.COMMAND_LINES, flat)
    return render(
        request,
        "commands",
        found=[CommandLine(one, rows[one.key]) for one in shown],
        total=len(lines),
        page=page,
        gaps=gaps(db, settings, day),
        subject=where["subject"],
        path=where["path"],
    )
