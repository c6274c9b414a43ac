"""The requests that change something. Each answers by sending the browser back to a page."""

import re
from datetime import date
from typing import Annotated, Literal
from urllib.parse import urlencode

from fastapi import APIRouter, Form, Request, Response
from fastapi.responses import RedirectResponse

from decades.errors import Conflict, DecadesError
from decades.review.visit import Number, base, opened
from decades.settings import Settings
from decades.store import browsing, cases, days, rules, verdicts
from decades.store.database import Db, Row
from decades.store.terms import Search
from decades.triage import typed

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
    """Each item says what its sender saw, and nothing changes if any of that is out of date.

    `whole` stands in when no item is selected. The verdict "keep" changes only the note.
    """
    if not (items := item or [whole] * bool(whole)):
        raise DecadesError("Select at least one row or incident.")
    if verdict == "keep" and not note.strip() and (len(items) > 1 or items[0].startswith("incident")):
        raise DecadesError("The note is empty. Notes can be erased only one row at a time.")
    with opened(request) as (db, settings):
        everything = overrule or verdict in ("none", "keep")
        chosen = {row.id: row for text in items for row in _rows(db, settings, text, everything=everything)}
        if verdict == "keep":
            verdicts.annotate(db, sorted(chosen), note.strip() or None)
            return _return(request, back, changed=len(chosen), change=verdicts.this_change(db))
        new, name = None if verdict == "none" else verdict, request.state.visitor.name
        graver = [row for row in chosen.values() if verdicts.GRAVITY[row.verdict] > verdicts.GRAVITY[new]]
        is_sweeping = select_all or len(items) > 1
        # A sweep lowers no verdict of anyone's, and a mark on an incident none of a colleague's.
        kept = {row.id for row in graver if is_sweeping or (items[0].startswith("incident") and row.judged_by != name)}
        ids = sorted(chosen.keys() - (set() if overrule else kept))
        verdicts.mark(db, ids, new, note.strip() or None)
        overruled = sum(chosen[one].verdict not in (None, new) and chosen[one].judged_by != name for one in ids)
        news = {"kept": len(chosen) - len(ids), "overruled": overruled}
        change = verdicts.this_change(db)
    return _return(request, back, changed=len(ids), change=change, **{key: n for key, n in news.items() if n})


@router.post("/undo")
def undo(request: Request, change: Annotated[int, Form(ge=0, lt=2**63)], back: Text = "") -> Response:
    with opened(request) as (db, _):
        changed = verdicts.undo(db, change)
    return _return(request, back, changed=changed)


@router.post("/days/{day}/sign-off")
def sign_off(request: Request, day: date, edition: Annotated[int, Form()], note: Text = "") -> Response:
    with opened(request) as (db, _):
        days.lock(db, day)
        if (state := days.get(db, day)) and state.edition != edition:
            raise Conflict(f"{day} has been run again since you loaded the page, and has new rows. Look at them first.")
        verdicts.sign_off(db, day, note.strip() or None)
    return _return(request, f"{base(request)}/days/{day}")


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
        patterns = typed.patterns(db, settings, event_type, dict(zip(field, pattern, strict=False)))
        rules.add(db, settings.schema, event_type or None, patterns, reason, last_day)
    return _return(request, f"{base(request)}/rules")


@router.post("/rules/{rule_id}/revoke")
def revoke(request: Request, rule_id: Number) -> Response:
    with opened(request) as (db, _):
        rules.revoke(db, rule_id)
    return _return(request, f"{base(request)}/rules")


@router.post("/cases/{case_id}")
def update_case(
    request: Request,
    case_id: Number,
    version: Annotated[int, Form()],
    state: Annotated[cases.State, Form()],
    title: Text = "",
    owner: Text = "",
    note: Text = "",
) -> Response:
    with opened(request) as (db, _):
        cases.update(db, case_id, title=title, state=state, owner=owner, version=version)
        if note.strip():
            cases.add_note(db, case_id, note.strip())
    return _return(request, f"{base(request)}/cases/{case_id}", saved=1)


@router.post("/incidents/{incident_id}/case")
def place(
    request: Request, incident_id: Number, case: Annotated[str, Form(pattern=r"^(new|none|[0-9]{1,9})$")]
) -> Response:
    with opened(request) as (db, _):
        case_id = cases.place(db, incident_id, int(case) if case.isdigit() else None, new=case == "new")
    return _return(
        request, f"{base(request)}/cases/{case_id}" if case_id else f"{base(request)}/incidents/{incident_id}"
    )


def _rows(db: Db, settings: Settings, item: str, *, everything: bool) -> list[Row]:
    """Lock what an item stands for, and see that it is as its sender saw it."""
    if found := _ROW.fullmatch(item):
        return _unchanged(db, int(found[1]), int(found[2]))
    if found := _TUPLE.fullmatch(item):
        return _unchanged(db, verdicts.add_row(db, _date(found[1]), found[2]), 0)
    if not (found := _INCIDENT.fullmatch(item)):
        raise DecadesError("The form names neither a row nor an incident.")
    day, number = _date(found[1]), int(found[2])
    rows = verdicts.locked(db, browsing.members(db, day, number, Search()))
    if not (now := browsing.incident(db, day, number)) or now.stamp != int(found[3]):
        latest = max((row for row in rows if row.version), key=lambda row: row.reviewed_at, default=None)
        by = f" (last by {latest.reviewed_by})" if latest else ""
        raise Conflict(f"Incident {number} has changed since you loaded the page{by}, so nothing was marked.")
    matching = set(browsing.members(db, day, number, typed.search(db, settings, Search.from_token(found[4] or ""))))
    rows = [row for row in rows if row.id in matching]
    # A verdict on the whole must not wipe out one that somebody gave to a single row.
    if everything or len({row.verdict for row in rows}) <= 1:
        return rows
    if all(row.verdict for row in rows):
        raise DecadesError(f"The rows of incident {number} have different verdicts. Select those to change.")
    return [row for row in rows if not row.verdict]


def _unchanged(db: Db, row_id: int, version: int) -> list[Row]:
    if not (rows := verdicts.locked(db, [row_id])):
        raise DecadesError(f"There is no review row {row_id}, so nothing was marked.")
    if (row := rows[0]).version != version:
        raise Conflict(
            f"{row.reviewed_by} has changed row {row_id} since you loaded the page "
            f"(verdict: {row.verdict or 'none'}), so nothing was marked."
        )
    return rows


def _date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise DecadesError(f"{text} is not a day.") from None


def _return(request: Request, address: str, **news: int) -> Response:
    home = base(request) + "/"
    path, _, query = (address if re.match(re.escape(home) + r"(\w|\?|$)", address) else home).partition("?")
    return RedirectResponse(f"{path}?{'&'.join(filter(None, [query, urlencode(news)]))}".rstrip("?"), 303)
