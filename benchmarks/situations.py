"""A firm's day in eight versions, each through the daily workflow: where its attacks and its storm end up.

python -m benchmarks.situations FOLDER     with decades.toml, history.csv.gz, and a file for each version
"""

import shutil
import sys
from datetime import date
from pathlib import Path

from benchmarks import measuring, worlds
from decades.workflow import forgetting, learning, whole_day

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


def run(folder: Path) -> dict[str, dict[str, list[int]]]:
    """By version and then by what happens in it, the incidents that hold its rows."""
    result = {}
    with measuring.deployment((folder / "decades.toml").read_text()) as (store, settings):
        shutil.copy(folder / "history.csv.gz", settings.home / "inbox")
        whole_day.take_in(store, settings, FIRST, LAST)
        learning.train(store, settings, FIRST, LAST)
        for version, its_own in (ATTACKS | STORMS).items():
            file = Path(shutil.copy(folder / f"{version}.csv.gz", settings.home / "inbox"))
            whole_day.run(store, settings, DAY)
            with store.transaction() as db:
                statement = "SELECT DISTINCT incident FROM review WHERE listed AND {} ORDER BY 1"
                wanted = PLANTED | {"its own": its_own}
                result[version] = {name: db.column(statement.format(rows)) for name, rows in wanted.items()}
            forgetting.forget(store, settings, [str(file)], "benchmark", for_real=True)
            file.unlink()
    return result


if __name__ == "__main__":
    found = run(Path(sys.argv[1]))
    cells = {day: {name: ", ".join(map(str, some)) for name, some in one.items()} for day, one in found.items()}
    worlds.print_table("Incidents", cells)
