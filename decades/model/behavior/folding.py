"""The names under which the default detector sees a day. Rows keep their own names in the database.

An address becomes the host that held it, or else its network if it is outside or handed around. A path with random
parts becomes its template, and a machine's own account becomes SYSTEM. Failures from unknown outside networks all
come from one place, the internet. A controller knows only the name that such a client claims, so its failures from
hosts that never logged on come from one place too.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Self

import pandas as pd

from decades import hashes
from decades.entities import leases, naming
from decades.events import (
    FAILED_DOMAIN_LOGON,
    FAILED_LOGON,
    FAILED_SIGN_IN,
    HOLDER,
    PARENTS,
    SEPARATOR,
    STOPS,
    UNKNOWN,
    EventType,
    Schema,
    Tuples,
    each_name,
)
from decades.model.behavior import paths
from decades.model.behavior.counts import Pairs
from decades.model.embedding.vocabulary import Vocabulary

INTERNET, STRANGERS = ANYONE = "the internet", "unknown hosts"
PROGRAM, COMPUTER = "process", "computer"
POOL_MOVES = 5
"""A network is a pool once this many of its addresses, and half of those in use, have a new account on one day."""
MANY_STRANGERS = 8
"""From so many on, the unknown names in hosts' own failures are taken to be made up."""
LOUD = 10
"""So many failures under one name are more than typos."""
WELL_KNOWN = 1000
"""The sightings of a program that has an embedding."""


@dataclass(frozen=True)
class Folding:
    templates: frozenset[str] = frozenset()
    pools: frozenset[str] = frozenset()

    def extended(self, day: Tuples, schema: Schema, vocabulary: Vocabulary, history: Mapping[str, Pairs]) -> Self:
        """With the templates and the pools that this day shows."""
        seen = self.applied(day, schema, vocabulary)
        pools = {pool for name, table in seen.items() for pool in _pools(table, schema[name], history)}
        return type(self)(self.templates | _templates(seen, schema, vocabulary), self.pools | pools)

    def applied(self, day: Tuples, schema: Schema, vocabulary: Vocabulary) -> Tuples:
        """Row for row, so two rows may become alike."""
        known = set(vocabulary.names[COMPUTER].tolist()) if COMPUTER in vocabulary.names else set()
        seen = {}
        # Successes first: an outside network that gets in today is not just the internet.
        for name in sorted(day.keys() & schema.keys(), key=lambda name: not schema[name].is_success):
            kind = schema[name]
            seen[name] = self._with_programs(self._with_origins(day[name], kind, known), kind)
            if kind.is_success and kind.origin:
                known |= {one for one in seen[name][kind.origin].unique().tolist() if not naming.is_outside(one)}
        return {name: seen[name] for name in day if name in seen}

    def _with_origins(self, table: pd.DataFrame, kind: EventType, known: Collection[str]) -> pd.DataFrame:
        if not (origin := kind.origin):
            return table
        table = leases.resolved(table, kind).copy()
        is_outside = each_name(table[origin], naming.is_outside)
        table[origin] = each_name(table[origin], lambda name: self._network(name, known))
        if HOLDER in table:
            is_outside |= each_name(table[HOLDER].fillna(""), naming.is_outside)
            table[HOLDER] = each_name(table[HOLDER].dropna(), self._network)
        if not kind.is_success:
            is_anyone = is_outside & ~each_name(table[origin], known.__contains__)
            # Whoever has the right password is not just anyone.
            is_anyone &= table[STOPS].isna() if STOPS in table else True
            table.loc[is_anyone, origin] = INTERNET
            if kind.built_in is FAILED_SIGN_IN:
                table.loc[is_anyone, ["client", "country"]] = UNKNOWN
            is_a_claim = each_name(table[origin], lambda name: not (name in known or _is_a_place(name)))
            if kind.built_in is FAILED_LOGON:
                is_a_claim &= table[HOLDER].isna() if HOLDER in table else True
                is_a_claim &= is_a_flood(table[origin].where(is_a_claim), table["count"])
            if kind.built_in in (FAILED_DOMAIN_LOGON, FAILED_LOGON):
                table.loc[is_a_claim, origin] = STRANGERS
            table = table.assign(**{HOLDER: table[HOLDER].mask(is_anyone)}) if HOLDER in table else table
        if PROGRAM in kind.entity_types and kind.account != origin:
            is_own = (
                each_name(table[kind.account], naming.machine_of)
                == each_name(table[origin], naming.first_label).str[: naming.NETBIOS]
            )
            table.loc[is_own, kind.account] = naming.SYSTEM
        return table

    def _with_programs(self, table: pd.DataFrame, kind: EventType) -> pd.DataFrame:
        if not self.templates:
            return table
        columns = {field: table[field] for field in _program_fields(kind)}
        columns |= {PARENTS: table[PARENTS].dropna()} if PARENTS in table else {}
        names = {name for column in columns.values() for some in column.unique() for name in some.split(SEPARATOR)}
        templates = paths.folded(names, self.templates)

        def fold(some: str) -> str:
            return SEPARATOR.join(templates.get(name, name) for name in some.split(SEPARATOR))

        return table.assign(**{field: each_name(column, fold) for field, column in columns.items()})

    def _network(self, name: str, known: Collection[str] = ()) -> str:
        """An older model keeps the outside addresses that it knows."""
        network = naming.network_of(name)
        return network if network in self.pools or (naming.is_outside(name) and name not in known) else name


def is_a_flood(names: "pd.Series[str]", failures: "pd.Series[int]") -> "pd.Series[bool]":
    """For each row that has a name, whether it is one of many. A few that fail often stand apart from the others, so
    that nobody's guessing is hidden among made-up names."""
    is_loud = failures.groupby(names).transform("sum").reindex(names.index) >= LOUD
    return names.notna() & (names.groupby(is_loud).transform("nunique") >= MANY_STRANGERS)


def _is_a_place(name: str) -> bool:
    return name in (UNKNOWN, INTERNET) or bool(naming.network_of(name.partition("/")[0]))


def _program_fields(kind: EventType) -> list[str]:
    return [field for field, entity_type in kind.fields.items() if entity_type == PROGRAM]


def _templates(day: Tuples, schema: Schema, vocabulary: Vocabulary) -> set[str]:
    starts = [
        pd.DataFrame({"program": table[field], "host": table[schema[name].origin or schema[name].account]})
        for name, table in day.items()
        for field in _program_fields(schema[name])
    ]
    if not starts:
        return set()
    today = pd.concat(starts)
    rare = pd.Series(1, vocabulary.rare_counts.get(PROGRAM, pd.Series()).index)
    common = pd.Series(WELL_KNOWN, vocabulary.names.get(PROGRAM, pd.Index([])))
    counts = pd.concat([today.program.value_counts(), rare, common]).groupby(level=0).sum()
    sightings = {str(name): count for name, count in counts.items() if "?" not in str(name)}
    hosts = today.groupby("program").host.min()
    return paths.templates(sightings, dict(zip(hosts.index, hosts, strict=True)))


def _pools(table: pd.DataFrame, kind: EventType, history: Mapping[str, Pairs]) -> list[str]:
    if not (kind.is_success and kind.origin):
        return []
    fields = list(kind.fields)
    pairs = history.get(f"{kind.name}:{fields.index(kind.account)}:{fields.index(kind.origin)}")
    used = table[[kind.account, kind.origin]].assign(network=each_name(table[kind.origin], naming.network_of))
    used = used[used.network != ""].drop_duplicates()
    if not (pairs and len(used)):
        return []
    accounts, addresses = (hashes.of_names(kind.fields[field], used[field]) for field in (kind.account, kind.origin))
    facts = pairs.facts(hashes.paired(accounts, addresses))
    used["is_familiar"] = facts.weight > 0
    used["has_moved"] = (facts.weight == 0) & (facts.total > 0) & (facts.mass > 0)
    by_address = used.groupby(["network", kind.origin])[["is_familiar", "has_moved"]].any()
    moved = (by_address.has_moved & ~by_address.is_familiar).groupby("network").agg(["sum", "mean"])
    return list(moved.index[(moved["sum"] >= POOL_MOVES) & (moved["mean"] >= 0.5)])
