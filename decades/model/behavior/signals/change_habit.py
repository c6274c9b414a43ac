"""The signals `habit` and `support` for the event type `change`. scoring.py and update.py call them by name.

Changes are too few for embeddings and classifiers, and their targets are ever new. So a change is scored by counts
alone: which of its names are new in their context, and how seldom that context has had something new.
"""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from decades import hashes
from decades.entities import naming
from decades.events import DOMAIN_LOGON, LOCAL_LOGON, REMOTE_LOGON, SIGN_IN, map_distinct
from decades.model.arrays import Floats, Keys, both, per_group
from decades.model.behavior import pair_ratios
from decades.model.behavior.counts import EntityTable, PairCounts, PairStats
from decades.model.behavior.signal import Day, Rows

ROUTINE = -3.0
"""The habit of a change in which nothing is new."""
NEW_ACTION = 7.0
"""The habit of an action that the site has never seen, however short its past. There are only a few dozen actions."""
FIRST_CHANGE = 3.0
"""What is added if the account has never changed anything, unless the action is one that anyone takes."""
FIRST_GRANT = 4.0
"""What is added if an account is given an object of a new family, such as a group. That is worth telling once."""
UNSEEN = 0.25
"""The one-offs that each context is granted, so that its surprise stays finite."""
MOST_SUPPORT = 6.0
"""A change borrows at most this much from the logon before it. An incident adds the two up in any case."""
SESSION_HOURS = {SIGN_IN.name: 12.0, REMOTE_LOGON.name: 1.0, DOMAIN_LOGON.name: 1.0, LOCAL_LOGON.name: 1.0}
"""For each way in, how long after it a change may still be its work."""
CLOCK_HOURS = 5 / 60
"""A change may be logged this long before its logon, by another clock."""
DAYS_KEY, _SITE = "days of changes", np.zeros(1, np.uint64)
_WORD = re.compile(r"[^\W\d_]+")


class _Contexts(NamedTuple):
    """The statistics of the pairs (context, name) that are counted."""

    action: PairStats
    """At the site."""
    object: PairStats
    """In the action, as are the next two."""
    family: PairStats
    """The object's first word. Where each day brings a new project-123, a new family is still news."""
    account: PairStats
    account_of_act: PairStats
    """In the action with its object."""
    source: PairStats
    """An address in the account's changes, and a host in the action."""


class _Measure(NamedTuple):
    surprise: Floats
    """-log of the chance that the context brings a new name, less the log of how many it brings a day, if several."""
    wait: Floats
    """The log of the days from one new name in the context to the next."""


def score(rows: Rows, day: Day) -> Floats:
    surprise = by_field(rows, day).sum(axis=1)
    return np.maximum(pair_ratios.log_less_one(surprise), ROUTINE)


def by_field(rows: Rows, day: Day) -> Floats:
    """Return the surprise of each field but the first. That of the account counts for the action, and no target's."""
    stats = _Contexts(*(day.state.pair_counts(key).stats(pairs) for key, pairs in _counted(rows).items()))
    days = max(day.state.table(DAYS_KEY).most_days, 1)

    def measured(context: PairStats, rarity: Floats, more: Floats | float = 0) -> _Measure:
        bonus = more * -np.expm1(-_surprise(context))  # None where new names are the rule.
        seldom = np.log(days / (context.one_offs + UNSEEN))
        return _Measure(rarity * (_surprise(context) + bonus + seldom.clip(max=0)), rarity * seldom.clip(min=0))

    # What an account has done before is its own habit, however rare it is in the fleet.
    is_not_own, first_change = _rarity(stats.account_of_act), FIRST_CHANGE * (stats.account.mass == 0)
    first_grant = FIRST_GRANT * (stats.family.weight == 0) * rows.is_named("target") * rows.is_named("object")
    name = measured(stats.object, _rarity(stats.object) * is_not_own)
    family = measured(stats.family, _rarity(stats.family) * is_not_own, first_grant)
    of_object = _Measure(*np.where(sum(family) > sum(name), family, name))
    of_account = measured(stats.account, _rarity(stats.account), first_change)
    # A change happens once, so only the longer of the two waits counts.
    is_longer = of_object.wait >= of_account.wait
    by_object = (of_object.surprise + of_object.wait * is_longer).clip(min=0)
    by_account = (of_account.surprise + of_account.wait * ~is_longer).clip(min=0)
    by_account = np.maximum(by_account, is_not_own * (1 - _rarity(stats.object)) * _surprise(stats.account_of_act))

    least = _rarity(stats.action) ** 2 * _rarity(stats.account) * (NEW_ACTION + first_change)
    if not stats.action.total.any():
        # With no past at all, the day's other changes say which actions are common.
        least += np.log(len(rows) / rows.table.groupby("action").action.transform("size").to_numpy())
    surprises = {
        "source": _by_source(rows, day, stats.source),
        "action": np.maximum(by_account, least - by_object),
        "target": np.zeros(len(rows)),
        "object": by_object,
    }
    return np.column_stack([surprises[field] for field in list(rows.kind.fields)[1:]])


def support(rows: Rows, day: Day, scores: Mapping[str, Floats]) -> Floats:
    """Return the score of the logon or sign-in that came last before each change, as far as it is positive."""
    latest = _logons_before(rows, day).sort_values("began").drop_duplicates("row", keep="last")
    result = np.zeros(len(rows))
    for name, logons in latest.groupby("type"):
        result[logons.row] = scores[str(name)][logons.logon]
    return result.clip(0, MOST_SUPPORT)


def learn(rows: Rows, day: Day) -> Iterator[tuple[str, PairCounts]]:
    """Count each pair by the root of its accounts and targets, so that a rollout to every host counts once."""
    occasions = both(rows.column("user"), rows.column("target"))
    for key, pairs in _counted(rows).items():
        distinct, sizes = per_group(pairs, occasions, "nunique")
        yield key, day.state.pair_counts(key).added(distinct, sizes**day.params.tempering, day.params.daily_decay)


def days_counted(day: Day) -> EntityTable:
    """Count the days since the site's first change. They fade as its counts do, which is only on days with changes."""
    table = day.state.table(DAYS_KEY)
    has_changes = any(rows.are_changes for rows in day.rows.values())
    days = table.most_days * (day.params.daily_decay if has_changes else 1) + 1
    return table.updated(_SITE, np.array([[days]]), 1) if has_changes or len(table.keys) else table


def _counted(rows: Rows) -> dict[str, Keys]:
    account, action = rows.column("user"), rows.column("action")
    act = hashes.of_names("act", rows.table.action + " " + rows.table.object)
    is_an_address = map_distinct(rows.table.source, naming.is_address).to_numpy()
    families = map_distinct(rows.table.object, lambda name: word[0] if (word := _WORD.search(name)) else name)
    contexts = {
        "action": (_SITE, action),
        "object": (action, rows.column("object")),
        "family": (action, hashes.of_names("family", families)),
        "account": (action, account),
        "account_of_act": (act, account),
        "source": (np.where(is_an_address, account, action), rows.column("source")),
    }
    return {f"{rows.kind.name}:{name}": hashes.paired(*contexts[name]) for name in _Contexts._fields}


def _by_source(rows: Rows, day: Day, stats: PairStats) -> Floats:
    """Where a logon came first, that bears the surprise of the place, since it knows devices and networks."""
    has_no_logon = ~np.isin(np.arange(len(rows)), _logons_before(rows, day).row)
    return np.asarray(_rarity(stats) * _surprise(stats) * has_no_logon * rows.is_named("source"))


def _rarity(stats: PairStats) -> Floats:
    """Return 1 for a pair that never occurred. One occasion some weeks ago leaves about half."""
    return np.exp(-stats.weight)


def _surprise(stats: PairStats) -> Floats:
    """Return -log of the chance that the context brings a new name (Good and Turing)."""
    return np.asarray(np.log((stats.total + UNSEEN) / (stats.one_offs + UNSEEN)).clip(min=0))


def _logons_before(rows: Rows, day: Day) -> pd.DataFrame:
    """Pair each change's `row` with each `logon` of its account that may have made it, from or to its source."""
    changes = pd.DataFrame({"place": hashes.paired(rows.column("user"), rows.column("source")), "at": rows.first})
    changes = changes.assign(row=range(len(rows)))[rows.is_named("source") & ~rows.is_built_in]
    parts = [pd.DataFrame(columns=["row", "type", "logon", "began"])]
    for name, logons in day.rows.items():
        if (kind := logons.kind.built_in) and kind.name in SESSION_HOURS:
            places = hashes.paired(logons.column("user"), logons.column(logons.host_fields[-1]))
            own = np.flatnonzero(np.isin(places, changes.place))
            times = {"began": logons.first[own], "until": logons.last[own] + SESSION_HOURS[kind.name]}
            met = changes.merge(pd.DataFrame({"place": places[own], "logon": own, "type": name, **times}))
            parts.append(met[met["at"].between(met.began - CLOCK_HOURS, met.until)][parts[0].columns])
    return pd.concat(parts).astype({"row": np.int64, "logon": np.int64, "began": np.float64})
