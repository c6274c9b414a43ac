"""Finds accounts that have taken their work to another host: a new laptop, or a session host."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from decades import hashes
from decades.entities import naming
from decades.events import CHANGE, HOLDER, UNKNOWN, EventType, Schema, map_distinct
from decades.model.arrays import Flags, Floats, Keys
from decades.model.behavior.counts import FAMILIAR
from decades.model.behavior.rows import MOST_EXCUSED, Rows
from decades.model.behavior.state import State

FEWEST_HABITS, HABITS = 2, 0.6
"""In a move, this many of the account's rows on the host, and this share of them, are what it has always done."""
OF_NEW_WORK = 0.5
"""The excuse of a row that is no habit: its host is explained, but not its action. A program or a server that is new to
the whole site gets none."""


class Moves(NamedTuple):
    """The moves among one event type's rows. Each array has an entry for each row."""

    is_part: Flags
    """Whether the row is the account's usual work on the new host, or its logon to that host from its own."""
    excuse: Floats
    """The share of the row's score that is excused, because the old host has fallen silent."""
    accounts: int
    """How many accounts have moved on this day."""


def find(day: Mapping[str, Rows], state: State, schema: Schema) -> dict[str, Moves]:
    result = {name: Moves(np.zeros(len(rows), bool), np.zeros(len(rows)), 0) for name, rows in day.items()}
    parts = {name: _work(rows) for name, rows in day.items() if _is_work_at_a_host(rows.kind)}
    if not (successes := [work for name, work in parts.items() if day[name].kind.is_success]):
        return result
    moved = _moved(pd.concat(successes, ignore_index=True), state, schema)
    silent = moved.index[moved.is_old_one_silent]
    for name, work in parts.items():
        is_there = work.is_away & work.workplace.isin(moved.index)
        is_on_its_way = work.is_at_home & work.visit.isin(moved.index)
        # A failure has no habits, but a typo is one wherever its account works.
        is_habit = work.is_habit | (not day[name].kind.is_success)
        share = np.where(is_habit | is_on_its_way, MOST_EXCUSED, OF_NEW_WORK * ~work.is_unheard_of)
        is_excused = (is_there & work.workplace.isin(silent)) | (is_on_its_way & work.visit.isin(silent))
        # What is new to a mover stands by itself, or an attack from a new laptop would be reported as a move.
        is_part = (is_there & (is_habit | ~is_excused)) | is_on_its_way
        result[name] = Moves(is_part.to_numpy(), share * is_excused.to_numpy(), moved.account.nunique())
    return result


def _is_work_at_a_host(kind: EventType) -> bool:
    """Sign-ins are not: they come from networks, which the excuse `roaming` covers. Nor are changes."""
    is_elsewhere = "operator" in kind.fields or kind.built_in is CHANGE
    return bool(kind.origin) and kind.fields[kind.account] == "user" and not is_elsewhere


def _work(rows: Rows) -> pd.DataFrame:
    """Describe each row. Its `workplace` is its account and origin, and its `visit` its account and destination."""
    kind, account = rows.kind, rows.column(rows.kind.account)
    assert kind.origin
    origins = rows.table[kind.origin]
    is_a_host = ~map_distinct(origins, lambda name: name == UNKNOWN or naming.is_address(name))
    is_own_name = rows.table[HOLDER].isna() if HOLDER in rows.table else True
    last = rows.last_field
    rest = [field for field in kind.fields if field not in (kind.account, kind.origin)]
    reached = rows.column(last) if kind.fields[last] == "computer" and last != kind.origin else np.uint64(0)
    at_work = rows.pair(kind.account, kind.origin).stats
    is_first = next(iter(kind.fields)) == kind.origin
    columns = {
        "account": account,
        "workplace": hashes.paired(account, rows.origin),
        "visit": hashes.paired(account, np.broadcast_to(reached, len(rows))),
        "is_away": (rows.is_away > 0.5) & (is_a_host & is_own_name).to_numpy() & ~rows.is_built_in,
        "is_at_home": (rows.is_away <= 0.5) & ~rows.is_built_in,
        "is_habit": np.all([np.ones(len(rows)), *(rows.pair(kind.account, one).is_usual for one in rest)], axis=0),
        "is_new_host": (at_work.total if is_first else at_work.mass) < FAMILIAR,
        "is_unheard_of": (rows.pairs[-1].stats.mass < FAMILIAR) & (last not in (kind.account, kind.origin)),
        "is_logged_there": kind.logger == kind.origin,
        "is_a_console_logon": last == kind.origin,
        "first": rows.first,
        "last": rows.last,
    }
    return pd.DataFrame(columns)


def _moved(work: pd.DataFrame, state: State, schema: Schema) -> pd.DataFrame:
    """Return the workplaces that have taken over their account's habits."""
    away = work[work.is_away]
    places = (
        away.assign(is_onward_habit=away.is_habit & ~away.is_logged_there)
        .groupby("workplace")
        .agg(
            account=("account", "first"),
            rows=("is_habit", "size"),
            habits=("is_habit", "sum"),
            logs_on_from_there=("is_onward_habit", "any"),
            is_new_host=("is_new_host", "all"),
            is_logged_there=("is_logged_there", "any"),
            since=("first", "min"),
        )
    )
    places = places[(places.habits >= FEWEST_HABITS) & (places.habits >= HABITS * places.rows)]
    at_home = work[work.is_at_home]
    # Someone who works on a session host still unlocks the desk, and connects from it.
    old_work = at_home[~at_home.is_a_console_logon & ~at_home.visit.isin(places.index)]
    old_work_ended = places.account.map(old_work.groupby("account")["last"].max())
    # Every desk is silent after hours. So without the new host's own logs, the old one must be silent all day.
    is_silent = old_work_ended.isna() | (places.is_logged_there & (old_work_ended <= places.since))
    is_a_session = places.index.isin(at_home.visit) & places.logs_on_from_there & is_silent
    # An intruder's own machine sends no logs. That tells nothing where the account's desk sends none either.
    is_the_sites = places.is_logged_there | ~_has_a_desk_that_logs(places.account.to_numpy(np.uint64), state, schema)
    is_a_new_desk = places.is_new_host & (is_silent | places.logs_on_from_there)
    return pd.DataFrame(places.assign(is_old_one_silent=is_silent)[is_the_sites & (is_a_new_desk | is_a_session)])


def _has_a_desk_that_logs(accounts: Keys, state: State, schema: Schema) -> Flags:
    result = np.zeros(len(accounts), bool)
    if not len(accounts):
        return result
    for kind in schema.values():
        if _is_work_at_a_host(kind) and kind.is_success and kind.origin and kind.logger == kind.origin:
            account, origin = (list(kind.fields).index(field) for field in (kind.account, kind.origin))
            known = state.pair_counts(f"{kind.name}:{min(account, origin)}:{max(account, origin)}")
            result |= np.isin(accounts, hashes.halves(known.keys)[account > origin])
    return result
