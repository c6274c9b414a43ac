"""A batch is what reading yields: events, and the records that were skipped or rejected."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from decades.rules.rule import LogSource, Rule
from decades.text import printable, storable

EVENTS = pa.schema(
    [
        ("time", pa.int64()),  # microseconds since 1970, UTC
        ("tuple", pa.string()),  # the type and the names, joined by SEPARATOR
        ("record", pa.int64()),  # the line or record number in the file, from 1
        ("variant", pa.int32()),  # tells apart records of one second that differ outside the tuple
        ("parent", pa.string()),  # the program that started this one, named as programs are
        ("identity", pa.string()),  # of its account
        ("target_identity", pa.string()),  # of the account that a change was made to
        ("step", pa.string()),  # of a sign-in after its password
        ("checksum", pa.int64()),  # of a failure's record, which tells a second attempt from a second copy
    ]
)
LEASES = pa.schema([("time", pa.int64()), ("lease", pa.string()), ("tuple", pa.string()), ("identity", pa.string())])
EVIDENCE = pa.schema(
    [
        ("details", pa.string()),  # JSON, with its secrets masked
        ("gist", pa.int32()),  # a hash of the details, without those that always differ, such as a port
        ("searched", pa.string()),  # JSON, of the details whose every distinct value is kept
        ("original", pa.large_string()),
    ]
)
MATCHES = pa.schema(
    [
        ("matches", pa.string()),  # JSON: each rule's id, with the way in which it matched
        ("as_a_match", pa.string()),  # the tuple that the record has if its own event is dropped
    ]
)
GISTS = 1 << 15
MAX_NAME = 1024
KEPT_CHARACTERS = 2000
"""A rejected record's text is cut to this length."""


class Keep(IntEnum):
    """How much of each event is read."""

    TUPLE = 0
    DETAILS = 1
    ORIGINAL = 2


class Rejected(NamedTuple):
    record: int
    reason: str
    text: str
    host: str = ""
    """The host that wrote the record, if that is known."""


@dataclass
class Batch:
    events: pa.Table = field(default_factory=EVENTS.empty_table)
    skipped: Counter[str] = field(default_factory=Counter)
    """Sound records that are of no interest, by reason."""
    rejected: list[Rejected] = field(default_factory=list)
    last_record: int = 0
    evidence: pa.Table | None = None
    """A row for each event, if more than its tuple is kept."""
    log: str = ""
    """The label of the file, or of the archive's member."""
    format: str = ""
    envelopes: frozenset[str] = frozenset()
    """The names of the envelopes that have unwrapped any of the log's records so far."""
    leases: pa.Table = field(default_factory=LEASES.empty_table)
    """A row for each record that has an address and a host. The tuple of a skipped one is empty."""
    writers: set[str] = field(default_factory=set)
    """The hosts that wrote its records."""
    matches: pa.Table | None = None
    """A row for each event, if any has a match."""
    rules: dict[str, Rule] = field(default_factory=dict)
    """The rules that have matched, by their id."""
    log_sources: Mapping[LogSource, set[str]] = field(default_factory=dict)
    """The log sources of the log's records so far, with their fields."""

    def reject(self, record: int, reason: str, text: str, host: str = "") -> None:
        self.rejected.append(Rejected(record, printable(reason), printable(text[:KEPT_CHARACTERS]), storable(host)))

    def records(self) -> int:
        return len(self.events) + self.skipped.total() + len(self.rejected)

    def numbered_after(self, records: int) -> "Batch":
        """Add `records` to each record number, for a part of a file that does not start at its top."""
        if not records:
            return self
        events = with_column(self.events, "record", pa.array(self.events["record"].to_numpy() + records))
        rejected = [line._replace(record=line.record + records) for line in self.rejected]
        return replace(self, events=events, rejected=rejected, last_record=self.last_record + records)


def distinct_rows(table: pa.Table) -> tuple[NDArray[np.int64], list[dict[str, Any]]]:
    """Return each row's number among the distinct rows, and the distinct rows."""
    texts = (column.combine_chunks().cast(pa.string()) for column in table.columns)
    encoded = [column.dictionary_encode(null_encoding="encode") for column in texts]
    codes = np.zeros(len(table), np.int64)
    for column in encoded:
        if len(column.dictionary) > 1:
            paired = pa.array(codes * len(column.dictionary) + np.asarray(column.indices))
            codes = np.asarray(paired.dictionary_encode().indices, np.int64)
    examples = np.empty(codes.max() + 1, np.int64)
    examples[codes] = np.arange(len(codes))
    cells = [
        np.array(column.dictionary.to_pylist(), object)[np.asarray(column.indices)[examples]].tolist()
        for column in encoded
    ]
    names = table.column_names
    return codes, [dict(zip(names, row, strict=True)) for row in zip(*cells, strict=True)]


def with_column(table: pa.Table, name: str, values: pa.Array) -> pa.Table:
    return table.set_column(table.schema.get_field_index(name), name, values)
