"""Takes a container's records through their envelopes and meanings, and gives each one of its three fates."""

import re
import zlib
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from decades.events import SEPARATOR
from decades.events import UNKNOWN as UNNAMED
from decades.sources.batch import KEPT_CHARACTERS, Keep, distinct_rows
from decades.sources.containers.records import Columns, Found, Passed, Record
from decades.sources.envelopes.envelope import Fit, Opened, Several
from decades.sources.envelopes.opener import ODD_SHAPE, ODD_SHAPES, Opener
from decades.sources.masking import Masker, Secret
from decades.sources.normalizers import acts, recent
from decades.sources.normalizers.event import Event, Fate, Meaning, Sequel, as_text
from decades.sources.normalizers.linux import sshd
from decades.sources.normalizers.linux.messages import Messages
from decades.sources.normalizers.mapped import Mapped
from decades.sources.normalizers.names import Names
from decades.sources.normalizers.windows import controllers, security_log
from decades.sources.originals import (
    OTHER_EVENT,
    OTHER_MESSAGE,
    Entry,
    Message,
    Original,
    Reject,
    Row,
    Skip,
    WindowsEvent,
)
from decades.sources.pipeline import kept_details
from decades.sources.pipeline.parsed_records import ColumnEvents, Draft

RECORDS_A_BATCH = 50_000
BYTES_A_BATCH = 1 << 24
BYTES_A_REPEAT = 300
UNKNOWN = Skip("a record of no known shape")
SEQUEL = Skip("a further line of an event")
LOOKS_KNOWN = Reject("it looks like a logon or a process start, in no layout that can be read")
_LOOKS_KNOWN = re.compile(f"{security_log.LOOKS_LIKE}|{sshd.LOOKS_LIKE}")
_HINTS = ("462", "4688", "TargetUser", "Sysmon", "Logon", "rocess", "account", " for ", " user ")


class Settled(NamedTuple):
    """Records that another interpreter has given their fates."""

    draft: Draft
    before: int
    """Its numbers count from after this one."""
    envelopes: set[str]


class Interpreter:
    def __init__(self, opener: Opener, names: Names, *, keep_all: bool, keep: Keep) -> None:
        settings, messages = opener.context.settings, Messages(names, opener.context.clock)
        of_windows = security_log.Windows(names, messages.sshd, keep_all=keep_all)
        self.opener, self._keep, self._names = opener, keep, names
        self._masker = Masker(settings.evidence.mask)
        self._meanings: dict[type, Meaning] = {
            WindowsEvent: of_windows,
            Message: messages,
            Entry: acts.Acts(names, of_windows, keep_all=keep_all),
            Row: Mapped(settings, names, keep_all=keep_all),
        }
        self._schema = settings.schema
        self._failures = tuple(name + SEPARATOR for name, kind in self._schema.items() if not kind.is_success)
        self._may_repeat_an_hour = str(opener.context.clock.zone) != "UTC"
        self.has_met_the_unknown = False
        self._draft = Draft()
        self._shift = 0
        """A record that holds several moves the numbers of those after it."""
        self._unfinished: dict[str, tuple[int, Original]] = {}
        """By serial, the draft's events that a later line may add to: each one's place, and its original."""

    def drafts(self, found: Iterable[Found | Settled]) -> Iterator[Draft]:
        """In the order of the records."""
        self._draft, self._shift = Draft(), 0
        open_record, settle = self.opener.open, self.settle
        for one in found:
            draft = self._draft
            if type(one) is Record:
                settle(one, open_record(one.content))
            elif isinstance(one, Passed):
                draft.skipped[one.reason] += one.records
                draft.last_record = one.last + self._shift
            elif isinstance(one, Settled):
                draft.extend(one.draft, one.before + self._shift)
                self.opener.taken |= one.envelopes
            elif isinstance(one, Columns):
                yield self.take()
                yield self._by_columns(one)
            if draft.last_record - draft.first_record >= RECORDS_A_BATCH or draft.size > BYTES_A_BATCH:
                yield self.take()
        yield self.take()

    def times(self, found: Iterable[Found]) -> Iterator[Any]:
        """As they are written, of every record that has one."""
        for one in found:
            if isinstance(one, Columns):
                yield from one.table[0].to_pylist()
            elif isinstance(one, Record):
                yield from _times(self.opener.open(one.content))

    def wanted(self, names: tuple[str, ...]) -> list[str] | None:
        """The columns to read, the time first, if a table's rows can be opened a column at a time."""
        if not (quick := self.opener.quick(names)) or not quick.naming or quick.time in quick.naming:
            return None
        return list(dict.fromkeys([quick.time, *quick.naming, *(quick.details if self._keep else ())]))

    def writer(self, computer: Any, joined: str = "") -> str:
        """The host that wrote a record: the one that its event's tuple says, or else the record's own computer."""
        event_type, *names = joined.split(SEPARATOR)
        if (kind := self._schema.get(event_type)) and kind.logger:
            host = names[list(kind.fields).index(kind.logger)]
            return "" if host == UNNAMED else host
        return self._names.host(as_text(computer))

    def take(self) -> Draft:
        draft, last = self._draft, self._draft.last_record
        self._draft, self._unfinished = Draft(last, last), {}
        return draft

    def settle(self, record: Record, opened: Any) -> None:
        draft, fate = self._draft, opened
        draft.last_record = number = record.number + self._shift
        if meaning := self._meanings.get(type(opened)):
            try:
                fate = meaning.read(opened)
                if self._keep and type(fate) is Event:
                    self._keep_evidence(record, opened, fate)
            except ODD_SHAPES:
                fate = ODD_SHAPE
        if type(fate) is Event:
            draft.numbers.append(number)
            draft.times.append(opened.time)
            draft.in_utc.append(opened.in_utc)
            draft.events.append(fate)
            draft.computers.append(opened.computer)
            draft.checksums.append(self._checksum(record, opened, fate))
            if fate.repeats:
                draft.size += fate.repeats * BYTES_A_REPEAT
        elif type(fate) is Skip and type(opened) is Message:
            self._skip_message(number, opened, fate)
        elif type(fate) is Skip:
            draft.skipped[fate.reason] += 1
        elif type(fate) is Sequel:
            self._add_sequel(fate)
        elif isinstance(fate, Several):
            for part in fate.parts:
                self.settle(Record(record.number, part.content), part.opened)
                self._shift += 1
            self._shift -= bool(fate.parts)
        elif isinstance(fate, Reject):
            self._reject(number, fate, record.text().removeprefix(record.header), opened.computer if meaning else None)
        else:
            self.has_met_the_unknown = True
            if looks_known(text := record.text().removeprefix(record.header)):
                self._reject(number, LOOKS_KNOWN, text)
            else:
                draft.skipped[UNKNOWN.reason] += 1

    def _checksum(self, record: Record, opened: Original, event: Event) -> int | None:
        """For a failure that has no ID of its own. Many may come in one second, and even from one port."""
        if not event.tuple.startswith(self._failures) or (event.variant and type(opened) in (Entry, Message)):
            return None
        return zlib.crc32(record.text().encode(errors="replace"))

    def _keep_evidence(self, record: Record, opened: Original, event: Event) -> None:
        if not event.tuple:
            self._draft.keep(kept_details.NO_DETAILS, None)
            return
        found = self._details(opened)
        text = None
        if self._keep == Keep.ORIGINAL:
            tokens = [Secret("", token) for token in acts.tokens(opened)] if type(opened) is Entry else ()
            text = kept_details.original(record.text(), [*found.secrets, *tokens])
        if event.serial:
            self._unfinished[event.serial] = len(self._draft.details), opened
        self._draft.keep(found, text)

    def _add_sequel(self, sequel: Sequel) -> None:
        self._draft.skipped[SEQUEL.reason] += 1
        if sequel.serial in self._unfinished:
            place, original = self._unfinished[sequel.serial]
            draft = self._draft
            draft.details[place], draft.gists[place], draft.searched[place], _ = self._details(original)

    def _skip_message(self, number: int, message: Message, fate: Skip) -> None:
        if message.may_be_passed_on and looks_known(message.text):
            self._reject(number, LOOKS_KNOWN, message.text, message.computer)
            return
        self._draft.skipped[fate.reason] += 1
        if self._may_repeat_an_hour and not message.in_utc:
            self._draft.witnesses.append((number, message.time))

    def _reject(self, number: int, fate: Reject, text: str, computer: Any = None) -> None:
        masked = self._masker.text(text[: 2 * KEPT_CHARACTERS])
        self._draft.rejected.append((number, fate.reason, masked, self.writer(computer)))

    def _by_columns(self, columns: Columns) -> Draft:
        """Each distinct row is opened once. One that is neither an event nor skipped gets a second look, whole."""
        name, fit = self.opener.fits(columns.names)[0]
        self.opener.taken.add(name)
        codes, rows = distinct_rows(columns.table.remove_column(0))
        draft, first = self._draft, columns.first + self._shift
        events: list[Event | None] = []
        needs_a_look, details, computers, in_utc = [], [], [], False
        for row, count in zip(rows, np.bincount(codes).tolist(), strict=True):
            opened, fate = self._quickly(fit, row)
            events.append(fate if type(fate) is Event else None)
            computers.append(opened.computer if type(fate) is Event else None)
            needs_a_look.append(type(fate) not in (Event, Skip))
            if type(fate) is Skip:
                draft.skipped[fate.reason] += count
            elif type(fate) is Event:
                in_utc = opened.in_utc
            if self._keep:
                details.append(self._details(opened) if type(fate) is Event and fate.tuple else kept_details.NO_DETAILS)
        for place in np.flatnonzero(np.array(needs_a_look)[codes]).tolist():
            record = columns.record(place)
            self.settle(record, self.opener.open(record.content))
        if len(chosen := np.flatnonzero(np.array([event is not None for event in events])[codes])):
            times = columns.table[0].combine_chunks().take(chosen)
            texts = columns.texts().take(chosen) if self._keep == Keep.ORIGINAL else None
            kept = kept_details.of_columns(details, codes[chosen], texts) if self._keep else None
            draft.columns = ColumnEvents(chosen + first, times, in_utc, events, codes[chosen], kept, computers)
        draft.last_record = columns.first + len(codes) - 1 + self._shift
        return self.take()

    def _details(self, opened: Any) -> kept_details.Masked:
        return kept_details.masked(self._meanings[type(opened)].details(opened), self._masker)

    def _quickly(self, fit: Fit, row: dict[str, Any]) -> tuple[Any, Fate | Opened]:
        try:
            opened = fit.open(row)
            meaning = self._meanings.get(type(opened))
            fate = meaning.read(opened) if meaning else opened
        except ODD_SHAPES:
            return None, None
        # What sshd's lines mean depends on their order and their times.
        is_sshds = fate in (OTHER_MESSAGE, recent.ECHO) or (type(fate) is Event and (fate.variant or fate.is_an_echo))
        has_failed = type(fate) is Event and fate.tuple.startswith(self._failures)
        may_be_mapped = fate == OTHER_EVENT and bool(self.opener.context.mapped_fields)
        return opened, None if is_sshds or has_failed or may_be_mapped or fate == controllers.INCOMPLETE else fate


def _times(opened: Opened) -> list[Any]:
    if isinstance(opened, Several):
        return [time for part in opened.parts for time in _times(part.opened)]
    return [opened.time] if isinstance(opened, Original) else []


def looks_known(text: str) -> bool:
    return any(hint in text for hint in _HINTS) and bool(_LOOKS_KNOWN.search(text))
