"""How a day's time and memory grow: with ten times the events, with 100,000 hosts, and from day 10 to day 90.

python -m benchmarks.growth [lanl] [events] [hosts] [days]
"""

import sys
import time
from datetime import date

import numpy as np
import pandas as pd

from benchmarks import measuring, worlds
from benchmarks.measuring import LANL_USERS, day
from decades.evaluation.simulator.simulation import Simulation
from decades.quality import suites  # noqa: F401 - so that its import is not timed
from decades.settings import Settings
from decades.store import verdicts
from decades.store.database import Store
from decades.triage import queue
from decades.workflow import ingestion, learning, scoring, validation

STEPS = ingestion.ingest, validation.validate, scoring.initialise, scoring.score, scoring.publish, learning.retrain
# The initial training is cut to a tenth, which changes what is learned but not what a day costs.
LARGE = "model = { epochs = 3, min_steps = 100 }\nreview = { budget = 20000, release_after_hours = 0 }"


class Tenfold(Simulation):
    def events(self, day: int) -> pd.DataFrame:
        events = super().events(day)
        events = events.iloc[np.repeat(np.arange(len(events)), 10 if day > 1 else 1)]
        times = (day - 1) * 86_400 + np.random.default_rng(day).integers(1, 86_400, len(events))
        return events.assign(time=times).sort_values("time")


def deliver(simulation: Simulation, settings: Settings, number: int) -> None:
    simulation.write(settings.home / "inbox", noise=0, only=number)
    (settings.home / "inbox" / "redteam.txt").unlink()


def publish_timing_the_explanations(store: Store, settings: Settings, when: date) -> None:
    describe = queue.describe

    def timed(*arguments: object) -> object:
        start, result = time.perf_counter(), describe(*arguments)
        print(f"Explanations and incidents, within publish: {time.perf_counter() - start:.1f} s")
        return result

    queue.describe = timed
    scoring.publish(store, settings, when)


def one_day(title: str, simulation: Simulation) -> None:
    with measuring.deployment(LARGE) as (store, settings):
        deliver(simulation, settings, 1)
        measuring.alone(measuring.step, ingestion.ingest, day(1))
        found = {"a tenth of the training, on one day": measuring.alone(measuring.step, learning.train, day(1), day(1))}
        deliver(simulation, settings, 2)
        for step in STEPS:
            function = publish_timing_the_explanations if step is scoring.publish else step
            found[step.__name__] = measuring.alone(measuring.step, function, day(2))
        with store.transaction() as db:
            [size] = db.rows("SELECT sum(count), count(*) FROM tuples WHERE day = %(day)s", day=day(2))
            hosts = db.value("SELECT count(*) FROM entities WHERE entity_type = 'computer'")
    rows = {name: {"time": f"{taken:.1f} s", "peak": f"{peak:,} MB"} for name, (taken, peak) in found.items()}
    worlds.print_table(f"{title}: {size[0]:,} events, {size[1]:,} tuples, {hosts:,} hosts", rows)


def days() -> None:
    """Days 10 and 90 are both working days. Every row gets a verdict, so those pile up too."""
    simulation, rows = Simulation(300, 90, "none", 0), {}
    with measuring.deployment("review.budget = 200") as (store, settings):
        for number in range(1, 91):
            deliver(simulation, settings, number)
            taken = {}
            for step in STEPS if number > 8 else STEPS[:1]:
                if step is learning.retrain:
                    with store.transaction() as db:
                        verdicts.mark(db, [row.id for row in verdicts.rows(db, day(number))], "benign")
                taken[step.__name__] = f"{measuring.seconds(step, store, settings, day(number)):.2f} s"
            if number == 8:
                learning.train(store, settings, day(1), day(8))
            if number in (10, 90):
                rows[f"day {number}"] = taken | {
                    "peak of publish": f"{measuring.alone(measuring.step, scoring.publish, day(number))[1]} MB"
                }
    worlds.print_table("300 users", rows)


if __name__ == "__main__":
    chosen = sys.argv[1:] or ["lanl", "events", "hosts", "days"]
    for name, kind, users in (
        ("lanl", Simulation, LANL_USERS),
        ("events", Tenfold, LANL_USERS),
        ("hosts", Simulation, 100_000),
    ):
        if name in chosen:
            one_day(name, kind(users, 2, "none", 0))
    if "days" in chosen:
        days()
