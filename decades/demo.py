"""The demo: a simulated enterprise with an intrusion, taken through the real scheduler."""

import logging
import shutil
import time
from collections.abc import Callable
from datetime import date, timedelta
from pathlib import Path

import pandas as pd

from decades.errors import DecadesError
from decades.evaluation.simulator.simulation import Simulation
from decades.local import deployment, machine
from decades.local.api import DAILY, TRAIN, Api
from decades.settings import Settings
from decades.store import days, files, verdicts
from decades.store.database import Row, Store

log = logging.getLogger(__name__)

USERS = 300
TRAIN_DAYS = 8
TEST_DAYS = 5
BUDGET = 100
REVIEWER = "stand-in reviewer (simulator labels)"
ELSEWHERE = "Give the demo a home of its own: DECADES_HOME=~/decades-demo decades demo"
SETTINGS = f"""# Written by `decades demo`.
logs.settle_seconds = 0
review.budget = {BUDGET}
airflow.poll_seconds = 1
"""


def prepare(settings: Settings) -> None:
    """Start afresh, in a home that is new or holds nothing but an earlier demo."""
    if settings.outputs:
        raise DecadesError(f"The settings name outputs, which must not hear of the demo. {ELSEWHERE}")
    remove(settings)
    folder = machine.private_folder(_folder(settings))
    log.info("Simulating %d users for %d days, with an intruder from day 9.", USERS, TRAIN_DAYS + TEST_DAYS)
    Simulation(USERS, TRAIN_DAYS + TEST_DAYS, "foothold", seed=0).write(folder)
    inbox = machine.private_folder(settings.home / "inbox")
    for name in ("auth.txt", "proc.txt"):
        (folder / name).rename(inbox / f"demo-{name}")
    if not (settings.home / "decades.toml").exists():
        machine.write_private(settings.home / "decades.toml", SETTINGS)


def remove(settings: Settings) -> None:
    if settings.database_url or settings.logs.pattern or settings.logs.inbox != "inbox":
        raise DecadesError(
            f"The settings name a database or logs of your own, which the demo must not touch. {ELSEWHERE}"
        )
    paths = [str(path) for path in (settings.home / "inbox").glob("*")]
    if settings.embedded_url_file.parent.exists():
        with deployment.database(settings) as store, store.transaction() as db:
            paths += files.paths(db)
    ours = {str(settings.home / "inbox" / f"demo-{name}") for name in ("auth.txt", "proc.txt")}
    if set(paths) - ours:
        raise DecadesError(f"{settings.home} holds logs of your own, which the demo must not touch. {ELSEWHERE}")
    deployment.down(settings)
    for name in ("postgres", "airflow", "inbox", "demo"):
        shutil.rmtree(settings.home / name, ignore_errors=True)
    if (file := settings.home / "decades.toml").exists() and file.read_text() == SETTINGS:
        file.unlink()


def run(settings: Settings, *, leave_last_day: bool, show: Callable[[str], object]) -> pd.DataFrame:
    """Returns, for each test day, how many of the intruder's tuples there were and where they ranked."""
    day_one = settings.logs.lanl_day_one
    first, last = day_one + timedelta(TRAIN_DAYS), day_one + timedelta(TRAIN_DAYS + TEST_DAYS - 1)
    show("Starting Postgres and Airflow")
    api, store, attack = deployment.up(settings).api(), Store(settings), _attack(settings)
    show(f"Ingesting, validating and training on {TRAIN_DAYS} days")
    run_id = api.trigger(TRAIN, {"from": str(day_one), "to": str(first - timedelta(1))})
    while (state := api.state(TRAIN, run_id)) != "success":
        _go_on(settings, TRAIN, [state])
    log.info("Trained. Backfilling %s to %s.", first, last)
    api.backfill(settings, first, last, at_once=10)
    found = []
    for offset in range(TEST_DAYS):
        day = first + timedelta(offset)
        show(f"Scoring {day}")
        rows = _published(api, store, settings, first, day)
        caught = [row for row in rows if (row.account, row.source, row.destination) in attack.get(day, ())]
        found.append({"day": day, "attack": len(attack.get(day, ())), "ranks": [row.rank for row in caught]})
        if day == last and leave_last_day:
            return pd.DataFrame(found)
        with store.transaction() as db:
            db.act_as(REVIEWER)
            verdicts.mark(db, [row.id for row in caught], "malicious")
            verdicts.mark(db, [row.id for row in rows if row not in caught], "benign")
        log.info("%s: the %s marked %d of %d rows malicious.", day, REVIEWER, len(caught), len(rows))
    show(f"Retraining on {last}")
    while set(states := _states(api, settings, first, last)) != {"success"}:
        _go_on(settings, DAILY, states)
    return pd.DataFrame(found)


def _published(api: Api, store: Store, settings: Settings, first: date, day: date) -> list[Row]:
    while True:
        with store.transaction() as db:
            if (state := days.get(db, day)) and state.published_at:
                return verdicts.rows(db, day)
        _go_on(settings, DAILY, _states(api, settings, first, day))


def _states(api: Api, settings: Settings, first: date, last: date) -> list[str]:
    return [run["state"] for run in api.daily_runs(settings, first, last).values()]


def _go_on(settings: Settings, dag: str, states: list[str]) -> None:
    if "failed" in states:
        raise DecadesError(
            f"A run of {dag} failed. See `decades status`, and the logs in {settings.home}/airflow/logs."
        )
    time.sleep(1)


def _attack(settings: Settings) -> dict[date, set[tuple[str, str, str]]]:
    attack: dict[date, set[tuple[str, str, str]]] = {}
    for line in (_folder(settings) / "redteam.txt").read_text().splitlines():
        seconds, user, source, destination = line.split(",")
        day = settings.logs.lanl_day_one + timedelta(int(seconds) // 86_400)
        attack.setdefault(day, set()).add((user, source, destination))
    return attack


def _folder(settings: Settings) -> Path:
    return settings.home / "demo"
