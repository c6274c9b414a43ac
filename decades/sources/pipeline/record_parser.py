"""Takes a container's records through their envelopes and normalizers, and gives each one of its three fates."""

import re
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from decades.events import SEPARATOR, UNKNOWN, failure_prefixes
from decades.rules.rule import LogSource
from decades.sources import originals
from decades.sources.batch import KEPT_CHARACTERS, Keep, distinct_rows
from decades.sources.containers.records import Columns, Item, Record, SkipCount
from decades.sources.envelopes.envelope import Handler, Payload, RecordList
from decades.sources.envelopes.unwrapper import SHAPE_ERRORS, UNEXPECTED_SHAPE, LogUnwrapper
from decades.sources.masking import Masker, Secret
from decades.sources.matching import record_matcher, windows
from decades.sources.matching.record_matcher import Matched, RecordMatcher
from decades.sources.matching.rulebook import Rulebook
from decades.sources.normalizers import product_records
from decades.sources.normalizers.event import Continuation, Event, Fate, Normalizer, Several
from decades.sources.normalizers.linux import accounts, auditd, sshd, sudo
from decades.sources.normalizers.mapped import MappedNormalizer
from decades.sources.normalizers.names import Names
from decades.sources.normalizers.recent import DUPLICATE
from decades.sources.normalizers.windows import changes, controllers, security_log
from decades.sources.originals import MappedRow, Message, Original, ProductRecord, Reject, Skip, WindowsEvent, as_text
from decades.sources.pipeline import kept_details
from decades.sources.pipeline.parsed_records import ColumnEvents, ParsedRecords

RECORDS_A_BATCH = 50_000
BYTES_A_BATCH = 1 << 24
BYTES_A_REPEAT = 300
FURTHER_LINE = "a further line of an event"
LOOKS_KNOWN = Reject("it looks like a logon or a process start, in no layout that can be read")
_LOOKS_KNOWN = re.compile(f"{security_log.LOOKS_LIKE}|{sshd.LOOKS_LIKE}")
_HINTS = ("462", "4688", "TargetUser", "Sysmon", "Logon", "rocess", "account", " for ", " user ")


class WorkerResult(NamedTuple):
    """Records that the parser of a worker process has already parsed."""

    parsed: ParsedRecords
    before: int
    """The records' numbers count from after this one."""
    envelopes: set[str]
    log_sources: dict[LogSource, set[str]]


class RecordParser:
    """Parses the records of one log, and collects them until they are flushed."""

    def __init__(
        self, unwrapper: LogUnwrapper, names: Names, *, keep_all: bool, keep: Keep, rulebook: Rulebook | None = None
    ) -> None:
        settings, clock = unwrapper.info.settings, unwrapper.info.clock
        self.unwrapper, self._keep, self._names = unwrapper, keep, names
        self._masker, self._sshd = Masker(settings.evidence.mask), sshd.SshdNormalizer(names, clock)
        self._by_program: dict[str | None, Normalizer] = dict.fromkeys(sudo.PROGRAMS, sudo.SudoNormalizer(names, clock))
        self._by_program |= dict.fromkeys(originals.ACCOUNT_PROGRAMS, accounts.AccountNormalizer(names))
        self._by_program[originals.AUDITD] = auditd.AuditdNormalizer(names, clock)
        of_windows = security_log.WindowsNormalizer(names, self._sshd, keep_all=keep_all)
        self._by_type: dict[type, Normalizer] = {
            WindowsEvent: of_windows,
            ProductRecord: product_records.ProductNormalizer(names, of_windows, keep_all=keep_all),
            MappedRow: MappedNormalizer(settings, names, keep_all=keep_all),
        }
        self.matcher = RecordMatcher(rulebook, names, self._masker, clock) if rulebook and keep else None
        self._schema = settings.schema
        self._failures = failure_prefixes(self._schema)
        self._may_repeat_an_hour = str(unwrapper.info.clock.zone) != "UTC"
        self.has_unknown_records = False
        self._parsed = ParsedRecords()
        self._shift = 0
        """The offset of record numbers: a record that holds several moves the numbers of those after it."""
        self._unfinished: dict[str, tuple[int, Original]] = {}
        """The collected events that a later line may add to, by serial: each one's position, and its original."""
        self._early: dict[str, int] = {}
        """The positions of the `match` events of such lines that came before their event."""

    def parse(self, items: Iterable[Item | WorkerResult]) -> Iterator[ParsedRecords]:
        """Parse what a container yields, in order, and yield it a batch's worth at a time."""
        self._parsed, self._shift = ParsedRecords(), 0
        unwrap, add = self.unwrapper.unwrap, self.add
        for item in items:
            parsed = self._parsed
            if type(item) is Record:
                add(item, unwrap(item.content))
            elif isinstance(item, SkipCount):
                parsed.skipped[item.reason] += item.records
                parsed.last_record = item.last + self._shift
            elif isinstance(item, WorkerResult):
                parsed.extend(item.parsed, item.before + self._shift)
                self.unwrapper.used_envelopes |= item.envelopes
                if self.matcher:
                    self.matcher.add_seen(item.log_sources)
            elif isinstance(item, Columns):
                yield self.flush()
                yield self._by_columns(item)
            if parsed.last_record - parsed.first_record >= RECORDS_A_BATCH or parsed.size > BYTES_A_BATCH:
                yield self.flush()
        yield self.flush()

    def times(self, items: Iterable[Item]) -> Iterator[Any]:
        """Yield the time of every record that has one, as it is written."""
        for item in items:
            if isinstance(item, Columns):
                yield from item.table[0].to_pylist()
            elif isinstance(item, Record):
                yield from _times(self.unwrapper.unwrap(item.content))

    def wanted(self, names: tuple[str, ...]) -> list[str] | None:
        """Choose the columns to read, the time first, if a table can be read a column at a time."""
        if not (fast := self.unwrapper.fast_columns(names)) or not fast.naming or fast.time in fast.naming:
            return None
        for_rules = windows.columns_for(self.matcher.rulebook.windows_fields, names) if self.matcher else ()
        return list(dict.fromkeys([fast.time, *fast.naming, *(fast.details if self._keep else ()), *for_rules]))

    def writer(self, computer: Any, joined: str = "") -> str:
        """Name the host that wrote a record: the one in its event's tuple, or else the record's own computer."""
        event_type, *names = joined.split(SEPARATOR)
        if (kind := self._schema.get(event_type)) and kind.logger:
            host = names[list(kind.fields).index(kind.logger)]
            return "" if host == UNKNOWN else host
        return self._names.host(as_text(computer))

    def flush(self) -> ParsedRecords:
        parsed, last = self._parsed, self._parsed.last_record
        self._parsed, self._unfinished, self._early = ParsedRecords(last, last), {}, {}
        return parsed

    def add(self, record: Record, payload: Any) -> None:
        """Normalize an unwrapped record, and collect it as an event, a skip or a reject."""
        parsed, fate = self._parsed, payload
        parsed.last_record = number = record.number + self._shift
        events: Sequence[Event] = ()
        if normalizer := self._normalizer(payload):
            try:
                fate = normalizer.read(payload)
                events = (fate,) if type(fate) is Event else fate.events if type(fate) is Several else ()
                is_an_event = bool(events and events[0].tuple)
                matched = None
                if self.matcher and type(fate) is not Reject:
                    matched = self.matcher.match(payload, is_an_event=is_an_event)
                if type(fate) is Continuation and self._has_continued(fate, matched):
                    return
                if matched and not is_an_event:
                    events = self._with_a_match_event(record, payload, fate, matched)
                elif self._keep and events:
                    self._keep_evidence(record, payload, events, matched)
            except SHAPE_ERRORS:
                fate, events = UNEXPECTED_SHAPE, ()
        if events:
            for event in events:
                parsed.numbers.append(number)
                parsed.times.append(payload.time)
                parsed.in_utc.append(payload.in_utc)
                parsed.events.append(event)
                parsed.computers.append(payload.computer)
                parsed.checksums.append(self._checksum(record, payload, event))
                if event.repeats:
                    parsed.size += event.repeats * BYTES_A_REPEAT
        elif type(fate) is Skip and type(payload) is Message:
            self._skip_message(number, payload, fate)
        elif type(fate) is Skip:
            parsed.skipped[fate.reason] += 1
        elif type(fate) is Continuation:
            parsed.skipped[FURTHER_LINE] += 1
        elif isinstance(fate, RecordList):
            for part in fate.parts:
                self.add(Record(record.number, part.content), part.payload)
                self._shift += 1
            self._shift -= bool(fate.parts)
        elif isinstance(fate, Reject):
            computer = payload.computer if normalizer else None
            self._reject(number, fate, record.text().removeprefix(record.header), computer)
        else:
            self.has_unknown_records = True
            if looks_known(text := record.text().removeprefix(record.header)):
                self._reject(number, LOOKS_KNOWN, text)
            else:
                parsed.skipped["a record of no known shape"] += 1

    def _normalizer(self, payload: Any) -> Normalizer | None:
        if type(payload) is Message:
            return self._by_program.get(payload.program, self._sshd)
        return self._by_type.get(type(payload))

    def _checksum(self, record: Record, payload: Original, event: Event) -> int | None:
        """Hash the record of a failure that has no ID of its own. Many may come in one second, even from one port."""
        if not event.tuple.startswith(self._failures) or (event.variant and type(payload) in (ProductRecord, Message)):
            return None
        return zlib.crc32(record.text().encode(errors="replace"))

    def _keep_evidence(self, record: Record, payload: Any, events: Sequence[Event], matched: Matched | None) -> None:
        """Keep the details, the matches and the text of the events that are about to be collected."""
        parsed = self._parsed
        if not (event := events[0]).tuple:
            parsed.keep(kept_details.NO_DETAILS, None)
            return
        is_a_match = bool(matched and event is matched.event)
        masked, ways = (
            self._masked(payload, matched, is_a_match=is_a_match) if matched else (self._details(payload), "")
        )
        text = None
        if self._keep == Keep.ORIGINAL:
            tokens = (Secret("", token) for token in _tokens(payload, matched))
            text = kept_details.original(record.text(), [*masked.secrets, *tokens])
        if event.serial:
            self._unfinished[event.serial] = len(parsed.details), payload
            # The line with its arguments came first, and matched by itself.
            if (place := self._early.pop(event.serial, None)) is not None and matched:
                parsed.events[place] = replace(parsed.events[place], is_duplicate=lambda: True)
        for _ in events:
            if matched:
                as_a_match = matched.event.tuple if matched.is_kept_if_duplicate and not is_a_match else None
                parsed.matches[len(parsed.details)] = ways, as_a_match
            parsed.keep(masked, text)

    def _with_a_match_event(self, record: Record, payload: Original, fate: Fate, matched: Matched) -> list[Event]:
        """Make a `match` event of a record that would be skipped. A lease that it gives stays."""
        if type(fate) is Continuation:
            self._early[fate.serial] = len(self._parsed.details)
        self._keep_evidence(record, payload, [matched.event], matched)
        if type(fate) is not Event:
            return [matched.event]
        self._keep_evidence(record, payload, [fate], None)
        return [matched.event, fate]

    def _has_continued(self, continuation: Continuation, matched: Matched | None) -> bool:
        """Add a line to its event, if that is still at hand. The line's matches are those of the whole event so far."""
        parsed = self._parsed
        if continuation.serial not in self._unfinished:
            return False
        parsed.skipped[FURTHER_LINE] += 1
        place, original = self._unfinished[continuation.serial]
        parsed.matches.pop(place, None)
        masked, ways = self._masked(original, matched, is_a_match=False) if matched else (self._details(original), "")
        parsed.details[place], parsed.gists[place], parsed.searched[place], _ = masked
        if matched:
            parsed.matches[place] = ways, None
        return True

    def _masked(self, payload: Any, matched: Matched, *, is_a_match: bool) -> tuple[kept_details.Masked, str]:
        """Return the masked details of a record that matches, and its ways. `is_a_match` if it is no other event."""
        normalizer = self._normalizer(payload)
        matches = record_matcher.without(_tokens(payload, matched), matched.matches)
        assert self.matcher and normalizer
        details = (
            record_matcher.details(matched._replace(matches=matches)) if is_a_match else normalizer.details(payload)
        )
        masked = kept_details.masked(details, self._masker, [match.rule.id for match in matches])
        self._parsed.rules |= {match.rule.id: match.rule for match in matches}
        return masked, self.matcher.ways(matches, details if matched.is_a_start else None)

    def _skip_message(self, number: int, message: Message, fate: Skip) -> None:
        if message.may_be_forwarded and looks_known(message.text):
            self._reject(number, LOOKS_KNOWN, message.text, message.computer)
            return
        self._parsed.skipped[fate.reason] += 1
        if self._may_repeat_an_hour and not message.in_utc:
            self._parsed.skipped_times.append((number, message.time))

    def _reject(self, number: int, fate: Reject, text: str, computer: Any = None) -> None:
        masked = self._masker.text(text[: 2 * KEPT_CHARACTERS])
        self._parsed.rejected.append((number, fate.reason, masked, self.writer(computer)))

    def _by_columns(self, columns: Columns) -> ParsedRecords:
        """Parse each distinct row once. One that is neither an event nor skipped is parsed again, with all columns."""
        name, handler = self.unwrapper.handlers(columns.names)[0]
        self.unwrapper.used_envelopes.add(name)
        codes, rows = distinct_rows(columns.table.remove_column(0))
        parsed, first = self._parsed, columns.first + self._shift
        events, needs_a_look, details, computers, in_utc = [], [], [], [], False
        for row, count in zip(rows, np.bincount(codes).tolist(), strict=True):
            payload, fate = self._parse_fast(handler, row)
            events.append(fate if type(fate) is Event else None)
            computers.append(payload.computer if type(fate) is Event else None)
            needs_a_look.append(type(fate) not in (Event, Skip))
            if type(fate) is Skip:
                parsed.skipped[fate.reason] += count
            elif type(fate) is Event:
                in_utc = payload.in_utc
            if self._keep:
                has_details = type(fate) is Event and fate.tuple
                details.append(self._details(payload) if has_details else kept_details.NO_DETAILS)
        for place in np.flatnonzero(np.array(needs_a_look)[codes]).tolist():
            record = columns.record(place)
            self.add(record, self.unwrapper.unwrap(record.content))
        if len(chosen := np.flatnonzero(np.array([event is not None for event in events])[codes])):
            times = columns.table[0].combine_chunks().take(chosen)
            texts = columns.texts().take(chosen) if self._keep == Keep.ORIGINAL else None
            kept = kept_details.of_columns(details, codes[chosen], texts) if self._keep else None
            parsed.columns = ColumnEvents(chosen + first, times, in_utc, events, codes[chosen], kept, computers)
        parsed.last_record = columns.first + len(codes) - 1 + self._shift
        return self.flush()

    def _details(self, payload: Any) -> kept_details.Masked:
        normalizer = self._normalizer(payload)
        return kept_details.masked(normalizer.details(payload) if normalizer else {}, self._masker)

    def _parse_fast(self, handler: Handler, row: dict[str, Any]) -> tuple[Any, Fate | Payload]:
        """Parse a row from its fast columns. The fate is None if the row needs the whole record."""
        try:
            payload = handler.unwrap(row)
            if type(payload) is WindowsEvent and payload.is_a_change:
                return payload, None
            normalizer = self._normalizer(payload)
            fate = normalizer.read(payload) if normalizer else payload
            if normalizer and self._may_match(payload, fate):
                return payload, None
        except SHAPE_ERRORS:
            return None, None
        # The fate of sshd's lines depends on their order and their times.
        is_an_attempt = type(fate) is Event and (fate.variant or fate.is_duplicate)
        is_sshds = is_an_attempt or fate in (originals.OTHER_MESSAGE, DUPLICATE)
        has_failed = type(fate) is Event and fate.tuple.startswith(self._failures)
        may_be_mapped = fate == originals.OTHER_EVENT and bool(self.unwrapper.info.mapped_fields)
        return payload, None if is_sshds or has_failed or may_be_mapped or fate == controllers.INCOMPLETE else fate

    def _may_match(self, payload: Any, fate: Fate | Payload) -> bool:
        """Match a row's fast columns. They have all that the rules read only if a normalizer reads the event too."""
        if not self.matcher:
            return False
        if fate == originals.OTHER_EVENT and self.matcher.wants(payload):
            return True
        return bool(self.matcher.match(payload, is_an_event=type(fate) is Event and bool(fate.tuple)))


def _tokens(payload: Original, matched: Matched | None) -> list[str]:
    """Find the secrets that only their fields' names give away."""
    known = matched.secrets if matched else []
    if type(payload) is WindowsEvent:
        return changes.secrets(payload) + known
    return product_records.tokens(payload) + known if type(payload) is ProductRecord else known


def _times(payload: Payload) -> list[Any]:
    if isinstance(payload, RecordList):
        return [time for part in payload.parts for time in _times(part.payload)]
    return [payload.time] if isinstance(payload, Original) else []


def looks_known(text: str) -> bool:
    """Tell whether a text that no envelope could unwrap looks like a logon or a process start."""
    return any(hint in text for hint in _HINTS) and bool(_LOOKS_KNOWN.search(text))
