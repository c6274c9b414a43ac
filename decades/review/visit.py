"""Serves one request: who makes it, its transaction, and the page that answers it."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from datetime import date
from typing import Annotated, Any, Literal, NamedTuple, TypeVar
from urllib.parse import urlencode

from fastapi import Depends, HTTPException, Path, Query, Request
from fastapi.responses import HTMLResponse

from decades.review.templating import TEMPLATES
from decades.settings import Settings
from decades.store.db import Db
from decades.store.queries import browsing
from decades.store.queries.review_types import Incident, ReviewRow
from decades.store.queries.terms import Search
from decades.store.review import cases, double_clicks, verdicts

Found = TypeVar("Found")
Number = Annotated[int, Path(ge=1, lt=2**63)]
RuleId = Annotated[str, Path(pattern=r"^[^\x00]*$")]
NEWS = ("changed", "change", "kept", "overruled", "saved", "relearning")
"""The parameters that report the last action, and that no link keeps."""


class Visitor(NamedTuple):
    name: str
    may_write: bool
    """Such a visitor is an analyst, and may also read what may be a secret, such as a command line."""


class SentTwice(Exception):
    """The form has just been saved. Its argument is the address that this led to."""


def _page(page: Annotated[int, Query(ge=1, le=10_000)] = 1, format: Literal["html", "csv"] = "html") -> int | None:
    return None if format == "csv" else page


Page = Annotated[int | None, Depends(_page)]
"""None asks for the whole list, as a download."""


def _search(page: Page, q: str = "", type: str = "", verdict: str = "") -> Search:
    return Search(q, type, verdict, page)


Searched = Annotated[Search, Depends(_search)]


@contextmanager
def opened(request: Request) -> Iterator[tuple[Db, Settings]]:
    """Open the request's transaction as its visitor. Secrets are withheld from a visitor who may not write."""
    store, request.state.settings = request.app.state.connect()
    with store.transaction() as db, nullcontext() if request.state.visitor.may_write else db.withholding():
        db.act_as(request.state.visitor.name)
        if request.method == "GET" and request.state.visitor.may_write:
            request.state.last_change = verdicts.last_change(db)
        if (digest := getattr(request.state, "digest", None)) and (answer := double_clicks.earlier_answer(db, digest)):
            raise SentTwice(answer)
        yield db, request.state.settings


def base(request: Request) -> str:
    return str(request.scope.get("root_path", ""))


def own_address(request: Request, address: str) -> str:
    """Return the address if it is one of these pages, and otherwise the first page's."""
    home = base(request) + "/"
    return address if re.match(re.escape(home) + r"(\w|\?|$)", address) else home


def render(request: Request, template: str, status: int = 200, **values: Any) -> HTMLResponse:
    settings = getattr(request.state, "settings", None)
    query = {name: value for name, value in request.query_params.items() if name not in NEWS}

    def here(**changes: object) -> str:
        return f"{request.url.path}?{urlencode(query | changes)}"

    page = TEMPLATES.get_template(f"{template}.html").render(
        base=base(request),
        here=here,
        query=request.query_params,
        visitor=getattr(request.state, "visitor", None),
        schema=settings and settings.schema,
        zone=settings and settings.timezone,
        last_change=getattr(request.state, "last_change", None),
        **values,
    )
    return HTMLResponse(page, status)


def required(found: Found | None, message: str) -> Found:
    if found is None:
        raise HTTPException(404, message)
    return found


def required_row(db: Db, row_id: int) -> ReviewRow:
    return required(browsing.row(db, row_id), f"There is no review row {row_id}.")


def required_incident(db: Db, day: date, number: int) -> Incident:
    return required(browsing.incident(db, day, number), f"{day} has no incident {number}.")


def required_case(db: Db, case_id: int) -> cases.Case:
    return required(cases.find(db, case_id), f"There is no case {case_id}.")
