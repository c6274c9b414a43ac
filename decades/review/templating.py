"""Sets up Jinja. Whatever a template prints is escaped, and its invisible characters are spelled out."""

import re
from importlib.resources import files
from typing import Any
from urllib.parse import quote

import jinja2
from markupsafe import Markup

from decades import text
from decades.rules import attack
from decades.store.queries.browsing import PAGE
from decades.store.queries.enums import CaseState
from decades.triage import words
from decades.triage.explain import sentences
from decades.triage.incidents import criticality
from decades.triage.investigate import investigation, matched_rules


def _made_visible(value: Any) -> Any:
    return text.visible(value) if isinstance(value, str) and not isinstance(value, Markup) else value


def rule_path(rule_id: str) -> str:
    return f"/detection-rules/{quote(rule_id, safe='')}"


def static(name: str) -> str:
    return (files("decades.review") / "static" / name).read_text("utf-8")


TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("decades.review"),
    autoescape=True,
    finalize=_made_visible,
    trim_blocks=True,
    lstrip_blocks=True,
)
TEMPLATES.globals |= {
    "page_size": PAGE,
    "case_states": tuple(CaseState),
    "signal_meanings": sentences.LEGEND,
    "explanation": investigation.explanation,
    "brief": investigation.brief,
    "notes_of": investigation.notes,
    "relearning_in": re.compile(r"`decades relearn(?: --from ([0-9-]{10}))?`").search,
    "attack": attack,
    "criticality": criticality,
    "words": words,
    "matches_of": matched_rules.matches_of,
    "without_matches": matched_rules.without,
    "rule_path": rule_path,
    "listing": text.listing,
}
TEMPLATES.tests["notable"] = criticality.is_notable
TEMPLATES.filters |= {"n": "{:,}".format, "cut": text.shortened, "counted": text.counted, "technique": attack.label}
