"""When two names were last seen together."""

from collections.abc import Mapping
from datetime import date, timedelta
from itertools import combinations

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from decades import hashes, leases
from decades.events import EventType, Schema, Tuples, by_type
from decades.store import circumstances, events, pairs
from decades.store.database import Db, Store
from decades.triage.explanation import Past

LOOK_BACK = timedelta(90)


def refresh(store: Store, schema: Schema, day: date) -> None:
    """Store the pairs of each day before this one whose events have changed."""
    with store.transaction() as db:
        stale = [other for other in pairs.days_between(db, day - LOOK_BACK, day) if not other.fresh]
    for other in stale:
        with store.transaction() as db:
            tuples = by_type(circumstances.table(db, other.day, schema), schema)
            found = [keys for name, table in tuples.items() for keys in _pairs(schema[name], table).values()]
            pairs.put(db, other.day, other.revision, np.unique(np.concatenate([np.empty(0, np.uint64), *found])))


def past(db: Db, schema: Schema, day: date, listed: Tuples) -> Mapping[str, Past]:
    wanted = {name: _pairs(schema[name], table) for name, table in listed.items()}
    keys = np.unique(np.concatenate([one for by_fields in wanted.values() for one in by_fields.values()]))
    last_seen = np.full(len(keys), None)
    earlier = [other.day for other in pairs.days_between(db, day - LOOK_BACK, day)]
    for other in earlier:
        if len(seen := pairs.get(db, other)):
            last_seen[seen[np.searchsorted(seen, keys).clip(max=len(seen) - 1)] == keys] = other
    days, new = (day - min(earlier, default=day)).days, events.new_entities(db, day)
    return {
        name: Past(days, {two: last_seen[np.searchsorted(keys, some)].tolist() for two, some in by_fields.items()}, new)
        for name, by_fields in wanted.items()
    }


def _pairs(kind: EventType, table: pd.DataFrame) -> dict[tuple[str, str], NDArray[np.uint64]]:
    table = leases.resolved(table, kind)
    names = {field: hashes.of_names(f"{kind.name}.{field}", table[field]) for field in kind.fields}
    return {(one, other): hashes.paired(names[one], names[other]) for one, other in combinations(kind.fields, 2)}
