"""Stores the Sigma rules and indicators that have matched, so that a match keeps its name once its rule is gone."""

from collections.abc import Iterable

from decades.rules.rule import Rule
from decades.store.db import Db


def save(db: Db, rules: Iterable[Rule]) -> None:
    """Add or update rules. Use a short transaction, since other files that match them wait until it ends."""
    for rule in sorted(rules):
        db.upsert(
            "detection_rules",
            "id",
            id=rule.id,
            title=rule.title,
            author=rule.author,
            level=str(rule.level),
            description=rule.description,
            false_positives=list(rule.false_positives),
            links=list(rule.references),
            techniques=list(rule.techniques),
            tactics=list(rule.tactics),
            log_source=str(rule.log_source),
            is_indicator=rule.is_indicator,
        )
