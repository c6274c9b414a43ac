"""The review pages under Airflow, at LANL's size, with 90 days stored.

python -m benchmarks.pages enterprise|office [HOME]

The enterprise has LANL's events. The office has as many people, with addresses and command lines. Days 1 to 10 and
day 90 go through the workflow, and the days between are copies of days 9 and 10. That takes 20 minutes and 30 GB, so
a HOME that is given is kept, and used again.
"""

import json
import os
import sys
import tempfile
import time
from datetime import date
from pathlib import Path
from statistics import median
from urllib.parse import urlencode

import httpx

from benchmarks.support import datasets, measuring
from benchmarks.support.measuring import LANL_USERS, day
from decades import settings as configuration
from decades.evaluation.simulators.enterprise.simulation import Simulation
from decades.evaluation.simulators.office.simulation import Office
from decades.local import deployment
from decades.local.airflow import Airflow
from decades.settings import Settings
from decades.store.db import Db, Store, partitions
from decades.store.state import days, late_verdicts
from decades.workflow import ingestion, publishing, scoring, whole_day
from decades.workflow.training import first_model

DAYS = 90
COPIED = (
    *("days", "events", "tuples", "scores", "kept_records", "bundles", "parent_names", "deliveries", "holders"),
    *("day_pairs", "day_hubs", "day_parents", "host_days", "score_summaries", "yardsticks", "review", "incidents"),
    *("texts", "tuple_details"),
)
# Each day has five other tuples that are malicious, and a tenth of its rows are benign.
VERDICTS = """
    UPDATE review SET verdict = 'benign', note = 'ticket ' || id WHERE mod(rank, 10) = 0;
    UPDATE review SET verdict = 'malicious' WHERE (rank - 1) / 5 = day - %(first)s;
    ANALYZE"""
SETTLING_SECONDS = 45
"""Airflow takes both cores while it starts."""
COLUMNS = """
    SELECT column_name FROM information_schema.columns
    WHERE (table_schema, table_name) = ('decades', %(table)s) AND is_generated = 'NEVER' AND is_identity = 'NO'"""


def deliver(world: str, settings: Settings, number: int) -> None:
    inbox = settings.home / "inbox"
    for file in inbox.iterdir():
        file.unlink()
    if world == "office":
        Office(LANL_USERS, DAYS, "office", 0).write(inbox, only=number)
    else:
        Simulation(LANL_USERS, DAYS, "foothold", 0).write(inbox, noise=0, only=number)
    for name in ("redteam.txt", "attacks.csv", "labels.csv"):
        (inbox / name).unlink(missing_ok=True)


def copy_day(store: Store, original: date, copy: date) -> None:
    with store.transaction() as db:
        partitions.create(db, copy)
        db.execute("DELETE FROM days WHERE day = %(day)s", day=copy)
        for table in COPIED:
            columns, shift = db.column(COLUMNS, table=table), (copy - original).days
            moved = {"day": f"day + {shift}"} | {at: f"{at} + '{shift} days'" for at in ("at", "first_at", "last_at")}
            values = ", ".join(moved.get(column, column) for column in columns)
            statement = f"INSERT INTO {table} ({', '.join(columns)}) SELECT {values} FROM {table} WHERE day = %(day)s"
            db.execute(statement, day=original)
        partitions.index(db, copy)


def build(world: str, store: Store, settings: Settings) -> None:
    for number in range(1, 11):
        deliver(world, settings, number)
        ingestion.ingest_range(store, settings, day(number), day(number))
    first_model.train(store, settings, day(1), day(8))
    for number in (9, 10):
        whole_day.run(store, settings, day(number))
    for number in range(11, DAYS):
        copy_day(store, day(9 + number % 2), day(number))
    with store.transaction() as db:
        db.execute(VERDICTS, first=day(9))
        late_verdicts.settle(db)
    deliver(world, settings, DAYS)
    ingestion.ingest_range(store, settings, day(DAYS), day(DAYS))
    scoring.score(store, settings, day(DAYS))
    print(f"Publishing day {DAYS}: {measuring.seconds(publishing.publish, store, settings, day(DAYS)):.1f} s")


def addresses(db: Db, last: date) -> dict[str, str]:
    def value(statement: str) -> str:
        return str(db.value(statement, day=last))

    [top] = db.rows("SELECT * FROM review WHERE day = %(day)s AND destination <> '' ORDER BY rank LIMIT 1", day=last)
    largest = value("SELECT mode() WITHIN GROUP (ORDER BY incident) FROM review WHERE day = %(day)s")
    hub = value("SELECT mode() WITHIN GROUP (ORDER BY entities[4]) FROM tuples WHERE day = %(day)s")
    case = value("SELECT mode() WITHIN GROUP (ORDER BY case_id) FROM incidents")
    address = value("SELECT coalesce(min(text), '10.1.0.1') FROM texts WHERE day = %(day)s AND kind = 'address'")
    searches = {
        "an account": top.account,
        "an account and a host": f"{top.account} {top.destination}",
        "the busiest host": hub,
        "a prefix": f"{top.destination[:-1]}*",
        "a technique": "T1021",
        "a note": "ticket 10",
        "a rare command": "EncodedCommand",
        "a common command": "netsvcs",
        "a shortened switch": "powershell -enc",
        "a phrase": '"net group"',
        "the commonest word": "exe",
        "two common words that never meet": "netsvcs winword",
        "an address": address,
        "a network": f"{address.rpartition('.')[0]}.0/24",
        "a network without events": "10.250.0.0/16",
        "an account and a command": f"{top.account} netsvcs",
        "nothing": "mimikatz",
        "nothing, inside words": "*mimikatz*",
    }
    base = f"/days/{last}"
    return {
        "days": "/",
        "incidents": base,
        "incidents, filtered": f"{base}?{urlencode({'q': top.destination, 'verdict': 'open'})}",
        "rows": f"{base}/rows?page=10",
        "any event, of an account": f"{base}/events?{urlencode({'q': top.account})}",
        "any event, of the busiest host": f"{base}/events?q={hub}",
        **{f"incident {number}": f"{base}/incidents/{number}" for number in (1, 2, 3, 5, 10, 20)},
        "largest incident": f"{base}/incidents/{largest}",
        "row": f"/rows/{top.id}",
        "account": f"/entity?{urlencode({'type': 'user', 'name': top.account})}",
        "busiest host": f"/entity?type=computer&name={hub}",
        "cases": "/cases",
        **({"largest case": f"/cases/{case}"} if case != "None" else {}),
        **{f"search for {name}": f"/search?{urlencode({'q': text})}" for name, text in searches.items()},
        "rule preview": f"/rules/preview?{urlencode({'field': 'user', 'pattern': top.account})}",
        "rule preview, with *": f"/rules/preview?field=destination&pattern={top.destination[:-1]}*",
    }


def measure(airflow: Airflow, store: Store, last: date) -> None:
    with store.transaction() as db:
        wanted = addresses(db, last)
        print(measuring.disk_of_details(db, last))
    login = {"username": "admin", "password": json.loads(airflow.passwords_file.read_text())["admin"]}
    table = {}
    with httpx.Client(base_url=airflow.address, trust_env=False, timeout=60) as browser:
        browser.cookies["_token"] = browser.post("/auth/token", json=login).json()["access_token"]
        for name, address in wanted.items():
            answers = [browser.get(f"/decades{address}").raise_for_status() for _ in range(5)]
            times = [one.elapsed.total_seconds() for one in answers]
            table[name] = {
                "first": f"{1000 * times[0]:.0f} ms",
                "median of 5": f"{1000 * median(times):.0f} ms",
                "stopped early": sum("thorough=1" in one.text for one in answers),
            }
    datasets.print_table("Page", table)


def main(world: str, home: Path) -> None:
    os.environ["DECADES_HOME"] = str(home)
    (home / "inbox").mkdir(parents=True, exist_ok=True)
    (home / "decades.toml").write_text("logs.settle_seconds = 0\n")
    with deployment.database(settings := configuration.load()) as store:
        with store.transaction() as db:
            is_built = days.get(db, day(DAYS))
        if not is_built:
            build(world, store, settings)
        try:
            airflow = deployment.up(settings)
            time.sleep(SETTLING_SECONDS)
            measure(airflow, store, day(DAYS))
        finally:
            deployment.down(settings)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(sys.argv[1], Path(sys.argv[2] if sys.argv[2:] else scratch).resolve())
