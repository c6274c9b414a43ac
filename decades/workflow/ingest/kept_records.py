"""Chooses the evidence to keep: each distinct detail, and the records of a tuple's first, last and odd events."""

from collections.abc import Callable, Sequence
from datetime import date
from functools import cache, partial

import numpy as np
import orjson
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from decades.events import MATCH_PREFIX, SECOND, SEPARATOR
from decades.settings import Settings
from decades.sources.batch import with_column
from decades.sources.commands import command_of
from decades.sources.masking import Masker
from decades.sources.pipeline import kept_details
from decades.sources.pipeline.spool import Spool
from decades.store.db import Db
from decades.store.logs import events, records, texts
from decades.two_cores import overlapped

RECORDS_A_RULE = 50
"""A tuple keeps the first record of this many of its ways to match one rule, each day."""


def distinct_details(settings: Settings, day: date, part: pa.Table) -> pa.Table | None:
    """List each tuple's distinct details, in the columns of `texts.add_details`. `part` still has its duplicates."""
    command = cache(partial(command_of, masker=Masker(settings.evidence.mask)))

    def by_kind(details: dict[str, object]) -> dict[str, object]:
        line, kinds = details.get("command_line"), {texts.kind_of(name): value for name, value in details.items()}
        return kinds | {"command": command(str(line))} if line else kinds

    def as_matches(ways: dict[str, object]) -> dict[str, object]:
        return {MATCH_PREFIX + rule_id: way for rule_id, way in ways.items()}

    columns = {"searched": by_kind, "matches": as_matches}
    tables = [_distinct(day, part, name, kinds) for name, kinds in columns.items() if name in part.column_names]
    return pa.concat_tables(filled) if (filled := [table for table in tables if table]) else None


def _distinct(
    day: date, part: pa.Table, column: str, by_kind: Callable[[dict[str, object]], dict[str, object]]
) -> pa.Table | None:
    """List each tuple's distinct values in a column of JSON objects, each with the `number` of its first event."""
    tuples, searched = part["tuple"].combine_chunks(), part[column].dictionary_encode().combine_chunks()
    distinct: dict[tuple[str, str], int] = {}
    values = [
        (number, distinct.setdefault((kind, str(value)), len(distinct)), texts.is_timed(kind))
        for number, details in enumerate(searched.dictionary.to_pylist())
        for kind, value in by_kind(orjson.loads(details)).items()
        if value
    ]
    if not values:
        return None
    layout = pa.schema({"number": pa.int32(), "text": pa.int32(), "is_timed": pa.bool_()})
    by_number = pa.table(list(map(list, zip(*values, strict=True))), schema=layout)
    seconds = part["time"].to_numpy() // SECOND - (day - date(1970, 1, 1)).days * 86_400
    pairs = pa.table({"code": tuples.indices, "number": searched.indices, "second": seconds, "record": part["record"]})
    pairs = pairs.append_column("event", part["number"])
    pairs = pairs.join(by_number, "number", join_type="inner", use_threads=False)
    pairs = pairs.append_column("when", pc.if_else(pairs["is_timed"], pairs["second"], None))
    pairs = pairs.group_by(["code", "text"], use_threads=False)
    pairs = pairs.aggregate([("record", "min"), ("event", "min"), ("when", "distinct")])
    kind, text = (pa.array(column, pa.large_string()).take(pairs["text"]) for column in zip(*distinct, strict=True))
    # A detail that only repeats one of the tuple's names is found by that name.
    names = pc.split_pattern(tuples.dictionary, SEPARATOR).to_pylist()
    each = zip(pairs["code"].to_pylist(), kind.to_pylist(), text.to_pylist(), strict=True)
    is_news = [texts.is_timed(detail) or value.lower() not in names[code] for code, detail, value in each]
    columns = {
        "key": events.keys_of(tuples)[1].take(pairs["code"]),
        "kind": kind,
        "text": text,
        "record": pairs["record_min"],
        "seconds": pc.binary_join(pairs["when_distinct"].cast(pa.list_(pa.string())), ","),
        "number": pairs["event_min"],
    }
    return pa.table(columns).filter(is_news)


def candidates(settings: Settings, so_far: pa.Table | None, part: pa.Table) -> pa.Table:
    """Narrow a file's day to the records worth keeping, part by part, so that none is stored only to be replaced.

    `part` still has its duplicates: two starts of one program in one second may have two command lines.
    """
    # In one chunk first, since joining chunks goes through the whole dictionary of each.
    is_first = pa.array(_firsts_of_matches(part))
    part = (
        part.select(["tuple", "time", "gist", "record", "number"]).append_column("is_first", is_first).combine_chunks()
    )
    part = (part if so_far is None else pa.concat_tables([so_far, part])).combine_chunks()
    columns = part["tuple"].combine_chunks().indices, part["time"], part["gist"]
    is_chosen = _choose(*(column.to_numpy() for column in columns), differing=settings.evidence.differing)
    return part.filter(is_chosen | part["is_first"].to_numpy())


def _firsts_of_matches(part: pa.Table) -> NDArray[np.bool_]:
    """Mark the event that was read first, of those of a tuple that have the same matches."""
    if "matches" not in part.column_names:
        return np.zeros(len(part), bool)
    own = pa.table(
        {"code": part["tuple"].combine_chunks().indices, "matches": part["matches"], "number": part["number"]}
    )
    firsts = own.drop_null().group_by(["code", "matches"], use_threads=False).aggregate([("number", "min")])
    return np.isin(part["number"].to_numpy(), firsts["number_min"].to_numpy())


def keep(
    db: Db, settings: Settings, day: date, file_id: int, part: pa.Table, spool: Spool, matches: Sequence[texts.NewMatch]
) -> None:
    """Choose among the candidates and the records that are stored already, and store only those chosen.

    The first record of a new match is stored with its gist's bits inverted, and so no later choice drops it.
    """
    codes = part["tuple"].combine_chunks()
    _, keys = events.keys_of(codes)
    stored = records.of_tuples(db, day, keys)
    own = {"code": codes.indices, "time": part["time"], "gist": part["gist"]}
    both = [np.concatenate([stored[name].to_numpy(), column.to_numpy()]) for name, column in own.items()]
    is_pinned = np.isin(part["number"].to_numpy(), [one.number for one in matches if one.place <= RECORDS_A_RULE])
    codes_of_both, times, gists = both
    is_chosen = _choose(codes_of_both, times, np.maximum(gists, ~gists), differing=settings.evidence.differing)
    is_chosen |= np.append(stored["gist"].to_numpy() < 0, is_pinned)
    part = with_column(part, "gist", pa.array(np.where(is_pinned, ~part["gist"].to_numpy(), part["gist"].to_numpy())))
    if not is_chosen[: len(stored)].all():
        records.drop(db, day, stored.filter(~is_chosen[: len(stored)]))

    new, masker = part.filter(is_chosen[len(stored) :]).combine_chunks(), Masker(settings.evidence.mask)

    def as_stored(originals: pa.Table) -> pa.Table:
        batch = new.take(originals["place"])
        columns = {
            "at": batch["time"],
            "record": batch["record"],
            "key": keys.take(batch["tuple"].combine_chunks().indices),
            "file_id": pa.repeat(file_id, len(batch)),
            "gist": batch["gist"],
            "details": originals["details"],
            "original": kept_details.masked_originals(originals["original"].combine_chunks(), masker),
        }
        return pa.table(columns)

    for batch in overlapped(as_stored, spool.originals(new["number"].to_numpy())):
        records.add(db, day, batch)


def _choose(
    codes: NDArray[np.int32], times: NDArray[np.int64], gists: NDArray[np.int32], *, differing: int
) -> NDArray[np.bool_]:
    """Mark each tuple's first event, its last, and the first of up to `differing` others with another gist.

    Of events that are alike within a second, the one that is given first stands for all.
    """
    seconds = times // SECOND
    order = np.argsort(seconds, kind="stable")
    codes, seconds = codes[order], seconds[order]
    kinds, _ = pd.factorize(codes.astype(np.int64) << 31 | gists[order])
    first_of_kind = np.flatnonzero(~pd.Index(kinds).duplicated())
    is_within_bounds = pd.Series(codes[first_of_kind]).groupby(codes[first_of_kind]).cumcount() <= differing

    last_second = np.zeros(codes.max() + 1, np.int64)
    last_second[codes] = seconds
    in_last_second = np.flatnonzero(seconds == last_second[codes])
    in_last_second = in_last_second[~pd.Index(kinds[in_last_second]).duplicated()]
    last = in_last_second[~pd.Index(codes[in_last_second]).duplicated(keep="last")]

    result = np.zeros(len(order), bool)
    result[order[first_of_kind[is_within_bounds.to_numpy()]]] = result[order[last]] = True
    return result
