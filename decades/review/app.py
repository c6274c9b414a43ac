"""The application: who may ask, and how a refusal or a failure is shown."""

from collections.abc import Awaitable, Callable
from typing import Annotated, Any

from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from starlette.exceptions import HTTPException

from decades.errors import Conflict, DecadesError, Unreachable
from decades.review import actions, api, pages
from decades.review.visit import Visitor, base, render
from decades.settings import Settings
from decades.store.database import Store
from decades.text import visible

HEADERS = {
    # Should markup ever get through, it can neither run nor send anything anywhere.
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; script-src 'self'; form-action 'self'; "
    "base-uri 'none'; frame-ancestors 'self'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def create(connect: Callable[[], tuple[Store, Settings]], identify: Callable[..., Visitor]) -> FastAPI:
    """`identify` is a FastAPI dependency that refuses whoever may not read."""

    async def admit(request: Request, visitor: Annotated[Visitor, Depends(identify)]) -> None:
        request.state.visitor = visitor
        if request.method != "GET" and not visitor.may_write:
            raise HTTPException(403, "Your role can read, but not change anything.")
        if request.method != "GET" and not _is_from_here(request):
            raise HTTPException(403, "This request came from another site.")
        if "\0" in "".join(request.query_params.values()):
            raise HTTPException(400, "The address holds a NUL character.")
        if request.method != "GET":
            # So that a refusal can hand it back.
            request.state.note = (await request.form()).get("note")

    app = FastAPI(openapi_url=None, dependencies=[Depends(admit)])
    app.state.connect = connect
    app.include_router(pages.router)
    app.include_router(actions.router)
    app.include_router(api.router)
    app.middleware("http")(_with_headers)
    for kind in (DecadesError, HTTPException, RequestValidationError):
        app.exception_handler(kind)(_explain)
    return app


def _is_from_here(request: Request) -> bool:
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


def _explain(request: Request, error: Any) -> Response:
    if isinstance(error, HTTPException):
        status, message = error.status_code, error.detail
    elif isinstance(error, RequestValidationError):
        status, message = 422, "; ".join(f"{one['loc'][-1]}: {one['msg']}" for one in error.errors())
    else:
        status, message = {Conflict: 409, Unreachable: 503}.get(type(error), 400), str(error)
    if request.url.path.removeprefix(base(request)).startswith(api.PREFIX):
        return JSONResponse({"detail": visible(message)}, status)
    note, anonymous = getattr(request.state, "note", None), not hasattr(request.state, "visitor")
    return render(request, "problem", status=status, message=message, note=note, anonymous=anonymous)
