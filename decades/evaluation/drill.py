"""The takeover drill, which measures detection on logs without labels.

On each test day, a few regular accounts are each given a few actions that another account really took that day.
Nobody marks them, so they are learned. A takeover is caught if one of its rows ranks among the day's first.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from decades.errors import DecadesError
from decades.evaluation import metrics, protocol
from decades.evaluation.baselines.counting import NaiveBayes, NewPairs
from decades.events import Schema, Tuples
from decades.model.detector import Detector, Scores
from decades.settings import Settings

TAKEOVERS_A_DAY = 3
ACTIONS = 3
"""The number of another account's actions that make one takeover."""
EARLIER_DAYS = 3
"""A victim must have been active on this many earlier days, so that it has habits."""
ROWS = 20
"""A takeover is caught if it has a row among this many at the top of its day."""
TAKEOVER = "planted in"
"""The column with a row's takeover, numbered from 1 within its day. Real rows have 0."""
BASELINES: tuple[type[Detector], ...] = (NewPairs, NaiveBayes)


class PlantedDay(NamedTuple):
    day: Tuples
    takeovers: int


@dataclass(frozen=True)
class Outcome:
    takeovers: int
    caught: list[float]
    """The share of the takeovers that were caught, by seed."""

    def cells(self) -> dict[str, str]:
        share = metrics.as_text(self.caught, 2)
        return {"takeovers": f"{self.takeovers:,}", f"caught in a day's first {ROWS} rows": share}

    def as_json(self) -> dict[str, object]:
        mean, low, high = map(float, metrics.interval(self.caught))
        figures = {"caught": mean, "caught_interval": [low, high], "takeovers": self.takeovers}
        return figures | {"row_budget": ROWS, "seeds": len(self.caught)}


def run(
    kind: type[Detector], training: Sequence[Tuples], test: Sequence[Tuples], settings: Settings, seeds: Sequence[int]
) -> Outcome:
    """Drill one detector. The seed chooses the takeovers, so every detector meets the same ones."""
    shares, takeovers = [], 0
    for seed in seeds:
        detector, chances = kind.train(training, settings, seed), []
        for number, planted in enumerate(with_takeovers(training, test, settings.schema, seed), 1):
            unmarked = {name: table.drop(columns=TAKEOVER) for name, table in planted.day.items()}
            rows = protocol.ranked(detector, unmarked, settings)
            chances += caught(planted, protocol.by_type(rows, unmarked, "priority"))
            if number < len(test) and unmarked:
                detector = detector.retrained(unmarked, settings, protocol.retraining_seed(seed, number))
        if not chances:
            raise DecadesError(
                f"The drill needs an account that is at work on a test day and on {EARLIER_DAYS} earlier days, and "
                f"another that does {ACTIONS} things that day. Give it more days, or busier logs."
            )
        shares.append(float(np.mean(chances)))
        takeovers += len(chances)
    return Outcome(takeovers, shares)


def with_takeovers(training: Sequence[Tuples], test: Sequence[Tuples], schema: Schema, seed: int) -> list[PlantedDay]:
    random = np.random.default_rng(seed)
    days_at_work = Counter(account for day in training for account in _actions(day, schema).account.unique())
    result = []
    for day in test:
        actions = _actions(day, schema)
        at_work = sorted(actions.account.unique().tolist())
        regulars = [account for account in at_work if days_at_work[account] >= EARLIER_DAYS]
        result.append(_plant(day, actions, random.permutation(regulars).tolist(), schema, random))
        days_at_work.update(at_work)
    return result


def caught(planted: PlantedDay, scores: Scores) -> list[float]:
    """Return each takeover's chance to be caught. Higher `scores` rank first, and ties fall in random order."""
    day = planted.day
    if not planted.takeovers:
        return []
    score = np.concatenate([scores.get(name, np.full(len(table), -np.inf)) for name, table in day.items()])
    takeover = np.concatenate([table[TAKEOVER] for table in day.values()])
    chances = []
    for number in range(1, planted.takeovers + 1):
        best = score[takeover == number].max(initial=-np.inf)
        tied, own = int((score == best).sum()), int((score[takeover == number] == best).sum())
        places = min(max(ROWS - int((score > best).sum()), 0), tied)
        missed = np.prod([max(tied - own - taken, 0) / (tied - taken) for taken in range(places)])
        chances.append(1 - float(missed))
    return chances


def _actions(day: Tuples, schema: Schema) -> pd.DataFrame:
    """List the day's successful tuples: type, `place` in their table, `account`, and a hash of the other fields."""
    parts = [pd.DataFrame({"account": pd.Series(dtype="str")})] if not day else []
    for name, table in day.items():
        kind = schema[name]
        rest = table[[field for field in kind.fields if field != kind.account]].assign(type=name)
        columns = {
            "type": name,
            "place": np.arange(len(table)),
            "account": table[kind.account].to_numpy(),
            "action": pd.util.hash_pandas_object(rest, index=False).to_numpy(),
        }
        parts.append(pd.DataFrame(columns).iloc[: len(table) if kind.is_success else 0])
    return pd.concat(parts, ignore_index=True)


def _plant(
    day: Tuples, actions: pd.DataFrame, candidates: list[str], schema: Schema, random: np.random.Generator
) -> PlantedDay:
    """Copy actions of other accounts to the first candidates."""
    tables = {name: [table.assign(**{TAKEOVER: 0})] for name, table in day.items()}
    number = 0
    action_counts = actions.account.value_counts().sort_index()
    for victim in candidates:
        if not len(donors := action_counts.index[(action_counts >= ACTIONS) & (action_counts.index != victim)]):
            continue
        number += 1
        taken = actions[actions.account == random.choice(donors)].sample(ACTIONS, random_state=random)
        # An action that the victim took that day anyway adds no row, so a takeover may have none.
        taken = taken[~taken.action.isin(actions.action[actions.account == victim])]
        for name in taken.type.unique():
            rows = day[name].iloc[taken.place[taken.type == name]]
            changes = {schema[name].account: victim, "count": 1, "last_at": rows.first_at, TAKEOVER: number}
            tables[name].append(rows.assign(**changes))
        if number == TAKEOVERS_A_DAY:
            break
    return PlantedDay({name: pd.concat(parts, ignore_index=True) for name, parts in tables.items()}, number)
