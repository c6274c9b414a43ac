"""Rates an incident's severity by how often the site's ordinary days bring one as strong.

A few days cannot show what comes once in forty. So a tail is fitted to each day's highest scores, and the count of
earlier incidents takes over from it as the days go by. docs/method.md has the formulas.
"""

from collections.abc import Collection, Sequence
from datetime import date, timedelta

import numpy as np
from numpy.typing import NDArray

from decades.model.causes import PEAKS
from decades.store.db import Db
from decades.store.queries import changes
from decades.store.queries.enums import Severity
from decades.store.review import incidents
from decades.store.review.incidents import SeverityBaseline
from decades.text import counted
from decades.triage.incidents.grouping import TELLING_CHANGE

HIGH, MEDIUM, LOW = LEVELS = tuple(Severity)
MOST_A_DAY = {HIGH: 0.4, MEDIUM: 2.0}
"""An incident has a severity if ordinary days bring at most so many as strong."""
CRITICAL_FACTOR = 5
"""A privileged account or a critical host is rated as if it were this many times rarer, which is one level."""
LEVEL_PLACE = 8
"""A day's level is its 8th highest score, which a few attacks hardly move."""
SPREAD_FROM = 4
"""The spread is measured from the 4th highest score down, since the top three may be attacks."""
LEAST_SPREAD = 1.4
"""A few days may show a steeper tail by chance, which would make the everyday look rare."""
FITTED_DAYS = 14
"""The fitted tail weighs as much as this many days of counted incidents."""
LOOK_BACK = timedelta(90)
YEAR = 365
CHANGE_SPREAD = 2.0
"""A change is e times rarer for each so many points of `habit`."""
MOST_CHANGES_A_DAY = 1.0
"""A change is not told by its own rarity if earlier days brought more as rare."""


def measure(peaks: NDArray[np.float64]) -> SeverityBaseline:
    """Fit the tail to a day's peaks. Each gap between two of them, times its place, has the spread for its mean."""
    peaks = np.pad(peaks.clip(min=0), (0, PEAKS - len(peaks)))
    gaps = np.arange(1, PEAKS) * -np.diff(peaks)
    return SeverityBaseline(float(peaks[LEVEL_PLACE - 1]), float(gaps[SPREAD_FROM - 1 :].mean()))


class Scale:
    """Rates strengths against the days before one day, so that none of its incidents can make another look common."""

    def __init__(self, db: Db, day: date) -> None:
        known = incidents.severity_baselines(db, day - LOOK_BACK, day)
        baselines = np.array(known or [SeverityBaseline(0, 0)], np.float64)
        # Weekends say nothing of what a working day brings.
        level, spread = baselines[baselines[:, 0] >= np.median(baselines[:, 0])].mean(axis=0)
        self.days, self.baseline = len(known), SeverityBaseline(level, max(spread, LEAST_SPREAD))
        self.everyday = max(self.baseline.level - self.baseline.spread, self.baseline.spread)
        """The score of an everyday surprise."""
        earlier = incidents.rated(db, day - LOOK_BACK, day)
        self._rated_days = len({one.day for one in earlier})
        ordinary = [one for one in earlier if not one.is_suspect]
        self._unsettled = [one for one in ordinary if one.severity == HIGH and not one.is_benign]
        self._settled = np.sort([one.strength for one in ordinary if one.severity != HIGH or one.is_benign])
        self._changes = np.array(changes.earlier_habits(db, day - LOOK_BACK, day))

    def per_day(self, strength: float, actors: Collection[str]) -> float:
        """Estimate how many incidents of this strength an ordinary day brings.

        Earlier high incidents without a verdict may be attacks, so they count once a day, and not for their actor.
        """
        level, spread = self.baseline
        fitted = LEVEL_PLACE * np.exp(min((level - strength) / spread, np.log(PEAKS / LEVEL_PLACE)))
        unsettled = {one.day for one in self._unsettled if one.strength >= strength and not {*actors} & {*one.actors}}
        as_strong = len(self._settled) - np.searchsorted(self._settled, strength) + len(unsettled)
        return float((as_strong + FITTED_DAYS * fitted) / (self._rated_days + FITTED_DAYS))

    def changes_per_day(self, habit: float) -> float:
        """Estimate how many changes with this `habit` a day brings.

        That was measured against the site's other changes, so it holds however high its logons and commands score.
        """
        fitted = np.exp((TELLING_CHANGE - habit) / CHANGE_SPREAD)
        earlier = (self._changes >= habit).sum() / max(self._rated_days, FITTED_DAYS) / MOST_CHANGES_A_DAY
        return float(MOST_A_DAY[MEDIUM] * max(fitted, earlier))

    def strength(self, scores: Sequence[float]) -> float:
        """Add up separate scores. The n-th further one adds 1/n of its excess over an everyday surprise."""
        best, *others = sorted(scores, reverse=True)
        return float(best + sum(max(score - self.everyday, 0) / place for place, score in enumerate(others, 1)))

    def in_words(self, per_day: float) -> str:
        if per_day >= 10:
            often = "many like this a day"
        elif per_day >= 2 / 3:
            often = f"about {round(per_day) if per_day >= 1.5 else 'one'} like this a day"
        elif per_day * YEAR >= 1:
            often = f"one like this in {float(f'{1 / per_day:.{1 if per_day > 0.1 else 2}g}'):.0f} days"
        elif self.days < FITTED_DAYS:
            often = "very rare"
        else:
            often = "less than one like this in a year"
        basis = f"from {counted(self.days, 'day')}" if self.days else "without any earlier day"
        return f"{often.capitalize()}, as estimated {basis} of this site."


def level(per_day: float, *, is_critical: bool = False) -> Severity:
    factor = CRITICAL_FACTOR if is_critical else 1
    return next((name for name, most in MOST_A_DAY.items() if per_day <= most * factor), LOW)


def down_to(least: str) -> tuple[Severity, ...]:
    """Return this severity and the higher ones."""
    return LEVELS[: LEVELS.index(Severity(least)) + 1]
