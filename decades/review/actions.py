"""The requests that change something. Each answers by sending the browser back to a page."""

import re
from datetime import date
from typing import Annotated, Literal
from urllib.parse import urlencode

from fastapi import APIRouter, Form, Request, Response
from fastapi.responses import RedirectResponse

from decades.errors import DecadesError
from decades.review import marking
from decades.review.visit import Number, base, opened, own_address
from decades.settings import Settings
from decades.store.db import Db
from decades.store.queries.enums import CaseState, VerdictChoice
from decades.store.queries.terms import Search
from decades.store.review import allow_rules, cases, double_clicks, verdicts
from decades.store.review.verdicts import LockedRow
from decades.triage.investigate import typed_names

router = APIRouter()
Text = Annotated[str, Form(max_length=10_000, pattern=r"^[^\x00]*$")]
_ROW = re.compile(r"row:(\d{1,18}):(\d{1,9})")
_TUPLE = re.compile(r"tuple:(\d{4}-\d\d-\d\d):([0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12})")
_INCIDENT = re.compile(r"incident:(\d{4}-\d\d-\d\d):(\d{1,9}):(\d+)(?::(\w+))?")


@router.post("/mark")
def mark(
    request: Request,
    verdict: Annotated[Literal["malicious", "benign", "unsure", "none", "keep"], Form()],
    item: Annotated[tuple[str, ...], Form()] = (),
    whole: Text = "",
    note: Text = "",
    back: Text = "",
    select_all: Annotated[bool, Form()] = False,
    overrule: Annotated[bool, Form()] = False,
) -> Response:
    """Mark rows and incidents. Each item says what its sender saw, and nothing changes if any is out of date.

    `whole` stands in when no item is selected. The verdict "keep" only adds the note, which is never out of date.
    """
    items = item or (whole,)
    if not (item or whole):
        raise DecadesError("Select at least one row or incident.")
    if (is_a_note := verdict == "keep") and not note.strip():
        raise DecadesError("The note is empty.")
    with opened(request) as (db, settings):
        everything = overrule or verdict in ("none", "keep")
        locked = (_lock(db, settings, text, everything=everything, is_a_note=is_a_note) for text in items)
        chosen = {row.id: row for rows in locked for row in rows}
        if is_a_note:
            verdicts.annotate(db, sorted(chosen), note.strip())
            return _redirect(db, request, back, changed=len(chosen), change=verdicts.this_change(db))
        name, rows, protected = request.state.visitor.name, list(chosen.values()), []
        # A sweep lowers no verdict of anyone's, and a mark on an incident none of a colleague's.
        if not overrule and (select_all or len(items) > 1):
            protected = rows
        elif not overrule and items[0].startswith("incident"):
            protected = marking.not_judged_by(rows, name)
        outcome = marking.mark(db, name, rows, VerdictChoice(verdict).verdict, note, protected)
        news = {key: number for key, number in outcome._asdict().items() if number}
        return _redirect(db, request, back, **{"changed": 0, "change": verdicts.this_change(db)} | news)


@router.post("/undo")
def undo(request: Request, change: Annotated[int, Form(ge=0, lt=2**63)], back: Text = "") -> Response:
    with opened(request) as (db, _):
        return _redirect(db, request, back, changed=verdicts.undo(db, change))


@router.post("/days/{day}/sign-off")
def sign_off(request: Request, day: date, edition: Annotated[int, Form()], note: Text = "") -> Response:
    with opened(request) as (db, _):
        marking.sign_off(db, day, edition, note)
        return _redirect(db, request, f"{base(request)}/days/{day}", saved=1)


@router.post("/rules")
def allow(
    request: Request,
    field: Annotated[list[Text], Form()],
    pattern: Annotated[list[Text], Form()],
    reason: Text,
    last_day: Annotated[date, Form()],
    event_type: Text = "",
) -> Response:
    with opened(request) as (db, settings):
        patterns = typed_names.rule_patterns(db, settings, event_type, dict(zip(field, pattern, strict=False)))
        allow_rules.add(db, settings.schema, event_type or None, patterns, reason, last_day)
        return _redirect(db, request, f"{base(request)}/rules")


@router.post("/rules/{rule_id}/revoke")
def revoke(request: Request, rule_id: Number) -> Response:
    with opened(request) as (db, _):
        allow_rules.revoke(db, rule_id)
        return _redirect(db, request, f"{base(request)}/rules")


@router.post("/cases/{case_id}")
def update_case(
    request: Request,
    case_id: Number,
    version: Annotated[int, Form()],
    state: Annotated[CaseState, Form()],
    title: Text = "",
    owner: Text = "",
    note: Text = "",
) -> Response:
    with opened(request) as (db, _):
        cases.update(db, case_id, title=title, state=state, owner=owner, note=note, version=version)
        return _redirect(db, request, f"{base(request)}/cases/{case_id}", saved=1)


@router.post("/incidents/{incident_id}/case")
def place(
    request: Request, incident_id: Number, case: Annotated[str, Form(pattern=r"^(new|none|[0-9]{1,9})$")]
) -> Response:
    with opened(request) as (db, _):
        case_id = cases.place(db, incident_id, int(case) if case.isdigit() else None, new=case == "new")
        return _redirect(db, request, base(request) + (f"/cases/{case_id}" if case_id else f"/incidents/{incident_id}"))


@router.post("/relearn")
def relearn(request: Request, first: Annotated[date | None, Form()] = None, back: Text = "") -> Response:
    with opened(request) as (db, _):
        if not request.app.state.start_relearning:
            raise DecadesError("These pages are not served by Airflow. Use `decades relearn`.")
        request.app.state.start_relearning(request, first)
        return _redirect(db, request, back, relearning=1)


def _lock(db: Db, settings: Settings, item: str, *, everything: bool, is_a_note: bool) -> list[LockedRow]:
    """Lock the rows that an item stands for, and check that they are as its sender saw them."""
    if match := _ROW.fullmatch(item):
        return [marking.lock_row(db, int(match[1]), None if is_a_note else int(match[2]))]
    if match := _TUPLE.fullmatch(item):
        return [marking.lock_row(db, verdicts.add_row(db, _date(match[1]), match[2]), None if is_a_note else 0)]
    if not (match := _INCIDENT.fullmatch(item)):
        raise DecadesError("The form names neither a row nor an incident.")
    search = typed_names.with_spellings(db, settings, Search.from_token(match[4] or ""))
    day, number, stamp = _date(match[1]), int(match[2]), int(match[3])
    return marking.lock_incident(db, day, number, stamp, search, everything=everything, is_a_note=is_a_note)


def _date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise DecadesError(f"{text} is not a day.") from None


def _redirect(db: Db, request: Request, address: str, **news: int) -> Response:
    """Redirect to a page, which reports the `news`, and remember the address in case the form comes twice."""
    path, _, query = own_address(request, address).partition("?")
    answer = f"{path}?{'&'.join(filter(None, [query, urlencode(news)]))}".rstrip("?")
    double_clicks.save_answer(db, answer)
    return RedirectResponse(answer, 303)
