"""The pages with the evidence about an incident, a row, and an account or a host."""

from datetime import UTC, date, datetime, timedelta
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import RedirectResponse

from decades.events import PROCESS, SHARED_FIELDS
from decades.review import columns, downloads, drawings
from decades.review.pages.rules import RULE_DAYS
from decades.review.visit import Number, Page, Searched, base, opened, render, required, required_incident, required_row
from decades.settings import Settings
from decades.sources.normalizers.names import program
from decades.store.db import Db
from decades.store.entities import context, identities
from decades.store.logs import texts
from decades.store.queries import browsing, history, row_evidence
from decades.store.queries.browsing import PAGE
from decades.store.review import cases, verdicts
from decades.store.review.rule_matching import fields_of, literally
from decades.triage import words
from decades.triage.investigate import investigation, typed_names
from decades.triage.investigate import search as searches

router = APIRouter()
SECONDS = 1.0
"""The time for looking through later days. Then the page says how far it has come, and offers to go on."""
RECENT_DAYS = 14


@router.get("/incidents/{incident_id}")
def incident_by_id(request: Request, incident_id: Number) -> Response:
    """Redirect from an incident's lasting address, since running its day again may renumber it."""
    with opened(request) as (db, _):
        gone = f"There is no incident with the id {incident_id}. A rerun or a correction may have dissolved it."
        incident = required(browsing.incident_by_id(db, incident_id), gone)
    return RedirectResponse(f"{base(request)}/days/{incident.day}/incidents/{incident.number}", 307)


@router.get("/days/{day}/incidents/{number}")
def show_incident(request: Request, day: date, number: Number, search: Searched, thorough: bool = False) -> Response:
    with opened(request) as (db, settings):
        incident = required_incident(db, day, number)
        found = browsing.rows(db, day, typed_names.with_spellings(db, settings, search), number)
        if not search.page:
            return downloads.rows_as_csv(db, settings, f"incident-{incident.id}", found)
        rows = found[:PAGE]
        lead = browsing.lead_row(db, incident)
        shown = investigation.gather(db, settings, lead, rows, each=3, seconds=None if thorough else SECONDS)
        drawn = [row for row in rows if not (shown.tree.lines and row.event_type == PROCESS.name)]
        names = sorted({*incident.entities, *incident.actors})
        return render(
            request,
            "investigate/incident",
            day=day,
            incident=incident,
            last_number=browsing.last_incident_number(db, day),
            unlisted=browsing.count_unlisted(db, day, number),
            case=cases.get(db, incident.case_id) if incident.case_id else None,
            case_days=cases.days_of(db, incident.case_id),
            search=search,
            found=found,
            investigation=shown,
            graph=drawings.graph(drawn, settings.schema),
            timeline=drawings.timeline(rows, settings, day),
            earlier=row_evidence.earlier_incidents(db, day, names),
            judged=row_evidence.other_verdicts(db, day, names),
        )


@router.get("/rows/{row_id}")
def show_row(request: Request, row_id: Number, thorough: bool = False) -> Response:
    with opened(request) as (db, settings):
        row = required_row(db, row_id)
        shown = investigation.gather(db, settings, row, each=20, seconds=None if thorough else SECONDS)
        return render(
            request,
            "investigate/row",
            row=row,
            investigation=shown,
            rule=_rule_for(settings, shown),
            changes=verdicts.changes_of_row(db, row_id),
            until=datetime.now(UTC).date() + timedelta(RULE_DAYS),
        )


@router.get("/days/{day}/incidents/{number}/commands")
def commands_of_incident(request: Request, day: date, number: Number, page: Page) -> Response:
    with opened(request) as (db, _):
        required_incident(db, day, number)
        keys = [member.key for member in row_evidence.members(db, day, number)]
        return _commands(request, db, day, keys, page, f"incident {number} of {day}", f"/days/{day}/incidents/{number}")


@router.get("/rows/{row_id}/commands")
def commands_of_row(request: Request, row_id: Number, page: Page) -> Response:
    with opened(request) as (db, _):
        row = required_row(db, row_id)
        return _commands(request, db, row.day, [str(row.key)], page, f"row {row_id}", f"/rows/{row_id}")


@router.get("/entity")
def entity(request: Request, type: str, name: str, page: Page, skip: Annotated[int, Query(ge=0)] = 0) -> Response:
    """Show an account, a host or another name. `skip` is how many of the latest days to pass over."""
    with opened(request) as (db, settings):
        found = browsing.rows_naming(db, name, page)
        if not page:
            return downloads.rows_as_csv(db, settings, "rows", found)
        dates = browsing.stored_days(db)[skip:]
        # Habits are worked out when a day is ranked.
        is_ranked = dates and history.days_before(db, dates[0] + timedelta(1))
        has_habits = is_ranked and type not in ("process", "auth_type", "object", *SHARED_FIELDS)
        return render(
            request,
            "investigate/entity",
            entity_type=type,
            name=name,
            page=page,
            other_names=identities.other_names(db, type, name),
            first_day=browsing.first_seen(db, type, name),
            context={key: entry for key, entry in context.look_up(db, [name]).items() if key[0] == type},
            profile=investigation.profile(db, settings, type, name, dates[0] + timedelta(1)) if has_habits else None,
            dates=dates[:RECENT_DAYS],
            earlier=skip + RECENT_DAYS if dates[RECENT_DAYS:] else None,
            activity=browsing.activity(db, name, dates[:RECENT_DAYS]),
            most_a_day=browsing.MOST_A_DAY,
            cases=browsing.cases_of_actor(db, name),
            found=found,
        )


def _commands(request: Request, db: Db, day: date, keys: list[str], page: Page, subject: str, path: str) -> Response:
    """Show every distinct command line of some tuples."""
    settings = request.state.settings
    lines = [line for line in texts.command_lines(db, day, keys, each=None) if line.command_line]
    shown = lines[(page - 1) * PAGE :][:PAGE] if page else lines
    rows = {str(row.key): row for row in browsing.tuple_rows(db, [(day, key) for key in {line.key for line in shown}])}
    found = [(line, rows[line.key]) for line in shown]
    if not page:
        flat = (line._asdict() | {"event": words.action(row.event_type, row.fields)} for line, row in found)
        return downloads.as_csv(settings, f"{day}-command-lines", columns.COMMAND_LINES, flat)
    gaps, total = searches.gaps(db, settings, day), len(lines)
    return render(
        request, "investigate/commands", found=found, total=total, page=page, gaps=gaps, subject=subject, path=path
    )


def _rule_for(settings: Settings, shown: investigation.Investigation) -> dict[str, str]:
    """Suggest the narrowest rule that allows a row's oddest command, or else its first event.

    It is empty if the row's type is no longer in the settings.
    """
    if not (kind := settings.schema.get(shown.lead.event_type)):
        return {}
    details: dict[str, str] = shown.records[0].details if shown.records else {}
    if odd := [line for line in shown.command_lines.get(str(shown.lead.key), ()) if line.odd_command]:
        details = {"command_line": max(odd, key=lambda line: line.surprise or 0).command_line or ""}
    names = details | shown.lead.fields | shown.lead.held_by
    # In a program's name, a star stands for the folders that differ by user or version.
    programs = {"parent": program(details.get("parent", "")), "process": names.get("process")}
    return {field: programs.get(field) or literally(names.get(field, "")) for field in fields_of(kind)}
