"""The detection rules with their matches and verdicts, one rule with its places, and ATT&CK's coverage."""

from fastapi import APIRouter, Request, Response

from decades.review import columns, downloads
from decades.review.visit import Page, RuleId, opened, render, required
from decades.rules.catalog import Catalog
from decades.store.db import Db
from decades.store.logs import log_sources
from decades.store.queries import rule_matches
from decades.store.queries.browsing import PAGE
from decades.triage import words
from decades.triage.investigate import rule_list
from decades.workflow.onboarding import rule_coverage
from decades.workflow.onboarding.rule_check import applicability
from decades.workflow.onboarding.rule_coverage import MEANINGS, Coverage, Status

router = APIRouter()


@router.get("/detection-rules")
def all_rules(request: Request, page: Page, q: str = "") -> Response:
    with opened(request) as (db, settings):
        listed = rule_list.gather(db, settings)
        found = listed.search(q)
        if not page:
            return downloads.as_csv(settings, "detection-rules", columns.DETECTION_RULES, map(listed.as_json, found))
        found = found[(page - 1) * PAGE :]
        why_not = _why_not(db, listed.loaded, [one.id for one in found[:PAGE]])
        return render(request, "detection_rules/list", listed=listed, found=found, why_not=why_not, page=page)


@router.get("/detection-rules/{rule_id:path}")
def show_rule(request: Request, rule_id: RuleId, page: Page) -> Response:
    with opened(request) as (db, settings):
        one = required(rule_list.look_up(db, settings, rule_id), f"There is no detection rule {rule_id}.")
        matches = rule_matches.of_rule(db, rule_id, page)
        if not page:
            flat = (match._asdict() | {"event": words.action(match.event_type, match.fields)} for match in matches)
            return downloads.as_csv(settings, "matches", columns.MATCHES, flat)
        dates, places = rule_matches.recent_days(db), rule_list.places(matches)
        why_not = _why_not(db, rule_list.load_or_report(settings)[0], [rule_id]).get(rule_id, "")
        return render(request, "detection_rules/rule", one=one, places=places, dates=dates, why_not=why_not, page=page)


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


def _why_not(db: Db, loaded: Catalog, ids: list[str]) -> dict[str, str]:
    """Say why each of these rules cannot match, if so. A rule without its log must not look like a quiet one."""
    seen, rules = log_sources.seen(db), (loaded.rules[one] for one in ids if one in loaded.rules)
    return {rule.id: applicability(loaded, rule, seen).reason(rule.log_source) for rule in rules}
