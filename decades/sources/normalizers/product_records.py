"""Normalizes the records of every product under products/, to the names that all other logs give."""

import hashlib
import importlib
import pkgutil
import re
import zlib
from functools import cache, lru_cache
from unicodedata import normalize

import ua_parser

from decades import events
from decades.enrichment.second_factor import PROMPTED
from decades.entities.geography import Place
from decades.entities.naming import network_of
from decades.sources.normalizers import changes, product, products
from decades.sources.normalizers.event import Details, Event, Fate, event, filled, with_identity, with_lease
from decades.sources.normalizers.names import CACHED, NOISE, Names, address
from decades.sources.normalizers.product import Change, Logon, Product, SignIn
from decades.sources.normalizers.windows.controllers import service_host
from decades.sources.normalizers.windows.security_log import WindowsNormalizer
from decades.sources.originals import ProductRecord, Reject, WindowsEvent, as_text

VARIANTS = 1 << 29
_SECRET = re.compile(r"(token|secret|secret_?access_?key|assertion|cookie|password|session_?id)(_s)?$", re.I)
LONGEST_CLIENT = 60
_SYSTEMS = {
    "Windows": "windows",
    "macOS": "mac ?os|osx",
    "iOS": "ios|ipados|iphone",
    "Android": "android",
    "ChromeOS": "chrome ?os",
    "Linux": "linux|ubuntu|debian|fedora|red hat|centos",
}
_BROWSERS = {"Edge": "edge", "Chrome": "chrome", "Firefox": "firefox", "Safari": "safari"}
_VERSION = re.compile(r"[ /(]+v?\d.*|/.*", re.S)
"""Versions change too often to be part of a client's name."""


@cache
def by_name() -> dict[str, Product]:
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
        if isinstance(action, Change):
            return self._change(action)
        return self._on_a_host(action) if isinstance(action, WindowsEvent) else action

    def details(self, entry: ProductRecord) -> Details:
        action, details = self._action, {}
        if isinstance(action, WindowsEvent):
            details = self._windows.details(action)
        elif isinstance(action, Logon):
            source = address(action.source)
            details = {"address": source, **self._names.geography.details(source), **action.more}
        elif isinstance(action, Change):
            source, identity = address(action.address), action.user.identity
            details = {"address": source, **self._names.geography.details(source), "record_id": action.record_id}
            details |= {"user_id": identity and identity.id, "session_id": _session(action.session), **action.more}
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
                "session_id": _session(action.session),
                **action.more,
            }
        return {"product": entry.product, **filled(details)}

    def _sign_in(self, action: SignIn) -> Fate:
        names, place = self._names, self._place(action)
        if not ((account := names.account(action.user)) or action.has_failed):
            return Reject("no user")
        used = _client(action.user_agent, action.system, action.browser, action.device)
        source = client_of(self._names, action.address)
        kind = names.type_name(events.FAILED_SIGN_IN if action.has_failed else events.SIGN_IN)
        fate = event(kind, account, used, place.country, place.operator, source, action.application)
        if isinstance(fate, Event):
            # A prompt and its outcome may have one ID.
            key = action.record_id.lower() + (PROMPTED if action.step == PROMPTED else "")
            fate.variant, fate.step = zlib.crc32(key.encode(errors="replace")) % VARIANTS, action.step
        return with_identity(fate, action.identity if account else None)

    def _change(self, action: Change) -> Fate:
        user, target = (one._replace(name=self._names.account(one.name)) for one in (action.user, action.target))
        return changes.change(
            self._names, user, client_of(self._names, action.address), action.verb, target, action.objects
        )

    def _place(self, sign_in: SignIn) -> Place:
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


def client_of(names: Names, text: str) -> str:
    """Spell a client's address. A service's DNS name, or "AWS Internal", may stand in its place."""
    return names.host(written) if network_of(written := address(text)) else written.lower()


@lru_cache(1 << 14)
def _client(user_agent: str, system: str, program: str, device: str) -> str:
    """Return a name such as "Windows/Chrome on ws7". The user agent goes first: every vendor passes on the same."""
    if user_agent := user_agent[:500].lstrip("["):
        found_system, found_program = ua_parser.parse_os(user_agent), ua_parser.parse_user_agent(user_agent)
        system = found_system.family if found_system else system
        program = found_program.family if found_program else user_agent
    software = "/".join(filter(None, (_family(system, _SYSTEMS), _family(program, _BROWSERS))))
    return " on ".join(filter(None, (software, device.lower()[:LONGEST_CLIENT])))


def _family(text: str, known: dict[str, str]) -> str:
    plain = _VERSION.sub("", text)[:LONGEST_CLIENT].strip()
    family = next((name for name, like in known.items() if re.search(like, plain, re.I)), plain)
    return "" if family.lower() in ("unknown", "other") else family


def _session(session_id: str) -> str:
    """Hash a session's ID, which may be enough to take the session over. The hash still joins its records."""
    return session_id and hashlib.sha256(session_id.lower().encode(errors="replace")).hexdigest()[:16]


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
