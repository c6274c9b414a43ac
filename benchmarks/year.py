"""A year of a small network's days, through the workflow's steps: whether anything grows with age.

python -m benchmarks.year [DAYS]

Retention is full by day 42, and the 90 days for which pairs and verdicts are looked back on by day 126. A time is the
median of the working days in the week up to its day. The clock of this process is that of the morning after each day.
The network takes on staff, so its days get larger: `staff` and `events` show by how much.
"""

import os
import sys
from collections import defaultdict
from datetime import date, timedelta
from statistics import median
from urllib.parse import urlencode

import time_machine
from fastapi.testclient import TestClient

from benchmarks.support import datasets, measuring
from benchmarks.support.measuring import day
from decades.evaluation.simulators.enterprise import activity
from decades.evaluation.simulators.enterprise.simulation import Simulation
from decades.review import app
from decades.review.visit import Visitor
from decades.settings import Settings
from decades.store.db import Db, Store
from decades.store.queries.enums import Verdict
from decades.store.review import verdicts
from decades.workflow import ingestion, initialisation, publishing, retention, retraining, scoring, validation
from decades.workflow.health import health_checks
from decades.workflow.notify import sending
from decades.workflow.schedule import backlog
from decades.workflow.training import first_model

USERS, TRAINING_DAYS, RETENTION_DAYS = 60, 8, 30
EARLY_DAYS = (42, 126)
# Learning is cut short, which changes what a day costs but not how that grows.
SETTINGS = f"""
model = {{ epochs = 3, min_steps = 100, retrain_epochs = 1 }}
retention_days = {RETENTION_DAYS}
review.budget = 20
outputs.soar = {{ path = "findings", severity = "low" }}"""
TABLES = """
    SELECT relname FROM pg_class
    WHERE relnamespace = 'decades'::regnamespace AND relkind IN ('r', 'p') AND NOT relispartition ORDER BY 1"""


def deliver(simulation: Simulation, settings: Settings, number: int) -> None:
    """Write a day into files of its own, and remove those that are older than the retention."""
    simulation.write(draft := settings.home / "draft", noise=0, only=number)
    written = (settings.end_of(day(number)) + timedelta(minutes=5)).timestamp()
    for kind in ("auth", "proc"):
        file = (draft / f"{kind}.txt").rename(settings.home / "inbox" / f"{kind}-{day(number)}.txt")
        os.utime(file, (written, written))
        file.with_name(f"{kind}-{day(number - RETENTION_DAYS)}.txt").unlink(missing_ok=True)


def review(store: Store, settings: Settings, when: date) -> None:
    """Of the rows that no earlier verdict has listed, mark the best two malicious, one unsure and ten benign."""
    with store.transaction() as db:
        carried = db.column("SELECT key FROM scores WHERE day = %(day)s AND carried IS NOT NULL", day=when)
        ids = [row.id for row in verdicts.rows(db, when) if row.key not in carried]
        for verdict, chosen in ((Verdict.MALICIOUS, ids[:2]), (Verdict.UNSURE, ids[2:3]), (Verdict.BENIGN, ids[3:13])):
            verdicts.mark(db, chosen, verdict)
        verdicts.sign_off(db, when)


def publish(store: Store, settings: Settings, when: date) -> None:
    sending.announce(store, settings, when)
    publishing.publish(store, settings, when)


def send(store: Store, settings: Settings, when: date) -> None:
    sending.send(store, settings)


def prune(store: Store, settings: Settings, when: date) -> None:
    retention.prune(store, settings)


def poll(store: Store, settings: Settings, when: date) -> None:
    """Do one round of the checks that the waiting DAGs repeat."""
    with store.read_only() as db:
        for look in (backlog.files, backlog.to_rank, backlog.to_learn, health_checks.check_deployment):
            look(db, settings)


STEPS = {
    "ingest": ingestion.ingest,
    "validate": validation.validate,
    "initialise": initialisation.initialise,
    "score": scoring.score,
    "publish": publish,
    "send the findings": send,
    "mark": review,
    "send the verdicts": send,
    "retrain": retraining.retrain,
    "prune": prune,
    "poll": poll,
}


def addresses(db: Db, when: date) -> dict[str, str]:
    [top] = verdicts.rows(db, when, limit=1)
    case = db.value("SELECT mode() WITHIN GROUP (ORDER BY case_id) FROM incidents")
    return {
        "days": "/",
        "incidents": f"/days/{when}",
        "rows": f"/days/{when}/rows",
        "incident": f"/days/{when}/incidents/1",
        "row": f"/rows/{top.id}",
        "account": f"/entity?{urlencode({'type': 'user', 'name': top.account})}",
        "cases": "/cases",
        "largest case": f"/cases/{case}" if case else "/cases",
        "search": f"/search?{urlencode({'q': top.account})}",
    }


def page_times(store: Store, settings: Settings, when: date) -> dict[str, float]:
    with store.transaction() as db:
        wanted = addresses(db, when)
    browser = TestClient(app.create(lambda: (store, settings), lambda: Visitor("ann", may_write=True)))
    return {
        name: min(browser.get(address).raise_for_status().elapsed.total_seconds() for _ in range(3))
        for name, address in wanted.items()
    }


def sizes(store: Store) -> dict[str, int]:
    with store.transaction() as db:
        return {table: db.value(f"SELECT count(*) FROM {table}") for table in db.column(TABLES)} | {
            "partitions": db.value("SELECT count(*) FROM pg_class WHERE relispartition AND relkind = 'r'"),
            "models with their data": db.value("SELECT count(bytes) FROM reporting.model_lineage"),
            "the model, in kB": db.value("SELECT bytes / 1000 FROM reporting.model_lineage WHERE state = 'current'"),
            "the database, in MB": db.value("SELECT pg_database_size(current_database()) / 1000000"),
        }


def run(store: Store, settings: Settings, last: int) -> None:
    simulation, shown = Simulation(USERS, last, "none", 0), [*(one for one in EARLY_DAYS if one < last), last]
    steps, pages, rows = {}, {}, {}
    for number in range(1, last + 1):
        with time_machine.travel(settings.end_of(day(number)) + timedelta(hours=6)):
            deliver(simulation, settings, number)
            if number <= TRAINING_DAYS:
                ingestion.ingest(store, settings, day(number))
                if number == TRAINING_DAYS:
                    first_model.train(store, settings, day(1), day(number))
                continue
            taken = {name: measuring.seconds(step, store, settings, day(number)) for name, step in STEPS.items()}
            if any(number in week_to(one) for one in shown):
                steps[number], pages[number] = taken, page_times(store, settings, day(number))
            if number in shown:
                rows[number] = {"staff": len(simulation.enterprise.staff(number))} | sizes(store)
    for corner, times in (("Step", steps), ("Page", pages)):
        table: dict[str, dict[str, str]] = defaultdict(dict)
        for number in shown:
            week = [times[one] for one in week_to(number) if one in times]
            for name in week[0]:
                table[name][f"day {number}"] = f"{1000 * median(one[name] for one in week):.0f} ms"
        datasets.print_table(corner, table)
    datasets.print_table("Rows", {name: {f"day {one}": f"{rows[one][name]:,}" for one in shown} for name in rows[last]})


def week_to(last: int) -> list[int]:
    return [number for number in range(last - 6, last + 1) if not activity.is_weekend(number)]


if __name__ == "__main__":
    with measuring.deployment(SETTINGS) as deployment:
        run(*deployment, int(sys.argv[1]) if sys.argv[1:] else 365)
