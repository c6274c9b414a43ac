"""How training and a day grow with the network, and what the day's ranking is worth. All settings but B are default.

python -m benchmarks.growth [--commands] [USERS...]

With --commands, the process starts come as Sysmon's JSON, with command lines and parents.
"""

import sys

import numpy as np
import pandas as pd

from benchmarks.support import datasets, measuring
from benchmarks.support.command_lines import Sysmon
from benchmarks.support.measuring import LANL_USERS, day
from decades.evaluation import metrics
from decades.evaluation.simulators.enterprise.simulation import Simulation
from decades.quality import suites  # noqa: F401 - so that its import is not timed
from decades.settings import Settings
from decades.store.db import Db
from decades.workflow import ingestion, initialisation, publishing, retraining, scoring, validation
from decades.workflow.training import first_model

TO_REVIEW = ingestion.ingest, validation.validate, initialisation.initialise, scoring.score, publishing.publish
SETTINGS = "review = { budget = 20000, release_after_hours = 0 }"
TRAINING_DAYS = 2
LOGONS = """
    SELECT score, scores.count, (entities[1], entities[3], entities[4]) IN (
        SELECT * FROM unnest(%(users)s::text[], %(sources)s::text[], %(destinations)s::text[]))
    FROM scores JOIN tuples USING (day, key) WHERE day = %(day)s AND event_type LIKE '%%logon'"""


def deliver(simulation: Simulation, settings: Settings, number: int, sysmon: Sysmon | None = None) -> pd.DataFrame:
    """Returns the attack's logons."""
    simulation.write(settings.home / "inbox", noise=0, only=number)
    if sysmon:
        sysmon.rewrite(settings.home / "inbox", number)
    labels = settings.home / "inbox" / "redteam.txt"
    attack = pd.read_csv(labels, names=["time", "users", "sources", "destinations"])
    labels.unlink()
    return attack.drop(columns="time")


def area(db: Db, number: int, attack: pd.DataFrame) -> float:
    rows = db.rows(LOGONS, day=day(number), **attack.to_dict("list"))
    scores, counts, is_malicious = np.nan_to_num(np.array(list(map(tuple, rows)), float)).T
    return metrics.truncated_auc(metrics.Ranking(scores, counts * (1 - is_malicious), counts * is_malicious))


def measured(users: int, toml: str = SETTINGS, sysmon: Sysmon | None = None) -> dict[str, str]:
    last = TRAINING_DAYS + 1
    simulation = Simulation(users, last, "foothold", 0, last)
    with measuring.deployment(toml) as (store, settings):
        for number in range(1, last):
            deliver(simulation, settings, number, sysmon)
            measuring.in_own_process(measuring.step, ingestion.ingest, day(number))
        training = measuring.in_own_process(measuring.step, first_model.train, day(1), day(TRAINING_DAYS))
        attack = deliver(simulation, settings, last, sysmon)
        found = {step.__name__: measuring.in_own_process(measuring.step, step, day(last)) for step in TO_REVIEW}
        to_review = sum(taken for taken, _ in found.values())
        found["retrain"] = measuring.in_own_process(measuring.step, retraining.retrain, day(last))
        with store.transaction() as db:
            [size] = db.rows("SELECT sum(count), count(*) FROM tuples WHERE day = %(day)s", day=day(last))
            hosts = db.value("SELECT count(*) FROM entities WHERE entity_type = 'computer'")
            quality = area(db, last, attack)
    return {
        "events, tuples, hosts": f"{size[0]:,}; {size[1]:,}; {hosts:,}",
        **({"starts, distinct lines, mean length": sysmon.summary} if sysmon else {}),
        **{name: f"{taken:.1f} s, {peak:,} MB" for name, (taken, peak) in ({"train": training} | found).items()},
        "file to review": f"{to_review:.0f} s",
        "file to model": f"{to_review + found['retrain'][0]:.0f} s",
        "AUC@1%": f"{quality:.3f}",
    }


if __name__ == "__main__":
    has_commands = "--commands" in sys.argv
    sizes = [int(argument) for argument in sys.argv[1:] if argument != "--commands"]
    for users in sizes or ([LANL_USERS] if has_commands else [LANL_USERS, 25_000, 100_000]):
        datasets.print_table("Users", {f"{users:,}": measured(users, sysmon=Sysmon() if has_commands else None)})
