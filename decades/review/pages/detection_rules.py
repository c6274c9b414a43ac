"""The detection rules with their matches and verdicts, one rule with its places, and ATT&CK's coverage."""

from fastapi import APIRouter, Request, Response

from decades.review import columns, downloads
from decades.review.visit import Page, RuleId, opened, render, required
from decades.store.queries import rule_matches
from decades.store.queries.browsing import PAGE
from decades.triage import words
from decades.triage.investigate import rule_list
from decades.workflow.onboarding import rule_coverage
from decades.workflow.onboarding.rule_coverage import MEANINGS, Coverage, Status

router = APIRouter()


@router.get("/detection-rules")
def all_rules(request: Request, page: Page, q: str = "") -> Response:
    with opened(request) as (db, settings):
        listed = rule_list.gather(db, settings)
        found = listed.search(q)
        if not page:
            return downloads.as_csv(settings, "detection-rules", columns.DETECTION_RULES, map(listed.as_json, found))
        return render(request, "detection_rules/list", listed=listed, found=found[(page - 1) * PAGE :], page=page)


@router.get("/detection-rules/{rule_id:path}")
def show_rule(request: Request, rule_id: RuleId, page: Page) -> Response:
    with opened(request) as (db, settings):
        one = required(rule_list.look_up(db, settings, rule_id), f"There is no detection rule {rule_id}.")
        matches = rule_matches.of_rule(db, rule_id, page)
        if not page:
            flat = (match._asdict() | {"event": words.action(match.event_type, match.fields)} for match in matches)
            return downloads.as_csv(settings, "matches", columns.MATCHES, flat)
        dates, places = rule_matches.recent_days(db), rule_list.places(matches)
        return render(request, "detection_rules/rule", one=one, places=places, dates=dates, page=page)


@router.get("/coverage")
def show_coverage(request: Request, page: Page) -> Response:
    with opened(request) as (db, settings):
        site = rule_coverage.site_of(db, settings)
    loaded, problems = rule_list.load_or_report(settings)
    coverage, faults = Coverage(loaded, site), [problem for problem in problems if problem.is_a_fault]
    if not page:
        return downloads.as_csv(settings, "coverage", rule_coverage.COLUMNS, coverage.rows())
    return render(
        request, "detection_rules/coverage", coverage=coverage, faults=faults, Status=Status, meanings=MEANINGS
    )
