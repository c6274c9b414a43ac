"""The allow-list, and what a rule would have hidden."""

from datetime import date, timedelta
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response

from decades.errors import DecadesError
from decades.review import downloads
from decades.review.visit import Page, opened, render
from decades.store.queries import reports
from decades.store.review import allow_rules
from decades.triage.investigate import typed_names

router = APIRouter()
RULE_DAYS = 90
Texts = Annotated[list[Annotated[str, Query(max_length=10_000, pattern=r"^[^\x00]*$")]], Query()]


@router.get("/rules")
def all_rules(request: Request, page: Page) -> Response:
    with opened(request) as (db, settings):
        columns, found = reports.read(db, "allow_rules")
        if not page:
            return downloads.of_list(settings, "rules", columns, found)
        today = settings.today()
        return render(request, "rules", rules=found, today=today, until=today + timedelta(RULE_DAYS))


@router.get("/rules/preview")
def preview(
    request: Request, field: Texts, pattern: Texts, event_type: str = "", reason: str = "", last_day: date | None = None
) -> Response:
    """A rule that cannot be used is shown with its fault, so that it can be mended."""
    given = dict(zip(field, pattern, strict=False))
    with opened(request) as (db, settings):
        rule: dict[str, Any] = {
            "event_type": event_type,
            "reason": reason,
            "until": last_day or settings.today() + timedelta(RULE_DAYS),
        }
        try:
            patterns = typed_names.patterns(db, settings, event_type, given)
            found = allow_rules.preview(db, settings.schema, event_type, patterns)
        except DecadesError as error:
            return render(request, "rule_preview", 400, **rule, given=given, fault=str(error))
        unknown = typed_names.unknown(db, settings, event_type, patterns)
        return render(
            request, "rule_preview", **rule, given=given | patterns, patterns=patterns, preview=found, unknown=unknown
        )
