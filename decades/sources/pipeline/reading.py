"""Reads a file into batches of events, through all four layers."""

import logging
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from decades.errors import UnknownFormat
from decades.settings import Settings
from decades.sources.batch import Batch, Keep
from decades.sources.containers import json_file, xml_file
from decades.sources.containers.records import Record
from decades.sources.envelopes import mapped
from decades.sources.envelopes.fields import flattened
from decades.sources.envelopes.unwrapper import LogUnwrapper
from decades.sources.log_info import LogInfo
from decades.sources.matching.rulebook import Rulebook
from decades.sources.normalizers import lanl
from decades.sources.normalizers.names import Names
from decades.sources.originals import TUPLE_FIELDS, WINDOWS_FIELDS
from decades.sources.pipeline import formats, mapping_template, product_envelopes, windows_lines
from decades.sources.pipeline.formats import Format
from decades.sources.pipeline.parsed_records import BatchBuilder, ParsedRecords
from decades.sources.pipeline.record_parser import RecordParser, looks_known
from decades.sources.timestamps.times import Clock
from decades.sources.timestamps.years import Years
from decades.sources.transport import text, unpacking
from decades.sources.transport.locations import LogFile
from decades.sources.transport.unpacking import Log

logger = logging.getLogger(__name__)

LOOK_BACK = 1 << 19
"""This many bytes before a part of a file are read again: the part may repeat or duplicate a line there."""


class Part(NamedTuple):
    """A stretch of a file that grows."""

    start: int = 0
    end: int | None = None
    records_before: int = 0


WHOLE = Part()


def no_progress(position: int) -> None:
    """Ignore progress, for a caller that shows none."""


def read(
    file: LogFile,
    settings: Settings,
    *,
    keep_all: bool = False,
    progress: Callable[[int], object] = no_progress,
    part: Part = WHOLE,
    keep: Keep = Keep.TUPLE,
    rulebook: Rulebook | None = None,
) -> Generator[Batch]:
    """Yield the batches of each log in a file or an archive. Raises UnknownFormat if it holds none.

    `keep_all` keeps machine and built-in accounts. `progress` is told how many of the file's bytes have been read.
    Records are matched against the `rulebook`, if more than their tuples is kept.
    """
    with file.fetched() as local:
        meter, names, unknown, any_read = unpacking.Meter(local), Names(settings), None, False
        for whole in unpacking.logs(local, meter):
            try:
                log = replace(whole, start=part.start, end=part.end)
                form = formats.recognise(log, settings)
                for batch in _Reader(log, form, settings, names, keep_all, keep, rulebook).batches():
                    any_read, batch.log = True, log.label
                    progress(meter.position())
                    yield batch.numbered_after(part.records_before)
            except UnknownFormat as error:
                if whole.label == file.label:
                    raise
                logger.warning("%s", unknown := error)
                yield _unknown_member(whole)
    if unknown and not any_read:
        raise UnknownFormat(f"{file.label} holds no log of a known format.")


def _unknown_member(log: Log) -> Batch:
    """Skip an archive's member of no known format, such as a README, or reject it if it looks like a log."""
    batch, head = Batch(), b"".join(islice(text.chunks(log, None, formats.HEAD, warn=False), 1)).decode()
    if looks_known(head):
        batch.reject(0, "a file of no known format in the archive seems to hold logons or starts", log.label)
    else:
        batch.skipped["file of no known format in the archive"] += 1
    return batch


def lines(file: LogFile, settings: Settings) -> Iterator[bytes]:
    """Yield a file's text in blocks of whole lines, unpacked and in UTF-8."""
    with file.fetched() as local:
        for log in unpacking.logs(local, unpacking.Meter(local)):
            yield from text.blocks(log, settings.logs.code_page)


@dataclass(frozen=True)
class _Reader:
    """Reads one log."""

    log: Log
    form: Format
    settings: Settings
    names: Names
    keep_all: bool
    keep: Keep
    rulebook: Rulebook | None

    def batches(self) -> Iterator[Batch]:
        if self.form.name == "lanl":
            blocks = text.blocks(self.log, self.form.options.code_page)
            yield from lanl.read(blocks, self.form.head, self.settings, keep_all=self.keep_all, keep=self.keep)
            return
        self.names.default_host = self.form.options.host or ""
        earlier = self._stretch_before()
        unwrapper, parser = self._layers(replace(self.log, start=earlier.start) if earlier else self.log)
        builder = BatchBuilder(unwrapper.info.clock, parser.writer, with_evidence=bool(self.keep))
        if earlier:
            deque(builder.batches(self._parse(earlier, unwrapper, parser)), 0)
        yield from self._once_known(builder.batches(self._parse(self.log, unwrapper, parser)), unwrapper, parser)

    def _once_known(self, batches: Iterable[Batch], unwrapper: LogUnwrapper, parser: RecordParser) -> Iterator[Batch]:
        """Hold batches back until an envelope has unwrapped something. If none does, raise UnknownFormat."""

        def is_unknown() -> bool:
            is_certain = unwrapper.used_envelopes or self.log.start or self.form.name == "syslog"
            return parser.has_unknown_records and not is_certain

        held = []
        try:
            for batch in batches:
                batch.log_sources = parser.matcher.seen if parser.matcher else {}
                held.append(replace(batch, format=self.form.name, envelopes=frozenset(unwrapper.used_envelopes)))
                if batch.rejected or not is_unknown():
                    yield from held
                    held = []
                if is_unknown() and self.form.is_a_table:
                    break  # A table's other rows are like its first.
        except xml_file.Damaged:
            if unwrapper.used_envelopes:
                raise
            raise self._unknown(unwrapper) from None
        if is_unknown() or (self.form.name == "csv" and not self.form.header):
            raise self._unknown(unwrapper)

    def _layers(self, log: Log) -> tuple[LogUnwrapper, RecordParser]:
        options = self.form.options
        clock = Clock(log.label, self.settings, options, self._all_times)
        years = Years(options.year, log.modified_at, clock.zone, partial(self.form.dated_lines, log))
        info = LogInfo(log.label, self.settings, options, clock, years)
        asked = mapped.windows_fields(info)
        needed = frozenset(WINDOWS_FIELDS if self.keep else TUPLE_FIELDS) | asked
        info = replace(info, windows_fields=needed, mapped_fields=asked)
        unwrapper = LogUnwrapper(info, product_envelopes.envelopes(), reads_a_table=self.form.is_a_table)
        return unwrapper, RecordParser(
            unwrapper, self.names, keep_all=self.keep_all, keep=self.keep, rulebook=self.rulebook
        )

    def _parse(self, log: Log, unwrapper: LogUnwrapper, parser: RecordParser) -> Iterator[ParsedRecords]:
        if self.form.name == "json" and json_file.has_a_record_a_line(self.form.head):
            blocks = text.blocks(log, self.form.options.code_page)
            return parser.parse(windows_lines.read(blocks, self._layers(log)[1]))
        with_texts, hint = self.keep == Keep.ORIGINAL, self.rulebook.line_hint if self.rulebook else ""
        return parser.parse(self.form.records(log, unwrapper, parser.wanted, with_texts=with_texts, also=hint))

    def _stretch_before(self) -> Log | None:
        """Return the stretch before the part to read. It starts inside any record, and nothing of it is counted."""
        if not self.log.start:
            return None
        start = max(0, self.log.start - LOOK_BACK) // 4 * 4
        with self.log.open() as stream:
            stream.seek(start)
            while 0 < start < self.log.start and not stream.read(4).isascii():  # Not inside a character.
                start += 4
        return replace(self.log, start=start, end=self.log.start)

    def _all_times(self) -> Iterator[Any]:
        """Yield the log's times from the top, for the clock to settle the order of day and month."""
        whole = replace(self.log, start=0)
        unwrapper, parser = self._layers(whole)
        return parser.times(self.form.records(whole, unwrapper, parser.wanted, with_texts=False))

    def _unknown(self, unwrapper: LogUnwrapper) -> UnknownFormat:
        first = self.form.head.strip().partition("\n")[0]
        example = mapping_template.first_row(self.form.head) if self.form.name == "csv" else {}
        records = self.form.records(self.log, unwrapper, lambda names: None, with_texts=False)
        if self.form.name in ("json", "parquet"):
            objects = (item.content for item in records if isinstance(item, Record) and isinstance(item.content, dict))
            if (content := next(objects, None)) is not None:
                example = flattened(content)
                first = ", ".join(example) if self.form.name == "parquet" else first
        return mapping_template.unknown(unwrapper.info, example, first)
