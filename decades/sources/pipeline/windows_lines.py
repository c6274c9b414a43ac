"""Windows events as JSON, one a line. Most are passed over unparsed, and the others are read on several cores.

Such an event's fate depends on no other record. Any other line takes the usual way, in its turn.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np
import orjson
from numpy.typing import NDArray

from decades.sources.containers import json_file
from decades.sources.containers.records import Found, Passed, Record
from decades.sources.envelopes import mapped
from decades.sources.normalizers.windows import security_log
from decades.sources.originals import BUILT_IN_EVENT_IDS, OTHER_EVENT, WindowsEvent
from decades.sources.pipeline import workers
from decades.sources.pipeline.interpreting import Interpreter, Settled
from decades.sources.pipeline.parsed_records import Draft

Bytes = NDArray[np.uint8]
Numbers = NDArray[np.int64]

# In a string the quotes would be escaped, so no text that an attacker has logged can pass for the key.
_KEY = re.compile(rb'"event[._]?(?:id|code)" ?:', re.I)
_NUMBER = re.compile(rb' ?"?([1-9]\d{0,4})"? ?[,}]')
VALUE_BYTES = 10
_WANTED = list(map(int, BUILT_IN_EVENT_IDS))
_OPENSSH = security_log.OPENSSH.encode()
TRIES = 20
"""The lines of each block in which the layout is looked for."""


class Layout(NamedTuple):
    start: bytes
    """Of a record, up to its first value."""
    key: bytes
    """Before its event ID."""


@dataclass
class _Block:
    parts: list[Draft | tuple[int, bytes]]
    """In order: events that are settled, and lines that are left, each with its number in the block."""
    lines: int
    passed: int
    envelopes: set[str]


def read(blocks: Iterable[bytes], aside: Interpreter) -> Iterator[Found | Settled]:
    """`aside` is for this use alone."""
    blocks, number = iter(blocks), 0
    for block in blocks:
        if layout := _layout(block, aside):
            yield from _in_turn(workers.each(partial(_settled, aside, layout), chain([block], blocks)), number)
            return
        number = yield from json_file.numbered(block.split(b"\n")[:-1], number)


def _layout(block: bytes, aside: Interpreter) -> Layout | None:
    for line in block.split(b"\n", TRIES)[:-1]:
        for key in _KEY.finditer(line):
            number, event = _NUMBER.match(line, key.end()), _opened(line, aside)
            if number and event and str(event.event_id) == number[1].decode():
                return Layout(line[: line.index(b":") + 1], key[0])
    return None


def _opened(line: bytes, aside: Interpreter) -> WindowsEvent | None:
    try:
        content = orjson.loads(line)
    except ValueError:
        return None
    opened = aside.opener.open(content) if type(content) is dict else None
    return opened if type(opened) is WindowsEvent else None


def _settled(aside: Interpreter, layout: Layout, block: bytes) -> _Block:
    data = np.frombuffer(block, np.uint8)
    ends = np.flatnonzero(data == ord("\n"))
    starts = np.append(0, ends[:-1] + 1)
    event_ids = _event_ids(data, ends, layout.key)
    if _OPENSSH in block:
        event_ids[np.searchsorted(ends, _places(data, _OPENSSH))] = 0
    # A record that was cut short, with or without another after it, is for the parser to judge.
    is_whole = data[ends - 1] == ord("}")
    is_whole &= _only(_places(data, layout.start), ends) == starts
    is_passed = is_whole & (event_ids > 0) & ~np.isin(event_ids, _WANTED)
    is_passed &= not mapped.candidates(aside.opener.context)  # A source in the settings may want any event.

    parts: list[Draft | tuple[int, bytes]] = []
    rows, has_settled = np.flatnonzero(~is_passed), False
    for number, start, end, event_id in np.stack([rows + 1, starts[rows], ends[rows], event_ids[rows]], 1).tolist():
        line = block[start:end]
        if event_id and (event := _opened(line, aside)):
            aside.settle(Record(number, None, line), event)
            has_settled = True
            continue
        parts += [aside.take()] if has_settled else []
        parts.append((number, line))
        has_settled = False
    return _Block([*parts, aside.take()], len(ends), len(ends) - len(rows), aside.opener.taken)


def _event_ids(data: Bytes, ends: Numbers, key: bytes) -> Numbers:
    """Of each line. It is 0 where there is none, or more than one."""
    places = _only(_places(data, key), ends)
    values = data.take(places[:, None] + len(key) + np.arange(VALUE_BYTES), mode="clip")
    distinct, which = np.unique(values.view(f"S{VALUE_BYTES}").ravel(), return_inverse=True)
    numbers = np.array([int(found[1]) if (found := _NUMBER.match(one)) else 0 for one in distinct.tolist()])
    return np.where(places < 0, 0, numbers[which])


def _only(places: Numbers, ends: Numbers) -> Numbers:
    """Of each line, its one place among these, or else -1."""
    lines, found = np.searchsorted(ends, places), np.full(len(ends), -1)
    found[lines] = places
    return np.where(np.bincount(lines, minlength=len(ends)) == 1, found, -1)


def _places(data: Bytes, text: bytes) -> Numbers:
    """Where the text starts. Two of its bytes are compared everywhere, and the others only where those fit."""
    room = max(0, len(data) - len(text) + 1)
    found = np.flatnonzero((data[2 : 2 + room] == text[2]) & (data[len(text) - 1 :] == text[-1]))
    for offset, byte in enumerate(text):
        found = found[data[found + offset] == byte]
    return found


def _in_turn(blocks: Iterable[_Block], before: int) -> Iterator[Found | Settled]:
    for block in blocks:
        for part in block.parts:
            if isinstance(part, Draft):
                yield Settled(part, before, block.envelopes)
            else:
                number, line = part
                # A line that holds several records moves the numbers of those after it.
                before = (yield from json_file.numbered([line], before + number - 1)) - number
        before += block.lines
        yield Passed(block.passed, before, OTHER_EVENT.reason)
