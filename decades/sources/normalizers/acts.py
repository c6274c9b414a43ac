"""The one place where a product's act becomes an event, under the names that every other log gives."""

import importlib
import pkgutil
import re
import zlib
from functools import cache, lru_cache
from unicodedata import normalize

from decades.enrichment.second_factor import PROMPTED
from decades.entities import geography
from decades.entities.naming import network_of
from decades.events import (
    DOMAIN_LOGON,
    FAILED_DOMAIN_LOGON,
    FAILED_LOGON,
    FAILED_SIGN_IN,
    REMOTE_LOGON,
    SIGN_IN,
    UNKNOWN,
)
from decades.sources.normalizers import product, products
from decades.sources.normalizers.clients import client
from decades.sources.normalizers.event import (
    CACHED,
    NOISE,
    Details,
    Event,
    Fate,
    as_text,
    event,
    filled,
    with_identity,
    with_lease,
)
from decades.sources.normalizers.names import Names, address
from decades.sources.normalizers.product import Logon, Product, SignIn
from decades.sources.normalizers.windows.controllers import service_host
from decades.sources.normalizers.windows.security_log import Windows
from decades.sources.originals import Entry, Reject, WindowsEvent

VARIANTS = 1 << 29
_SECRET = re.compile(r"(token|secret|secret_?access_?key|assertion|cookie|password|session_?id)(_s)?$", re.I)


@cache
def by_name() -> dict[str, Product]:
    names = sorted(f"{products.__name__}.{module.name}" for module in pkgutil.iter_modules(products.__path__))
    found = (one for name in names for one in vars(importlib.import_module(name)).values())
    return {one.name: one for one in found if isinstance(one, Product)}


class Acts:
    def __init__(self, names: Names, windows: Windows, *, keep_all: bool) -> None:
        self._names, self._windows, self._keep_all = names, windows, keep_all
        self._act: product.Act | None = None
        """Of the entry that was read last, which is the one whose details are asked for."""

    def read(self, entry: Entry) -> Fate:
        self._act = act = by_name()[entry.product].read(entry)
        if isinstance(act, SignIn):
            return self._sign_in(act)
        if isinstance(act, Logon):
            return self._logon(act)
        return self._on_a_host(act) if isinstance(act, WindowsEvent) else act

    def details(self, entry: Entry) -> Details:
        act, found = self._act, {}
        if isinstance(act, WindowsEvent):
            found = self._windows.details(act)
        elif isinstance(act, Logon):
            found = {"address": address(act.source), **self._names.geography.details(address(act.source)), **act.more}
        elif isinstance(act, SignIn):
            found = {
                "address": address(act.address),
                "operator_name": self._place(act).operator_name,
                "user_agent": act.user_agent,
                "failure_reason": _without_name(act.failure_reason, act.user) if act.has_failed else "",
                "risk": risk
                if (risk := normalize("NFKC", act.risk).lower().strip(" .")) in ("low", "medium", "high")
                else "",
                "record_id": act.record_id,
                "user_id": act.identity and act.identity.id,
                **act.more,
            }
        return {"product": entry.product, **filled(found)}

    def _sign_in(self, act: SignIn) -> Fate:
        names, place = self._names, self._place(act)
        if not ((account := names.account(act.user)) or act.has_failed):
            return Reject("no user")
        used = client(act.user_agent, act.system, act.browser, act.device)
        # A service's DNS name, or "AWS Internal", may stand in an address's place.
        source = names.host(written) if network_of(written := address(act.address)) else written.lower()
        values = account, used, place.country, place.operator, source, act.application
        found = event(names.of_type(FAILED_SIGN_IN if act.has_failed else SIGN_IN), *(one or UNKNOWN for one in values))
        if isinstance(found, Event):
            # A prompt and its outcome may have one ID.
            told_by = act.record_id.lower() + (PROMPTED if act.step == PROMPTED else "")
            found.variant, found.step = zlib.crc32(told_by.encode(errors="replace")) % VARIANTS, act.step
        return with_identity(found, act.identity if account else None)

    def _place(self, act: SignIn) -> geography.Place:
        """The log's word goes before the database's."""
        told, listed = geography.place(act.country, act.operator), self._names.geography.of(address(act.address))
        name = act.operator_name or (listed.operator_name if told.operator in ("", listed.operator) else "")
        return geography.Place(told.country or listed.country, told.operator or listed.operator, name)

    def _on_a_host(self, act: WindowsEvent) -> Fate:
        """It may be a Linux host, where root is each host's own."""
        own = (role for role in ("Target", "Subject") if self._names.is_local(act.data.get(f"{role}UserName", "")))
        act.data = {**act.data, **{f"{role}DomainName": act.data.get(f"{role}DomainName") or "." for role in own}}
        return self._windows.read(act)

    def _logon(self, act: Logon) -> Fate:
        names = self._names
        source = names.host(act.source)
        destination = service_host(names, act.destination) if act.is_a_ticket else names.host(act.destination)
        account = names.account(act.user, act.domain, destination)
        if account and names.is_noise(account) and not self._keep_all:
            return NOISE if act.has_failed else with_lease(NOISE, source, names.machine(account))
        kinds = (DOMAIN_LOGON, FAILED_DOMAIN_LOGON) if act.is_a_ticket else (REMOTE_LOGON, FAILED_LOGON)
        values = account, act.auth_type, source, destination
        return event(names.of_type(kinds[act.has_failed]), *(one or UNKNOWN for one in values))


def tokens(entry: Entry) -> list[str]:
    """By their fields' names, which in a table stand too far from them for a pattern to tell."""
    values = (as_text(entry.fields[name]) for name in _secret_names(tuple(entry.fields)))
    return [value for value in values if len(value) >= 8]


@lru_cache(CACHED // 100)
def _secret_names(names: tuple[str, ...]) -> list[str]:
    return [name for name in names if _SECRET.search(name.strip())]


def _without_name(reason: str, user: str) -> str:
    """A provider may quote the name that failed, which may be a password."""
    if not (name := user.partition("@")[0]) or name.lower() not in reason.lower():
        return reason
    return re.sub(rf"(?i)(?<!\w){re.escape(name)}(?!\w)", "…", reason)
