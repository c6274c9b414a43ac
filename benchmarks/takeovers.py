"""The office with a cloud and Linux, and with only its controllers' logs, through the daily workflow.

python -m benchmarks.takeovers [USERS] [SEED...]

Nothing is marked. Each day is signed off as it is, so the attacks are learned.
"""

import sys

import pandas as pd

from benchmarks import worlds
from benchmarks.measuring import day
from benchmarks.office import USERS
from benchmarks.severity import unmarked_week
from decades.evaluation.simulators.office.journal import SignIn
from decades.evaluation.simulators.office.simulation import CONTROLLERS, HYBRID, Office

FIRST = 5
WEEK = range(9, 16)


def run(scenario: str, users: int, seed: int) -> pd.DataFrame:
    """The listed rows with their `attack` or their benign `cause`, and the other tuples that have one."""
    office = Office(users, WEEK[-1], scenario, seed)
    causes = [
        (day(number), f"{one.account}@corp", one.place.address, one.cause)
        for number in WEEK
        for one in office.events(number)
        if isinstance(one, SignIn) and one.cause
    ]
    benign = pd.DataFrame(causes, columns=["day", "user", "source", "cause"]).drop_duplicates()
    return unmarked_week(office).merge(benign.astype({"day": object}), how="outer", on=["day", "user", "source"])


def figures(rows: pd.DataFrame) -> dict[str, str]:
    found = {}
    for attack, own in rows.dropna(subset="attack").groupby("attack"):
        by_day = own.groupby("day").incident.min()
        found[str(attack)] = ", ".join(f"{one:.0f}" for one in by_day)
        if "takeover" in str(attack):
            listed = own.dropna(subset="incident")
            is_one_case = listed.case_id.notna().all() and listed.case_id.nunique() == 1
            found[str(attack)] += f"; {'one case' if is_one_case else 'not one case'}"
    leading = rows[(rows.incident <= FIRST) & rows.leads.eq(True)]
    for cause, own in rows.dropna(subset="cause").groupby("cause"):
        days = len(own.drop_duplicates(["day", "user"]))
        found[f"{cause}, in the first {FIRST}"] = f"{(leading.cause == cause).sum()} of {days:,} days"
    return found


if __name__ == "__main__":
    users, seeds = int(sys.argv[1]) if sys.argv[1:] else USERS, list(map(int, sys.argv[2:])) or worlds.REPORTED_SEEDS
    for scenario in (HYBRID, CONTROLLERS):
        table = {f"Seed {seed}": figures(run(scenario, users, seed)) for seed in seeds}
        worlds.print_table(f"{scenario}: first incident on each day", table)
