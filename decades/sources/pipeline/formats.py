"""Recognises a log's format from its first text, and passes the log to that format's container."""

import re
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import UTC

from decades.errors import UnknownFormat
from decades.settings import ReadOptions, Settings
from decades.sources.containers import delimited, evtx_file, json_file, lines, parquet, xml_file
from decades.sources.containers.records import ColumnPicker, Item, Record
from decades.sources.envelopes import mapped
from decades.sources.envelopes.unwrapper import LogUnwrapper, envelopes
from decades.sources.envelopes.vendors import syslog
from decades.sources.log_info import LogInfo
from decades.sources.normalizers import lanl
from decades.sources.normalizers.linux import accounts, auditd, sshd, sudo
from decades.sources.normalizers.windows import security_log
from decades.sources.originals import OTHER_MESSAGE
from decades.sources.pipeline import product_envelopes
from decades.sources.timestamps.times import Clock
from decades.sources.timestamps.years import Dated, Years
from decades.sources.transport import text
from decades.sources.transport.unpacking import Log

HEAD = 1 << 18
LINE_HINT = rf"{sshd.HINT}|{sudo.HINT}|{accounts.HINT}|{auditd.HINT}|{security_log.HINT}|\{{|<Event"
_LIKE_A_HEADER = re.compile(r'"?[^\W\d][\w .-]*"?[,;\t|]')


def paragraph_starts() -> re.Pattern[str]:
    return re.compile("|".join(envelope.starts for envelope in envelopes() if envelope.starts), re.M)


@dataclass(frozen=True)
class Format:
    """A log's format. It is always recognised from the log's start, whichever part is to be read."""

    name: str
    head: str
    options: ReadOptions
    header: delimited.Header | None

    @property
    def is_a_table(self) -> bool:
        return self.name in ("csv", "parquet")

    @property
    def holds_events(self) -> bool:
        """Whether the records of an XML log are Windows' <Event>."""
        return bool(xml_file.EVENTS.search(self.head))

    def records(
        self, log: Log, unwrapper: LogUnwrapper, wanted: ColumnPicker, *, with_texts: bool, also: str = ""
    ) -> Iterator[Item]:
        """Yield the log's records. Of lines of text, only those that match LINE_HINT, or the pattern `also`."""
        code_page = self.options.code_page
        chunks, blocks = text.chunks(log, code_page), text.blocks(log, code_page)
        if self.name == "evtx":
            return evtx_file.read(log)
        if self.name == "parquet":
            return parquet.read(log, wanted, with_texts=with_texts)
        if self.name == "xml":
            return xml_file.events(chunks) if self.holds_events else xml_file.children(chunks, log.label)
        if self.name == "json":
            return json_file.read(chunks, blocks, self.head)
        if self.name == "syslog":
            hint = f"{LINE_HINT}|{also}" if also else LINE_HINT
            return lines.read(blocks, "" if mapped.candidates(unwrapper.info) else hint, OTHER_MESSAGE.reason)
        if self.name == "event-text":
            return lines.in_sequence(lines.paragraphs(blocks, paragraph_starts()))
        if not (header := self.header):
            return iter(())
        if log.start:
            earlier = text.blocks(replace(log, start=0, end=log.start), code_page, warn=False)
            header = delimited.last_header(earlier, header, unwrapper.header)
        return delimited.Table(header, unwrapper.header, wanted).read(blocks)

    def dated_lines(self, log: Log, before: bool) -> Iterator[Dated]:
        """Yield the lines of a syslog file on either side of each change of date, in the log or `before` its start."""
        if self.name != "syslog":
            return
        stretch = replace(log, start=0, end=log.start) if before else log
        for item in lines.read(text.blocks(stretch, self.options.code_page, warn=False), "", "", changes_only=True):
            if isinstance(item, Record) and (dated := syslog.date_and_host(str(item.content))):
                yield Dated(*dated, item.number)


def recognise(log: Log, settings: Settings) -> Format:
    options = settings.read_options(log.label)
    with closing(text.chunks(replace(log, start=0), options.code_page, HEAD, warn=False)) as chunks:
        head = next((chunk for chunk in chunks if chunk.strip()), b"").decode()
    if not head:
        raise UnknownFormat(f"{log.label} is empty.")
    clock, years = Clock(log.label, settings, options, list), Years(2000, log.modified_at, UTC, lambda before: ())
    info = LogInfo(log.label, settings, options, clock, years)
    trial = LogUnwrapper(info, product_envelopes.envelopes(), reads_a_table=True)
    magic = log.head(8)
    name = options.format if options.format in ReadOptions.FORMATS else None
    name = name or ("evtx" if magic == evtx_file.MAGIC else "parquet" if magic.startswith(parquet.MAGIC) else None)
    if name not in (None, "csv"):
        return Format(str(name), head, options, None)
    first, line = _first_sign(head, trial)
    header = delimited.header(head if name or first == "csv" else "\n".join(head.split("\n")[: line - 1]), trial.header)
    return Format("csv" if header or name else first, head, options, header)


def _first_sign(head: str, trial: LogUnwrapper) -> tuple[str, int]:
    """Return the text format that shows first, and its line. A later line may be an attacker's text."""
    signs = {
        "event-text": [paragraph_starts()],
        "json": [json_file.START],
        "xml": [xml_file.FIRST],
        "lanl": [lanl.AUTH.shape, lanl.PROC.shape],
    }
    starts = {}
    for name, patterns in signs.items():
        matches = (pattern.search(head) for pattern in patterns)
        if places := [match.start() for match in matches if match and not _is_quoted(head, match.start())]:
            starts[name] = head.count("\n", 0, min(places)) + 1
    first, position = min(starts, key=starts.__getitem__, default="csv"), 0
    for number, line in enumerate(head.split("\n")[: starts.get(first)], 1):
        if trial.unwrap(line) is not None and not _is_quoted(head, position):
            return "syslog", number
        position += len(line) + 1
    return first, starts.get(first, 0)


def _is_quoted(head: str, position: int) -> bool:
    """Tell whether a position is inside a quoted cell of several lines, in a table with a header."""
    return bool(head.count('"', 0, position) % 2 and _LIKE_A_HEADER.match(head))
