"""Simulated weeks through the daily workflow: how many incidents are high, and whether an attack is one case.

python -m benchmarks.severity [USERS] [SEED...] [SCENARIO...]

Nothing is marked. Each day is signed off as it is, so the attacks are learned.
"""

import sys

import pandas as pd

from benchmarks import measuring, worlds
from benchmarks.measuring import day
from benchmarks.office import NAMES, USERS
from decades.evaluation.simulators.office.simulation import LABELS, SCENARIOS, TRUTH, Office
from decades.store.review import verdicts
from decades.workflow import ingestion, whole_day
from decades.workflow.training import first_model

WEEK = [day(number) for number in range(9, 16)]
LISTED = """
    SELECT day, rank, key = lead_key AS leads, incident, incidents.id, severity, case_id, event_type AS type,
        account AS user, source, destination, host, process
    FROM review JOIN incidents USING (day) WHERE number = incident"""


def run(scenario: str, users: int, seed: int) -> pd.DataFrame:
    return unmarked_week(Office(users, 15, scenario, seed)).assign(scenario=scenario, seed=seed)


def unmarked_week(office: Office) -> pd.DataFrame:
    """The listed rows, with their `attack`, and the attacks' other tuples."""
    with measuring.deployment() as (store, settings):
        office.write(inbox := settings.home / "inbox")
        truth = pd.read_csv(inbox / TRUTH, dtype="str").fillna("")
        for name in (TRUTH, LABELS):
            (inbox / name).unlink()
        ingestion.take_in(store, settings, day(1), day(8))
        first_model.train(store, settings, day(1), day(8))
        for when in WEEK:
            whole_day.run(store, settings, when)
            with store.transaction() as db:
                verdicts.sign_off(db, when)
        with store.transaction() as db:
            listed = pd.DataFrame(db.rows(LISTED)).fillna(dict.fromkeys(NAMES, ""))
    attacks = truth.assign(day=pd.to_datetime(truth.time).dt.date).drop(columns="time").drop_duplicates()
    return listed.merge(attacks, how="outer", on=["day", *NAMES]) if len(attacks) else listed.assign(attack=None)


def figures(rows: pd.DataFrame) -> dict[str, object]:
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


if __name__ == "__main__":
    numbers = [int(one) for one in sys.argv[1:] if one.isdigit()]
    users, seeds = numbers[0] if numbers else USERS, numbers[1:] or worlds.REPORTED_SEEDS
    scenarios = [one for one in sys.argv[1:] if not one.isdigit()] or SCENARIOS
    weeks = {
        scenario: pd.concat([run(scenario, users, seed) for seed in seeds], ignore_index=True) for scenario in scenarios
    }
    worlds.print_table("Scenario", {scenario: figures(rows) for scenario, rows in weeks.items()})
    missed = pd.concat(weeks.values()).dropna(subset="attack").sort_values("rank")
    missed = missed.groupby(["scenario", "seed", "day", "attack"]).severity.agg(lambda levels: set(levels.dropna()))
    print("Attacks that were not high:", missed[["high" not in levels for levels in missed]].to_string(), sep="\n")
