"""An account takes its work to another host: a new laptop, or a session host."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from decades import hashes
from decades.entities import naming
from decades.events import HOLDER, UNKNOWN, EventType, Schema, each_name
from decades.model.behavior.counts import Floats, Keys, Pairs
from decades.model.behavior.pair_ratios import FAMILIAR, History
from decades.model.behavior.rows import MOST_EXCUSED, Rows

FEWEST_HABITS = 2
HABITS = 0.6
"""So many of the account's rows on the host, and this share of them, must be what it has always done."""
OF_NEW_WORK = 0.5
"""The excuse of a row that is no habit: its host is explained, and what it did there is not. A program or a server
that is new to the whole site has none."""
UNEXPLAINED = 1.0
"""So many points of a signal that no move explains take a row out of the move."""


class Moves(NamedTuple):
    """An entry for each row of one event type."""

    is_part: NDArray[np.bool_]
    """Whether it is the account's usual work on such a host, or its logon to that from its own."""
    excuse: Floats
    """The share of its score that is explained, since the old host has fallen silent."""
    accounts: int
    """How many have moved on this day."""


def find(day: Mapping[str, Rows], history: History, schema: Schema) -> dict[str, Moves]:
    result = {name: Moves(np.zeros(len(rows), bool), np.zeros(len(rows)), 0) for name, rows in day.items()}
    parts = {name: _work(rows) for name, rows in day.items() if _is_work_at_a_host(rows.kind)}
    if not any(day[name].kind.is_success for name in parts):
        return result
    successes = [work for name, work in parts.items() if day[name].kind.is_success]
    moved = _moved(pd.concat(successes, ignore_index=True), history, schema)
    silent = moved.index[moved.is_old_one_silent]
    for name, work in parts.items():
        is_there = work.is_away & work.workplace.isin(moved.index)
        is_on_its_way = work.is_at_home & work.visit.isin(moved.index)
        # A failure has no habits, but a typo is one wherever its account works.
        is_habit = work.is_habit | (not day[name].kind.is_success)
        share = np.where(is_habit | is_on_its_way, MOST_EXCUSED, OF_NEW_WORK * ~work.is_unheard_of)
        is_excused = (is_there & work.workplace.isin(silent)) | (is_on_its_way & work.visit.isin(silent))
        # What is new to a mover stands by itself, or an attack from a new laptop would be told as a move.
        is_part = (is_there & (is_habit | ~is_excused)) | is_on_its_way
        result[name] = Moves(is_part.to_numpy(), share * is_excused.to_numpy(), moved.account.nunique())
    return result


def is_unexplained(rows: Rows, signals: pd.DataFrame) -> NDArray[np.bool_]:
    """Whether a row has a signal that no move explains: guessing from the new host, or an odd parent there."""
    names = ["failures", "parent" if rows.kind.is_success else "volume"]
    return np.asarray((signals.filter(names) >= UNEXPLAINED).any(axis=1))


def _is_work_at_a_host(kind: EventType) -> bool:
    """A sign-in comes from a network, and roaming.py speaks of those."""
    has_both = kind.origin and kind.fields[kind.account] == "user"
    return bool(has_both and "operator" not in kind.fields)


def _work(rows: Rows) -> pd.DataFrame:
    """Each row's `workplace` is its account and its origin. Its `visit` is its account and the host that it reached."""
    kind, account = rows.kind, rows.column(rows.kind.account)
    assert kind.origin
    origins = rows.table[kind.origin]
    is_a_host = ~each_name(origins, lambda name: name == UNKNOWN or bool(naming.network_of(name.partition("/")[0])))
    is_own_name = rows.table[HOLDER].isna() if HOLDER in rows.table else True
    rest = [field for field in kind.fields if field not in (kind.account, kind.origin)]
    last = list(kind.fields)[-1]
    reached = rows.column(last) if kind.fields[last] == "computer" and last != kind.origin else np.uint64(0)
    at_work = rows.pair(kind.account, kind.origin).facts
    is_first = next(iter(kind.fields)) == kind.origin
    columns = {
        "account": account,
        "workplace": hashes.paired(account, rows.origin),
        "visit": hashes.paired(account, np.broadcast_to(reached, len(rows))),
        "is_away": (rows.is_away > 0.5) & (is_a_host & is_own_name).to_numpy() & ~rows.is_service,
        "is_at_home": (rows.is_away <= 0.5) & ~rows.is_service,
        "is_habit": np.all([np.ones(len(rows)), *(rows.pair(kind.account, one).novelty < 0.5 for one in rest)], axis=0),
        "is_new_host": (at_work.total if is_first else at_work.mass) < FAMILIAR,
        "is_unheard_of": (rows.pairs[-1].facts.mass < FAMILIAR) & (last not in (kind.account, kind.origin)),
        "is_logged_there": kind.logger == kind.origin,
        "is_a_console_logon": last == kind.origin,
        "first": rows.first,
        "last": rows.last,
    }
    return pd.DataFrame(columns)


def _moved(work: pd.DataFrame, history: History, schema: Schema) -> pd.DataFrame:
    """By workplace, those that have taken over their account's habits."""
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
    is_the_sites = places.is_logged_there | ~_has_a_desk_that_logs(places.account.to_numpy(np.uint64), history, schema)
    places = places.assign(is_old_one_silent=is_silent)
    moved: pd.DataFrame = places[
        is_the_sites & ((places.is_new_host & (is_silent | places.logs_on_from_there)) | is_a_session)
    ]
    return moved


def _has_a_desk_that_logs(accounts: Keys, history: History, schema: Schema) -> NDArray[np.bool_]:
    result = np.zeros(len(accounts), bool)
    for kind in schema.values() if len(accounts) else ():
        if _is_work_at_a_host(kind) and kind.is_success and kind.origin and kind.logger == kind.origin:
            account, origin = (list(kind.fields).index(field) for field in (kind.account, kind.origin))
            known = history.get(f"{kind.name}:{min(account, origin)}:{max(account, origin)}", Pairs())
            result |= np.isin(accounts, hashes.halves(known.keys)[account > origin])
    return result
