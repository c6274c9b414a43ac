"""The disorderly office through the daily workflow: each attack's first incident, and the quiet one's rows.

python -m benchmarks.office [USERS] [SEED...]
"""

import functools
import sys
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks import measuring, worlds
from benchmarks.measuring import day
from decades.evaluation import protocol
from decades.evaluation.dataset import Dataset
from decades.evaluation.simulators.office.simulation import LABELS, TRUTH, Office
from decades.events import Tuples
from decades.model.detector import Detector
from decades.sources.pipeline.spool import Spool
from decades.store.review import verdicts
from decades.workflow import ingestion, retraining, whole_day
from decades.workflow.training import first_model

USERS, ROWS = 300, 100
NAMES = ["type", "user", "source", "destination", "host", "process"]
REVIEW = """
    SELECT id, rank, incident, event_type AS type, account AS user, source, destination, host, process
    FROM review WHERE day = %(day)s"""


def run(users: int, seed: int) -> pd.DataFrame:
    """Each of the attacks' rows, with its rank and its incident. Listed ones are marked malicious each day."""
    parts = []
    with measuring.deployment() as (store, settings):
        inbox = settings.home / "inbox"
        Office(users, 13, "office", seed).write(inbox)
        truth = pd.read_csv(inbox / TRUTH, dtype="str").fillna("")
        for name in (TRUTH, LABELS):
            (inbox / name).unlink()
        ingestion.take_in(store, settings, day(1), day(8))
        first_model.train(store, settings, day(1), day(8))
        for when in map(day, range(9, 14)):
            whole_day.run(store, settings, when)
            attacks = truth[truth.time.str.startswith(str(when))].drop(columns="time").drop_duplicates()
            with store.transaction() as db:
                listed = pd.DataFrame(db.rows(REVIEW, day=when)).fillna(dict.fromkeys(NAMES, ""))
                parts.append(attacks.merge(listed, how="left", on=NAMES))
                verdicts.mark(db, parts[-1].id.dropna().astype(int).tolist(), "malicious")
                verdicts.sign_off(db, when)
            retraining.retrain(store, settings, when)
    return pd.concat(parts)


@functools.cache
def world(scenario: str, seed: int) -> tuple[list[Tuples], list[Tuples]]:
    """As `decades evaluate` reads it. The test days have the column `attack`."""
    with tempfile.TemporaryDirectory() as folder, Spool(worlds.SETTINGS) as spool:
        Office(USERS, 13, scenario, seed).write(Path(folder))
        data = Dataset(Path(folder), spool, worlds.SETTINGS, 8, 5)
        truth = pd.read_csv(Path(folder, TRUTH), dtype="str")
    for when, tuples in zip(data.dates[8:], data.test, strict=True):
        for name, table in tuples.items():
            fields = [field for field in NAMES if field in table]
            attacks = truth[(truth.type == name) & truth.time.str.startswith(str(when))].drop_duplicates(fields)
            table["attack"] = table[fields].merge(attacks, how="left").attack.to_numpy()
            table["malicious"] = table["count"] * table.attack.notna()
    return data.training, data.test


def leading(kind: type[Detector], seed: int) -> float:
    """The share of a day's attacks that are among its first five, with each attack and each other cause as one."""
    training, test = world("office", seed)
    found = []
    for detector, tuples in zip(worlds.daily_detectors(kind, training, test, seed), test, strict=True):
        rows = protocol.day_list(detector, tuples, worlds.SETTINGS)
        attacks = pd.concat({name: table.attack for name, table in tuples.items()})
        rows["attack"] = attacks[list(zip(rows.event_type, rows.index, strict=True))].to_numpy()
        first = rows.attack.fillna(rows.cause.astype("str")).unique()[:5]
        found += [attack in first for attack in rows.attack.dropna().unique()]
    return sum(found) / len(found)


if __name__ == "__main__":
    users, seeds = int(sys.argv[1]) if sys.argv[1:] else USERS, list(map(int, sys.argv[2:])) or worlds.REPORTED_SEEDS
    table = {}
    for seed in seeds:
        rows = run(users, seed)
        quiet, first = rows[rows.attack == "quiet"], rows[rows.attack != "quiet"].groupby("attack").incident.min()
        table[f"Seed {seed}"] = {f"quiet, in the top {ROWS}": f"{(quiet['rank'] <= ROWS).sum()} of {len(quiet)}"}
        table[f"Seed {seed}"] |= {attack: f"{incident:.0f}" for attack, incident in first.items()}
    worlds.print_table("First incident", table)
