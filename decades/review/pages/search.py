"""The page that searches all days."""

from itertools import chain
from time import monotonic
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from decades.review import downloads
from decades.review.visit import Searched, opened, render
from decades.store.queries import review_search
from decades.triage.investigate import search as searches
from decades.triage.investigate import typed_names

router = APIRouter()
SHOWN, MOST_SHOWN = 30, 1000
"""How many results of each kind are shown at first, and on request. A download has them all."""
SECONDS = 1.8
"""After this time the page says how far back it has come, and offers to search all days."""


@router.get("/search")
def everywhere(
    request: Request, search: Searched, most: Annotated[int, Query(ge=1, le=MOST_SHOWN)] = SHOWN, thorough: bool = False
) -> Response:
    deadline = None if thorough or most > SHOWN else monotonic() + SECONDS
    with opened(request) as (db, settings):
        if not search.terms:
            return render(request, "search", search=search)
        search = typed_names.with_spellings(db, settings, search)
        if not search.page:
            gaps = [searches.Hit("notice", None, None, sentence) for sentence in searches.gaps(db, settings)]
            hits = chain(gaps, searches.hits(db, search, None))
            return downloads.as_csv(settings, "search", searches.Hit._fields, hits)
        # One more than is shown tells whether there are more.
        found = {
            "names": review_search.names(db, search, most + 1),
            "rules": review_search.rules(db, search, most + 1),
            "cases": review_search.cases(db, search, most + 1),
            "incidents": review_search.incidents(db, search, most + 1),
            "rows": review_search.rows(db, search, most + 1),
            "sign_offs": review_search.sign_offs(db, search, most + 1),
        }
        days = list(searches.in_logs(db, search, most + 1, deadline))
        found["command_lines"] = [line for day in days for line in day.command_lines]
        found["events"] = [event for day in days for event in day.events]
        return render(
            request,
            "search",
            search=search,
            found=found,
            stopped_at=days[-1].stopped_at if days else None,
            gaps=searches.gaps(db, settings),
            most=most,
            most_shown=MOST_SHOWN,
        )
