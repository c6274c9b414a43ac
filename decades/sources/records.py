"""What a format's reader yields, and how that becomes batches of events.

A reader only finds fields. What they mean is worked out once for each distinct set of them.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from typing import Any, NamedTuple
from unicodedata import normalize

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from decades.events import FAILED_LOGON, SEPARATOR
from decades.settings import Reading, Settings
from decades.sources.batch import EVENTS, MAX_NAME, Batch, storable
from decades.sources.names import Names
from decades.sources.times import UNREADABLE, Clock
from decades.sources.unpacking import Log

RECORDS_A_BATCH = 50_000
BAD_TIME = "the time is missing, unreadable, implausible, or in a zone that logs.timezone does not explain"

Fields = tuple[Any, ...]
"""A function, then its arguments. Called with a Context before them, it returns an event's type and names."""
Record = tuple[int, Any, int, Fields]
"""The record's number, its time as written, its variant, and its fields."""


@dataclass(frozen=True)
class Columns:
    """Consecutive records that one function reads, from a parser that works a column at a time."""

    first: int
    times: pa.Array
    function: Callable[..., Any]
    arguments: Sequence[pa.Array]

    def distinct(self) -> tuple[NDArray[np.int64], list[Fields]]:
        """Each record's number among the distinct fields, and those."""
        encoded = [column.dictionary_encode(null_encoding="encode") for column in self.arguments]
        codes = np.zeros(len(self.times), np.int64)
        for column in encoded:
            if len(column.dictionary) > 1:
                paired = pa.array(codes * len(column.dictionary) + np.asarray(column.indices))
                codes = np.asarray(paired.dictionary_encode().indices, np.int64)
        examples = np.empty(codes.max() + 1, np.int64)
        examples[codes] = np.arange(len(codes))
        cells = (column.take(examples).to_pylist() for column in self.arguments)
        return codes, list(zip([self.function] * len(examples), *cells, strict=True))


@dataclass(frozen=True)
class Context:
    log: Log
    settings: Settings
    options: Reading
    names: Names
    clock: Clock
    keep_all: bool


class Skip(NamedTuple):
    reason: str


class Reject(NamedTuple):
    reason: str


Meaning = Sequence[str] | Skip | Reject
NOISE = Skip("machine or built-in account")


def skipped(reason: str) -> Fields:
    return _skip, reason


def rejected(number: int, reason: str, text: str) -> Record:
    return number, text[:2000], 0, (_reject, reason)


def as_text(value: object) -> str:
    """JSON and Parquet have more than strings."""
    if isinstance(value, str):
        return normalize("NFC", value.strip())
    return "" if value is None else str(int(value) if isinstance(value, float) and value.is_integer() else value)


def batches(found: Iterable[Record | Columns], context: Context) -> Iterator[Batch]:
    interpreter, remaining = Interpreter(context), iter(found)
    while True:
        # Only numbers and strings are kept. A list of tuples would keep the garbage collector busy.
        numbers, times, variants, codes, columns = [], [], [], [], None
        distinct: dict[Fields, int] = {}
        for record in islice(remaining, RECORDS_A_BATCH):
            if isinstance(record, Columns):
                columns = record
                break
            number, time, variant, fields = record
            try:
                codes.append(distinct.setdefault(fields, len(distinct)))
            except TypeError:  # JSON may have a list where a name belongs.
                codes.append(distinct.setdefault(tuple(map(_hashable, fields)), len(distinct)))
            numbers.append(number)
            times.append(time)
            variants.append(variant)
        if numbers:
            yield interpreter.batch(np.array(numbers), times, np.array(variants), np.array(codes), list(distinct))
        if columns:
            rows = np.arange(len(columns.times))
            yield interpreter.batch(rows + columns.first, columns.times, rows * 0, *columns.distinct())
        elif not numbers:
            return


def times(found: Iterable[Record | Columns]) -> Iterator[Any]:
    for record in found:
        yield from record.times.to_pylist() if isinstance(record, Columns) else [record[1]]


class Interpreter:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._meaning = lru_cache(100_000)(self._interpret)

    def batch(
        self,
        numbers: NDArray[np.int64],
        times: Sequence[Any] | pa.Array,
        variants: NDArray[np.int64],
        codes: NDArray[np.int64],
        distinct: Sequence[Fields],
    ) -> Batch:
        """`codes` says which of the distinct fields each record has."""
        batch, meanings = Batch(last_record=int(numbers[-1])), [self._meaning(fields) for fields in distinct]
        for meaning, count in zip(meanings, np.bincount(codes).tolist(), strict=True):
            if isinstance(meaning, Skip):
                batch.skipped[meaning.reason] += count
        tuples = pa.array([one if isinstance(one, str) else None for one in meanings], pa.string())
        events = np.flatnonzero(np.asarray(tuples.is_valid())[codes])
        chosen = times.take(events) if isinstance(times, pa.Array) else [times[row] for row in events.tolist()]
        moments = self._context.clock.read(chosen)
        timed, faulty = moments != UNREADABLE, np.array([isinstance(one, Reject) for one in meanings])[codes]
        faulty[events[~timed]] = True
        for row in np.flatnonzero(faulty).tolist():
            meaning, (function, *values) = meanings[codes[row]], distinct[codes[row]]
            shown = [times[row], *(() if function is _reject else values)]
            reason = meaning.reason if isinstance(meaning, Reject) else BAD_TIME
            batch.reject(int(numbers[row]), reason, " | ".join(str(one) for one in shown if one not in (None, "")))
        events = events[timed]
        columns = [moments[timed], tuples.take(codes[events]), numbers[events], variants[events]]
        batch.events = pa.table(columns, schema=EVENTS)
        return batch

    def _interpret(self, fields: Fields) -> str | Skip | Reject:
        function, *values = fields
        meaning: Meaning = function(self._context, *map(as_text, values))
        if isinstance(meaning, Skip | Reject):
            return meaning
        # Anyone can make a logon fail under any name, and enough rejected lines would stop the day.
        if max(map(len, meaning)) > MAX_NAME and meaning[0] != FAILED_LOGON.name:
            return Reject(f"a name is longer than {MAX_NAME} characters")
        return SEPARATOR.join(map(storable, meaning))


def _skip(context: Context, reason: str) -> Meaning:
    return Skip(reason)


def _reject(context: Context, reason: str) -> Meaning:
    return Reject(reason)


def _hashable(value: object) -> object:
    while isinstance(value, list):
        value = value[0] if value else None
    return None if isinstance(value, dict) else value
