"""Adds up a day's signals to its scores.

score = log((1 + exp(habit + support)) · exp(Σ calibrated signals) − 1) + excuses

So a usual habit hides none of the calibrated signals.
"""

import numpy as np
import pandas as pd

from decades.events import HOLDER, STOPS
from decades.model.arrays import Floats
from decades.model.assessment import CHANGED_FIELD, REAL_ORIGIN, SHARED_CHANGE, Assessment
from decades.model.behavior import pair_ratios
from decades.model.behavior.commands import report
from decades.model.behavior.day import Day
from decades.model.behavior.rows import Rows
from decades.model.behavior.shared import changes
from decades.model.behavior.shared.commands import is_odd_and_alone
from decades.model.behavior.signal import Excuse, declared
from decades.model.behavior.signals import change_habit, habit, support
from decades.model.behavior.signals.address import Address

NOT_A_MOVE = 1.0
"""So many points of a signal that contradicts a move take a row out of the move's incident."""


def assess(day: Day) -> dict[str, Assessment]:
    excuses = {name: _excuses(rows, day) for name, rows in day.rows.items()}
    unexcused = {name: np.prod([1 - share for share in shares.values()], axis=0) for name, shares in excuses.items()}
    habits = {name: (change_habit if rows.are_changes else habit).score(rows, day) for name, rows in day.rows.items()}
    supports = support.score(day, habits, unexcused)
    points: dict[str, pd.DataFrame] = {}
    # Changes come last, since their support is the score of the logon before them.
    for name, rows in sorted(day.rows.items(), key=lambda item: item[1].are_changes):
        if rows.are_changes:
            scores = {other: table.sum(axis=1).to_numpy() for other, table in points.items()}
            supports[name] = change_habit.support(rows, day, scores)
        points[name] = _points(rows, day, habits[name], supports[name], excuses[name])
    return {name: _assessment(rows, day, points[name]) for name, rows in day.rows.items()}


def _excuses(rows: Rows, day: Day) -> dict[Excuse, Floats]:
    excuses = (signal for signal in declared() if isinstance(signal, Excuse))
    return {excuse: excuse.share(rows, day) * (excuse.name not in day.params.without) for excuse in excuses}


def _calibrated(rows: Rows, day: Day) -> dict[str, Floats]:
    """Return each signal's points: by how much its highest calibrated surprise exceeds the allowance."""
    points: dict[str, Floats] = {}
    for signal in declared():
        if signal.name not in day.params.without:
            for surprise in signal.score(rows, day):
                calibration = day.state.calibration(surprise.key or signal.key(rows))
                calibrated = calibration.surprise(surprise.values) if signal.is_calibrated else surprise.values
                points[signal.name] = np.maximum(points.get(signal.name, 0), calibrated - day.params.allowance)
    return points


def _points(rows: Rows, day: Day, habits: Floats, supports: Floats, excuses: dict[Excuse, Floats]) -> pd.DataFrame:
    """Return a column for each signal. `habit` takes up what the logarithm adds, so that they sum to the score."""
    calibrated, supports = _calibrated(rows, day), day.params.support * supports
    of_signals = sum(calibrated.values())
    total = pair_ratios.log_less_one(np.logaddexp(0, habits + supports) + of_signals)
    columns = {"habit": total - (of_signals + supports), "support": supports, **calibrated}
    inexcusable = sum(calibrated.get(signal.name, 0) for signal in declared() if not signal.is_excusable)
    for excuse, share in excuses.items():
        if share.any():
            kept = inexcusable if excuse.excuses_signals else of_signals
            columns[excuse.name] = -np.logaddexp(0, sum(columns.values()) - kept) * share
    return pd.DataFrame(columns)


def _assessment(rows: Rows, day: Day, points: pd.DataFrame) -> Assessment:
    shared, commands = day.shared[rows.kind.name], day.commands.get(rows.kind.name)
    contradictions = points.filter([signal.name for signal in declared() if signal.contradicts_move(rows.kind)])
    stands_alone = (shared.name == changes.MOVE) & (contradictions >= NOT_A_MOVE).any(axis=1).to_numpy()
    stands_alone |= rows.optional(STOPS) > 0  # A password that was found is news, whatever flood it is in.
    folded = rows.table.assign(**{SHARED_CHANGE: np.where(stands_alone, "", shared.name), CHANGED_FIELD: shared.field})
    cause = np.where(stands_alone, rows.actor, day.cause(rows, rows.actor))
    is_a_guest = ((rows.is_away > 0.5) & (not rows.are_changes)) | (not rows.kind.is_success)
    if Address.name in points:
        # A gateway passes on the names of people's own desks every day, and is not where they are from.
        is_a_guest |= points[Address.name].to_numpy() > 0
        folded[REAL_ORIGIN] = rows.table[HOLDER].where(is_a_guest)
    return Assessment(
        score=points.sum(axis=1).to_numpy(),
        fields=change_habit.by_field(rows, day) if rows.are_changes else pair_ratios.by_field(rows.pairs),
        support=points.support.to_numpy(),
        signals=points,
        folded=folded,
        causes=np.column_stack([rows.actor, np.where(is_a_guest, rows.origin, rows.actor), cause]),
        commands=report.new_commands(commands, len(rows), is_odd_and_alone(rows, commands)) if commands else None,
    )
