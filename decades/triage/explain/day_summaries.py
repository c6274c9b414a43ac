"""Summarises each day for later ones: its pairs of names, its hubs, its parents and its addresses' holders."""

from collections.abc import Mapping
from datetime import date, timedelta
from itertools import combinations

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from decades import hashes
from decades.entities import leases
from decades.events import PARENTS, SEPARATOR, EventType, Schema, Tuples, by_type
from decades.store.db import Db, Store, partitions
from decades.store.logs import enrichment, events, texts
from decades.store.queries import history
from decades.store.state import days, pairs
from decades.triage.explain.explanation import Past
from decades.triage.incidents import hubs

LOOK_BACK = timedelta(90)


def refresh(store: Store, schema: Schema, day: date) -> None:
    """Summarise again this day and each recent one whose events have changed."""
    with store.transaction() as db:
        stale = [other for other in pairs.days_between(db, day - LOOK_BACK, day + timedelta(1)) if not other.fresh]
    for other in stale:
        with store.transaction() as db:
            days.lock(db, other.day)
            if (state := days.get(db, other.day)) and not state.pruned_at:
                table = enrichment.read_tuples(db, other.day, schema)
                _save(db, schema, other.day, state.revision, table, by_type(table, schema))


def save_if_stale(db: Db, schema: Schema, day: date, table: pa.Table, logged: Tuples) -> None:
    """Summarise a day from tuples that were just read under its lock."""
    state = days.get(db, day)
    if state and not all(one.fresh for one in pairs.days_between(db, day, day + timedelta(1))):
        _save(db, schema, day, state.revision, table, logged)


def past(db: Db, schema: Schema, day: date, listed: Tuples) -> Mapping[str, Past]:
    """By event type, look up the day on which each pair of names in the listed rows was last seen."""
    wanted = {name: _pairs(schema[name], leases.resolved(table, schema[name])) for name, table in listed.items()}
    keys = np.unique(np.concatenate([one for by_fields in wanted.values() for one in by_fields.values()]))
    last_seen = np.full(len(keys), None)
    earlier = [other.day for other in pairs.days_between(db, day - LOOK_BACK, day)]
    for other in earlier:
        if len(seen := pairs.get(db, other)):
            last_seen[seen[np.searchsorted(seen, keys).clip(max=len(seen) - 1)] == keys] = other
    back, new = (day - min(earlier, default=day)).days, events.new_entities(db, day)
    return {
        name: Past(back, {two: last_seen[np.searchsorted(keys, some)].tolist() for two, some in by_fields.items()}, new)
        for name, by_fields in wanted.items()
    }


def _save(db: Db, schema: Schema, day: date, revision: int, table: pa.Table, logged: Tuples) -> None:
    tuples = {name: leases.resolved(one, schema[name]) for name, one in logged.items()}
    found = [keys for name, one in tuples.items() for keys in _pairs(schema[name], one).values()]
    pairs.put(db, day, revision, np.sort(pd.unique(np.concatenate([np.empty(0, np.uint64), *found]))))
    history.replace(db, "holders", day, _holders(table["key"], logged, tuples, schema))
    texts.add_holders(db, day)
    history.replace(db, "day_hubs", day, hubs.of_day(tuples, schema))
    history.replace(db, "day_parents", day, _parents(tuples, schema))
    partitions.index(db, day)


def _pairs(kind: EventType, table: pd.DataFrame) -> dict[tuple[str, str], NDArray[np.uint64]]:
    names = {field: hashes.of_names(f"{kind.name}.{field}", table[field]) for field in kind.fields}
    return {(one, other): hashes.paired(names[one], names[other]) for one, other in combinations(kind.fields, 2)}


def _holders(keys: pa.ChunkedArray, logged: Tuples, resolved: Tuples, schema: Schema) -> pd.DataFrame:
    parts = [pd.DataFrame({"address": [], "host": []}, dtype="str")]
    for name, table in logged.items():
        if origin := schema[name].origin:
            parts.append(pd.DataFrame({"address": table[origin], "host": resolved[name][origin]}))
    held = pd.concat(parts).query("address != host")
    return held.assign(key=keys.take(held.index.to_numpy(np.int64)).to_numpy())


def _parents(tuples: Tuples, schema: Schema) -> pd.DataFrame:
    parts = [pd.DataFrame(columns=["parent", "program"])]
    for name, table in tuples.items():
        if PARENTS in table:
            starts = table[[PARENTS, list(schema[name].fields)[-1]]].dropna().drop_duplicates()
            starts = starts.set_axis(["parent", "program"], axis=1)
            parts.append(starts.assign(parent=starts.parent.str.split(SEPARATOR)).explode("parent"))
    return pd.concat(parts).drop_duplicates()
