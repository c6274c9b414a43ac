"""One search over all days."""

from itertools import chain
from time import monotonic
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from decades.review import downloads, hits
from decades.review.visit import Searched, opened, render
from decades.triage.investigate import search as searches
from decades.triage.investigate import typed_names

router = APIRouter()
SHOWN, MOST_SHOWN = 30, 1000
"""Of each kind of result: at first, and on request. A download has them all."""
SECONDS = 1.8
"""Then the page says how far back it has come, and offers to search all days."""


@router.get("/search")
def everywhere(
    request: Request, search: Searched, most: Annotated[int, Query(ge=1, le=MOST_SHOWN)] = SHOWN, thorough: bool = False
) -> Response:
    deadline = None if thorough or most > SHOWN else monotonic() + SECONDS
    with opened(request) as (db, settings):
        if not search.terms:
            return render(request, "search", search=search)
        search = typed_names.search(db, settings, search)
        if not search.page:
            gaps = [hits.Hit("notice", None, None, sentence) for sentence in searches.gaps(db, settings)]
            return downloads.of_list(settings, "search", hits.Hit._fields, chain(gaps, hits.of(db, search, None)))
        # One more than is shown tells whether there are more.
        written = searches.in_written(db, search, most + 1)
        logs = searches.joined(searches.in_logs(db, search, most + 1, deadline))
        return render(
            request,
            "search",
            search=search,
            found=written._asdict() | {"command_lines": logs.command_lines, "events": logs.events},
            stopped_at=logs.stopped_at,
            gaps=searches.gaps(db, settings),
            most=most,
            most_shown=MOST_SHOWN,
        )
