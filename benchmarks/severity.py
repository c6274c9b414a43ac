"""An unreviewed week in the simulated office: which incidents are high, where attacks rank, and how cases form.

python -m benchmarks.severity [USERS] [SEED...] [SCENARIO...]

Nothing is marked. Each day is signed off as it is, so the attacks are learned.
"""

import sys

import pandas as pd

from benchmarks.support import datasets, office_days
from benchmarks.support.measuring import day
from benchmarks.support.office_days import NAMED, USERS
from decades.evaluation.simulators.enterprise.activity import is_weekend
from decades.evaluation.simulators.office.journal import SignIn
from decades.evaluation.simulators.office.simulation import (
    ACTIONS,
    CAMPAIGN,
    CHANGES,
    CONTROLLERS,
    DEMO,
    EVERYDAY,
    HARMLESS_ACTIONS,
    HYBRID,
    LOUD,
    NAMES,
    NO_ATTACK,
    Office,
)
from decades.store.review import verdicts
from decades.workflow import whole_day

WEEK = range(9, 16)
FIRST = 5
LISTED = f"""
    SELECT day, rank, key = lead_key AS leads, incident, incidents.id, severity, case_id, {NAMED}
    FROM review JOIN incidents USING (day) WHERE number = incident"""


def run(scenario: str, users: int, seed: int) -> pd.DataFrame:
    """Return the listed rows with their `attack` or benign `cause`, and the unlisted tuples that have either."""
    office = Office(users, WEEK[-1], scenario, seed)
    with office_days.trained(office) as (store, settings, attacks):
        for when in map(day, WEEK):
            whole_day.run(store, settings, when)
            with store.transaction() as db:
                verdicts.sign_off(db, when)
        with store.transaction() as db:
            rows = pd.DataFrame(db.rows(LISTED)).fillna(dict.fromkeys(NAMES, ""))
    rows = rows.merge(attacks, how="outer", on=["day", *NAMES]) if len(attacks) else rows.assign(attack=None)
    if scenario == HYBRID:
        rows = rows.merge(benign_causes(office), how="outer", on=["day", "user", "source"])
    return rows.assign(scenario=scenario, seed=seed)


def benign_causes(office: Office) -> pd.DataFrame:
    """List the harmless sign-ins that look odd, such as a traveller's."""
    causes = [
        (day(number), f"{event.account}@corp", event.place.address, event.cause)
        for number in WEEK
        for event in office.events(number)
        if isinstance(event, SignIn) and event.cause
    ]
    return pd.DataFrame(causes, columns=["day", "user", "source", "cause"]).drop_duplicates().astype({"day": object})


def loud_attacks(rows: pd.DataFrame) -> dict[str, str]:
    """Give each attack's first incident, with its severity."""
    first = rows.dropna(subset="attack").sort_values("incident").drop_duplicates("attack").sort_values("attack")
    return {
        row.attack: f"{row.incident:.0f}, {row.severity}" if pd.notna(row.incident) else "not listed"
        for row in first.itertuples()
    }


def told(rows: pd.DataFrame) -> pd.Series:
    """Count each day's incidents of high or medium severity."""
    incidents = rows[rows.severity.isin(["high", "medium"])].drop_duplicates("id")
    return incidents.groupby("day").size().reindex([day(number) for number in WEEK], fill_value=0)


def harmless_changes(rows: pd.DataFrame) -> dict[str, str]:
    counts = told(rows)
    return {f"{when:%a}": str(count) for when, count in counts.items()} | {"mean": f"{counts.mean():.1f}"}


def actions(rows: pd.DataFrame) -> dict[str, str]:
    """Give each attack's first incident, and the mean number of high and medium ones on the days without an attack."""
    quiet = told(rows).drop(rows.dropna(subset="attack").day.unique())
    working = quiet.drop([day(number) for number in WEEK if is_weekend(number)])
    means = {"told on a day without an attack": quiet.mean(), "on such a working day": working.mean()}
    return loud_attacks(rows) | {name: f"{mean:.1f}" for name, mean in means.items()}


def takeovers(rows: pd.DataFrame) -> dict[str, str]:
    """Give each attack's first incident on each of its days, and count the benign causes that lead one of the first."""
    cells = {}
    for attack, own in rows.dropna(subset="attack").groupby("attack"):
        cells[str(attack)] = ", ".join(f"{number:.0f}" for number in own.groupby("day").incident.min())
        if "takeover" in str(attack):
            listed = own.dropna(subset="incident")
            is_one_case = listed.case_id.notna().all() and listed.case_id.nunique() == 1
            cells[str(attack)] += f"; {'one case' if is_one_case else 'not one case'}"
    if "cause" in rows:
        leading = rows[(rows.incident <= FIRST) & rows.leads.eq(True)]
        for cause, own in rows.dropna(subset="cause").groupby("cause"):
            days = len(own.drop_duplicates(["day", "user"]))
            cells[f"{cause}, in the first {FIRST}"] = f"{(leading.cause == cause).sum()} of {days:,} days"
    return cells


def severities(rows: pd.DataFrame) -> dict[str, object]:
    """Count high incidents and cases over all seeds."""
    days = rows.groupby(["seed", "day"])
    counts = pd.DataFrame(
        {
            level: rows.id.where(rows.severity == level).groupby([rows.seed, rows.day]).nunique()
            for level in ("high", "medium")
        }
    )
    quiet = counts[days.attack.count() == 0]
    attacks = rows.dropna(subset="attack").sort_values("rank")
    is_high = (attacks.severity == "high").groupby([attacks.seed, attacks.day, attacks.attack]).any()
    on_its_day = is_high.groupby(["seed", "day"]).any()
    cases = attacks.drop_duplicates(["seed", "day"]).groupby("seed").case_id
    is_one_case = (cases.count() == cases.size()) & (cases.nunique() == 1)
    in_the_case = rows.merge(attacks[["seed", "case_id"]].dropna().drop_duplicates())
    holds_the_attack = in_the_case.attack.notna().groupby([in_the_case.seed, in_the_case.id]).any()
    share = f"{holds_the_attack.sum()} of {len(holds_the_attack)}, {holds_the_attack.groupby('seed').mean().min():.0%}"
    return {
        "days without an attack": len(quiet),
        "their high incidents, mean and most": f"{quiet.high.mean():.1f}, {quiet.high.max()}",
        "their medium ones": f"{quiet.medium.mean():.1f}, {quiet.medium.max()}",
        "attack days with the attack high": f"{on_its_day.sum()} of {len(on_its_day)}",
        "single attacks that are high": f"{is_high.sum()} of {len(is_high)}",
        "weeks whose attack is one case": f"{is_one_case.sum()} of {len(is_one_case)}",
        "their cases' incidents that hold the attack, and in the worst week": share,
    }


def print_severities(weeks: dict[str, pd.DataFrame]) -> None:
    datasets.print_table("Scenario", {scenario: severities(rows) for scenario, rows in weeks.items()})
    attacks = pd.concat(weeks.values()).dropna(subset="attack").sort_values("rank")
    levels = attacks.groupby(["scenario", "seed", "day", "attack"]).severity.agg(lambda column: set(column.dropna()))
    print("Attacks that were not high:", levels[["high" not in own for own in levels]].to_string(), sep="\n")


BY_SEED = {LOUD: loud_attacks, CHANGES: harmless_changes, HYBRID: takeovers, CONTROLLERS: takeovers}
BY_SEED |= {ACTIONS: actions, HARMLESS_ACTIONS: harmless_changes, DEMO: loud_attacks}
"""These scenarios get a table each, with a line for each seed. The others share the table of severities."""

if __name__ == "__main__":
    numbers = [int(argument) for argument in sys.argv[1:] if argument.isdigit()]
    users, seeds = numbers[0] if numbers else USERS, numbers[1:] or datasets.REPORTED_SEEDS
    pooled = {}
    for scenario in [name for name in sys.argv[1:] if not name.isdigit()] or (EVERYDAY, CAMPAIGN, NO_ATTACK):
        runs = {f"Seed {seed}": run(scenario, users, seed) for seed in seeds}
        if scenario in BY_SEED:
            datasets.print_table(scenario, {name: BY_SEED[scenario](rows) for name, rows in runs.items()})
        else:
            pooled[scenario] = pd.concat(runs.values(), ignore_index=True)
    if pooled:
        print_severities(pooled)
