"""Joins the rules that are loaded now with their stored matches, for the pages and the API."""

import re
from collections.abc import Sequence
from datetime import date
from itertools import groupby
from typing import Any, NamedTuple

from decades.errors import DecadesError
from decades.rules import attack, catalog
from decades.rules.catalog import Catalog
from decades.rules.problem import Problem
from decades.rules.rule import Level, Rule
from decades.settings import Settings
from decades.store.db import Db
from decades.store.queries import rule_matches
from decades.store.queries.rule_matches import RuleSummary, StoredMatch
from decades.triage.investigate import matched_rules


class RuleList(NamedTuple):
    summaries: list[RuleSummary]
    """The rules with recent matches, the noisiest first, and then the other loaded ones by level."""
    loaded: Catalog
    problems: Sequence[Problem]
    dates: list[date]

    def search(self, text: str) -> list[RuleSummary]:
        """Pick the rules that have each word in their title, id, author, level, log source or techniques."""

        def described(one: RuleSummary) -> str:
            techniques = [*one.techniques, *(use.technique for use in attack.uses(one.techniques, ()))]
            return " ".join([one.title, one.id, one.author, one.level, one.log_source, *techniques]).lower()

        return [one for one in self.summaries if all(word in described(one) for word in text.lower().split())]

    def is_on(self, summary: RuleSummary) -> bool | None:
        """None for an indicator, which is in no catalog of rules."""
        return None if summary.is_indicator else summary.id in self.loaded.rules

    def as_json(self, summary: RuleSummary) -> dict[str, Any]:
        return summary._asdict() | {"is_on": self.is_on(summary)}


class OneRule(NamedTuple):
    rule: Rule
    summary: RuleSummary
    is_on: bool | None
    is_disabled: bool

    @property
    def links(self) -> list[str]:
        """List the references that are safe to follow."""
        return [link for link in self.rule.references if re.fullmatch(r"(?i)https?://[!-~]+", link)]


class Place(NamedTuple):
    """A tuple with its matches of one rule, the latest first."""

    matches: list[StoredMatch]

    @property
    def days(self) -> list[StoredMatch]:
        """List each day's loudest match."""
        return [next(own) for _, own in groupby(self.matches, lambda match: match.day)]

    @property
    def ways(self) -> list[dict[str, str]]:
        return [matched_rules.fields_of(way) for way in dict.fromkeys(match.way for match in self.matches) if way]


def gather(db: Db, settings: Settings) -> RuleList:
    loaded, problems = load_or_report(settings)
    matching = {one.id: one for one in rule_matches.summaries(db) if one.matches}
    silent = [_without_matches(rule) for rule in loaded.rules.values() if rule.id not in matching]
    silent.sort(key=lambda one: (-list(Level).index(one.level), one.title.lower(), one.id))
    return RuleList([*matching.values(), *silent], loaded, problems, rule_matches.recent_days(db))


def look_up(db: Db, settings: Settings, rule_id: str) -> OneRule | None:
    """Find a rule that is loaded, or that has ever matched."""
    loaded, _ = load_or_report(settings)
    rule = loaded.rules.get(rule_id) or loaded.disabled.get(rule_id) or rule_matches.rules(db, [rule_id]).get(rule_id)
    if not rule:
        return None
    [summary] = rule_matches.summaries(db, rule_id) or [_without_matches(rule)]
    return OneRule(rule, summary, None if rule.is_indicator else rule_id in loaded.rules, rule_id in loaded.disabled)


def places(matches: Sequence[StoredMatch]) -> list[Place]:
    return [Place(list(own)) for _, own in groupby(matches, lambda match: match.key)]


def load_or_report(settings: Settings) -> tuple[Catalog, Sequence[Problem]]:
    """Load the rules. If that fails, as on a web server that lacks their files, the stored matches are still shown."""
    try:
        loaded = catalog.load(settings)
    except DecadesError as error:
        return catalog.of_paths([]), [Problem("sigma.rules", str(error))]
    return loaded, loaded.problems


def _without_matches(rule: Rule) -> RuleSummary:
    return RuleSummary(
        rule.id, rule.title, rule.author, rule.level, list(rule.techniques), str(rule.log_source), rule.is_indicator
    )
