"""Reads LANL's auth.txt and proc.txt, with the preprocessing of the paper's section 5.1."""

import re
import zlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from decades.events import LOCAL_LOGON, PROCESS, REMOTE_LOGON, SECOND, SEPARATOR
from decades.settings import Settings
from decades.sources.batch import EVENTS, EVIDENCE, GISTS, MAX_NAME, Batch, Keep
from decades.text import printable
from decades.two_cores import overlapped

MAX_SECONDS_DIGITS = 9


class Layout(NamedTuple):
    columns: tuple[str, ...]
    actions: tuple[str, ...]
    """Only the first makes an event."""
    shape: re.Pattern[str]
    """Recognises a line of this file."""


def _shape(between: int, actions: str) -> re.Pattern[str]:
    """Build the pattern of a line, which also matches it as a spreadsheet saves it."""
    return re.compile(rf'^[ \t"]*\d+"?([,;\t])([^,;\t\n]*\1){{{between}}}[ "]*({actions})[ "]*(\1|$)', re.M)


AUTH = Layout(
    ("time", "source_user", "user", "source", "destination", "package", "logon_type", "action", "outcome"),
    ("LogOn", "LogOff", "TGS", "TGT", "AuthMap", "ScreenLock", "ScreenUnlock"),
    _shape(6, r"LogOn|LogOff|TG[ST]|AuthMap|Screen\w+"),
)
PROC = Layout(("time", "user", "host", "process", "action"), ("Start", "End"), _shape(3, "Start|End"))
_ORDINARY = bytes(range(0x21, 0x7F)).replace(b'"', b"") + b"\n"
_SPACED = (b", ", b" ,", b"\n ", b" \n")


def epoch(settings: Settings) -> int:
    """Return LANL's time 0, in microseconds since 1970."""
    return int(settings.start_of(settings.logs.lanl_day_one).timestamp()) * SECOND


def read(blocks: Iterable[bytes], head: str, settings: Settings, *, keep_all: bool, keep: Keep) -> Iterator[Batch]:
    layout = PROC if PROC.shape.search(head) and not AUTH.shape.search(head) else AUTH
    for lines, batch in _tables(blocks, layout):
        lines = _keep(lines, pc.is_in(lines["action"], pa.array(layout.actions)), batch, "unknown action")
        lines = _skip(lines, pc.equal(lines["action"], layout.actions[0]), batch, f"not a {layout.actions[0]}")
        if layout is AUTH:
            lines = _keep(lines, pc.not_equal(lines["user"], ""), batch, "no user")
        if not keep_all:
            lines = _skip(lines, pc.starts_with(lines["user"], "U"), batch, "machine or built-in account")
        for name in layout.columns[1:]:
            length = pc.binary_length(lines[name])
            lines = _keep(lines, pc.greater(length, 0), batch, f"no {name}")
            if (pc.max(length).as_py() or 0) > MAX_NAME:
                short = pc.less_equal(pc.binary_length(lines[name]), MAX_NAME)
                lines = _keep(lines, short, batch, f"the {name} is longer than {MAX_NAME} bytes")
        if layout is AUTH:
            tuples, variants = _logons(lines)
        else:
            tuples = _join(PROCESS.name, lines["host"], lines["user"], lines["process"])
            variants = pa.array(np.zeros(len(lines), np.int32))
        times = lines["time"].cast(pa.int64()).to_numpy() * SECOND + epoch(settings)
        columns = [times, tuples, lines["record"], variants]
        unknown = [pa.nulls(len(lines), kind) for kind in EVENTS.types[len(columns) :]]
        batch.events = pa.table([*columns, *unknown], schema=EVENTS)
        if keep == Keep.ORIGINAL:
            originals = pc.binary_join_element_wise(*(lines[name] for name in layout.columns), ",")
            # The variant tells a success from a failure, and one calling account from another.
            gists, nulls = pc.bit_wise_and(variants, GISTS - 1), pa.nulls(len(lines), pa.string())
            batch.evidence = pa.table([nulls, gists, nulls, originals.cast(pa.large_string())], schema=EVIDENCE)
        yield batch


def _tables(blocks: Iterable[bytes], layout: Layout) -> Iterator[tuple[pa.Table, Batch]]:
    """Yield each block's well-formed lines, with their `record` numbers, and a batch that holds the others."""
    first = 1
    for block, clean in overlapped(lambda block: (block, _split_clean(block, layout)), blocks):
        batch = Batch(format="lanl")
        if clean is None:
            lines = _split_dirty(block, layout, first, batch)
        else:
            lines = clean.append_column("record", pa.array(np.arange(first, first + len(clean))))
        first += len(lines) + batch.records()
        batch.last_record = first - 1
        time = lines["time"]
        timed = pc.and_(pc.ascii_is_decimal(time), pc.less_equal(pc.binary_length(time), MAX_SECONDS_DIGITS))
        yield _keep(lines, timed, batch, "the time is not a count of seconds"), batch


def _split_clean(block: bytes, layout: Layout) -> pa.Table | None:
    odd = block.translate(None, _ORDINARY)
    # The real files have spaces, in ANONYMOUS LOGON and the like, but never beside a comma.
    spaced = odd and (odd.strip(b" ") or block.startswith(b" ") or any(pair in block for pair in _SPACED))
    if spaced or block.startswith(b"\n") or b"\n\n" in block:
        return None
    try:
        return csv.read_csv(
            pa.py_buffer(block),
            # Arrow's threads are the suspect in a rare "a chunk failed converting for an unknown reason".
            csv.ReadOptions(column_names=layout.columns, use_threads=False),
            csv.ParseOptions(quote_char=False),
            csv.ConvertOptions(column_types=dict.fromkeys(layout.columns, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None


def _split_dirty(block: bytes, layout: Layout, first: int, batch: Batch) -> pa.Table:
    rows = []
    for record, line in enumerate(block.decode().split("\n")[:-1], first):
        values = [printable(value.strip().strip('"')) for value in line.split(max(",;\t", key=line.count))]
        if not any(values[len(layout.columns) :]):
            del values[len(layout.columns) :]
        if not any(values):
            batch.skipped["empty line"] += 1
        elif len(values) != len(layout.columns):
            batch.reject(record, f"{len(values)} fields in place of {len(layout.columns)}", line)
        else:
            rows.append([*values, record])
    types = dict.fromkeys(layout.columns, pa.string()) | {"record": pa.int64()}
    return pa.table([[row[place] for row in rows] for place in range(len(types))], schema=pa.schema(types))


def _keep(lines: pa.Table, sound: pa.ChunkedArray, batch: Batch, reason: str) -> pa.Table:
    if pc.all(sound, min_count=0).as_py():
        return lines
    for line in lines.filter(pc.invert(sound)).to_pylist():
        batch.reject(line.pop("record"), reason, ",".join(line.values()))
    return lines.filter(sound)


def _skip(lines: pa.Table, wanted: pa.ChunkedArray, batch: Batch, reason: str) -> pa.Table:
    kept = lines.filter(wanted)
    if len(kept) < len(lines):
        batch.skipped[reason] += len(lines) - len(kept)
    return kept


def _join(*parts: object) -> pa.ChunkedArray:
    return pc.binary_join_element_wise(*parts, SEPARATOR, null_handling="skip")


def _logons(lines: pa.Table) -> tuple[pa.ChunkedArray, pa.Array]:
    # The files cut this package's name short in many ways.
    truncated = pc.starts_with(lines["package"], "MICROSOFT_")
    package = pc.if_else(truncated, "MICROSOFT_AUTHENTICATION_PACKAGE_V1_0", lines["package"])
    auth_type = pc.binary_join_element_wise(package, lines["logon_type"], "/")
    local = pc.equal(lines["source"], lines["destination"])
    kind = pc.if_else(local, LOCAL_LOGON.name, REMOTE_LOGON.name)
    source = pc.if_else(local, None, lines["source"])
    rest = _join(lines["source_user"], lines["outcome"]).dictionary_encode().combine_chunks()
    checksums = pa.array([zlib.crc32(text.encode()) >> 1 for text in rest.dictionary.to_pylist()], pa.int32())
    return _join(kind, lines["user"], auth_type, source, lines["destination"]), checksums.take(rest.indices)
