"""From a day's scores to what analysts see: a queue, explanations and incidents."""

import re
from collections.abc import Mapping
from datetime import date, timedelta

import numpy as np
import orjson
import pandas as pd
import pyarrow as pa

from decades import leases
from decades.events import Schema, Tuples
from decades.model.embedded import Assessment
from decades.model.network import Network
from decades.settings import Settings
from decades.store import history, ranking, rules, verdicts
from decades.store.database import Db, Row
from decades.store.incidents import Incident
from decades.triage import facts, incidents, listed, recall, stories, storms, teaching

HIDDEN = ["benign", "rule"]
QUOTA = 0.2
"""The share of the list that one cause may take, while there are other rows."""
LEAST_QUOTA = 10
NEW_CIRCUMSTANCES = ["failures", "address", "parent", "absence", "hour"]
TELLING = 2.0
"""A benign verdict hides no row to which the signals of new circumstances add so much."""


def taught(db: Db, settings: Settings, day: date, found: Mapping[str, Assessment]) -> dict[str, Assessment]:
    """With what the verdicts of earlier days add to the scores, or take from them."""
    schema, judged = settings.schema, _judged(db, settings, day)
    return {name: teaching.taught(one, schema[name], day, judged, schema) for name, one in found.items()}


def queue(
    db: Db, settings: Settings, day: date, table: pa.Table, tuples: Tuples, found: Mapping[str, Assessment]
) -> pd.DataFrame:
    """Each scored tuple, best first. One judged malicious before leads; a hidden one has no rank."""
    frame: pd.DataFrame = table.select(["key", "count"]).to_pandas()
    scores = [pd.DataFrame({"event_type": name, "score": found[name].score}, tuples[name].index) for name in found]
    frame = frame.join(pd.concat(scores or [pd.DataFrame(columns=["event_type", "score"])]), how="inner").sort_index()
    standings = verdicts.standings(db, day, day - timedelta(settings.review.benign_days))
    standing = frame.key.map(standings.get).astype("str")
    standing = standing.mask(standing.eq("benign") & frame.index.isin(_in_new_circumstances(tuples, found)))
    frame["rule_id"] = _first_rule(db, day, tuples, settings.schema).reindex(frame.index).where(standing.isna())
    frame["carried"] = standing.mask(standing.eq("suspect")).mask(frame.rule_id.notna(), "rule")
    came_back = frame.carried.eq("malicious").to_numpy()
    frame = frame.iloc[np.lexsort((-frame.score.to_numpy(), ~came_back))]
    frame = _within_quotas(frame, tuples, found, settings)
    shown = ~frame.carried.isin(HIDDEN)
    return frame.assign(rank=shown.cumsum().where(shown).astype("Int64"))


def describe(
    db: Db,
    settings: Settings,
    day: date,
    network: Network,
    ranked: pd.DataFrame,
    tuples: Tuples,
    found: Mapping[str, Assessment],
) -> tuple[list[ranking.Description], list[Incident]]:
    """Of the top B. Store the day's yardstick first."""
    top = ranked[ranked["rank"] <= settings.review.budget]
    chosen = {name: np.flatnonzero(tuples[name].index.isin(top.index)) for name in top.event_type.unique()}
    tables = {name: tuples[name].iloc[rows] for name, rows in chosen.items()}
    if not tables:
        return [], []
    rows: list[stories.Listed] = []
    suspects = teaching.suspects(_judged(db, settings, day), settings.schema)
    for name, past in recall.past(db, settings.schema, day, tables).items():
        table = tables[name].join(top[["rank", "carried", "key", "score"]])
        table["in storm"] = storms.of_rows(found[name], settings.schema[name]).reindex(table.index).fillna("")
        rows += listed.described(network, name, table, found[name].of_rows(chosen[name]), past, suspects)
    rows.sort(key=lambda row: row.rank)
    lookup = facts.Lookup(db, settings, day)
    lookup.add_to(rows, found)
    grouped = incidents.of_day(db, settings, day, rows, history.hubs(db, lookup.dates))
    numbers = {key: one.number for one in grouped for key in one.keys}
    return [
        ranking.Description(
            row.rank, numbers[row.key], listed.sentence(row, settings), orjson.dumps(row.facts).decode()
        )
        for row in rows
    ], grouped


def _judged(db: Db, settings: Settings, day: date) -> list[Row]:
    return verdicts.teaching(
        db, day, day - timedelta(teaching.SUSPECT_DAYS), day - timedelta(settings.review.benign_days)
    )


def _in_new_circumstances(tuples: Tuples, found: Mapping[str, Assessment]) -> list[int]:
    rows = []
    for name, one in found.items():
        if one.signals is not None:
            rows += tuples[name].index[one.signals.filter(NEW_CIRCUMSTANCES).sum(axis=1).to_numpy() >= TELLING].tolist()
    return rows


def _within_quotas(
    ranked: pd.DataFrame, tuples: Tuples, found: Mapping[str, Assessment], settings: Settings
) -> pd.DataFrame:
    """Rows beyond their cause's quota come right after the list."""
    budget, causes = settings.review.budget, []
    for name, one in found.items():
        if one.causes is not None:
            causes.append(pd.DataFrame(one.causes, tuples[name].index))
            causes[-1]["storm"] = storms.of_rows(one, settings.schema[name])
    if not causes:
        return ranked
    shown = ranked[~ranked.carried.isin(HIDDEN)]
    own = pd.concat(causes).loc[shown.index]
    place = np.max([own.groupby(column).cumcount().fillna(0) for column in own.columns], axis=0)
    is_within = (place < max(QUOTA * budget, LEAST_QUOTA)) | shown.carried.eq("malicious").to_numpy()
    is_listed = ranked.index.isin(shown.index[is_within][:budget])
    return ranked.iloc[np.argsort(~is_listed, kind="stable")]


def _first_rule(db: Db, day: date, tuples: Tuples, schema: Schema) -> "pd.Series[int]":
    """By tuple, the oldest allow-list rule that matches it. store/rules.py matches alike, for a preview."""
    matches, in_force = [pd.Series(dtype="Int64")], rules.in_force(db, day)
    for name, logged in tuples.items() if in_force else ():
        resolved = leases.resolved(logged, schema[name])
        for rule in in_force:
            if rule.event_type in (None, name) and rule.patterns.keys() <= schema[name].fields.keys():
                rows = logged.index
                for field, pattern in rule.patterns.items():
                    expression = ".*".join(map(re.escape, pattern.split("*")))
                    fits = (one[field][rows].str.fullmatch(expression, case=False) for one in (logged, resolved))
                    rows = rows[np.logical_or(*fits)]
                matches.append(pd.Series(rule.id, rows, dtype="Int64"))
    first: pd.Series[int] = pd.concat(matches).groupby(level=0).min()
    return first
