"""The vocabulary that every package shares: entity types, event types, and tables of tuples with counts.

Airflow imports this module each time it parses a DAG, so pandas and pyarrow are imported where used.
"""

from __future__ import annotations

import zlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa


@dataclass(frozen=True)
class EventType:
    """An ordered choice of entities. Each field is predicted from the fields before it."""

    name: str
    fields: Mapping[str, str]
    """Field name -> entity type."""
    is_success: bool = True
    """The one definition of a failure. Anyone can fail under any name, so only a success makes a name known."""

    @property
    def entity_types(self) -> list[str]:
        return list(self.fields.values())

    @property
    def account(self) -> str:
        """The field that says who acted: the first account or, where there is none, the first field."""
        return self._first("user") or next(iter(self.fields))

    @property
    def origin(self) -> str | None:
        """The field that says from where: the first computer."""
        return self._first("computer")

    @property
    def logger(self) -> str | None:
        """The field of the computer that wrote the event: the last one, unless a third party logs it."""
        computers = [name for name, entity_type in self.fields.items() if entity_type == "computer"]
        return computers[-1] if computers and self.built_in not in _LOGGED_BY_THIRD_PARTIES else None

    @property
    def built_in(self) -> EventType | None:
        return built_in(self.name, self.fields)

    def _first(self, entity_type: str) -> str | None:
        return next((name for name, other in self.fields.items() if other == entity_type), None)


LOCAL_LOGON = EventType("local_logon", {"user": "user", "auth_type": "auth_type", "host": "computer"})
REMOTE_LOGON = EventType(
    "remote_logon",
    {"user": "user", "auth_type": "auth_type", "source": "computer", "destination": "computer"},
)
PROCESS = EventType("process", {"host": "computer", "user": "user", "process": "process"})
FAILED_LOGON = EventType("failed_logon", REMOTE_LOGON.fields, is_success=False)

DOMAIN_LOGON = EventType("domain_logon", REMOTE_LOGON.fields)
FAILED_DOMAIN_LOGON = EventType("failed_domain_logon", DOMAIN_LOGON.fields, is_success=False)
SIGN_IN = EventType(
    "sign_in",
    {
        "user": "user",
        "client": "client",
        "country": "country",
        "operator": "operator",
        "source": "computer",
        "application": "application",
    },
)
FAILED_SIGN_IN = EventType("failed_sign_in", SIGN_IN.fields, is_success=False)
ELEVATION = EventType("elevation", {"user": "user", "host": "computer", "role": "role", "process": "process"})
FAILED_ELEVATION = EventType("failed_elevation", ELEVATION.fields, is_success=False)
CHANGE = EventType(
    "change", {"user": "user", "source": "computer", "action": "action", "target": "user", "object": "object"}
)
"""`source` is the client's address or, where the log has none, the host that was changed. `target` is the account that
was changed, if any. `object` is the group, right, service or mail domain."""
MATCH = EventType("match", {"host": "computer", "user": "user", "activity": "activity", "process": "process"})
"""A record that is no other event, but matches a rule. `activity` is the kind of record. For a cloud service, `host` is
the client's address. No model learns or scores this type."""

RESERVED_TYPES = {kind.name: kind for kind in (LOCAL_LOGON, REMOTE_LOGON, PROCESS, FAILED_LOGON)}
"""The types whose names no site may use. A site's own type may have any other built-in name, and keeps it."""
_LOGGED_BY_THIRD_PARTIES = (DOMAIN_LOGON, FAILED_DOMAIN_LOGON, SIGN_IN, FAILED_SIGN_IN, CHANGE, MATCH)
BUILT_IN = RESERVED_TYPES | {kind.name: kind for kind in (*_LOGGED_BY_THIRD_PARTIES, ELEVATION, FAILED_ELEVATION)}
ATTEMPTS = (
    (FAILED_LOGON, REMOTE_LOGON),
    (FAILED_DOMAIN_LOGON, DOMAIN_LOGON),
    (FAILED_SIGN_IN, SIGN_IN),
    (FAILED_ELEVATION, ELEVATION),
)
"""Each failure, with the success that has the same fields."""
BUILT_IN_SUFFIX = "_built_in"
"""The suffix that a built-in type's name gets where the site's own type has the plain name."""
LOGONS = (LOCAL_LOGON.name, REMOTE_LOGON.name)

SHARED_FIELDS = ("client", "country", "operator", "application", "role", "action", "activity")
"""The fields of the built-in types whose values are shared by people who have nothing to do with each other."""

Schema: TypeAlias = Mapping[str, EventType]

Tuples: TypeAlias = "dict[str, pd.DataFrame]"
"""By event type, one row for each distinct tuple: its fields, `count`, `first_at` and `last_at`."""

SECOND = 1_000_000
"""The times of events are counted in microseconds."""

SEPARATOR = "\x1f"
"""Joins an event's type and names into one string, its `tuple`. Readers keep it out of names."""

MATCH_PREFIX = "match:"
"""A match is stored as a detail, whose name is this and the rule's id."""

UNKNOWN = "?"
"""Stands in for a name that the log does not give."""

UNKNOWN_NAME = "(unknown name)"
"""Replaces a name that has never had a success, and so may be a password, wherever others than analysts read."""

# Enrichment: the optional columns of a table of tuples.
PARENTS = "started by"
"""The programs that started the tuple's events, joined by SEPARATOR."""
COMMANDS, UNDER = "ran as", "\x1e"
"""The tuple's distinct commands, joined by SEPARATOR. Each follows its parent program, if that is known, and UNDER."""
ORIGINAL_NAME, FILE_HASH = "built as", "hashed as"
"""The name that a program's maker wrote into its file, and the file's hash."""
HOLDER = "held by"
"""The host that held a logon's address. If the source names a host, this is filled only where the two differ."""

PLACE = {"country": "in country", "operator": "run by"}
"""The columns for an outside origin's country and ASN, by the field that they stand in for."""

RISK = "rated as"
"""The highest risk, "medium" or "high", that the identity provider saw in a sign-in."""

OWN_FAILURES, ANY_FAILURES = "own failures", "any failures"
"""For a success: the pace of the earlier failures from its origin, of its own account and of any account."""

EVENING_FAILURES = "evening failures"
"""The pace of a success's own failures before midnight, which have no row on its day."""

STOPS = "stops"
"""For a failed sign-in: how often it passed the password and got no further. For a success: how many prompts for a
second factor were missed before it, if they are too many."""

FAILURES = (OWN_FAILURES, ANY_FAILURES, EVENING_FAILURES)
ENRICHMENT_COLUMNS = (PARENTS, COMMANDS, ORIGINAL_NAME, FILE_HASH, HOLDER, *PLACE.values(), RISK, STOPS, *FAILURES)

RESERVED_FIELDS = frozenset(
    {"time", "type", "count", "first_at", "last_at", "key", "score", "label", "malicious", "weight", "rank", "carried"}
)


def built_in(event_type: str, fields: Iterable[str]) -> EventType | None:
    """Return the built-in type that has this name and these fields, if any."""
    kind = BUILT_IN.get(event_type.removesuffix(BUILT_IN_SUFFIX))
    return kind if kind and kind.fields.keys() == set(fields) else None


def failure_prefixes(schema: Schema) -> tuple[str, ...]:
    """Return the prefixes by which a `tuple` is known to be a failure."""
    return tuple(kind.name + SEPARATOR for kind in schema.values() if not kind.is_success)


def span(first: date, last: date) -> list[date]:
    """List the days from `first` to `last`, both included."""
    return [first + timedelta(offset) for offset in range((last - first).days + 1)]


def parents_variant(parent: str) -> int:
    """Return the number that tells a program's start from one by another parent in the same second."""
    return zlib.crc32(parent.encode()) >> 1


def merge(parts: Iterable[Tuples], schema: Schema) -> Tuples:
    """Add up tables of tuples, holding no more than the sum and one part at a time."""
    import pandas as pd

    total: Tuples = {}
    for part in parts:
        for name, table in part.items():
            both = pd.concat([total[name], table]) if name in total else table
            ways = {"count": "sum", "weight": "sum", "malicious": "sum", "first_at": "min", "last_at": "max"}
            groups = both.groupby(list(schema[name].fields), as_index=False)
            total[name] = groups.agg({column: way for column, way in ways.items() if column in both})
    return total


def count_by_tuple(events: pa.Table) -> pa.Table:
    """Count events whose `tuple` is dictionary-encoded: each tuple's `count`, first and last time, and `code`."""
    import pyarrow as pa

    tuples = events["tuple"].combine_chunks()
    counts = pa.table({"code": tuples.indices, "time": events["time"]}).group_by("code", use_threads=False)
    counts = counts.aggregate([([], "count_all"), ("time", "min"), ("time", "max")])
    times = [counts[name].cast(pa.timestamp("us", "UTC")) for name in ("time_min", "time_max")]
    columns = [tuples.dictionary.take(counts["code"]), counts["count_all"], *times, counts["code"]]
    return pa.table(columns, names=["tuple", "count", "first_at", "last_at", "code"])


def by_type(counts: pa.Table, schema: Schema) -> Tuples:
    """Split a table by the type in its `tuple`, with a column for each field. Each row keeps its number."""
    import pyarrow as pa
    import pyarrow.compute as pc

    tuples: Tuples = {}
    for kind in schema.values():
        numbers = pc.indices_nonzero(pc.starts_with(counts["tuple"].combine_chunks(), kind.name + SEPARATOR))
        if len(numbers):
            rows = counts.take(numbers)
            names = pc.split_pattern(rows["tuple"], SEPARATOR)
            columns = {name: pc.list_element(names, 1 + i) for i, name in enumerate(kind.fields)}
            columns["count"] = rows["count"]
            columns |= {name: rows[name].cast(pa.timestamp("us", "UTC")) for name in ("first_at", "last_at")}
            optional = (name for name in ENRICHMENT_COLUMNS if name in rows.column_names)
            columns |= {name: rows[name] for name in optional if rows[name].null_count < len(rows)}
            tuples[kind.name] = pa.table(columns).to_pandas().set_index(numbers.to_numpy().astype("int64"))
    return tuples


def without_matches(tuples: Tuples, schema: Schema) -> Tuples:
    """Leave out the type `match`. Its records come and go with the rules, so no model learns or scores them."""
    return {name: table for name, table in tuples.items() if schema[name].built_in is not MATCH}


def map_distinct(names: pd.Series[str], function: Callable[[str], Any]) -> pd.Series[Any]:
    """Apply a function to each row, calling it once for each distinct name."""
    import pandas as pd

    codes, distinct = pd.factorize(names)
    # With no names, the result for an empty one still gives the type.
    results = pd.Series([function(str(name)) for name in distinct.tolist() or [""]])
    return results.take(codes).set_axis(names.index)


def joined(table: pd.DataFrame, kind: EventType) -> pd.Series[str]:
    """Join each row's type and names into its `tuple`."""
    import pandas as pd

    return pd.Series(kind.name, table.index, dtype="str").str.cat(table[list(kind.fields)], sep=SEPARATOR)


def entities_in(tuples: Tuples, schema: Schema) -> pd.DataFrame:
    """Return the distinct entities that had a success, as `entity_type` and `name`."""
    import pandas as pd

    parts = [
        pd.DataFrame({"entity_type": entity_type, "name": table[field].unique()})
        for name, table in tuples.items()
        for field, entity_type in schema[name].fields.items()
        if schema[name].is_success
    ]
    return pd.concat(parts).drop_duplicates() if parts else pd.DataFrame(columns=["entity_type", "name"])
