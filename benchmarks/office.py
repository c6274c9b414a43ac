"""A reviewed week in the simulated office: each attack's first incident, and the quiet attack's ranks.

python -m benchmarks.office [USERS] [SEED...]
"""

import sys

import pandas as pd

from benchmarks.support import datasets, office_days
from benchmarks.support.measuring import day
from benchmarks.support.office_days import NAMED, USERS
from decades.evaluation import protocol
from decades.evaluation.simulators.office.simulation import NAMES, Office
from decades.model.detector import Detector
from decades.store.queries.enums import Verdict
from decades.store.review import verdicts
from decades.workflow import retraining, whole_day

ROWS = 100
REVIEW = f"SELECT id, rank, incident, {NAMED} FROM review WHERE day = %(day)s"


def run(users: int, seed: int) -> pd.DataFrame:
    """Return the attacks' tuples with their rank and incident. The listed ones are marked malicious each day."""
    parts = []
    with office_days.trained(Office(users, 13, "office", seed)) as (store, settings, attacks):
        for when in map(day, range(9, 14)):
            whole_day.run(store, settings, when)
            with store.transaction() as db:
                listed = pd.DataFrame(db.rows(REVIEW, day=when)).fillna(dict.fromkeys(NAMES, ""))
                parts.append(attacks[attacks.day == when].merge(listed, how="left", on=NAMES))
                verdicts.mark(db, parts[-1].id.dropna().astype(int).tolist(), Verdict.MALICIOUS)
                verdicts.sign_off(db, when)
            retraining.retrain(store, settings, when)
    return pd.concat(parts)


def leading(kind: type[Detector], seed: int) -> float:
    """Return the share of attacks that are among their day's first five. Each attack or other cause counts once."""
    training, test = datasets.office("office", seed)
    is_leading = []
    for detector, tuples in zip(datasets.daily_detectors(kind, training, test, seed), test, strict=True):
        rows = protocol.ranked(detector, tuples, datasets.SETTINGS)
        attacks = pd.concat({name: table.attack for name, table in tuples.items()})
        rows["attack"] = attacks[list(zip(rows.event_type, rows.index, strict=True))].to_numpy()
        first = rows.attack.fillna(rows.cause.astype("str")).unique()[:5]
        is_leading += [attack in first for attack in rows.attack.dropna().unique()]
    return sum(is_leading) / len(is_leading)


if __name__ == "__main__":
    users, seeds = int(sys.argv[1]) if sys.argv[1:] else USERS, list(map(int, sys.argv[2:])) or datasets.REPORTED_SEEDS
    table = {}
    for seed in seeds:
        rows = run(users, seed)
        quiet, first = rows[rows.attack == "quiet"], rows[rows.attack != "quiet"].groupby("attack").incident.min()
        table[f"Seed {seed}"] = {f"quiet, in the top {ROWS}": f"{(quiet['rank'] <= ROWS).sum()} of {len(quiet)}"}
        table[f"Seed {seed}"] |= {attack: f"{incident:.0f}" for attack, incident in first.items()}
    datasets.print_table("First incident", table)
