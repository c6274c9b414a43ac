"""Tells a log's format from its content, and reads it."""

import logging
from collections import Counter
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

from decades.errors import UnknownFormat
from decades.settings import Reading, Settings
from decades.sources import (
    delimited,
    evtx_file,
    json_file,
    lanl,
    parquet,
    records,
    syslog,
    text,
    unpacking,
    windows_xml,
)
from decades.sources.batch import Batch
from decades.sources.locations import LogFile
from decades.sources.names import Names
from decades.sources.records import Columns, Context, Record
from decades.sources.shippers import UNKNOWN_SHAPE
from decades.sources.times import Clock
from decades.sources.unpacking import Log

logger = logging.getLogger(__name__)

HEAD = 1 << 18
READERS: dict[str, Callable[[Context, str], Iterator[Record | Columns]]] = {
    "evtx": lambda context, head: evtx_file.read(context),
    "xml": lambda context, head: windows_xml.read(context),
    "syslog": lambda context, head: syslog.read(context),
    "parquet": lambda context, head: parquet.read(context),
    "json": json_file.read,
    "csv": delimited.read,
}
"""All but that of LANL's files, whose names and times are taken as they are."""


class Part(NamedTuple):
    """A stretch of a file that grows."""

    start: int = 0
    end: int | None = None
    records_before: int = 0


WHOLE = Part()


def read(
    file: LogFile,
    settings: Settings,
    *,
    keep_all: bool = False,
    progress: Callable[[int], object] = int,
    part: Part = WHOLE,
) -> Generator[Batch]:
    """`progress` is told how many of the file's bytes have been read."""
    with file.fetched() as local:
        meter, names, unknown, any_read = unpacking.Meter(local), Names(settings), None, False
        for log in unpacking.logs(local, meter):
            try:
                for batch in _read(replace(log, start=part.start, end=part.end), settings, names, keep_all):
                    any_read = True
                    progress(meter.position())
                    yield batch.numbered_after(part.records_before)
            except UnknownFormat as error:
                if log.label == file.label:
                    raise
                # An archive may hold a README beside its logs.
                logger.warning("%s", unknown := error)
                yield Batch(skipped=Counter({"file of no known format in the archive": 1}))
    if unknown and not any_read:
        raise UnknownFormat(f"{file.label} holds no log of a known format.")


def lines(file: LogFile, settings: Settings) -> Iterator[bytes]:
    with file.fetched() as local:
        for log in unpacking.logs(local, unpacking.Meter(local)):
            yield from text.blocks(log, settings.logs.code_page)


def recognise(log: Log, settings: Settings, names: Names, keep_all: bool = False) -> tuple[Context, str, str]:
    """A log's context, its format and its first text. All come from its start, whichever part is to be read."""
    options, whole = settings.reading(log.label), replace(log, start=0)
    with closing(text.chunks(whole, options.code_page, HEAD, warn=False)) as chunks:
        head = next((chunk for chunk in chunks if chunk.strip()), b"").decode()
    if not head:
        raise UnknownFormat(f"{log.label} is empty.")

    def times() -> Iterator[object]:
        return records.times(READERS[form](replace(context, log=whole), head))

    context = Context(log, settings, options, names, Clock(log.label, settings, options, times), keep_all)
    form = options.format if options.format and options.format in Reading.FORMATS else _format(context, head)
    return context, form, head


def _read(log: Log, settings: Settings, names: Names, keep_all: bool) -> Iterator[Batch]:
    context, form, head = recognise(log, settings, names, keep_all)
    if form == "lanl":
        layout = lanl.PROC if lanl.PROC.shape.search(head) and not lanl.AUTH.shape.search(head) else lanl.AUTH
        yield from lanl.read(text.blocks(log, context.options.code_page), layout, settings, keep_all=keep_all)
    else:
        known = bool(log.start)
        for batch in records.batches(READERS[form](context, head), context):
            known = known or bool(len(batch.events) or batch.skipped.keys() - {UNKNOWN_SHAPE} or not batch.skipped)
            yield batch
        if form == "json" and not known:
            raise delimited.unknown_columns(context, head.strip())


def _format(context: Context, head: str) -> str:
    """Of the text formats, the one that shows first wins: a later line may be an attacker's text."""
    magic = context.log.head(8)
    if magic.startswith((evtx_file.MAGIC, parquet.MAGIC)):
        return "evtx" if magic == evtx_file.MAGIC else "parquet"
    signs = {
        "json": [json_file.START],
        "xml": [windows_xml.FIRST],
        "syslog": [syslog.LINE],
        "lanl": [lanl.AUTH.shape, lanl.PROC.shape],
    }
    lines = {}
    for form, patterns in signs.items():
        if starts := [found.end() for pattern in patterns if (found := pattern.search(head))]:
            lines[form] = head.count("\n", 0, min(starts) - 1) + 1
    first = min(lines, key=lines.__getitem__, default="csv")
    header = delimited.header(context, head)
    return "csv" if header and header.line < lines.get(first, 0) else first
