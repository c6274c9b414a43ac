"""Which events keep their details and their record: a tuple's first and last of a day, and some that differ."""

from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from decades.events import SECOND
from decades.overlap import overlapped
from decades.settings import Settings
from decades.sources import evidence
from decades.sources.masking import Masker
from decades.sources.spool import Spool
from decades.store import events, records
from decades.store.database import Db


def candidates(settings: Settings, so_far: pa.Table | None, part: pa.Table) -> pa.Table:
    """Of a file's day, a part at a time, so that nothing is stored that the next part would replace.

    `part` has its duplicates still: two starts of one program in one second may have two command lines.
    """
    # In one chunk first, since joining chunks goes through the whole dictionary of each.
    part = part.select(["tuple", "time", "gist", "record", "number"]).combine_chunks()
    part = (part if so_far is None else pa.concat_tables([so_far, part])).combine_chunks()
    columns = part["tuple"].combine_chunks().indices, part["time"], part["gist"]
    return part.filter(chosen(*(one.to_numpy() for one in columns), differing=settings.evidence.differing))


def keep(db: Db, settings: Settings, day: date, file_id: int, part: pa.Table, spool: Spool) -> None:
    """Those of the candidates that hold their own against what other readings have stored."""
    codes = part["tuple"].combine_chunks()
    _, keys = events.keys_of(codes)
    stored = records.of_tuples(db, day, keys)
    own = {"code": codes.indices, "time": part["time"], "gist": part["gist"]}
    both = [np.concatenate([stored[name].to_numpy(), column.to_numpy()]) for name, column in own.items()]
    is_chosen = chosen(*both, differing=settings.evidence.differing)
    if not is_chosen[: len(stored)].all():
        records.drop(db, day, stored.filter(~is_chosen[: len(stored)]))

    new, masker = part.filter(is_chosen[len(stored) :]).combine_chunks(), Masker(settings.evidence.mask)

    def as_stored(found: pa.Table) -> pa.Table:
        some = new.take(found["place"])
        columns = {
            "at": some["time"],
            "record": some["record"],
            "key": keys.take(some["tuple"].combine_chunks().indices),
            "file_id": pa.repeat(file_id, len(some)),
            "gist": some["gist"],
            "details": found["details"],
            "original": evidence.storable(found["original"].combine_chunks(), masker),
        }
        return pa.table(columns)

    for some in overlapped(as_stored, spool.originals(new["number"].to_numpy())):
        records.add(db, day, some)


def chosen(
    codes: NDArray[np.int32], times: NDArray[np.int64], gists: NDArray[np.int32], *, differing: int
) -> NDArray[np.bool_]:
    """Of events that are alike within a second, the one that is given first stands for all."""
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
