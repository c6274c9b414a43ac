"""The web application: who may send which request, and how a refusal or a failure is shown."""

from collections.abc import Awaitable, Callable
from datetime import date
from hashlib import sha256
from typing import Annotated, Any
from urllib.parse import parse_qsl, urlencode, urlsplit

from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, RedirectResponse
from starlette.exceptions import HTTPException

from decades.errors import Conflict, DecadesError, Unreachable
from decades.review import actions, api, pages
from decades.review.visit import NEWS, SentTwice, Visitor, base, own_address, render
from decades.settings import Settings
from decades.store.db import Store
from decades.text import visible

HEADERS = {
    # Should markup ever get through, it can neither run nor send anything anywhere.
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; script-src 'self'; form-action 'self'; "
    "base-uri 'none'; frame-ancestors 'self'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def create(
    connect: Callable[[], tuple[Store, Settings]],
    identify: Callable[..., Visitor],
    start_relearning: Callable[[Request, date | None], None] | None = None,
) -> FastAPI:
    """Build the app. The dependency `identify` refuses whoever may not read."""

    async def admit(request: Request, visitor: Annotated[Visitor, Depends(identify)]) -> None:
        request.state.visitor = visitor
        if request.method != "GET" and not visitor.may_write:
            raise HTTPException(403, "Your role can read, but not change anything.")
        if request.method != "GET" and not _is_from_here(request):
            raise HTTPException(403, "This request came from another site.")
        if "\0" in "".join(request.query_params.values()):
            raise HTTPException(400, "The address holds a NUL character.")

    app = FastAPI(openapi_url=None, dependencies=[Depends(_read_form), Depends(admit)])
    app.state.connect, app.state.start_relearning = connect, start_relearning
    app.include_router(pages.router)
    app.include_router(actions.router)
    app.include_router(api.router)
    app.middleware("http")(_with_headers)
    for kind in (DecadesError, HTTPException, RequestValidationError):
        app.exception_handler(kind)(_error_response)
    app.exception_handler(SentTwice)(lambda _, sent: RedirectResponse(str(sent), 303))
    return app


async def _read_form(request: Request) -> None:
    """Keep the form's note and digest. This runs before the login is checked, so any refusal can show the note."""
    if request.method != "GET" and _is_from_here(request) and not _is_of_the_api(request):
        form = await request.form()
        request.state.note = form.get("note")
        request.state.digest = sha256(ascii([request.url.path, *form.multi_items()]).encode()).hexdigest()


def _is_of_the_api(request: Request) -> bool:
    return request.url.path.removeprefix(base(request)).startswith(api.PREFIX)


def _is_from_here(request: Request) -> bool:
    """Guard against cross-site requests: accept only the same origin, or a bearer token."""
    headers = request.headers
    if "origin" in headers:
        # Behind a proxy, Host may not be what the browser used, but the browser's own word holds.
        host = headers["origin"].partition("://")[2]
        return host == headers.get("host") or headers.get("sec-fetch-site") == "same-origin"
    return headers.get("authorization", "").lower().startswith("bearer ")


async def _with_headers(request: Request, respond: Callable[[Request], Awaitable[Response]]) -> Response:
    response = await respond(request)
    response.headers.update(HEADERS)
    return response


def _error_response(request: Request, error: Any) -> Response:
    if isinstance(error, HTTPException):
        status, message = error.status_code, error.detail
    elif isinstance(error, RequestValidationError):
        status, message = 422, "; ".join(f"{fault['loc'][-1]}: {fault['msg']}" for fault in error.errors())
    else:
        status, message = {Conflict: 409, Unreachable: 503}.get(type(error), 400), str(error)
    if _is_of_the_api(request):
        return JSONResponse({"detail": visible(message)}, status)
    note, anonymous = getattr(request.state, "note", None), not hasattr(request.state, "visitor")
    came_from = urlsplit(request.headers.get("referer", "") if request.method != "GET" else str(request.url))
    query = urlencode([(name, value) for name, value in parse_qsl(came_from.query) if name not in NEWS])
    back = own_address(request, f"{came_from.path}?{query}".rstrip("?"))
    return render(request, "problem", status=status, message=message, note=note, anonymous=anonymous, back=back)
