"""A fast path for Windows events as JSON lines. Most are skipped unparsed, and the others are read on several cores.

Such an event's fate depends on no other record. Any other line is parsed the usual way, in its turn.
"""

import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np
import orjson
from numpy.typing import NDArray

from decades.rules.rule import LogSource
from decades.sources.containers import json_file
from decades.sources.containers.records import Item, Record, SkipCount
from decades.sources.envelopes import mapped
from decades.sources.normalizers.windows import security_log
from decades.sources.originals import BUILT_IN_EVENT_IDS, CHANGE_EVENT_IDS, OTHER_EVENT, WindowsEvent
from decades.sources.pipeline import workers
from decades.sources.pipeline.parsed_records import ParsedRecords
from decades.sources.pipeline.record_parser import RecordParser, WorkerResult

Bytes = NDArray[np.uint8]
Numbers = NDArray[np.int64]

# In a string the quotes would be escaped, so no text that an attacker has logged can pass for the key.
_KEY = re.compile(rb'"event[._]?(?:id|code)" ?:', re.I)
_NUMBER = re.compile(rb' ?"?([1-9]\d{0,4})"? ?[,}]')
VALUE_BYTES = 10
_WANTED = list(map(int, (*BUILT_IN_EVENT_IDS, *CHANGE_EVENT_IDS)))
_OPENSSH = security_log.OPENSSH.encode()
TRIES = 20
"""The layout is looked for in this many lines of each block."""


class _Block(NamedTuple):
    parts: list[ParsedRecords | tuple[int, bytes]]
    """In order: parsed events, and the lines left for the usual way, each with its number in the block."""
    lines: int
    passed: int
    envelopes: set[str]
    log_sources: dict[LogSource, set[str]]


def read(blocks: Iterable[bytes], parser: RecordParser) -> Iterator[Item | WorkerResult]:
    """Yield the lines' records, or their events where a worker has parsed them. `parser` must have no other use."""
    blocks, number = iter(blocks), 0
    for block in blocks:
        if layout := _layout(block, parser):
            yield from _in_order(workers.each(partial(_parse_block, parser, *layout), chain([block], blocks)), number)
            return
        number = yield from json_file.numbered(block.split(b"\n")[:-1], number)


def _layout(block: bytes, parser: RecordParser) -> tuple[bytes, bytes] | None:
    """Return the text of a record up to its first value, and the text before its event ID."""
    for line in block.split(b"\n", TRIES)[:-1]:
        for key in _KEY.finditer(line):
            number, event = _NUMBER.match(line, key.end()), _windows_event(line, parser)
            if number and event and str(event.event_id) == number[1].decode():
                return line[: line.index(b":") + 1], key[0]
    return None


def _windows_event(line: bytes, parser: RecordParser) -> WindowsEvent | None:
    try:
        content = orjson.loads(line)
    except ValueError:
        return None
    payload = parser.unwrapper.unwrap(content) if type(content) is dict else None
    return payload if type(payload) is WindowsEvent else None


def _parse_block(parser: RecordParser, opening: bytes, key: bytes, block: bytes) -> _Block:
    """Skip a block's lines whose event ID is of no interest, and parse the other Windows events."""
    data = np.frombuffer(block, np.uint8)
    ends = np.flatnonzero(data == ord("\n"))
    starts = np.append(0, ends[:-1] + 1)
    event_ids = _event_ids(data, ends, key)
    if _OPENSSH in block:
        event_ids[np.searchsorted(ends, _places(data, _OPENSSH))] = 0
    # A record that was cut short, with or without another after it, is for the parser to judge.
    is_whole = data[ends - 1] == ord("}")
    is_whole &= _only(_places(data, opening), ends) == starts
    is_passed = is_whole & (event_ids > 0) & ~np.isin(event_ids, _WANTED)
    is_passed &= not mapped.candidates(parser.unwrapper.info)  # A source in the settings may want any event.
    if parser.matcher:
        for_rules = parser.matcher.rulebook.event_ids
        is_passed &= False if for_rules is None else ~np.isin(event_ids, list(for_rules))
        # One line of each ID is read all the same, to learn which log sources the site has.
        is_passed[np.unique(event_ids, return_index=True)[1]] = False

    parts: list[ParsedRecords | tuple[int, bytes]] = []
    rows, has_events = np.flatnonzero(~is_passed), False
    for number, start, end, event_id in np.stack([rows + 1, starts[rows], ends[rows], event_ids[rows]], 1).tolist():
        line = block[start:end]
        if event_id and (event := _windows_event(line, parser)):
            parser.add(Record(number, None, line), event)
            has_events = True
            continue
        if has_events:
            parts.append(parser.flush())
        parts.append((number, line))
        has_events = False
    seen = parser.matcher.seen if parser.matcher else {}
    return _Block([*parts, parser.flush()], len(ends), len(ends) - len(rows), parser.unwrapper.used_envelopes, seen)


def _event_ids(data: Bytes, ends: Numbers, key: bytes) -> Numbers:
    """Return each line's event ID, or 0 where there is none or more than one."""
    places = _only(_places(data, key), ends)
    values = data.take(places[:, None] + len(key) + np.arange(VALUE_BYTES), mode="clip")
    distinct, which = np.unique(values.view(f"S{VALUE_BYTES}").ravel(), return_inverse=True)
    numbers = np.array([int(match[1]) if (match := _NUMBER.match(value)) else 0 for value in distinct.tolist()])
    return np.where(places < 0, 0, numbers[which])


def _only(places: Numbers, ends: Numbers) -> Numbers:
    """Return for each line the one of `places` that is in it, or -1 where there is none or more than one."""
    lines, positions = np.searchsorted(ends, places), np.full(len(ends), -1)
    positions[lines] = places
    return np.where(np.bincount(lines, minlength=len(ends)) == 1, positions, -1)


def _places(data: Bytes, text: bytes) -> Numbers:
    """Find where the text starts. Two of its bytes are compared everywhere, and the others only where those fit."""
    room = max(0, len(data) - len(text) + 1)
    positions = np.flatnonzero((data[2 : 2 + room] == text[2]) & (data[len(text) - 1 :] == text[-1]))
    for offset, byte in enumerate(text):
        positions = positions[data[positions + offset] == byte]
    return positions


def _in_order(blocks: Iterable[_Block], before: int) -> Iterator[Item | WorkerResult]:
    for block in blocks:
        for part in block.parts:
            if isinstance(part, ParsedRecords):
                yield WorkerResult(part, before, block.envelopes, block.log_sources)
            else:
                number, line = part
                # A line that holds several records moves the numbers of those after it.
                before = (yield from json_file.numbered([line], before + number - 1)) - number
        before += block.lines
        yield SkipCount(block.passed, before, OTHER_EVENT.reason)
