"""The JSON API, for a case system."""

import re
from datetime import date
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request
from pydantic import BaseModel, ConfigDict, Field

from decades.outputs import findings
from decades.review import columns, marking
from decades.review.visit import Number, RuleId, opened, required, required_case, required_row
from decades.settings import Settings
from decades.store.db import Db
from decades.store.outputs import announcements
from decades.store.queries import browsing, rule_matches, stages
from decades.store.queries.browsing import PAGE
from decades.store.queries.enums import CaseState, Severity, Verdict, VerdictChoice
from decades.store.queries.review_types import Incident, ReviewRow
from decades.store.queries.terms import Search
from decades.store.review import cases, verdicts
from decades.store.state import days
from decades.triage import held_back
from decades.triage.incidents import severity as severities
from decades.triage.investigate import matched_rules, rule_list

PREFIX = "/api"
router = APIRouter(prefix=PREFIX)
Json = dict[str, Any]
Page = Annotated[int, Query(ge=1, le=10_000)]
Text = Annotated[str, Field(max_length=10_000, pattern=r"^[^\x00]*$")]
Version = Annotated[int, Field(ge=0)]


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid")
    note: Text = ""


class RowVerdict(Body):
    verdict: VerdictChoice
    version: Version


class IncidentVerdict(RowVerdict):
    overrule: bool = False


class SignOff(Body):
    edition: Version


class CaseChange(Body):
    version: Version
    title: Text | None = None
    state: CaseState | None = None
    owner: Text | None = None


@router.get("/days")
def list_days(request: Request, page: Page = 1) -> Json:
    with opened(request) as (db, _):
        dates = days.known(db, (page - 1) * PAGE, PAGE + 1)
        return _page("days", _days(db, dates), page)


@router.get("/days/{day}")
def get_day(request: Request, day: date) -> Json:
    with opened(request) as (db, _):
        return _day(db, day)


@router.post("/days/{day}/sign-off")
def sign_off(request: Request, day: date, body: SignOff) -> Json:
    with opened(request) as (db, settings):
        _day(db, day)
        marking.sign_off(db, day, body.edition, body.note)
        return _day(db, day) | {"learning": held_back.describe_learning(db, settings, day)}


@router.get("/incidents")
def list_incidents(
    request: Request,
    day: date | None = None,
    since: date = date.min,
    severity: Severity = Severity.LOW,
    open_only: Annotated[bool, Query(alias="open")] = False,
    page: Page = 1,
) -> Json:
    """List the incidents of at least a `severity`. Low includes those that have none."""
    with opened(request) as (db, settings):
        levels = None if severity is Severity.LOW else list(severities.down_to(severity))
        first, last = (max(day, since), day) if day else (since, date.max)
        incidents = browsing.latest_incidents(db, first, last, levels, open_only=open_only, page=page)
        return _page("incidents", _incidents(db, settings, incidents), page)


@router.get("/incidents/{reference}")
def get_incident(request: Request, reference: str) -> Json:
    with opened(request) as (db, settings):
        return _with_rows(db, settings, _referred_to(db, reference))


@router.post("/incidents/{reference}/verdict")
def mark_incident(request: Request, reference: str, body: IncidentVerdict) -> Json:
    name, verdict = request.state.visitor.name, body.verdict.verdict
    with opened(request) as (db, settings):
        incident, everything = _referred_to(db, reference), body.overrule or not verdict
        rows = marking.lock_incident(db, incident.day, incident.number, body.version, Search(), everything=everything)
        protected = [] if body.overrule else marking.not_judged_by(rows, name)
        if not verdict:
            # To `mark`, benign is no graver than none, but only its author may take it back unasked.
            benign = {row.id for row in protected if row.verdict is Verdict.BENIGN}
            rows = [row for row in rows if row.id not in benign]
        outcome = marking.mark(db, name, rows, verdict, body.note, protected)
        return outcome._asdict() | {"incident": _with_rows(db, settings, _referred_to(db, reference))}


@router.post("/rows/{row_id}/verdict")
def mark_row(request: Request, row_id: Number, body: RowVerdict) -> Json:
    with opened(request) as (db, _):
        marking.lock_row(db, required_row(db, row_id).id, body.version)
        verdicts.mark(db, [row_id], body.verdict.verdict, body.note.strip() or None)
        return _row(required_row(db, row_id))


@router.get("/cases")
def list_cases(request: Request, state: CaseState | None = None, page: Page = 1) -> Json:
    with opened(request) as (db, settings):
        listed = browsing.cases(db, state or "", page)
        return _page("cases", [case._asdict() | {"link": _case_link(settings, case.id)} for case in listed], page)


@router.get("/cases/{case_id}")
def get_case(request: Request, case_id: Number) -> Json:
    with opened(request) as (db, settings):
        return _case(db, settings, case_id)


@router.post("/cases/{case_id}")
def change_case(request: Request, case_id: Number, body: CaseChange) -> Json:
    with opened(request) as (db, settings):
        required_case(db, case_id)
        cases.update(db, case_id, **body.model_dump())
        return _case(db, settings, case_id)


@router.get("/detection-rules")
def list_detection_rules(request: Request, q: str = "", page: Page = 1) -> Json:
    with opened(request) as (db, settings):
        listed = rule_list.gather(db, settings)
    entries = list(map(listed.as_json, listed.search(q)[(page - 1) * PAGE :][: PAGE + 1]))
    return _page("rules", entries, page) | {"problems": [problem._asdict() for problem in listed.problems]}


@router.get("/detection-rules/{rule_id:path}")
def get_detection_rule(request: Request, rule_id: RuleId, page: Page = 1) -> Json:
    with opened(request) as (db, settings):
        one = required(rule_list.look_up(db, settings, rule_id), f"There is no detection rule {rule_id}.")
        places = rule_list.places(rule_matches.of_rule(db, rule_id, page))
    described = _fields(one.rule, "description", "false_positives", "tactics") | {"links": one.links}
    return one.summary._asdict() | described | {"is_on": one.is_on} | _page("places", list(map(_place, places)), page)


def _place(place: rule_list.Place) -> Json:
    names = ("day", "count", "first_at", "last_at", "outcome", "worth", "review_id", "verdict")
    matches = [_fields(one, *names) | {"way": matched_rules.fields_of(one.way) or None} for one in place.matches]
    return _fields(place.matches[0], "event_type", "fields") | {"matches": matches}


def _referred_to(db: Db, reference: str) -> Incident:
    """Find an incident by its id, or by the uid of its finding."""
    number = re.search(r"[0-9]{1,18}$", reference)
    found = browsing.incident_by_id(db, int(number[0])) if number else None
    if found and reference not in (str(found.id), findings.uid(announcements.deployment_uid(db), found.day, found.id)):
        found = None
    return required(found, "There is no such incident. A rerun or a correction may have dissolved it.")


def _page(name: str, entries: list[Json], page: int) -> Json:
    return {name: entries[:PAGE], "next_page": page + 1 if entries[PAGE:] else None}


def _day(db: Db, day: date) -> Json:
    return required(next(iter(_days(db, [day])), None), f"Nothing is known of {day}: no logs, no run.")


def _days(db: Db, dates: list[date]) -> list[Json]:
    first, last = min(dates, default=date.max), max(dates, default=date.min)
    totals = browsing.summaries(db, first, last)
    return [
        _fields(totals[day], *columns.DAYS) | {"edition": marking.edition(db, day)} for day in dates if day in totals
    ]


def _incidents(db: Db, settings: Settings, incidents: list[Incident]) -> list[Json]:
    deployment = announcements.deployment_uid(db)
    return [
        _fields(incident, *columns.INCIDENTS, "shape", "advice")
        | {
            "uid": findings.uid(deployment, incident.day, incident.id),
            "verdict": findings.verdict_of(incident),
            "matches": matched_rules.as_json(incident),
            # As text, since it may be too large for JavaScript's numbers.
            "version": str(incident.stamp),
            "link": findings.link(settings, incident.id),
        }
        for incident in incidents
    ]


def _with_rows(db: Db, settings: Settings, incident: Incident) -> Json:
    rows = browsing.rows(db, incident.day, Search(page=None), incident.number)
    return _incidents(db, settings, [incident])[0] | {"rows": list(map(_row, rows))}


def _row(row: ReviewRow) -> Json:
    return _fields(row, *columns.ROWS, "version") | {"notes": row.notes or [], "matches": matched_rules.as_json(row)}


def _case(db: Db, settings: Settings, case_id: int) -> Json:
    case, in_order = required_case(db, case_id), stages.of_case(db, case_id)
    return case._asdict() | {
        "link": _case_link(settings, case_id),
        "techniques": stages.techniques_of_case(db, case_id),
        "tactics": [stage.tactic for stage in in_order],
        "stages": [stage._asdict() for stage in in_order],
        "incidents": _incidents(db, settings, browsing.incidents_of_case(db, case_id)),
        "notes": [note._asdict() for note in cases.notes(db, case_id)],
    }


def _case_link(settings: Settings, case_id: int) -> str:
    return f"{settings.review_url}/cases/{case_id}"


def _fields(row: object, *names: str) -> Json:
    return {name: getattr(row, name) for name in names}
