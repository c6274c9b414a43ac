"""Normalizes the records of every product under products/, to the names that all other logs give."""

import importlib
import pkgutil
import re
import zlib
from functools import cache, lru_cache
from unicodedata import normalize

from decades import events
from decades.enrichment.second_factor import PROMPTED
from decades.entities import geography
from decades.entities.naming import network_of
from decades.sources.normalizers import product, products
from decades.sources.normalizers.clients import client
from decades.sources.normalizers.event import CACHED, NOISE, Event, Fate, event, with_identity, with_lease
from decades.sources.normalizers.names import Names, address
from decades.sources.normalizers.product import Logon, Product, SignIn
from decades.sources.normalizers.values import Details, as_text, filled
from decades.sources.normalizers.windows.controllers import service_host
from decades.sources.normalizers.windows.security_log import WindowsNormalizer
from decades.sources.originals import ProductRecord, Reject, WindowsEvent

VARIANTS = 1 << 29
_SECRET = re.compile(r"(token|secret|secret_?access_?key|assertion|cookie|password|session_?id)(_s)?$", re.I)


@cache
def by_name() -> dict[str, Product]:
    """Collect the products of all files under products/."""
    names = sorted(f"{products.__name__}.{module.name}" for module in pkgutil.iter_modules(products.__path__))
    values = (value for name in names for value in vars(importlib.import_module(name)).values())
    return {value.name: value for value in values if isinstance(value, Product)}


class ProductNormalizer:
    def __init__(self, names: Names, windows: WindowsNormalizer, *, keep_all: bool) -> None:
        self._names, self._windows, self._keep_all = names, windows, keep_all
        self._action: product.Action | None = None
        """The action of the record that was read last, which is the one whose details are asked for."""

    def read(self, entry: ProductRecord) -> Fate:
        self._action = action = by_name()[entry.product].read(entry)
        if isinstance(action, SignIn):
            return self._sign_in(action)
        if isinstance(action, Logon):
            return self._logon(action)
        return self._on_a_host(action) if isinstance(action, WindowsEvent) else action

    def details(self, entry: ProductRecord) -> Details:
        action, details = self._action, {}
        if isinstance(action, WindowsEvent):
            details = self._windows.details(action)
        elif isinstance(action, Logon):
            source = address(action.source)
            details = {"address": source, **self._names.geography.details(source), **action.more}
        elif isinstance(action, SignIn):
            risk = normalize("NFKC", action.risk).lower().strip(" .")
            details = {
                "address": address(action.address),
                "operator_name": self._place(action).operator_name,
                "user_agent": action.user_agent,
                "failure_reason": _without_name(action.failure_reason, action.user) if action.has_failed else "",
                "risk": risk if risk in ("low", "medium", "high") else "",
                "record_id": action.record_id,
                "user_id": action.identity and action.identity.id,
                **action.more,
            }
        return {"product": entry.product, **filled(details)}

    def _sign_in(self, action: SignIn) -> Fate:
        names, place = self._names, self._place(action)
        if not ((account := names.account(action.user)) or action.has_failed):
            return Reject("no user")
        used = client(action.user_agent, action.system, action.browser, action.device)
        # A service's DNS name, or "AWS Internal", may stand in an address's place.
        source = names.host(written) if network_of(written := address(action.address)) else written.lower()
        kind = names.type_name(events.FAILED_SIGN_IN if action.has_failed else events.SIGN_IN)
        fate = event(kind, account, used, place.country, place.operator, source, action.application)
        if isinstance(fate, Event):
            # A prompt and its outcome may have one ID.
            key = action.record_id.lower() + (PROMPTED if action.step == PROMPTED else "")
            fate.variant, fate.step = zlib.crc32(key.encode(errors="replace")) % VARIANTS, action.step
        return with_identity(fate, action.identity if account else None)

    def _place(self, sign_in: SignIn) -> geography.Place:
        logged = sign_in.country, sign_in.operator, sign_in.operator_name
        return self._names.geography.completed(address(sign_in.address), *logged)

    def _on_a_host(self, action: WindowsEvent) -> Fate:
        """Normalize it as a Windows event. The host may run Linux, where root is each host's own account."""
        own = (role for role in ("Target", "Subject") if self._names.is_local(action.data.get(f"{role}UserName", "")))
        domains = {f"{role}DomainName": action.data.get(f"{role}DomainName") or "." for role in own}
        action.data = {**action.data, **domains}
        return self._windows.read(action)

    def _logon(self, action: Logon) -> Fate:
        names = self._names
        source = names.host(action.source)
        destination = service_host(names, action.destination) if action.is_a_ticket else names.host(action.destination)
        account = names.account(action.user, action.domain, destination)
        if account and names.is_noise(account) and not self._keep_all:
            return NOISE if action.has_failed else with_lease(NOISE, source, names.machine(account))
        if action.is_a_ticket:
            kind = events.FAILED_DOMAIN_LOGON if action.has_failed else events.DOMAIN_LOGON
        else:
            kind = events.FAILED_LOGON if action.has_failed else events.REMOTE_LOGON
        return event(names.type_name(kind), account, action.auth_type, source, destination)


def tokens(entry: ProductRecord) -> list[str]:
    """Find a record's tokens by their fields' names, which in a table are too far away for a pattern to see."""
    values = (as_text(entry.fields[name]) for name in _secret_names(tuple(entry.fields)))
    return [value for value in values if len(value) >= 8]


@lru_cache(CACHED // 100)
def _secret_names(names: tuple[str, ...]) -> list[str]:
    return [name for name in names if _SECRET.search(name.strip())]


def _without_name(reason: str, user: str) -> str:
    """Remove the account's name from a provider's reason, since a name that failed may be a password."""
    if not (name := user.partition("@")[0]) or name.lower() not in reason.lower():
        return reason
    return re.sub(rf"(?i)(?<!\w){re.escape(name)}(?!\w)", "…", reason)
