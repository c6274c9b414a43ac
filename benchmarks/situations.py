"""A firm's day in eight versions, each through the daily workflow: where its attacks and its storm end up.

python -m benchmarks.situations FOLDER     with decades.toml, history.csv.gz, and a file for each version
"""

import shutil
import sys
from collections.abc import Iterable, Iterator
from datetime import date
from pathlib import Path

from benchmarks import measuring, worlds
from decades.store.db import Db
from decades.workflow import ingestion, whole_day
from decades.workflow.maintenance import forgetting
from decades.workflow.training import first_model

FIRST, LAST, DAY = date(2025, 9, 8), date(2025, 10, 21), date(2025, 10, 22)
PLANTED = {
    "u07 at hr-db": "account = 'u07@corp' AND source = 'ws41' AND destination = 'hr-db'",
    "zq.exe": "process ~ 'zq.exe'",
}
ATTACKS = {
    "ordinary": "false",
    "silent": "false",
    "stranger": "account = 'support2@corp'",
    "dormant": "account = 'u13@corp'",
    "guessed": "account = 'u22@corp' AND first_at < day + time '03:00'",
}
STORMS = {
    "internet": "event_type = 'failed_logon' AND source ~ '^198'",
    "update": "process ~ 'setup'",
    "stale": "event_type = 'failed_logon' AND account = 'svc-backup@corp'",
}


def ranked(folder: Path, history: str, first: date, versions: Iterable[str]) -> Iterator[tuple[str, Db]]:
    """Train on the history. Then rank each version of the day in turn, and forget it again."""
    with measuring.deployment((folder / "decades.toml").read_text()) as (store, settings):
        shutil.copy(folder / f"{history}.csv.gz", settings.home / "inbox")
        ingestion.take_in(store, settings, first, LAST)
        first_model.train(store, settings, first, LAST)
        for version in versions:
            file = Path(shutil.copy(folder / f"{version}.csv.gz", settings.home / "inbox"))
            whole_day.run(store, settings, DAY)
            with store.transaction() as db:
                yield version, db
            forgetting.forget(store, settings, [str(file)], "benchmark", for_real=True)
            file.unlink()


def run(folder: Path) -> dict[str, dict[str, list[int]]]:
    """By version and then by what happens in it, the incidents that hold its rows."""
    statement, own = "SELECT DISTINCT incident FROM review WHERE listed AND {} ORDER BY 1", ATTACKS | STORMS
    return {
        version: {
            name: db.column(statement.format(rows)) for name, rows in (PLANTED | {"its own": own[version]}).items()
        }
        for version, db in ranked(folder, "history", FIRST, own)
    }


if __name__ == "__main__":
    found = run(Path(sys.argv[1]))
    cells = {day: {name: ", ".join(map(str, some)) for name, some in one.items()} for day, one in found.items()}
    worlds.print_table("Incidents", cells)
