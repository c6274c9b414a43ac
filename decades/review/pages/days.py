"""The calendar, and a day's lists of incidents, rows and events."""

from datetime import date
from itertools import pairwise
from typing import Any

from fastapi import APIRouter, Request, Response

from decades.events import span
from decades.review import columns, downloads, marking
from decades.review.visit import Page, Searched, opened, render, required
from decades.settings import Settings
from decades.store.db import Db
from decades.store.queries import browsing, event_search
from decades.store.state import days
from decades.triage import held_back
from decades.triage.investigate import matched_rules, typed_names
from decades.triage.investigate import search as searches
from decades.workflow.health import health_checks, status
from decades.workflow.schedule import waits

router = APIRouter()
DAYS_A_PAGE = 31


@router.get("/")
def calendar(request: Request, page: Page) -> Response:
    """List the days, including those without logs: a gap must not look like a quiet day."""
    with opened(request) as (db, settings):
        if not page:
            return downloads.as_csv(settings, "days", columns.DAYS, browsing.summaries(db, date.min, date.max).values())
        dates = days.known(db, (page - 1) * DAYS_A_PAGE, DAYS_A_PAGE + 1)
        first, last = min(dates, default=date.max), max(dates, default=date.min)
        return render(
            request,
            "days/calendar",
            days=status.describe_days(db, settings, first, last)[::-1][:DAYS_A_PAGE],
            gaps={day: span(earlier, day)[1:-1] for day, earlier in pairwise(dates)},
            page=page,
            more=len(dates) > DAYS_A_PAGE,
            summaries=browsing.summaries(db, first, last),
            health_checks=health_checks.check_deployment(db, settings),
        )


@router.get("/days/{day}")
def incidents(request: Request, day: date, search: Searched) -> Response:
    with opened(request) as (db, settings):
        found = browsing.incidents(db, day, typed_names.with_spellings(db, settings, search))
        if not search.page:
            flat = (vars(one) | {"matches": matched_rules.as_texts(one)} for one in found)
            return downloads.as_csv(settings, f"{day}-incidents", (*columns.INCIDENTS, "matches"), flat)
        return render(request, "days/incidents", **_day_header(db, settings, day), search=search, found=found)


@router.get("/days/{day}/rows")
def rows(request: Request, day: date, search: Searched) -> Response:
    with opened(request) as (db, settings):
        found = browsing.rows(db, day, typed_names.with_spellings(db, settings, search))
        if not search.page:
            return downloads.rows_as_csv(db, settings, f"{day}-rows", found)
        return render(request, "days/day", **_day_header(db, settings, day), tab="rows", search=search, found=found)


@router.get("/days/{day}/events")
def events(request: Request, day: date, search: Searched) -> Response:
    with opened(request) as (db, settings):
        spelled = typed_names.with_spellings(db, settings, search)
        found = event_search.matching_tuples(db, day, spelled) if search.terms else []
        if not search.page:
            return downloads.rows_as_csv(db, settings, f"{day}-events", found)
        return render(request, "days/day", **_day_header(db, settings, day), tab="events", search=search, found=found)


def _day_header(db: Db, settings: Settings, day: date) -> dict[str, Any]:
    """Read what the head of each of a day's pages shows."""
    # First, so that whatever changes while the page is read makes its sign-off out of date.
    edition = marking.edition(db, day)
    known = next(iter(status.describe_days(db, settings, day, day)), None)
    state = required(known, f"Nothing is known of {day}: no logs, no run.")
    summary = browsing.summaries(db, day, day)[day]
    return {
        "day": day,
        "state": state,
        "edition": edition,
        "late_verdicts": list(health_checks.check_late_verdicts(db, day)),
        "gaps": searches.gaps(db, settings, day),
        "summary": summary,
        "failed_validation": waits.describe_failed_validation(state.facts),
        "sign_offs": browsing.sign_offs(db, day),
        "to_learn": held_back.describe_learning(db, settings, day) if summary.state is days.State.IN_REVIEW else None,
    }
