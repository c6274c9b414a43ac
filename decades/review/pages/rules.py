"""The allow-list, and what a rule would have hidden."""

from datetime import date, timedelta
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from decades.errors import DecadesError
from decades.review import downloads
from decades.review.visit import Page, opened, render
from decades.store.review import allow_rules
from decades.triage.investigate import typed_names

router = APIRouter()
RULE_DAYS = 90
Texts = Annotated[list[Annotated[str, Query(max_length=10_000, pattern=r"^[^\x00]*$")]], Query()]


@router.get("/rules")
def all_rules(request: Request, page: Page) -> Response:
    with opened(request) as (db, settings):
        rules = allow_rules.all_rules(db)
        if not page:
            return downloads.as_csv(settings, "rules", allow_rules.AllowRule._fields, rules)
        today = settings.today()
        return render(request, "rules/list", rules=rules, today=today, until=today + timedelta(RULE_DAYS))


@router.get("/rules/preview")
def preview(
    request: Request, field: Texts, pattern: Texts, event_type: str = "", reason: str = "", last_day: date | None = None
) -> Response:
    """Show what a rule would have hidden. One that cannot be used is shown with its fault, so it can be mended."""
    given = dict(zip(field, pattern, strict=False))
    with opened(request) as (db, settings):
        until = last_day or settings.today() + timedelta(RULE_DAYS)
        show = partial(render, request, "rules/preview", event_type=event_type, reason=reason, until=until)
        try:
            patterns = typed_names.rule_patterns(db, settings, event_type, given)
            matches = allow_rules.preview(db, settings.schema, event_type, patterns)
        except DecadesError as error:
            return show(400, given=given, fault=str(error))
        unknown = typed_names.unknown_names(db, settings, event_type, patterns)
        return show(given=given | patterns, patterns=patterns, preview=matches, unknown=unknown)
