"""Turns a day's scores into the review list: ranks, sentences and incidents."""

from datetime import date, timedelta

import numpy as np
import orjson
import pandas as pd
import pyarrow as pa

from decades.events import CHANGE, MATCH, Tuples
from decades.model import causes
from decades.model.assessment import Assessments
from decades.model.behavior.signal import declared
from decades.model.embedding.network import Network
from decades.settings import Settings
from decades.store.db import Db
from decades.store.queries import history
from decades.store.review import allow_rules, verdicts
from decades.store.review.incidents import NewIncident
from decades.store.review.ranking import RowDescription
from decades.store.review.verdicts import JudgedRow
from decades.triage import commands, day_incidents, matches
from decades.triage.explain import day_summaries, facts
from decades.triage.explain.explanation import listed_rows, sentence
from decades.triage.incidents import feedback, followed, ranking, unknown_names
from decades.triage.incidents.grouping import LEFTOVERS, MOST_ROWS, Listed
from decades.triage.investigate import sessions
from decades.triage.matches import Matched

HIDDEN = ["benign", "rule"]
MOST_LEADERS = 200
"""The sessions and the descendants of this many of the best rows are looked up."""
OVERRIDING = [signal.name for signal in declared() if signal.overrides_benign]
NOTABLE = 2.0
"""From this score on a row's session is looked up, and with this many OVERRIDING points no benign verdict hides it."""


def with_feedback(db: Db, settings: Settings, day: date, scored: Assessments) -> Assessments:
    """Adjust the scores by the verdicts of earlier days, and by their changes to accounts."""
    schema, judged = settings.schema, _judged(db, settings, day)
    scored = {name: feedback.adjusted(one, schema[name], day, judged, schema) for name, one in scored.items()}
    accounts = followed.before(db, day)
    return {name: followed.adjusted(one, schema[name], accounts) for name, one in scored.items()}


def rank(
    db: Db, settings: Settings, day: date, table: pa.Table, tuples: Tuples, scored: Assessments, matched: Matched
) -> pd.DataFrame:
    """Return each scored tuple in the order of the list. One that a verdict or a rule hides has no rank."""
    frame: pd.DataFrame = table.select(["key", "count"]).to_pandas()
    frame = frame.join(causes.of_day(tuples, scored, settings.schema), how="inner").sort_index()
    frame = matches.with_causes(frame, matched)
    standings = verdicts.standings(db, day, day - timedelta(settings.review.benign_days))
    standing = frame.key.map(standings.get).astype("str")
    is_news = frame.index.isin(_overriding_benign(tuples, scored)) | (frame.match_points >= NOTABLE)
    standing = standing.mask(standing.eq("benign") & is_news)
    rules = allow_rules.first_matching(db, settings.schema, day)
    # Whoever allowed an account or a program did not mean every attack that is made with it.
    may_be_allowed = ~frame.is_told | frame.key.map(rules).isin(allow_rules.of_type(db, settings.name_of(MATCH)))
    frame["rule_id"] = frame.key.map(rules).astype("Int64").where(standing.isna() & may_be_allowed)
    frame["carried"] = standing.mask(standing.eq("suspect")).mask(frame.rule_id.notna(), "rule")
    is_hidden = frame.carried.isin(HIDDEN)
    shown = ranking.ranked(frame.assign(came_back=frame.carried.eq("malicious"))[~is_hidden], settings.review.budget)
    return pd.concat([shown.astype({"rank": "Int64", "cause": "UInt64"}), frame[is_hidden]])


def describe(
    db: Db,
    settings: Settings,
    day: date,
    network: Network | None,
    ranked: pd.DataFrame,
    tuples: Tuples,
    scored: Assessments,
    matched: Matched,
) -> tuple[list[RowDescription], list[NewIncident], "pd.Series[int]"]:
    """Return the top B with their sentences, their incidents, and each tuple's incident number. Leftovers have none.

    Store the day's severity baseline first. An incident is made of all its rows, so that what finds no room in the list
    still counts, and is not learned.
    """
    shown = ranked[ranked["rank"].notna()]
    if shown.empty:
        return [], [], pd.Series(dtype="Int64")
    is_listed = shown["rank"] <= settings.review.budget
    is_unusual = (shown.score > 0) | shown.is_told | shown.came_back | shown.is_shared
    is_a_member = is_unusual & shown.cause.isin(shown.cause[is_listed & is_unusual])
    # A mild change may be what explains a notable logon of its target.
    is_notable = (shown.score >= NOTABLE) | ((shown.event_type == settings.name_of(CHANGE)) & (shown.score > 0))
    leaders = shown.key[is_listed & (is_notable | shown.came_back) & ~shown.is_shared]
    follows = shown.key.map(sessions.followers(db, day, leaders.iloc[:MOST_LEADERS].tolist()))
    is_read = shown.groupby("cause").cumcount() < MOST_ROWS
    wanted = shown.assign(is_listed=is_listed, follows=follows)[is_listed | follows.notna() | (is_a_member & is_read)]

    rows = unknown_names.replaced(db, _as_listed(db, settings, day, network, wanted, tuples, scored, matched))
    top = [row for row in rows if row.is_listed]
    lookup = facts.FactLookup(db, settings, day)
    lookup.add_to(top, scored)
    grouped = day_incidents.build(db, settings, day, rows, history.hubs(db, lookup.dates), has_a_model=bool(network))
    numbers = {key: one.number for one in grouped for key in one.keys}
    descriptions = [
        RowDescription(row.rank, numbers[row.key], sentence(row, settings), orjson.dumps(row.evidence).decode())
        for row in top
    ]
    in_groups = shown.key.map({key: one.number for one in grouped if one.shape != LEFTOVERS for key in one.keys})
    of_its_cause = in_groups.groupby(shown.cause).transform("first")
    return descriptions, grouped, in_groups.mask(is_a_member & ~is_read, of_its_cause).astype("Int64")


def _as_listed(
    db: Db,
    settings: Settings,
    day: date,
    network: Network | None,
    wanted: pd.DataFrame,
    tuples: Tuples,
    scored: Assessments,
    matched: Matched,
) -> list[Listed]:
    """Return the wanted rows with their facts, in order of rank."""
    chosen = {name: np.flatnonzero(tuples[name].index.isin(wanted.index)) for name in wanted.event_type.unique()}
    tables = {name: tuples[name].iloc[rows] for name, rows in chosen.items()}
    suspects = feedback.suspects(_judged(db, settings, day), settings.schema)
    by_key = {key: row.matches for key, row in matched.items()}
    rows: list[Listed] = []
    for name, past in day_summaries.past(db, settings.schema, day, tables).items():
        table = tables[name].join(wanted[["rank", "came_back", "key", "score", "is_listed", "follows"]])
        assessment = scored[name].of_rows(chosen[name])
        rows += listed_rows(network, settings.schema[name], table, assessment, past, suspects, by_key)
    changed = {account.name: account for account in reversed(followed.before(db, day))}
    for row in rows:
        if (account := changed.get(row.account)) and row.score >= 1 and not row.has_failed:
            row.evidence[followed.SIGNAL] = {"since": account.day, "change": account.change}
    shared = wanted.set_index("key").shared_match.dropna().to_dict()
    rows = [_in_shared_change(row, shared[row.key]) if row.key in shared else row for row in rows]
    return sorted(rows, key=lambda row: row.rank)


def _in_shared_change(row: Listed, name: str) -> Listed:
    """Replace the shared change that the model has found for a row with that of its match."""
    row.evidence.pop("change", None)
    return row._replace(shared_change=name)


def _judged(db: Db, settings: Settings, day: date) -> list[JudgedRow]:
    benign_since = day - timedelta(settings.review.benign_days)
    return verdicts.standing_before(db, day, day - timedelta(feedback.SUSPECT_DAYS), benign_since)


def _overriding_benign(tuples: Tuples, scored: Assessments) -> list[int]:
    """List the tuples that no benign verdict hides: those in new circumstances, and those with a new command."""
    rows = list(commands.new_by_row(tuples, scored))
    for name, one in scored.items():
        if one.signals is not None:
            rows += tuples[name].index[one.signals.filter(OVERRIDING).sum(axis=1).to_numpy() >= NOTABLE].tolist()
    return rows
