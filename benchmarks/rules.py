"""The graft through the daily workflow: the model alone, rules alone, and both.

python -m benchmarks.rules FOLDER RULES [SEED...]     with the FOLDER of benchmarks.commands, and SigmaHQ's RULES

Nothing is marked. Each day is signed off as it is, so the attacks are learned.
"""

import json
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from pathlib import Path

import pandas as pd

from benchmarks import commands
from benchmarks.commands import FIRST, TEST_DAYS, TRAINING_DAYS, Start
from benchmarks.support import datasets, measuring
from decades.rules import catalog
from decades.rules.matching.matcher import Matcher
from decades.rules.rule import Level, LogSource
from decades.settings.sections import SigmaSettings
from decades.store.review import verdicts
from decades.store.state.days import Decision
from decades.workflow import ingestion, validation, whole_day
from decades.workflow.training import first_model

ROWS = """
    SELECT s.day, split_part(t.entities[2], '@', 1) AS account, t.entities[3] AS process, s.rank, i.id AS incident,
        coalesce(severity IN ('high', 'medium'), false) AS is_told
    FROM scores s JOIN tuples t USING (day, key) LEFT JOIN review r USING (day, key)
    LEFT JOIN incidents i ON (i.day, number) = (s.day, member_of)
    WHERE t.event_type = 'process'"""
PROCESS_STARTS = LogSource("windows", "process_creation")


def ranked(days: dict[date, list[Start]], sigma: SigmaSettings, seed: int) -> pd.DataFrame:
    """Train on the first days, run the others, and return their rows."""
    dates = sorted(days)
    with measuring.deployment() as (store, settings):
        settings = settings.with_model(seed=seed).model_copy(update={"sigma": sigma})
        (inbox := settings.home / "inbox").mkdir(exist_ok=True)
        for day, starts in days.items():
            (inbox / f"{day}.jsonl").write_text("".join(json.dumps(start) + "\n" for start in starts))
        ingestion.ingest_range(store, settings, dates[0], dates[-1])
        for day in dates:
            validation.decide(store, day, day, Decision.ACCEPTED, "One machine's volume varies much.", "benchmark")
        first_model.train(store, settings, dates[0], dates[TRAINING_DAYS - 1])
        for day in dates[TRAINING_DAYS:]:
            whole_day.run(store, settings, day)
            with store.transaction() as db:
                verdicts.sign_off(db, day)
        with store.transaction() as db:
            return pd.DataFrame(db.rows(ROWS))


def outcomes(
    days: dict[date, list[Start]], attacks: Sequence[Start], sigma: SigmaSettings, seed: int
) -> Iterator[dict[str, bool]]:
    """Yield for each grafted recording whether each measure has caught it."""
    test = sorted(days)[TRAINING_DAYS:]
    moved = dict(zip(test, commands.grafted([days[day] for day in test], attacks, seed), strict=True))
    added = {day: [start for recording in recordings for start in recording] for day, recordings in moved.items()}
    every = ranked({day: starts + added.get(day, []) for day, starts in days.items()}, sigma, seed)
    for day, recordings in moved.items():
        rows = every[every.day == day].set_index(["account", "process"])
        others = rows[~rows.index.isin(list(map(commands.row_of, added[day])))]
        for recording in recordings:
            own = rows[rows.index.isin(list(map(commands.row_of, recording)))]
            yield {
                "caught": (others["rank"] < own["rank"].min()).sum() < FIRST,
                "first": not (others["rank"] < own["rank"].min()).any(),
                "told": own.is_told.any(),
            }


def measure(
    days: dict[date, list[Start]], attacks: Sequence[Start], sigma: SigmaSettings, seeds: Sequence[int]
) -> dict[str, str]:
    found = pd.DataFrame([outcome for seed in seeds for outcome in outcomes(days, attacks, sigma, seed)])
    ordinary = ranked(days, sigma, seeds[0])
    told = ordinary.incident.where(ordinary.is_told).groupby(ordinary.day).nunique()
    return found.mean().map("{:.2f}".format).to_dict() | {"told on ordinary days": ", ".join(map(str, told))}


def by_rules_alone(
    ordinary: Sequence[list[Start]], attacks: Sequence[Start], matcher: Matcher, least: Level
) -> dict[str, str]:
    """Take every match of at least a level for an alert, as a SIEM does. A rule's matches on one day count once."""
    levels = list(Level)[list(Level).index(least) :]

    def alerts(starts: Iterable[Start]) -> set[str]:
        return {rule.id for start in starts for rule in matcher.match(start) if rule.level in levels}

    recordings = defaultdict(list)
    for start in attacks:
        recordings[start["recording"]].append(start)
    share = sum(bool(alerts(starts)) for starts in recordings.values()) / len(recordings)
    a_day = ", ".join(str(len(alerts(starts))) for starts in ordinary)
    return {f"told, of all {len(recordings)}": f"{share:.2f}", "told on ordinary days": a_day}


if __name__ == "__main__":
    folder, public = Path(sys.argv[1]), Path(sys.argv[2]).absolute()
    seeds = list(map(int, sys.argv[3:])) or datasets.REPORTED_SEEDS
    by_day = defaultdict(list)
    for start in commands.read(folder / "ordinary.jsonl.gz"):
        by_day[commands.time_of(start).date()].append(start)
    days = {day: by_day[day] for day in sorted(by_day)[: TRAINING_DAYS + TEST_DAYS]}
    attacks = commands.read(folder / "attacks.jsonl.gz")
    test_days = list(days.values())[TRAINING_DAYS:]
    alone = {
        f"{name}, from {least}": by_rules_alone(
            test_days, attacks, catalog.of_paths([path]).matcher(PROCESS_STARTS), least
        )
        for name, path in {"starter": catalog.STARTER, "public": public}.items()
        for least in (Level.HIGH, Level.MEDIUM)
    }
    datasets.print_table("Rules alone", alone)
    choices = {
        "the model alone": SigmaSettings(starter=False),
        "with the starter rules": SigmaSettings(),
        "with the public rules too": SigmaSettings(rules=[public]),
    }
    datasets.print_table("Rules", {name: measure(days, attacks, sigma, seeds) for name, sigma in choices.items()})
