"""The pages that only read."""

from datetime import UTC, date, datetime, timedelta
from importlib.resources import files
from itertools import pairwise
from typing import Annotated, Any, Literal, TypeVar

from fastapi import APIRouter, Depends, HTTPException, Path, Query, Request, Response

from decades.events import span
from decades.review import drawings
from decades.review.visit import opened, render
from decades.settings import Settings
from decades.store import browsing, days, reports
from decades.store.browsing import PAGE, Search
from decades.store.database import Db
from decades.workflow import notices, status

router = APIRouter()
DAYS_A_PAGE = 31
RULE_DAYS = 90
TUPLES_WITH_RECORDS = 10
Page = Annotated[int, Query(ge=1, le=10_000)]
Number = Annotated[int, Path(ge=1, lt=2**63)]
Found = TypeVar("Found")


def _search(q: str = "", type: str = "", verdict: str = "", page: Page = 1) -> Search:
    return Search(q, type, verdict, page)


Searched = Annotated[Search, Depends(_search)]


@router.get("/")
def calendar(request: Request, page: Page = 1) -> Response:
    """Days of which nothing is known are shown too: silence must not look like calm."""
    with opened(request) as (db, settings):
        dates = days.known(db)[(page - 1) * DAYS_A_PAGE :][: DAYS_A_PAGE + 1]
        first, last = min(dates, default=date.max), max(dates, default=date.min)
        return render(
            request,
            "days",
            days=status.of_days(db, settings, first, last)[::-1][:DAYS_A_PAGE],
            gaps={day: span(earlier, day)[1:-1] for day, earlier in pairwise(dates)},
            page=page,
            more=len(dates) > DAYS_A_PAGE,
            summaries=browsing.summaries(db, first, last),
            notices=notices.of_deployment(db, settings),
        )


@router.get("/days/{day}")
def incidents(request: Request, day: date, search: Searched) -> Response:
    with opened(request) as (db, settings):
        return render(
            request, "incidents", **_day(db, settings, day), search=search, found=browsing.incidents(db, day, search)
        )


@router.get("/days/{day}/rows")
def rows(request: Request, day: date, search: Searched) -> Response:
    with opened(request) as (db, settings):
        return render(
            request, "rows", **_day(db, settings, day), tab="rows", search=search, found=browsing.rows(db, day, search)
        )


@router.get("/days/{day}/events")
def events(request: Request, day: date, search: Searched) -> Response:
    with opened(request) as (db, settings):
        found = browsing.tuples(db, day, search) if search.text.strip() else []
        return render(request, "rows", **_day(db, settings, day), tab="events", search=search, found=found)


@router.get("/days/{day}/incidents/{number}")
def incident(request: Request, day: date, number: Number, search: Searched) -> Response:
    with opened(request) as (db, settings):
        story = _required(browsing.incident(db, day, number), f"{day} has no incident {number}.")
        found = browsing.rows(db, day, search, number)
        leading = {str(row.key): row for row in found[:TUPLES_WITH_RECORDS]}
        return render(
            request,
            "incident",
            day=day,
            incident=story,
            search=search,
            found=found,
            graph=drawings.graph(found[:PAGE], settings.schema),
            timeline=drawings.timeline(found[:PAGE], settings, day),
            by_key=leading,
            records=browsing.records(db, day, list(leading), each=3),
            earlier=browsing.earlier_incidents(db, day, story.entities),
            judged=browsing.earlier_verdicts(db, day, story.entities),
        )


@router.get("/rows/{row_id}")
def row(request: Request, row_id: Number) -> Response:
    with opened(request) as (db, _):
        one = _required(browsing.row(db, row_id), f"There is no review row {row_id}.")
        return render(
            request,
            "row",
            row=one,
            by_key={str(one.key): one},
            records=browsing.records(db, one.day, [str(one.key)], each=20),
            history=browsing.history(db, row_id),
            until=datetime.now(UTC).date() + timedelta(RULE_DAYS),
        )


@router.get("/entity")
def entity(request: Request, type: str, name: str, page: Page = 1) -> Response:
    with opened(request) as (db, _):
        return render(
            request,
            "entity",
            entity_type=type,
            name=name,
            page=page,
            first_day=browsing.first_seen(db, type, name),
            activity=browsing.activity(db, name),
            found=browsing.rows_of(db, name, page),
        )


@router.get("/rules")
def rules(request: Request) -> Response:
    with opened(request) as (db, settings):
        return render(request, "rules", rules=reports.read(db, "allow_rules")[1], today=settings.today())


@router.get("/static/{name}")
def static(name: Literal["style.css", "keys.js"]) -> Response:
    kind = "text/css" if name.endswith(".css") else "text/javascript"
    return Response((files("decades.review") / "static" / name).read_bytes(), media_type=kind)


def _day(db: Db, settings: Settings, day: date) -> dict[str, Any]:
    state = _required(
        next(iter(status.of_days(db, settings, day, day)), None), f"Nothing is known of {day}: no logs, no run."
    )
    summary = browsing.summaries(db, day, day)[day]
    return {"day": day, "state": state, "summary": summary, "sign_offs": browsing.sign_offs(db, day)}


def _required(found: Found | None, message: str) -> Found:
    if found is None:
        raise HTTPException(404, message)
    return found
