"""Gives each account and host one label, whatever the logs call it.

An account is its ID, and keeps the label under which it was first met. A host is its DNS name, and loses its zone only
if that is the site's own and no other host has the short name. Models and verdicts go by these labels.
"""

import struct
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from itertools import count
from typing import Any, NamedTuple, Protocol
from uuid import UUID

from decades.entities.naming import ACCOUNT_SID, first_label, zone_of
from decades.events import SEPARATOR
from decades.text import storable

USER, COMPUTER, DNS = "user", "computer", "DNS"
WINDOWS, WINDOWS_HOST, ENTRA = "Windows", "Windows host", "Entra ID"
LONGEST = 256
LATEST = 1 << 62
MOST_NAMES = 4
"""An ID with more names than this in one file is ignored: the export is scrubbed, or a wrong column is mapped."""


class Identity(NamedTuple):
    """An account's identity as a log gives it, besides its name."""

    issuer: str
    """The system that gives out the IDs. An account may have an ID from each issuer, but not two from one."""
    id: str
    """The ID, or "" if the log has none."""
    written: str
    """The name before it is shortened. From Windows, which spells a domain in several ways, it has no domain."""
    is_guest: bool = False
    """Whether the account belongs to another organisation."""

    def as_text(self) -> str:
        parts = (storable(part[:LONGEST].lower()) for part in (self.id, self.written))
        return SEPARATOR.join([self.issuer, *parts, "guest" if self.is_guest else ""])

    @classmethod
    def from_text(cls, text: str) -> "Identity":
        issuer, account_id, written, guest = text.split(SEPARATOR)
        return cls(issuer, account_id, written, bool(guest))


def of_sid(sid: str, written: str, *, is_local: bool) -> Identity | None:
    """Build the identity for a Windows SID. Returns None unless it is that of an account that somebody created."""
    if not ACCOUNT_SID.fullmatch(sid):
        return None
    if sid[4:].startswith("12-"):
        # Its four numbers are the bytes of the account's ID in Entra.
        numbers = (int(part) % (1 << 32) for part in sid.split("-")[-4:])
        return Identity(ENTRA, str(UUID(bytes_le=struct.pack("<4I", *numbers))), "")
    return Identity(WINDOWS_HOST if is_local else WINDOWS, sid, written.rpartition("\\")[2].partition("@")[0])


class NameSettings(Protocol):
    """The site's settings for names, as the normalizers' `Names` provides them."""

    def aliased(self, entity_type: str, stored: str) -> str: ...
    def is_own_zone(self, zone: str) -> bool: ...
    def is_chosen(self, host: str) -> bool: ...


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
    def __init__(self, names: NameSettings, known: Iterable[Spelling] = ()) -> None:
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
        for spelling in known:
            name = names.aliased(USER, spelling.name) if spelling.entity_type == USER else spelling.name
            self._index(spelling._replace(name=name, label=names.aliased(spelling.entity_type, spelling.label)))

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

        def preference(sighting: tuple[str, Identity]) -> tuple[Any, ...]:
            """Rank namesakes. The site's own is the one whose domain the settings name, or more accounts have."""
            name, realm = sighting[0], _realm(sighting[1])
            is_foreign = not self._names.is_own_zone(realm), -realms[realm]
            return self.spelled(name) not in stored, not _is_readable(name), is_foreign, accounts[sighting], sighting

        names = {(identity.issuer, identity.id, name.partition("@")[0]) for name, identity in accounts if identity.id}
        self._shared_ids |= {key for key, number in Counter(name[:2] for name in names).items() if number > MOST_NAMES}
        for sighted in sorted(accounts, key=preference):
            (name, identity), since = self._claim(*sighted), accounts[sighted]
            if identity and not self._exactly(name, identity) and name.partition("@")[0] != identity.id:
                label = self._label_for(name, identity, since) or self._numbered(name)
                self.may_join |= label != name or bool(self._by_id.get((identity.issuer, identity.id)))
                self._add(Spelling(USER, name, identity.issuer, identity.id, identity.written, label, since))

    def host(self, name: str, *, is_the_sites: bool = False) -> str:
        if label := self._hosts.get(name):
            return label
        is_free = first_label(name) not in self._short_names and not self._names.is_chosen(name)
        if not (is_free and (self._is_own(zone_of(name)) or (is_the_sites and zone_of(name)))):
            return name
        return self._names.aliased(COMPUTER, first_label(name))

    def account(self, name: str, identity: Identity | None = None, time: int = LATEST) -> str:
        """Return the label of an account. Without an ID, it is that of whoever had the name at the time."""
        name, identity = self._claim(name, identity)
        if not identity:
            return self._holder(name, time)
        return self._exactly(name, identity) or self._label_for(name, identity, time) or self._holder(name, time)

    def account_by_id(self, name: str, identity: Identity, host: str, time: int) -> str:
        """Return the label of an account whose `name` may be a display name. A SID may be the domain's or `host`'s."""
        for key in ((WINDOWS_HOST, f"{identity.id}@{host}"), identity[:2]):
            if key not in self._shared_ids and (rows := self._by_id.get(key)):
                return rows[-1].label
        is_anothers = any(row.id and row.issuer == identity.issuer for row in self._by_name.get(name, ()))
        return identity.id if is_anothers else self.account(name, None, time)

    def spelled(self, account: str) -> str:
        """Replace the host in a local account's name by that host's label."""
        name, _, domain = account.rpartition("@")
        return self._names.aliased(USER, f"{name}@{self._hosts[domain]}") if domain in self._hosts else account

    def is_a_label(self, account: str) -> bool:
        return account in self._labels

    def joins(self) -> dict[str, str]:
        """Return the renames that would put each account's stored events under one label: old name -> label."""
        spellings = [row for rows in self._by_name.values() for row in rows]
        own_domains = {_domain(row.name) for row in spellings if not row.keeps_full_name}
        moves = {name: self._holder(name, LATEST) for name in list(self._by_name)}
        moves |= {row.name: row.label for row in spellings if _domain(row.name) not in own_domains}
        moves = {name: label for name, label in moves.items() if name not in self._labels and name != label}
        # Each step leads to a better label, so no chain of them comes round again.
        for alike in ({row.label for row in rows} for rows in self._by_id.values()):
            best = max(alike, key=lambda label: (_is_readable(label), self._labels[label], label), default="")
            moves |= dict.fromkeys(alike - {best}, best)
        return {name: _last(moves, name) for name in moves}

    def _claim(self, name: str, identity: Identity | None) -> tuple[str, Identity | None]:
        """Return the name and the identity to go by. An ID that several accounts share is dropped."""
        name = self.spelled(name)
        if identity and identity[:2] in self._shared_ids:
            return name, None
        if identity and identity.issuer == WINDOWS_HOST:
            # Hosts that were cloned from one image share their SIDs.
            identity = identity._replace(id=f"{identity.id}@{_domain(name)}")
        return name, identity if identity and (identity.id or identity.written) else None

    def _exactly(self, name: str, identity: Identity) -> str | None:
        rows = self._by_name.get(name, ())
        return next((row.label for row in rows if (row.issuer, row.id, row.written) == identity[:3] and row.id), None)

    def _label_for(self, name: str, identity: Identity, time: int) -> str | None:
        """Choose the label for a new spelling. Returns None if a different account has had exactly this name."""
        namesakes = [row for row in self._by_name.get(name, ()) if not row.keeps_full_name]
        rivals = [row for row in namesakes if _are_rivals(row, identity)]
        if known := self._known(identity, time):
            # If this name is already a label, keep using it until the stored events are renamed too.
            return self._holder(name, time) if namesakes and not rivals and not identity.is_guest else known
        is_another_name = "@" in identity.written and all(row.written != identity.written for row in rivals)
        if is_another_name and (identity.is_guest or rivals):
            return identity.written
        return None if rivals else self._holder(name, time)

    def _known(self, identity: Identity, time: int) -> str | None:
        if same := self._by_id.get((identity.issuer, identity.id)):
            return same[-1].label
        alike = self._by_written.get((identity.issuer, identity.written), ())
        return _at([row for row in alike if not (row.id and identity.id)], time)

    def _holder(self, name: str, time: int) -> str:
        return _at([row for row in self._by_name.get(name, ()) if not row.keeps_full_name], time) or name

    def _numbered(self, account: str) -> str:
        """Make a label such as ann~2@corp, for a new account under an old name."""
        name, at, domain = account.rpartition("@") if "@" in account else (account, "", "")
        return next(label for number in count(2) if (label := f"{name}~{number}{at}{domain}") not in self._labels)

    def _is_own(self, zone: str) -> bool:
        return bool(zone) and (zone in self._zones or self._names.is_own_zone(zone))

    def _add(self, spelling: Spelling) -> None:
        if not any(row[:5] == spelling[:5] for row in self._by_name.get(spelling.name, ())):
            self.new.append(spelling)
            self._index(spelling)

    def _index(self, spelling: Spelling) -> None:
        if spelling.entity_type == COMPUTER:
            self._hosts[spelling.name] = spelling.label
            self._short_names.add(first_label(spelling.name))
            self._zones.add(zone_of(spelling.name))
            return
        self._labels[spelling.label] = min(spelling.since, self._labels.get(spelling.label, LATEST))
        by_id = self._by_id[spelling.issuer, spelling.id] if spelling.id else []
        for rows in (self._by_name[spelling.name], by_id, self._by_written[spelling.issuer, spelling.written]):
            rows.append(spelling)
            rows.sort(key=lambda row: row.since)
        if len({row.label for row in self._by_name[spelling.name]}) > 1:
            self.successions.update(row.since for row in self._by_name[spelling.name])


def _are_rivals(known: Spelling, identity: Identity) -> bool:
    """Tell whether these are different accounts of one issuer with the same name. Names joined by an alias are not."""
    if known.issuer != identity.issuer:
        return False
    if known.written and identity.written and known.written.partition("@")[0] != identity.written.partition("@")[0]:
        return False
    if known.id and identity.id:
        return known.id != identity.id
    return bool(known.written and identity.written) and known.written != identity.written


def _at(rows: list[Spelling], time: int) -> str | None:
    """Return the label of the last row to begin by this time, or else of the first."""
    return next((row.label for row in reversed(rows) if row.since <= time), rows[0].label if rows else None)


def _last(moves: dict[str, str], name: str) -> str:
    while name in moves:
        name = moves[name]
    return name


def _is_readable(account: str) -> bool:
    """Return False for AzureAD\\AnnLee, which a host that is joined to Entra makes from the display name."""
    return _domain(account) != "azuread"


def _realm(identity: Identity) -> str:
    """Return the whole domain of an identity's name, or the domain's part of its SID."""
    return _domain(identity.written) or identity.id.rpartition("-")[0]


def _domain(account: str) -> str:
    return account.rpartition("@")[2] if "@" in account else ""
