"""A firm's day on which much happens at once, in each of its versions, through the daily workflow.

python -m benchmarks.changes FOLDER     with decades.toml, the two histories, and a file for each version
"""

import sys
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import NamedTuple

from benchmarks import situations, worlds
from decades.store.db import Row
from decades.store.state import days

FIRST = date(2025, 10, 1)
PLANTED = situations.PLANTED
SIGN_IN = {"u29 from abroad": "account = 'u29@corp' AND source = '203.0.113.66'"}
HARMLESS = ("ordinary", "renamed", "new_laptops", "first_scan", "farm_opens", "forged_names", "dead_clock")
ATTACKS = {
    **dict.fromkeys(["sweep_5", "sweep_30", "sweep_2000"], "destination LIKE 'zz%%'"),
    **dict.fromkeys(["tools_5", "tools_40"], r"process LIKE 'c:\\zz%%'"),
    "fleet_program": "process ~ 'zzlock'",
    "made_up_names": "source LIKE 'zz%%'",
}
WITH_SIGN_INS = ("sign_ins", "web_proxy", "new_browser")
FIRST_INCIDENT = """
    SELECT incidents.* FROM incidents JOIN review USING (day) WHERE number = incident AND {} ORDER BY number LIMIT 1"""


class Outcome(NamedTuple):
    told: list[Row]
    attacks: dict[str, Row | None]
    """The first incident of each."""
    warnings: list[Row]


def run(folder: Path) -> Iterator[tuple[str, Outcome]]:
    histories = (
        ("history", [*HARMLESS, *ATTACKS], PLANTED),
        ("history_with_sign_ins", WITH_SIGN_INS, PLANTED | SIGN_IN),
    )
    for history, versions, planted in histories:
        for version, db in situations.ranked(folder, history, FIRST, versions):
            wanted = planted | ({"its own": ATTACKS[version]} if version in ATTACKS else {})
            told = db.rows("SELECT * FROM incidents WHERE severity <> 'low' ORDER BY number")
            attacks = {name: db.row(FIRST_INCIDENT.format(rows)) for name, rows in wanted.items()}
            yield version, Outcome(told, attacks, days.findings(db, situations.DAY, situations.DAY))


if __name__ == "__main__":
    table = {}
    for version, found in run(Path(sys.argv[1])):
        places = {name: f"{one.number}, {one.severity}" if one else "unlisted" for name, one in found.attacks.items()}
        table[version] = {"told": len(found.told)} | dict.fromkeys([*PLANTED, *SIGN_IN, "its own"], "") | places
    worlds.print_table("Version", table)
