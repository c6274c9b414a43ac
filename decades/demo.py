"""The demo: a simulated office with an intruder, whose logs go in real formats through the real scheduler."""

import csv
import logging
import re
import shutil
import time
from collections.abc import Callable
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from decades.errors import DecadesError
from decades.evaluation.simulators.office import simulation
from decades.events import span
from decades.local import deployment, machine
from decades.local.api import DAILY, TRAIN, Api
from decades.rules.rule import Level
from decades.settings import Settings
from decades.store.db import Db, Store
from decades.store.logs import files
from decades.store.queries import browsing, log_statistics, rule_matches
from decades.store.queries.enums import Verdict
from decades.store.queries.review_types import Incident, ReviewRow
from decades.store.queries.rule_matches import StoredMatch
from decades.store.review import verdicts
from decades.store.state import days

log = logging.getLogger(__name__)

USERS = 200
TRAIN_DAYS = 12
"""The attack then starts on a Monday, so that no run is spent on a weekend in its middle."""
TEST_DAYS = 5
REVIEWER = "stand-in reviewer (simulator labels)"
USE_OWN_HOME = "Give the demo a home of its own: DECADES_HOME=~/decades-demo decades demo"
SETTINGS = """# Written by `decades demo`.
logs.settle_seconds = 0
names.default_domain = "corp"
airflow.poll_seconds = 1
"""
# auth.txt and proc.txt are from the demo of 0.1.0, whose homes can still be cleared.
_OUR_FILE = re.compile(rf"demo-(auth\.txt|proc\.txt|[\d-]{{11}}({'|'.join(map(re.escape, simulation.ENDINGS))}))")

Labels = dict[tuple[str, ...], str]
"""The intruder's tuples of one day, each with the name of its step in the attack."""


class Outcome(NamedTuple):
    day: date
    events: int
    incidents: list[Incident]
    steps: dict[str, Incident | None]
    """The intruder's steps, each with the first incident that holds one of its rows."""


class Contrast(NamedTuple):
    """Two matches of one rule."""

    told: StoredMatch
    quieted: StoredMatch
    days: int
    """On how many earlier days the quieted one's tuple matched in the same way."""


def prepare(settings: Settings) -> None:
    """Write the demo's logs and settings into a home that is new, or holds nothing but an earlier demo."""
    if settings.outputs:
        raise DecadesError(f"The settings name outputs, which must not hear of the demo. {USE_OWN_HOME}")
    remove(settings)
    folder = machine.private_folder(settings.home / "demo")
    log.info(
        "Simulating an office of %d people for %d days, as event XML, Winlogbeat's JSON and syslog. It has typos, "
        "stale passwords, changing addresses, guessing from the internet, scripts, a help desk, a nightly job that "
        "looks like an attack, a patch day and a new file server, and in its last %d days an intruder.",
        *(USERS, TRAIN_DAYS + TEST_DAYS, TEST_DAYS),
    )
    office = simulation.Office(USERS, TRAIN_DAYS + TEST_DAYS, simulation.DEMO, seed=0, attack_day=TRAIN_DAYS + 1)
    office.write(folder)
    inbox = machine.private_folder(settings.home / "inbox")
    for path in simulation.files_in(folder):
        if path.name not in (simulation.TRUTH, simulation.LABELS):
            path.rename(inbox / f"demo-{path.name}")
    if not (settings.home / "decades.toml").exists():
        machine.write_private(settings.home / "decades.toml", SETTINGS)


def occupies_home(settings: Settings) -> bool:
    """Tell whether the home's inbox holds files of the demo."""
    return any(_is_ours(settings, path) for path in (settings.home / "inbox").glob("*"))


def remove(settings: Settings) -> None:
    """Stop the demo and delete its data. Refuse if the home holds or names any logs or database of the user's."""
    if settings.database_url or settings.logs.pattern or settings.logs.inbox != "inbox":
        raise DecadesError(
            f"The settings name a database or logs of your own, which the demo must not touch. {USE_OWN_HOME}"
        )
    paths = list((settings.home / "inbox").glob("*"))
    if settings.embedded_url_file.parent.exists():
        with deployment.database(settings) as store, store.transaction() as db:
            paths += map(Path, files.paths(db))
    if not all(_is_ours(settings, path) for path in paths):
        raise DecadesError(f"{settings.home} holds logs of your own, which the demo must not touch. {USE_OWN_HOME}")
    deployment.down(settings)
    for name in ("postgres", "airflow", "inbox", "demo"):
        shutil.rmtree(settings.home / name, ignore_errors=True)
    if (file := settings.home / "decades.toml").exists() and file.read_text() == SETTINGS:
        file.unlink()


def run(settings: Settings, *, leave_last_day: bool, show: Callable[[str], object]) -> list[Outcome]:
    """Train, then score and review each test day. The labels are used only after a day is ranked."""
    attack = _read_labels(settings)
    day_one, first, last = settings.day_of(simulation.DAY_ONE), min(attack), max(attack)
    show("Starting Postgres and Airflow")
    api, store = deployment.up(settings).api(), Store(settings)
    show(f"Ingesting, validating and training on {(first - day_one).days} days")
    run_id = api.trigger(TRAIN, {"from": str(day_one), "to": str(first - timedelta(1))})
    while (state := api.state(TRAIN, run_id)) != "success":
        _pause_unless_failed(settings, TRAIN, [state])
    log.info("Trained. Backfilling %s to %s.", first, last)
    api.backfill(settings, first, last, at_once=10)
    for day in span(first, last):
        show(f"Scoring {day}")
        rows = _wait_for_rows(api, store, settings, first, day)
        if day < last or not leave_last_day:
            _review(store, day, rows, attack.get(day, {}))
    if not leave_last_day:
        show(f"Retraining on {last}")
        while set(states := _run_states(api, settings, first, last)) != {"success"}:
            _pause_unless_failed(settings, DAILY, states)
    with store.transaction() as db:
        return [_outcome(db, state, attack.get(state.day, {})) for state in days.between(db, first, last)]


def told_and_quieted(db: Db) -> Contrast | None:
    """Find the most severe rule that has a told match and one that habit has quieted. The labels play no part."""
    for rule in sorted(rule_matches.summaries(db), key=lambda rule: -list(Level).index(rule.level)):
        if rule.told and rule.quieted_by_habit:
            matches = rule_matches.of_rule(db, rule.id, None)
            told = next(match for match in matches if match.outcome == "told")
            quieted = next(match for match in matches if match.outcome == "quieted by habit")
            same = [match for match in matches if (match.key, match.way) == (quieted.key, quieted.way)]
            return Contrast(told, quieted, sum(match.day < quieted.day for match in same))
    return None


def _review(store: Store, day: date, rows: list[ReviewRow], labels: Labels) -> None:
    """Mark the intruder's rows malicious, and sign the day off.

    Tuples that the office had on earlier days, such as SYSTEM's cmd.exe on a server, stay unmarked: the labels
    name tuples, and do not say which of their events were the intruder's.
    """
    with store.transaction() as db:
        db.act_as(REVIEWER)
        caught = [
            row.id for row in rows if _label_key(row) in labels and not log_statistics.occurred_before(db, day, row.key)
        ]
        verdicts.mark(db, caught, Verdict.MALICIOUS)
        verdicts.sign_off(db, day)
    log.info("%s: the %s marked %d rows malicious, and signed the day off.", day, REVIEWER, len(caught))


def _outcome(db: Db, state: days.DayState, labels: Labels) -> Outcome:
    incidents = browsing.all_incidents(db, state.day)
    found = {(labels.get(_label_key(row)), row.incident) for row in verdicts.rows(db, state.day)}
    steps = {
        step: next((incident for incident in incidents if (step, incident.number) in found), None)
        for step in labels.values()
    }
    return Outcome(state.day, state.events, incidents, steps)


def _wait_for_rows(api: Api, store: Store, settings: Settings, first: date, day: date) -> list[ReviewRow]:
    while True:
        with store.transaction() as db:
            if (state := days.get(db, day)) and state.published_at:
                return verdicts.rows(db, day)
        _pause_unless_failed(settings, DAILY, _run_states(api, settings, first, day))


def _run_states(api: Api, settings: Settings, first: date, last: date) -> list[str]:
    return [run["state"] for run in api.daily_runs(settings, first, last).values()]


def _pause_unless_failed(settings: Settings, dag: str, states: list[str]) -> None:
    if "failed" in states:
        logs = f"{settings.home}/airflow/logs"
        raise DecadesError(f"A run of {dag} failed. See `decades status`, and the logs in {logs}.")
    time.sleep(1)


def _read_labels(settings: Settings) -> dict[date, Labels]:
    attack: dict[date, Labels] = {}
    with (settings.home / "demo" / simulation.TRUTH).open(newline="", encoding="utf-8") as file:
        for row in csv.DictReader(file):
            names = tuple(row[name] for name in simulation.NAMES)
            attack.setdefault(settings.day_of(datetime.fromisoformat(row["time"])), {})[names] = row["attack"]
    return attack


def _label_key(row: ReviewRow) -> tuple[str, ...]:
    names = {"type": row.event_type, **row.fields}
    return tuple(names.get(name, "") for name in simulation.NAMES)


def _is_ours(settings: Settings, path: Path) -> bool:
    return path.parent == settings.home / "inbox" and bool(_OUR_FILE.fullmatch(path.name))
