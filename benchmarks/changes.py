"""Many versions of one day at another simulator's firm, each taken through the daily workflow.

python -m benchmarks.changes DATA     with the folders changes and situations

Each folder holds decades.toml, the history to train on, and a file for each version.
"""

import shutil
import sys
from collections.abc import Iterable, Iterator
from datetime import date
from pathlib import Path
from typing import NamedTuple

from benchmarks.support import datasets, measuring
from decades.store.db import Db, Row
from decades.store.state import days
from decades.workflow import ingestion, whole_day
from decades.workflow.maintenance import forgetting
from decades.workflow.training import first_model

CHANGES_FROM, SITUATIONS_FROM = date(2025, 10, 1), date(2025, 9, 8)
LAST, DAY = date(2025, 10, 21), date(2025, 10, 22)
# The values below are SQL conditions that select an attack's or a storm's review rows.
PLANTED = {
    "u07 at hr-db": "account = 'u07@corp' AND source = 'ws41' AND destination = 'hr-db'",
    "zq.exe": "process ~ 'zq.exe'",
}
SIGN_IN = {"u29 from abroad": "account = 'u29@corp' AND source = '203.0.113.66'"}
HARMLESS = ("ordinary", "renamed", "new_laptops", "first_scan", "farm_opens", "forged_names", "dead_clock")
ATTACKS = {
    **dict.fromkeys(["sweep_5", "sweep_30", "sweep_2000"], "destination LIKE 'zz%%'"),
    **dict.fromkeys(["tools_5", "tools_40"], r"process LIKE 'c:\\zz%%'"),
    "fleet_program": "process ~ 'zzlock'",
    "made_up_names": "source LIKE 'zz%%'",
}
WITH_SIGN_INS = ("sign_ins", "web_proxy", "new_browser")
SITUATIONS = {
    "ordinary": "false",
    "silent": "false",
    "stranger": "account = 'support2@corp'",
    "dormant": "account = 'u13@corp'",
    "guessed": "account = 'u22@corp' AND first_at < day + time '03:00'",
    "internet": "event_type = 'failed_logon' AND source ~ '^198'",
    "update": "process ~ 'setup'",
    "stale": "event_type = 'failed_logon' AND account = 'svc-backup@corp'",
}
INCIDENTS = "SELECT DISTINCT incident FROM review WHERE listed AND {} ORDER BY 1"
FIRST_INCIDENT = """
    SELECT incidents.* FROM incidents JOIN review USING (day) WHERE number = incident AND {} ORDER BY number LIMIT 1"""


class Outcome(NamedTuple):
    told: list[Row]
    """The incidents of high or medium severity."""
    attacks: dict[str, Row | None]
    """Each attack's first incident."""
    warnings: list[days.Check]


def ranked(folder: Path, history: str, first: date, versions: Iterable[str]) -> Iterator[tuple[str, Db]]:
    """Train on the history. Then rank each version of the day in turn, and forget it again."""
    with measuring.deployment((folder / "decades.toml").read_text()) as (store, settings):
        shutil.copy(folder / f"{history}.csv.gz", settings.home / "inbox")
        ingestion.ingest_range(store, settings, first, LAST)
        first_model.train(store, settings, first, LAST)
        for version in versions:
            file = Path(shutil.copy(folder / f"{version}.csv.gz", settings.home / "inbox"))
            whole_day.run(store, settings, DAY)
            with store.transaction() as db:
                yield version, db
            forgetting.forget(store, settings, [str(file)], "benchmark", for_real=True)
            file.unlink()


def run(folder: Path) -> Iterator[tuple[str, Outcome]]:
    """Rank the versions in the folder `changes`."""
    histories = (
        ("history", [*HARMLESS, *ATTACKS], PLANTED),
        ("history_with_sign_ins", WITH_SIGN_INS, PLANTED | SIGN_IN),
    )
    for history, versions, planted in histories:
        for version, db in ranked(folder, history, CHANGES_FROM, versions):
            wanted = planted | ({"its own": ATTACKS[version]} if version in ATTACKS else {})
            told = db.rows("SELECT * FROM incidents WHERE severity <> 'low' ORDER BY number")
            attacks = {name: db.row(FIRST_INCIDENT.format(rows)) for name, rows in wanted.items()}
            yield version, Outcome(told, attacks, days.problem_checks(db, DAY, DAY))


def print_changes(folder: Path) -> None:
    table = {}
    for version, outcome in run(folder):
        cells = {"told": str(len(outcome.told))} | dict.fromkeys([*PLANTED, *SIGN_IN, "its own"], "")
        for name, incident in outcome.attacks.items():
            cells[name] = f"{incident.number}, {incident.severity}" if incident else "unlisted"
        table[version] = cells
    datasets.print_table("Version", table)


def print_situations(folder: Path) -> None:
    """Print the numbers of the incidents that hold each version's attacks or storm."""
    table = {}
    for version, db in ranked(folder, "history", SITUATIONS_FROM, SITUATIONS):
        wanted = PLANTED | {"its own": SITUATIONS[version]}
        table[version] = {name: ", ".join(map(str, db.column(INCIDENTS.format(rows)))) for name, rows in wanted.items()}
    datasets.print_table("Incidents", table)


if __name__ == "__main__":
    print_changes(Path(sys.argv[1], "changes"))
    print_situations(Path(sys.argv[1], "situations"))
