"""The list of cases, one case, and its report."""

from fastapi import APIRouter, Request, Response

from decades.review import case_report, columns
from decades.review.visit import Number, Page, attachment, download, opened, render, required
from decades.store import browsing, cases

router = APIRouter()
INCIDENTS_A_PAGE = 40
ROWS_AN_INCIDENT = 5


@router.get("/cases")
def all_cases(request: Request, page: Page, state: str = "") -> Response:
    with opened(request) as (db, _):
        found = browsing.cases(db, state, page)
        return render(request, "cases", found=found, page=page) if page else download("cases", columns.CASES, found)


@router.get("/cases/{case_id}")
def case(request: Request, case_id: Number, page: Page) -> Response:
    """Its first page has the latest incidents."""
    with opened(request) as (db, _):
        one = required(cases.find(db, case_id), f"There is no case {case_id}.")
        incidents = browsing.incidents_of_case(db, case_id)
        if not page:
            rows = browsing.rows_of_incidents(db, [each.id for each in incidents], each=None)
            return download(f"case-{case_id}", columns.ROWS, rows)
        shown = incidents[::-1][(page - 1) * INCIDENTS_A_PAGE :][:INCIDENTS_A_PAGE][::-1]
        return render(
            request,
            "case",
            case=one,
            everything=incidents,
            incidents=shown,
            rows=browsing.rows_of_incidents(db, [each.id for each in shown], ROWS_AN_INCIDENT),
            notes=cases.notes(db, case_id),
            page=page,
            more=len(incidents) > page * INCIDENTS_A_PAGE,
        )


@router.get("/cases/{case_id}/report")
def report(request: Request, case_id: Number) -> Response:
    with opened(request) as (db, settings):
        required(cases.find(db, case_id), f"There is no case {case_id}.")
        text = case_report.html(db, settings, case_id)
    return attachment(f"case-{case_id}.html", text, "text/html")
