"""Says what a match is worth: its rule's level gives the points, and the site's habits and verdicts take them back.

docs/method.md has the formulas.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from decades.rules.rule import Level, credit
from decades.store.queries.enums import Severity

SIGNAL = "match"
POINTS = {Level.INFORMATIONAL: 0, Level.LOW: 1.5, Level.MEDIUM: 4, Level.HIGH: 9, Level.CRITICAL: 13}
ALLOWANCE = 1
"""Taken off each match's points, so that a faded one adds nothing."""
SEVERE_LEVELS = (Level.HIGH, Level.CRITICAL)
"""The other levels are mild."""
HALVING_DAYS = 3
"""A match that its tuple has had on so many earlier days is worth half."""
HALVING_PLACES = 3
"""A match that is usual in so many other tuples has lost half of what they can take from it."""
QUIET, NEW = 0.5, 0.75
"""Below QUIET, a match is quieted. Above NEW, one of a severe level makes its incident high, and else medium."""


class Match(NamedTuple):
    """A rule's match in a row. It holds no text of the log, and is stored in the row's `evidence.matches`."""

    id: str
    title: str
    author: str
    level: Level
    techniques: list[str]
    tactics: list[str]
    days: int
    """On how many of the earlier reviewed days its tuple did the same."""
    is_benign: bool
    is_allowed: bool
    worth: float
    is_told: bool
    points: float
    varied_days: int = 0
    """For a mild rule, the earlier days on which the account matched it in a new way or place."""

    @property
    def credit(self) -> str:
        return credit(self.title, self.author)

    @property
    def is_quieted(self) -> bool:
        return self.worth < QUIET

    @property
    def least_severity(self) -> Severity:
        if not self.is_told:
            return Severity.LOW
        return Severity.HIGH if self.worth > NEW else Severity.MEDIUM


def best_first(matches: Iterable[Match]) -> list[Match]:
    """Return each rule's best match, in order."""
    by_rule: dict[str, Match] = {}
    for match in sorted(matches, key=lambda one: (not one.is_told, -one.points, -one.worth, one.id)):
        by_rule.setdefault(match.id, match)
    return list(by_rule.values())


def of_habit(days: int, other_places: int) -> float:
    """Return the share of its points that habit leaves a match. Other places never take enough to quiet it."""
    here = 1 / (1 + (days / HALVING_DAYS) ** 3)
    elsewhere = 1 - (1 - QUIET) * other_places / (other_places + HALVING_PLACES)
    return here * elsewhere


def points(level: Level, worth: float) -> float:
    return max(POINTS[level] * worth - ALLOWANCE, 0)


def points_of_row(matches: Sequence[Match]) -> float:
    """Add half of the second rule's points to the first's. Further rules mostly describe the same act again."""
    return sum(match.points * share for match, share in zip(matches, (1, 0.5), strict=False))
