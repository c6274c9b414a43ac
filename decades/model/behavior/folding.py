"""Folds a day: replaces logged names by those that the default detector scores. The database keeps the logged ones.

An address becomes the host that held it, or else its network if it is outside or in a pool. A path with random parts
becomes its template, and a machine's own account becomes SYSTEM. Failures from unknown outside networks all come from
one place, the internet. A controller knows only the name that such a client claims, so its failures from hosts that
never logged on come from one place too.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

import pandas as pd

from decades import events, hashes
from decades.entities import actors, leases, naming
from decades.events import HOLDER, PARENTS, SEPARATOR, STOPS, UNKNOWN, EventType, Schema, Tuples, map_distinct
from decades.model.behavior import paths
from decades.model.behavior.counts import AllCounts, account_origin_key
from decades.model.embedding.vocabulary import Vocabulary

INTERNET, STRANGERS = ANYONE = "the internet", "unknown hosts"
"""The origins that stand for many unknown ones."""
PROGRAM, COMPUTER = "process", "computer"
POOL_MOVES = 5
"""A network is a pool once this many of its addresses, and half of those in use, have a new account on one day."""
MANY_STRANGERS = 8
"""With this many unknown source names in a day's failures, the names are taken to be made up."""
LOUD = 10
"""This many failures under one name are more than typos."""
WELL_KNOWN = 1000
"""The sightings that a program with an embedding counts as, so that none of its words looks random."""


@dataclass(frozen=True)
class Folding:
    """The learned path templates, and the pools: networks whose addresses change hands, as a VPN's do."""

    templates: frozenset[str] = frozenset()
    pools: frozenset[str] = frozenset()

    def fold_and_extend(
        self, day: Tuples, schema: Schema, vocabulary: Vocabulary, pairs: AllCounts
    ) -> tuple[Self, Tuples]:
        """Return the folding with the templates and pools that the day shows, and the day folded by it.

        Only a day that shows a new template or pool is folded a second time.
        """
        folded = self._fold(day, schema, _hosts(vocabulary), {})
        pools = {pool for name, table in folded.items() for pool in _pools(table, schema[name], pairs)}
        extended = type(self)(self.templates | _templates(folded, schema, vocabulary), self.pools | pools)
        return extended, folded if extended == self else extended._fold(day, schema, _hosts(vocabulary), {})

    def with_new_hosts(self, day: Tuples, folded: Tuples, schema: Schema, old: Vocabulary, new: Vocabulary) -> Tuples:
        """Correct a folded day for the hosts that it has added to the vocabulary as destinations only.

        Such a host is no stranger among the day's failures, and such an outside address is not folded to its network.
        """
        if not (added := _hosts(new) - _hosts(old) - _origins_of_successes(folded, schema)):
            return folded
        successes = {name: table for name, table in folded.items() if schema[name].is_success}
        return self._fold(day, schema, _hosts(new), {} if any(map(naming.is_outside, added)) else successes)

    def _fold(self, day: Tuples, schema: Schema, hosts: set[str], done: Tuples) -> Tuples:
        """Fold the tables that are not `done` yet. Rows keep their places, so two may become alike."""
        names, folded = [name for name in day if name in schema], dict(done)
        # Successes come first: an outside network that gets in today is not just the internet.
        for is_success in (True, False):
            known = hosts if is_success else hosts | _origins_of_successes(folded, schema)
            for name in names:
                if name not in folded and schema[name].is_success == is_success:
                    folded[name] = self._with_programs(self._with_origins(day[name], schema[name], known), schema[name])
        return {name: folded[name] for name in names}

    def _with_origins(self, table: pd.DataFrame, kind: EventType, known: Collection[str]) -> pd.DataFrame:
        if not (origin := kind.origin):
            return table
        table = leases.resolved(table, kind).copy()
        is_outside = map_distinct(table[origin], naming.is_outside)
        table[origin] = map_distinct(table[origin], lambda name: self._network(name, known))
        if HOLDER in table:
            is_outside |= map_distinct(table[HOLDER].fillna(""), naming.is_outside)
            table[HOLDER] = map_distinct(table[HOLDER].dropna(), self._network)
        if not kind.is_success:
            is_anyone = is_outside & ~map_distinct(table[origin], known.__contains__)
            # Whoever has the right password is not just anyone.
            is_anyone &= table[STOPS].isna() if STOPS in table else True
            table.loc[is_anyone, origin] = INTERNET
            if kind.built_in is events.FAILED_SIGN_IN:
                table.loc[is_anyone, ["client", "country"]] = UNKNOWN
            is_a_claim = map_distinct(table[origin], lambda name: not (name in known or _is_a_place(name)))
            if kind.built_in is events.FAILED_LOGON:
                is_a_claim &= table[HOLDER].isna() if HOLDER in table else True
                is_a_claim &= is_a_flood(table[origin].where(is_a_claim), table["count"])
            if kind.built_in in (events.FAILED_DOMAIN_LOGON, events.FAILED_LOGON):
                table.loc[is_a_claim, origin] = STRANGERS
            table = table.assign(**{HOLDER: table[HOLDER].mask(is_anyone)}) if HOLDER in table else table
        if (PROGRAM in kind.entity_types or kind.built_in is events.CHANGE) and kind.account != origin:
            table.loc[actors.is_own_machine_account(table, kind), kind.account] = naming.SYSTEM
        return table

    def _with_programs(self, table: pd.DataFrame, kind: EventType) -> pd.DataFrame:
        if not self.templates:
            return table
        columns = {field: table[field] for field in _program_fields(kind)}
        columns |= {PARENTS: table[PARENTS].dropna()} if PARENTS in table else {}
        names = {name for column in columns.values() for joined in column.unique() for name in joined.split(SEPARATOR)}
        templates = paths.matching(names, self.templates)

        def fold(joined: str) -> str:
            return SEPARATOR.join(templates.get(name, name) for name in joined.split(SEPARATOR))

        return table.assign(**{field: map_distinct(column, fold) for field, column in columns.items()})

    def _network(self, name: str, known: Collection[str] = ()) -> str:
        """Return an outside or pooled address's network. An older model keeps the outside addresses that it knows."""
        network = naming.network_of(name)
        return network if network in self.pools or (naming.is_outside(name) and name not in known) else name


def is_a_flood(names: "pd.Series[str]", failures: "pd.Series[int]") -> "pd.Series[bool]":
    """Return whether each row's name is one of many. A few that fail often stand apart from the others, so that made-up
    names hide nobody's guessing."""
    is_loud = failures.groupby(names).transform("sum").reindex(names.index) >= LOUD
    return names.notna() & (names.groupby(is_loud).transform("nunique") >= MANY_STRANGERS)


def _hosts(vocabulary: Vocabulary) -> set[str]:
    return set(vocabulary.names[COMPUTER].tolist()) if COMPUTER in vocabulary.names else set()


def _origins_of_successes(folded: Tuples, schema: Schema) -> set[str]:
    kinds = (schema[name] for name in folded if schema[name].is_success)
    origins = {origin for kind in kinds if kind.origin for origin in folded[kind.name][kind.origin].unique().tolist()}
    return {origin for origin in origins if not naming.is_outside(origin)}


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


def _pools(table: pd.DataFrame, kind: EventType, known: AllCounts) -> list[str]:
    """Return the networks in which many addresses have changed accounts on this day."""
    if not (kind.is_success and kind.origin and (pairs := known.get(account_origin_key(kind)))):
        return []
    used = table[[kind.account, kind.origin]].assign(network=map_distinct(table[kind.origin], naming.network_of))
    used = used[used.network != ""].drop_duplicates()
    if used.empty:
        return []
    accounts, addresses = (hashes.of_names(kind.fields[field], used[field]) for field in (kind.account, kind.origin))
    stats = pairs.stats(hashes.paired(accounts, addresses))
    used["is_familiar"] = stats.weight > 0
    used["has_moved"] = (stats.weight == 0) & (stats.total > 0) & (stats.mass > 0)
    by_address = used.groupby(["network", kind.origin])[["is_familiar", "has_moved"]].any()
    moved = (by_address.has_moved & ~by_address.is_familiar).groupby("network").agg(["sum", "mean"])
    return list(moved.index[(moved["sum"] >= POOL_MOVES) & (moved["mean"] >= 0.5)])
