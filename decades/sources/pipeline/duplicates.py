"""Drops the events that one file has more than once."""

import numpy as np
import orjson
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from decades.events import SECOND, parents_variant
from decades.sources.batch import with_column

_NEXT_ATTEMPT = 7_919_003
"""Added to a variant for each further failure. It is a prime, far above the steps that ports and repeats take."""


def with_codes(events: pa.Table) -> pa.Table:
    """Dictionary-encode the column `tuple`."""
    return with_column(events, "tuple", events["tuple"].dictionary_encode().combine_chunks())


def distinct(events: pa.Table) -> pa.Table:
    """Keep the first of the events that are identical within a second. `tuple` comes back as a dictionary."""
    events = _with_attempts_apart(with_codes(events))
    tuples = events["tuple"].combine_chunks()
    seconds = events["time"].to_numpy() // SECOND
    variants, _ = pd.factorize(events["variant"].to_numpy())
    kinds, _ = pd.factorize(tuples.indices.to_numpy().astype(np.int64) << 31 | variants)
    keys = kinds << 17 | seconds - seconds.min()  # A day has under 2**17 seconds.
    if "parent" in events.column_names and events["parent"].null_count < len(events):
        return _distinct_by_parent(events, keys)
    return events.filter(~_is_repeated(keys))


def with_matches_shared(events: pa.Table) -> pa.Table:
    """Give events that are identical within a second all their matches, and the details of the first that has any."""
    if "matches" not in events.column_names:
        return events
    columns = {name: events[name] for name in ("tuple", "variant", "parent", "matches")}
    frame = pa.table(columns | {"second": events["time"].to_numpy() // SECOND}).to_pandas()
    same = ["tuple", "second", "variant"]
    frame["parent"] = frame.parent.fillna(frame.groupby(same).parent.transform("first"))
    frame["alike"] = frame.groupby([*same, "parent"], dropna=False).ngroup()
    shared: dict[int, dict[str, str]] = {}
    first: dict[int, int] = {}
    matched = frame.dropna(subset="matches")
    for row, alike, matches in zip(matched.index, matched.alike, matched.matches, strict=True):
        shared[alike] = orjson.loads(matches) | shared.get(alike, {})
        first.setdefault(alike, row)
    written = {alike: orjson.dumps(ways).decode() for alike, ways in shared.items()}
    events = with_column(events, "matches", pa.array(list(map(written.get, frame.alike)), pa.string()))
    rows = [first.get(alike, row) for row, alike in enumerate(frame.alike)]
    return with_column(events, "details", events["details"].take(rows))


def _with_attempts_apart(events: pa.Table) -> pa.Table:
    """Give different variants to failures of one tuple, second and port whose records in one log differ.

    They are numbered, so that another export of the same failures gives the same variants, whatever its format.
    """
    if "checksum" not in events.column_names:
        return events
    rows = np.flatnonzero(events["checksum"].is_valid())
    columns = {"code": events["tuple"].combine_chunks().indices, "second": events["time"].to_numpy() // SECOND}
    failures = pa.table(columns | {name: events[name] for name in ("variant", "checksum")}).take(rows).to_pandas()
    alike = failures.groupby(["code", "second", "variant", failures.checksum.to_numpy() >> 32])
    numbers = alike.checksum.rank("dense").to_numpy(np.int64) - 1
    variants = events["variant"].to_numpy().copy()
    variants[rows] = (variants[rows] + numbers * _NEXT_ATTEMPT) % (1 << 31)
    return with_column(events, "variant", pa.array(variants))


def _is_repeated(values: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Flag each value that occurred before. Sorting finds the few that recur far sooner than a hash table does."""
    ordered, result = np.sort(values), np.zeros(len(values), bool)
    recurring = np.flatnonzero(pd.Index(values).isin(ordered[1:][ordered[1:] == ordered[:-1]]))
    result[recurring] = pd.Index(values[recurring]).duplicated()
    return result


def _distinct_by_parent(events: pa.Table, keys: NDArray[np.int64]) -> pa.Table:
    """Keep one start for each parent in a second. A start that names no parent is a duplicate of one that does."""
    frame = pd.DataFrame({"identity": keys, "parent": events["parent"].to_pandas()})
    frame = frame.sort_values("parent", kind="stable").drop_duplicates()
    is_further = frame.identity.duplicated()
    further = frame.parent[is_further].dropna()
    # The first keeps its variant, so that a log without parents, such as an older Windows', still overlaps with it.
    variants = events["variant"].to_numpy().copy()
    variants[further.index] = list(map(parents_variant, further))
    events = with_column(events, "variant", pa.array(variants))
    return events.take(np.sort(np.concatenate([frame.index[~is_further], further.index])))
