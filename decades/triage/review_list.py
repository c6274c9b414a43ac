"""Turns a day's scores into the review list: ranks, sentences and incidents."""

from collections.abc import Mapping
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
import orjson
import pandas as pd
import pyarrow as pa

from decades.events import Tuples
from decades.model import causes
from decades.model.assessment import Assessment
from decades.model.behavior.signal import declared
from decades.model.embedding.network import Network
from decades.settings import Settings
from decades.store.db import Db
from decades.store.queries import history
from decades.store.review import allow_rules, verdicts
from decades.store.review.incidents import NewIncident
from decades.store.review.ranking import RowDescription
from decades.store.review.verdicts import JudgedRow
from decades.triage import day_incidents
from decades.triage.explain import day_summaries, facts, listed_rows
from decades.triage.incidents import feedback, grouping, ranking, unknown_names
from decades.triage.investigate import sessions

HIDDEN = ["benign", "rule"]
MOST_LEADERS = 200
"""The sessions and the descendants of so many of the best rows are looked up."""
OVERRIDING = [signal.name for signal in declared() if signal.overrides_benign]
NOTABLE = 2.0
"""From this score on a row's session is looked up, and with so many OVERRIDING points no benign verdict hides it."""


def with_feedback(
    db: Db, settings: Settings, day: date, assessments: Mapping[str, Assessment]
) -> dict[str, Assessment]:
    """Adjust the scores by the verdicts of earlier days."""
    schema, judged = settings.schema, _judged(db, settings, day)
    return {name: feedback.adjusted(one, schema[name], day, judged, schema) for name, one in assessments.items()}


def rank(
    db: Db, settings: Settings, day: date, table: pa.Table, tuples: Tuples, assessments: Mapping[str, Assessment]
) -> pd.DataFrame:
    """Return each scored tuple in the order of the list. One that a verdict or a rule hides has no rank."""
    frame: pd.DataFrame = table.select(["key", "count"]).to_pandas()
    frame = frame.join(causes.of_day(tuples, assessments, settings.schema), how="inner").sort_index()
    standings = verdicts.standings(db, day, day - timedelta(settings.review.benign_days))
    standing = frame.key.map(standings.get).astype("str")
    standing = standing.mask(standing.eq("benign") & frame.index.isin(_overriding_benign(tuples, assessments)))
    frame["rule_id"] = (
        frame.key.map(allow_rules.first_matching(db, settings.schema, day)).astype("Int64").where(standing.isna())
    )
    frame["carried"] = standing.mask(standing.eq("suspect")).mask(frame.rule_id.notna(), "rule")
    is_hidden = frame.carried.isin(HIDDEN)
    shown = ranking.ranked(frame.assign(came_back=frame.carried.eq("malicious"))[~is_hidden], settings.review.budget)
    return pd.concat([shown.astype({"rank": "Int64", "cause": "UInt64"}), frame[is_hidden]])


class Described(NamedTuple):
    rows: list[RowDescription]
    """The top B."""
    incidents: list[NewIncident]
    numbers: "pd.Series[int]"
    """By tuple, listed or not, the number of the incident that it belongs to. Leftovers have none."""


def describe(
    db: Db,
    settings: Settings,
    day: date,
    network: Network,
    ranked: pd.DataFrame,
    tuples: Tuples,
    assessments: Mapping[str, Assessment],
) -> Described:
    """Write the sentences of the top B, and build their incidents. Store the day's severity baseline first.

    An incident is made of all its rows, so that what finds no room in the list still counts, and is not learned.
    """
    shown = ranked[ranked["rank"].notna()]
    if shown.empty:
        return Described([], [], pd.Series(dtype="Int64"))
    is_listed, is_unusual = shown["rank"] <= settings.review.budget, _is_unusual(shown)
    is_a_member = is_unusual & shown.cause.isin(shown.cause[is_listed & is_unusual])
    leaders = shown.key[is_listed & ((shown.score >= NOTABLE) | shown.came_back) & ~shown.is_a_change]
    follows = shown.key.map(sessions.followers(db, day, leaders.iloc[:MOST_LEADERS].tolist()))
    is_read = shown.groupby("cause").cumcount() < grouping.MOST_ROWS
    wanted = shown.assign(is_listed=is_listed, follows=follows)[is_listed | follows.notna() | (is_a_member & is_read)]

    rows = unknown_names.replaced(db, _as_listed(db, settings, day, network, wanted, tuples, assessments))
    top = [row for row in rows if row.is_listed]
    lookup = facts.FactLookup(db, settings, day)
    lookup.add_to(top, assessments)
    grouped = day_incidents.build(db, settings, day, rows, history.hubs(db, lookup.dates))
    numbers = {key: one.number for one in grouped for key in one.keys}
    descriptions = [
        RowDescription(
            row.rank, numbers[row.key], listed_rows.sentence(row, settings), orjson.dumps(row.evidence).decode()
        )
        for row in top
    ]
    in_groups = shown.key.map(
        {key: one.number for one in grouped if one.shape != grouping.LEFTOVERS for key in one.keys}
    )
    of_its_cause = in_groups.groupby(shown.cause).transform("first")
    return Described(descriptions, grouped, in_groups.mask(is_a_member & ~is_read, of_its_cause).astype("Int64"))


def _is_unusual(rows: pd.DataFrame) -> "pd.Series[bool]":
    return (rows.score > 0) | rows.came_back | rows.is_a_change


def _as_listed(
    db: Db,
    settings: Settings,
    day: date,
    network: Network,
    wanted: pd.DataFrame,
    tuples: Tuples,
    assessments: Mapping[str, Assessment],
) -> list[grouping.Listed]:
    """Return the wanted rows with their facts, in order of rank."""
    chosen = {name: np.flatnonzero(tuples[name].index.isin(wanted.index)) for name in wanted.event_type.unique()}
    tables = {name: tuples[name].iloc[rows] for name, rows in chosen.items()}
    suspects = feedback.suspects(_judged(db, settings, day), settings.schema)
    rows: list[grouping.Listed] = []
    for name, past in day_summaries.past(db, settings.schema, day, tables).items():
        table = tables[name].join(wanted[["rank", "came_back", "key", "score", "is_listed", "follows"]])
        rows += listed_rows.build(network, name, table, assessments[name].of_rows(chosen[name]), past, suspects)
    return sorted(rows, key=lambda row: row.rank)


def _judged(db: Db, settings: Settings, day: date) -> list[JudgedRow]:
    return verdicts.standing_before(
        db, day, day - timedelta(feedback.SUSPECT_DAYS), day - timedelta(settings.review.benign_days)
    )


def _overriding_benign(tuples: Tuples, assessments: Mapping[str, Assessment]) -> list[int]:
    rows = []
    for name, one in assessments.items():
        if one.signals is not None:
            rows += tuples[name].index[one.signals.filter(OVERRIDING).sum(axis=1).to_numpy() >= NOTABLE].tolist()
    return rows
