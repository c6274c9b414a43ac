"""Gives each account and host one label, whatever the logs call it.

An account is its ID, and keeps the label under which it was first met. A host is its DNS name, and loses its zone only
if that is the site's own and no other host has the short name. Models and verdicts go by these labels.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from itertools import count
from typing import Any, NamedTuple

from decades.entities.naming import first_label, zone_of
from decades.sources.normalizers.identity import WINDOWS_HOST, Identity
from decades.sources.normalizers.names import Names

USER, COMPUTER, DNS = "user", "computer", "DNS"
LATEST = 1 << 62
MOST_NAMES = 4
"""An ID with more names than this in one file is ignored: the export is scrubbed, or a wrong column is mapped."""


class Spelling(NamedTuple):
    """One way in which the logs name an account or a host. It is a row of the table `identities`."""

    entity_type: str
    name: str
    issuer: str
    id: str
    written: str
    label: str
    since: int
    """When it was first seen, in microseconds."""

    @property
    def keeps_full_name(self) -> bool:
        """Whether it is stored under its full name, as a guest is, so that the short one stays another account's."""
        return self.label == self.written != self.name


class Identities:
    def __init__(self, names: Names, known: Iterable[Spelling] = ()) -> None:
        self._names = names
        self._by_name: dict[str, list[Spelling]] = defaultdict(list)
        self._by_id: dict[tuple[str, str], list[Spelling]] = defaultdict(list)
        self._by_written: dict[tuple[str, str], list[Spelling]] = defaultdict(list)
        self._labels: dict[str, int] = {}
        """Each account's label, with the time at which it was first seen."""
        self._hosts: dict[str, str] = {}
        self._short_names: set[str] = set()
        self._zones: set[str] = set()
        self._shared_ids: set[tuple[str, str]] = set()
        self.successions: set[int] = set()
        """The times at which a name passed to another account."""
        self.new: list[Spelling] = []
        self.may_join = False
        """Whether the new spellings may show that a stored name belongs under another label."""
        for one in known:
            name = names.aliased(USER, one.name) if one.entity_type == USER else one.name
            self._index(one._replace(name=name, label=names.aliased(one.entity_type, one.label)))

    def learn_hosts(self, hosts: Mapping[str, int], *, are_the_sites: bool) -> None:
        """Take in DNS names, each with its first time. Those that `are_the_sites` show which zones are its own."""
        for name in sorted(hosts.keys() - self._hosts.keys(), key=lambda name: (hosts[name], name)):
            zone = zone_of(name)
            if (are_the_sites or self._is_own(zone)) and not self._names.is_chosen(name):
                self.may_join |= not self._is_own(zone)
                self._add(Spelling(COMPUTER, name, DNS, "", "", self.host(name, is_the_sites=True), hosts[name]))

    def learn_accounts(self, accounts: Mapping[tuple[str, Identity], int], stored: Collection[str] = ()) -> None:
        """Take in accounts, each with its first time. Of several names for one, a `stored` one becomes its label."""

        realms = Counter(_realm(identity) for _, identity in accounts)

        def preference(one: tuple[str, Identity]) -> tuple[Any, ...]:
            """Of two namesakes, the site's own is the one whose domain the settings name, or more accounts have."""
            name, realm = one[0], _realm(one[1])
            is_foreign = not self._names.is_own_zone(realm), -realms[realm]
            return self.spelled(name) not in stored, not _is_readable(name), is_foreign, accounts[one], one

        names = {(one.issuer, one.id, name.partition("@")[0]) for name, one in accounts if one.id}
        self._shared_ids |= {key for key, number in Counter(one[:2] for one in names).items() if number > MOST_NAMES}
        for sighted in sorted(accounts, key=preference):
            (name, identity), since = self._claim(*sighted), accounts[sighted]
            if identity and not self._exactly(name, identity) and not _is_only_an_id(name, identity):
                label = self._label_for(name, identity, since) or self._numbered(name)
                self.may_join |= label != name or bool(self._by_id.get((identity.issuer, identity.id)))
                self._add(Spelling(USER, name, identity.issuer, identity.id, identity.written, label, since))

    def host(self, name: str, *, is_the_sites: bool = False) -> str:
        """The label of a host."""
        if label := self._hosts.get(name):
            return label
        is_free = first_label(name) not in self._short_names and not self._names.is_chosen(name)
        if not (is_free and (self._is_own(zone_of(name)) or (is_the_sites and zone_of(name)))):
            return name
        return self._names.aliased(COMPUTER, first_label(name))

    def account(self, name: str, identity: Identity | None = None, time: int = LATEST) -> str:
        """The label of an account. Without an ID, it is that of whoever had the name at the time."""
        name, identity = self._claim(name, identity)
        if not identity:
            return self._holder(name, time)
        return self._exactly(name, identity) or self._label_for(name, identity, time) or self._holder(name, time)

    def spelled(self, account: str) -> str:
        """A local account's domain is its host's label."""
        name, _, domain = account.rpartition("@")
        return self._names.aliased(USER, f"{name}@{self._hosts[domain]}") if domain in self._hosts else account

    def is_a_label(self, account: str) -> bool:
        return account in self._labels

    def joins(self) -> dict[str, str]:
        """The renames that would put each account's stored events under one label: old name -> label."""
        spellings = [one for some in self._by_name.values() for one in some]
        labels = self._labels
        own_domains = {_domain(one.name) for one in spellings if not one.keeps_full_name}
        moves = {name: self._holder(name, LATEST) for name in list(self._by_name)}
        moves |= {one.name: one.label for one in spellings if _domain(one.name) not in own_domains}
        moves = {name: label for name, label in moves.items() if name not in labels and name != label}
        # Each step leads to a better label, so no chain of them comes round again.
        for alike in ({one.label for one in some} for some in self._by_id.values()):
            best = max(alike, key=lambda label: (_is_readable(label), labels[label], label), default="")
            moves |= dict.fromkeys(alike - {best}, best)
        return {name: _last(moves, name) for name in moves}

    def _claim(self, name: str, identity: Identity | None) -> tuple[str, Identity | None]:
        name = self.spelled(name)
        if identity and identity[:2] in self._shared_ids:
            return name, None
        if identity and identity.issuer == WINDOWS_HOST:
            # Hosts that were cloned from one image share their SIDs.
            identity = identity._replace(id=f"{identity.id}@{_domain(name)}")
        return name, identity if identity and (identity.id or identity.written) else None

    def _exactly(self, name: str, identity: Identity) -> str | None:
        rows = self._by_name.get(name, ())
        return next((one.label for one in rows if (one.issuer, one.id, one.written) == identity[:3] and one.id), None)

    def _label_for(self, name: str, identity: Identity, time: int) -> str | None:
        """The label for a new spelling. None if a different account has had exactly this name."""
        namesakes = [one for one in self._by_name.get(name, ()) if not one.keeps_full_name]
        rivals = [one for one in namesakes if _are_rivals(one, identity)]
        if known := self._known(identity, time):
            # If this name is already a label, keep using it until the stored events are renamed too.
            return self._holder(name, time) if namesakes and not rivals and not identity.is_guest else known
        is_another_name = "@" in identity.written and all(one.written != identity.written for one in rivals)
        if is_another_name and (identity.is_guest or rivals):
            return identity.written
        return None if rivals else self._holder(name, time)

    def _known(self, identity: Identity, time: int) -> str | None:
        if same := self._by_id.get((identity.issuer, identity.id)):
            return same[-1].label
        same = [
            one for one in self._by_written.get((identity.issuer, identity.written), ()) if not (one.id and identity.id)
        ]
        return _at(same, time)

    def _holder(self, name: str, time: int) -> str:
        return _at([one for one in self._by_name.get(name, ()) if not one.keeps_full_name], time) or name

    def _numbered(self, account: str) -> str:
        """The label of a new account under an old name."""
        name, at, domain = account.rpartition("@") if "@" in account else (account, "", "")
        return next(label for number in count(2) if (label := f"{name}~{number}{at}{domain}") not in self._labels)

    def _is_own(self, zone: str) -> bool:
        return bool(zone) and (zone in self._zones or self._names.is_own_zone(zone))

    def _add(self, spelling: Spelling) -> None:
        if not any(one[:5] == spelling[:5] for one in self._by_name.get(spelling.name, ())):
            self.new.append(spelling)
            self._index(spelling)

    def _index(self, one: Spelling) -> None:
        if one.entity_type == COMPUTER:
            self._hosts[one.name] = one.label
            self._short_names.add(first_label(one.name))
            self._zones.add(zone_of(one.name))
            return
        self._labels[one.label] = min(one.since, self._labels.get(one.label, LATEST))
        indexes = (
            self._by_name[one.name],
            self._by_id[one.issuer, one.id] if one.id else [],
            self._by_written[one.issuer, one.written],
        )
        for rows in indexes:
            rows.append(one)
            rows.sort(key=lambda row: row.since)
        if len({row.label for row in self._by_name[one.name]}) > 1:
            self.successions.update(row.since for row in self._by_name[one.name])


def _are_rivals(known: Spelling, identity: Identity) -> bool:
    """Whether these are different accounts of one issuer with the same name. Names joined by an alias are not."""
    if known.issuer != identity.issuer:
        return False
    if known.written and identity.written and known.written.partition("@")[0] != identity.written.partition("@")[0]:
        return False
    if known.id and identity.id:
        return known.id != identity.id
    return bool(known.written and identity.written) and known.written != identity.written


def _at(rows: list[Spelling], time: int) -> str | None:
    """The label of the last row to begin by this time, or else of the first."""
    return next((one.label for one in reversed(rows) if one.since <= time), rows[0].label if rows else None)


def _last(moves: dict[str, str], name: str) -> str:
    while name in moves:
        name = moves[name]
    return name


def _is_readable(account: str) -> bool:
    """False for AzureAD\\AnnLee, which a host that is joined to Entra makes from the display name."""
    return _domain(account) != "azuread"


def _is_only_an_id(name: str, identity: Identity) -> bool:
    return name.partition("@")[0] == identity.id


def _realm(identity: Identity) -> str:
    """The whole domain of its name, or the domain's part of its SID."""
    return _domain(identity.written) or identity.id.rpartition("-")[0]


def _domain(account: str) -> str:
    return account.rpartition("@")[2] if "@" in account else ""
