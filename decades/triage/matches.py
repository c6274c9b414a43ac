"""Weighs a day's matches by the site's habits and verdicts, and adds them to the scores and to the rows' causes."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from decades import hashes
from decades.events import MATCH_PREFIX, Schema, Tuples, span
from decades.model.assessment import Assessment, Assessments
from decades.model.behavior.pair_ratios import log_less_one
from decades.rules.rule import Level
from decades.settings import Settings
from decades.sources.normalizers.names import program
from decades.store.db import Db
from decades.store.review import matches
from decades.store.review.matches import StoredMatch, Weight
from decades.store.review.row_commands import RowCommand
from decades.triage import commands
from decades.triage.incidents import worth
from decades.triage.incidents.worth import Match

LOOK_BACK = timedelta(35)
"""Long enough for a weekly job to become a habit."""
DAYS_OF_COMMANDS = 10
"""For a rule that may be new to the site, the commands of this many days stand in for its matches."""
ROUTINE = -4.0
"""The score of a row that no model scores, before its matches count."""
ODD = 2.0
"""From this score on, a row is odd without its match."""
MANY_ACTORS = 5
"""From this many actors on, a new match that they share is one incident."""


class MatchedRow(NamedTuple):
    matches: list[Match]
    """One for each rule, the best first."""
    commands: list[RowCommand]
    """The commands whose matches gave points."""
    way: str
    """The id of its best match's way."""
    parent: str
    """The parent program in its best match."""


Matched = Mapping[str, MatchedRow]
"""By the tuples' keys."""


def weigh(db: Db, settings: Settings, day: date) -> Matched:
    """Give each of the day's matches its worth, and store that."""
    found = matches.of_day(db, day)
    weights = _weights(db, settings, day, found) if found else []
    matches.save_weights(db, day, weights)
    by_key = defaultdict(list)
    for stored, weight in zip(found, weights, strict=True):
        by_key[stored.key].append((_match(stored, weight), stored))
    return {key: _row(ways) for key, ways in by_key.items()}


def _weights(db: Db, settings: Settings, day: date, found: Sequence[StoredMatch]) -> list[Weight]:
    dates = span(day - LOOK_BACK, day - timedelta(1))
    places = matches.places(db, day, dates, day - timedelta(settings.review.benign_days))
    usual = {(one.way, one.key) for one in places if one.is_benign or one.days > worth.HALVING_DAYS}
    usual_in, seen_in = Counter(way for way, _ in usual), Counter(one.way for one in places if one.days)
    benign = {(one.way, one.key) for one in places if one.is_benign}
    days_here = Counter({(one.way, one.key): one.days for one in places})
    mild = [one for one in found if one.level not in worth.SEVERE_LEVELS and (one.way, one.key) not in usual]
    days, varied = days_here | _days_of_commands(db, dates, mild), _days_of_new_ways(db, dates, mild)
    allowed = commands.allowed(db, settings, day)

    def weight(one: StoredMatch) -> Weight:
        place = one.way, one.key
        is_benign, is_allowed = place in benign, (one.key, one.command) in allowed
        if is_benign or is_allowed:
            share = 0.0
        elif one.is_condemned:
            share = 1.0
        else:
            others = usual_in[one.way] - (place in usual)
            if one.level not in worth.SEVERE_LEVELS:  # Also count the tuples that matched only now and then.
                others = max(others, seen_in[one.way] - (days_here[place] > 0))
            share = worth.of_habit(max(days[place], varied[place]), others)
        return Weight(one.key, one.way, days[place], varied[place], is_benign, is_allowed, share)

    return list(map(weight, found))


def _days_of_commands(db: Db, dates: Sequence[date], mild: Sequence[StoredMatch]) -> Counter[tuple[str, str]]:
    """Count the days on which each match's command ran under its parent, by way and key.

    A rule that was just turned on has no matches in the past, and would make everyday commands look new. A severe rule
    gets no such credit, since it may have found what has been there all along.
    """
    if not (starts := [(one, one.command) for one in mild if one.command]):
        return Counter()
    asked = sorted({(one.key, command) for one, command in starts})
    runs = matches.earlier_runs(db, dates[-DAYS_OF_COMMANDS:], asked)
    days = {(one.key, one.command, program(one.parent)): one.days for one in sorted(runs, key=lambda one: one.days)}
    return Counter({(one.way, one.key): days.get((one.key, command, one.parent or ""), 0) for one, command in starts})


def _days_of_new_ways(db: Db, dates: Sequence[date], mild: Sequence[StoredMatch]) -> Counter[tuple[str, str]]:
    """Count the days on which each match's account matched its rule in a new way or place, by way and key.

    A deployment tool never runs the same job twice, and a help desk runs its commands on another host each time.
    """
    earlier = matches.varieties(db, dates, sorted({one.rule_id for one in mild})) if mild else []
    days = Counter({(one.rule_id, one.parent, one.account, one.target): one.days for one in earlier})
    return Counter({(one.way, one.key): days[one.rule_id, one.parent, one.account, one.target] for one in mild})


def _match(stored: StoredMatch, weight: Weight) -> Match:
    # Known bad addresses try every door, every day.
    level = Level.LOW if stored.is_indicator and stored.is_a_failure else stored.level
    return Match(
        id=stored.rule_id,
        title=stored.title,
        author=stored.author,
        level=stored.level,
        techniques=stored.techniques,
        tactics=stored.tactics,
        days=weight.days,
        is_benign=weight.is_benign,
        is_allowed=weight.is_allowed,
        worth=weight.worth,
        is_told=level in worth.SEVERE_LEVELS and weight.worth >= worth.QUIET,
        points=worth.points(level, weight.worth),
        varied_days=weight.varied_days,
    )


def _row(ways: list[tuple[Match, StoredMatch]]) -> MatchedRow:
    best = worth.best_first(match for match, _ in ways)
    stored = next(one for match, one in ways if match is best[0])
    odd = [RowCommand(one.key, one.command, match.points) for match, one in ways if one.command and match.points]
    return MatchedRow(best, odd, stored.way, stored.parent or "")


def added(
    matched: Matched, keys: "pd.Series[str]", tuples: Tuples, scored: Assessments, schema: Schema
) -> tuple[Tuples, Assessments]:
    """Add the signal `match`. Of a type that the model has not scored, only the rows with a match are left."""
    points = keys.map({key: worth.points_of_row(row.matches) for key, row in matched.items()}).dropna()
    tables, assessments = dict(tuples), dict(scored)
    for name, table in tuples.items():
        if not (has_a_match := table.index.isin(points.index)).any():
            continue
        if name not in scored:
            tables[name] = table[has_a_match]
            assessments[name] = _unscored(tables[name], len(schema[name].fields))
        assessments[name] = _raised(assessments[name], points.reindex(tables[name].index, fill_value=0).to_numpy(float))
    return tables, assessments


def _unscored(table: pd.DataFrame, fields: int) -> Assessment:
    scores = np.full(len(table), ROUTINE)
    signals = pd.DataFrame({"habit": scores})
    return Assessment(scores, np.zeros((len(table), fields - 1)), np.zeros(len(table)), signals, table)


def _raised(assessment: Assessment, points: np.ndarray) -> Assessment:
    """Add points as the model adds its signals, so that neither a usual habit nor an excuse hides them."""
    score = np.where(points > 0, log_less_one(np.logaddexp(0, assessment.score) + points), assessment.score)
    if (signals := assessment.signals) is not None:
        signals = signals.assign(habit=signals.habit + (score - assessment.score - points), **{worth.SIGNAL: points})
    return assessment._replace(score=score, signals=signals)


def with_causes(rows: pd.DataFrame, matched: Matched) -> pd.DataFrame:
    """Add the columns `match_points`, `is_told` and `shared_match`, and correct the rows' causes.

    A new match that many actors share becomes one shared change. Otherwise, a match that is told leaves the shared
    change that its row was in, and gets "" for its `shared_match`.
    """
    best = {key: row.matches[0] for key, row in matched.items() if row.matches[0].points > 0}
    is_told = rows.key.isin([key for key, match in best.items() if match.is_told])
    points = rows.key.map({key: match.points for key, match in best.items()}).fillna(0)
    # A row that is odd even without its mild match stays in its account's incident.
    matching = rows[is_told | ((points > 0) & ~rows.is_shared & (rows.score - points < ODD))]
    # Group by way first, so that a job on every host does not absorb an attack that matches the same rule.
    alike = _shared(matching, {key: matched[key].way for key in best})
    by_rule = {key: f"{match.id} {matched[key].parent}" for key, match in best.items()}
    shared = pd.concat([alike, _shared(matching.drop(alike.index), by_rule)])
    alone = rows.index[is_told & rows.is_shared].difference(shared.index)

    rows = rows.assign(is_told=is_told, shared_match=pd.concat([shared, pd.Series("", alone, dtype="str")]))
    rows["match_points"] = points
    rows.loc[shared.index, "cause"] = hashes.of_names("change", shared)
    rows.loc[alone, "cause"] = rows.account[alone]
    rows.loc[shared.index, "is_shared"], rows.loc[alone, "is_shared"] = True, False
    return rows


def _shared(rows: pd.DataFrame, traits: Mapping[str, str]) -> "pd.Series[str]":
    """Group rows by a trait, given by key. Return a shared change's name for each row in a group of many actors."""
    groups = rows.groupby(rows.key.map(traits))
    names = MATCH_PREFIX + groups.key.transform("min").astype("str")
    return names[groups.account.transform("nunique") >= MANY_ACTORS]
