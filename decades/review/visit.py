"""One request: who makes it, its transaction, and its page."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple
from urllib.parse import urlencode

import jinja2
from fastapi import Request
from fastapi.responses import HTMLResponse

from decades.settings import Settings
from decades.store.browsing import PAGE
from decades.store.database import Db
from decades.triage import signals

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("decades.review"), autoescape=True, trim_blocks=True, lstrip_blocks=True
)
_TEMPLATES.globals["signal_meanings"] = signals.MEANINGS
_TEMPLATES.filters["n"] = "{:,}".format
PASSING = ("changed", "change", "kept", "overruled")
"""Parameters that report the last action, and that no link keeps."""


class Visitor(NamedTuple):
    name: str
    may_write: bool


@contextmanager
def opened(request: Request) -> Iterator[tuple[Db, Settings]]:
    store, request.state.settings = request.app.state.connect()
    with store.transaction() as db:
        db.act_as(request.state.visitor.name)
        yield db, request.state.settings


def base(request: Request) -> str:
    return str(request.scope.get("root_path", ""))


def render(request: Request, template: str, status: int = 200, **values: Any) -> HTMLResponse:
    settings = getattr(request.state, "settings", None)
    query = {name: value for name, value in request.query_params.items() if name not in PASSING}

    def here(**changes: object) -> str:
        return f"{request.url.path}?{urlencode(query | changes)}"

    page = _TEMPLATES.get_template(f"{template}.html").render(
        base=base(request),
        here=here,
        query=request.query_params,
        visitor=getattr(request.state, "visitor", None),
        schema=settings and settings.schema,
        zone=settings and settings.timezone,
        page_size=PAGE,
        **values,
    )
    return HTMLResponse(page, status)
