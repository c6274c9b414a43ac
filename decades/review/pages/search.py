"""One search over all days."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from fastapi import APIRouter, Request, Response

from decades.review.visit import Searched, download, opened, render
from decades.store import browsing, searching
from decades.triage import typed, words

router = APIRouter()
SHOWN, DOWNLOADED = 30, 2000
"""Of each kind of result."""


class Hit(NamedTuple):
    """A line of the download."""

    kind: str
    day: object
    id: object
    text: str
    note: str | None = None


@router.get("/search")
def everywhere(request: Request, search: Searched) -> Response:
    most = SHOWN if search.page else DOWNLOADED
    with opened(request) as (db, settings):
        if not search.terms:
            return render(request, "search", search=search)
        search = typed.search(db, settings, search)
        rows, events, commands = (
            find(db, search, most) for find in (searching.rows, searching.events, searching.commands)
        )
        starts = browsing.as_rows(db, [(one.day, one.key) for one in commands.rows])
        found: dict[str, Any] = {
            "names": searching.names(db, search, most),
            "cases": searching.cases(db, search, most),
            "incidents": searching.incidents(db, search, most),
            "rows": rows.rows,
            "commands": commands.rows,
            "events": events.rows,
            "sign_offs": searching.sign_offs(db, search, most),
        }
        if not search.page:
            return download("search", Hit._fields, _hits(found))
        cut_short = {kind for kind, some in found.items() if len(some) == most}
        cut_short |= {
            kind for kind, some in (("rows", rows), ("events", events), ("commands", commands)) if some.is_cut_short
        }
        by_place = {(row.day, str(row.key)): row for row in starts}
        return render(request, "search", search=search, found=found, starts=by_place, cut_short=cut_short)


def _hits(found: dict[str, Any]) -> Iterator[Hit]:
    yield from (Hit("name", one.first_day, None, one.name) for one in found["names"])
    yield from (Hit("case", one.last_day, one.id, one.title) for one in found["cases"])
    yield from (Hit("incident", one.day, one.id, one.title, one.technique) for one in found["incidents"])
    for kind in ("row", "event"):
        for one in found[f"{kind}s"]:
            yield Hit(kind, one.day, one.id, words.action(one.event_type, one.fields), one.note)
    yield from (Hit("command line", one.day, one.key, one.command) for one in found["commands"])
    yield from (Hit("sign-off", one.day, one.id, one.signed_by, one.note) for one in found["sign_offs"])
