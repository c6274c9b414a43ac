"""The list of cases, one case, and its report."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse

from decades.review import case_report, columns, downloads
from decades.review.visit import Number, Page, opened, render, required_case
from decades.store.queries import browsing, stages
from decades.store.review import cases
from decades.triage import case_linking

router = APIRouter()
INCIDENTS_A_PAGE = 40
RELATED = 50


@router.get("/cases")
def all_cases(request: Request, page: Page, state: str = "") -> Response:
    with opened(request) as (db, settings):
        found = browsing.cases(db, state, page)
        if not page:
            return downloads.as_csv(settings, "cases", columns.CASES, found)
        return render(request, "cases/list", found=found, page=page)


@router.get("/cases/{case_id}")
def show_case(request: Request, case_id: Number, page: Page) -> Response:
    """Show a case. Its first page has the latest incidents."""
    with opened(request) as (db, settings):
        case = required_case(db, case_id)
        incidents = browsing.incidents_of_case(db, case_id)
        if not page:
            rows = browsing.rows_of_incidents(db, incidents, each=None)
            return downloads.rows_as_csv(db, settings, f"case-{case_id}", rows)
        shown = incidents[::-1][(page - 1) * INCIDENTS_A_PAGE :][:INCIDENTS_A_PAGE][::-1]
        return render(
            request,
            "cases/case",
            case=case,
            everything=incidents,
            incidents=shown,
            stages=stages.of_case(db, case_id),
            rows=browsing.rows_of_incidents(db, shown, case_report.ROWS_AN_INCIDENT),
            related=cases.related(db, case_id, case_linking.REACH, RELATED),
            notes=cases.notes(db, case_id),
            page=page,
            more=len(incidents) > page * INCIDENTS_A_PAGE,
        )


@router.get("/cases/{case_id}/report")
def report(request: Request, case_id: Number) -> Response:
    with opened(request) as (db, settings):
        required_case(db, case_id)
        text = case_report.html(db, settings, case_id)
    return HTMLResponse(text, headers=downloads.attachment(f"case-{case_id}.html"))
