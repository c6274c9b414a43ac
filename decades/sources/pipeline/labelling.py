"""Collects the accounts and hosts in events as they were read, and replaces their names by their labels."""

from collections.abc import Collection
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from decades.entities.identities import COMPUTER, USER, Identities, Identity
from decades.entities.naming import zone_of
from decades.events import CHANGE, DOMAIN_LOGON, LOCAL_LOGON, MATCH, REMOTE_LOGON, SEPARATOR, UNKNOWN, EventType, Schema
from decades.sources.batch import Batch, distinct_rows, with_column

CLAIMS = ("identity", "target_identity")
"""The columns with the identities of an event's account, and of a change's target."""
TARGET = "target"


class Sightings:
    """The accounts that succeeded with an ID, and the hosts that came with a DNS zone, each with its first time."""

    def __init__(self, schema: Schema) -> None:
        self._schema = schema
        self._accounts: dict[tuple[str, str], int] = {}
        self._own_hosts: dict[str, int] = {}
        self._other_hosts: dict[str, int] = {}

    def add(self, batch: Batch) -> None:
        firsts = batch.events.group_by(["tuple", *CLAIMS], use_threads=False).aggregate([("time", "min")])
        columns = (firsts[name].to_pylist() for name in ("tuple", *CLAIMS, "time_min"))
        for joined, identity, target_identity, time in zip(*columns, strict=True):
            event_type, *names = joined.split(SEPARATOR)
            kind = self._schema[event_type]
            fields = dict(zip(kind.fields, names, strict=True))
            # Anyone can fail under any name, so a failure takes no label from another.
            for field, claim in ((kind.account, identity), (TARGET, target_identity)):
                if claim and kind.is_success and not _is_only_an_id(kind, claim):
                    _note(self._accounts, (fields[field], claim), time)
            for field in (field for field, name in fields.items() if kind.fields[field] == COMPUTER and zone_of(name)):
                if _is_the_sites(kind, field, fields):
                    _note(self._own_hosts, fields[field], time)
                elif kind.is_success:
                    _note(self._other_hosts, fields[field], time)
        for name in filter(zone_of, batch.writers):
            _note(self._own_hosts, name, pc.max(batch.events["time"]).as_py() or 0)

    def account_names(self) -> list[str]:
        return sorted({name for name, _ in self._accounts})

    def add_to(self, identities: Identities, stored: Collection[str] = ()) -> None:
        """Add the sightings to `identities`. `stored` are the accounts' names that have a history."""
        identities.learn_hosts(self._own_hosts, are_the_sites=True)
        identities.learn_hosts(self._other_hosts, are_the_sites=False)
        accounts = {(name, Identity.from_text(claim)): time for (name, claim), time in self._accounts.items()}
        identities.learn_accounts(accounts, stored)


def _note(firsts: dict[Any, int], key: object, time: int) -> None:
    firsts[key] = min(time, firsts.get(key, time))


def labelled(events: pa.Table, identities: Identities, schema: Schema) -> pa.Table:
    """Put labels in the events' `tuple`. A tuple is looked up again only if its ID, or a name's holder, differs."""
    claims = {name: events[name] for name in CLAIMS if name in events.column_names}
    eras = np.array([0, *sorted(identities.successions)])
    since = eras[np.searchsorted(eras[1:], events["time"].to_numpy(), "right")]
    codes, rows = distinct_rows(pa.table({"tuple": events["tuple"], "since": since, **claims}))
    host, tuples = cache(identities.host), []

    @cache
    def account(name: str, claim: str | None, time: int) -> str:
        return identities.account(name, Identity.from_text(claim) if claim else None, time)

    def changed(name: str, claim: str | None, source: str, time: int) -> str:
        if claim and _is_only_an_id(CHANGE, claim):
            return identities.account_by_id(name, Identity.from_text(claim), source, time)
        return account(name, claim, time)

    of_changes = {
        name for name, kind in schema.items() if kind.built_in is CHANGE and [*kind.fields] == [*CHANGE.fields]
    }
    places = {name: list(kind.fields).index(kind.account) for name, kind in schema.items()}
    for row in rows:
        joined, claim, time = row["tuple"], row.get("identity"), int(row["since"])
        event_type, *names = joined.split(SEPARATOR)
        if event_type in of_changes:
            user, source, action, target, name = names
            source = host(source)
            user, target = changed(user, claim, source, time), changed(target, row.get(CLAIMS[1]), source, time)
            tuples.append(SEPARATOR.join([event_type, user, source, action, target, name]))
            continue
        if joined and schema[event_type].built_in is MATCH and claim:
            names[0] = host(names[0])
            tuples.append(SEPARATOR.join([event_type, names[0], changed(names[1], claim, names[0], time), *names[2:]]))
            continue
        for place, entity_type in enumerate(schema[event_type].fields.values() if joined else ()):
            if entity_type == COMPUTER:
                names[place] = host(names[place])
            elif entity_type == USER:
                names[place] = account(names[place], claim if place == places[event_type] else None, time)
        if event_type == REMOTE_LOGON.name and names[-2] == names[-1] != UNKNOWN:
            event_type, names = LOCAL_LOGON.name, names[:-1]
        tuples.append(SEPARATOR.join([event_type, *names]))
    return with_column(events, "tuple", pa.array(tuples, pa.string()).take(codes))


def _is_only_an_id(kind: EventType, claim: str) -> bool:
    """Tell whether an event gives an account's ID without its true name, so that it teaches no spelling."""
    return kind.built_in in (CHANGE, MATCH) and not Identity.from_text(claim).written


def labelled_leases(leases: pa.Table, identities: Identities, schema: Schema) -> pa.Table:
    """Put labels in leases. A lease that only repeats the name that the settings give its address is left out."""
    pairs = leases["lease"].combine_chunks().dictionary_encode()
    ends = [[identities.host(end) for end in lease.split(SEPARATOR)] for lease in pairs.dictionary.to_pylist()]
    texts = [f"{address}{SEPARATOR}{host}" if address != host else None for address, host in ends]
    new = pa.array(texts, pa.string()).take(pairs.indices)
    leases = with_column(leases, "lease", new).filter(new.is_valid())
    return labelled(leases.append_column("time", leases["first_at"]), identities, schema) if len(leases) else leases


def _is_the_sites(kind: EventType, field: str, names: dict[str, str]) -> bool:
    """Tell whether this host is the site's own: it wrote the event, or its domain has issued a ticket for it."""
    if kind.built_in is DOMAIN_LOGON:
        return field == "destination" and names["auth_type"].startswith("Kerberos")
    return field == kind.logger and (kind.built_in is not None or field == "host")
