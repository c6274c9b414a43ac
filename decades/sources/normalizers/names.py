"""Gives each account, host and program one spelling by the settings under [names], whichever log it comes from.

A host keeps its DNS zone here. `Identities` later gives it its label, and joins an account's spellings.
"""

import ipaddress
import re
from fnmatch import fnmatchcase
from functools import lru_cache

from decades.entities.geography import Geography
from decades.entities.naming import NETBIOS, first_label, is_logged_as_built_in, machine_of, zone_of
from decades.errors import DecadesError
from decades.events import UNKNOWN
from decades.settings import Settings
from decades.sources.normalizers import name_tables
from decades.sources.originals import Reject, Skip

LOOPBACK = "localhost"
CACHED = 100_000
NOISE = Skip("machine or built-in account")
NO_COMPUTER = Reject("no computer; name it with --host, or a source's host")
_NOTHING = {"", "-", "?", "local", "null", "(null)", "unknown", "n/a", "0.0.0.0", "::"}
_CHANGING_FOLDER = re.compile(
    r"(?<=\\users\\)(?!public\\)[^\\]+(?=\\)|(?<=\\)(\d+(\.\d+){2,}[^\\]*|\{?[0-9a-f-]{36}\}?)(?=\\)"
)


class Names:
    def __init__(self, settings: Settings) -> None:
        self.default_host = ""
        """The computer of the log that is being read, for records that name none."""
        self._given = given = settings.names
        self.type_name, self.geography = settings.name_of, Geography(settings)
        self.keeps_programs = given.keep_system_programs
        self._domains = {alias.lower(): name.lower() for alias, name in given.domains.items()}
        self._hosts = {alias.lower(): name.lower() for alias, name in given.hosts.items()}
        self._accounts: dict[str, str] = {}
        self.host = lru_cache(CACHED)(self._host)
        self.account = lru_cache(CACHED)(self._account)
        self.is_noise = lru_cache(CACHED)(self._is_noise)
        aliases = name_tables.aliases(settings.home / given.aliases.expanduser()) if given.aliases else {}
        aliases |= given.accounts
        self._accounts = {self._account(alias): self._account(name) for alias, name in aliases.items()}
        listed = name_tables.inventory(settings.home / given.inventory.expanduser()) if given.inventory else {}
        listed |= given.addresses
        self._listed_zones = {zone_of(self._host_name(name.lower())) for name in listed.values()}
        own = (*given.dns_domains, *(name for name in (given.default_domain, *given.domains) if "." in name))
        self._own_domains = tuple(f".{name.lower().strip('.')}" for name in own)
        self._networks = {}
        for address, name in listed.items():
            try:
                self._networks[ipaddress.ip_network(address, strict=False)] = self._host_name(name.lower())
            except ValueError:
                raise DecadesError(f"In the settings under [names], '{address}' is no address or network.") from None
        self._prefixes = sorted({network.prefixlen for network in self._networks}, reverse=True)

    def logging_host(self, text: str) -> str:
        host = self.host(text)
        return self.host(self.default_host) if self.default_host and host in ("", LOOPBACK) else host

    def _host(self, text: str) -> str:
        """Spell a host's name or address. Returns "" if the text names none."""
        text = text.strip().strip('"').lstrip("\\").rstrip(".").lower()
        if text in _NOTHING:
            return ""
        if not (address := _as_an_address(text)):
            return self._host_name(text)
        if address.is_loopback:
            return LOOPBACK
        for prefix in self._prefixes:
            network = ipaddress.ip_network((address, prefix), False) if prefix <= address.max_prefixlen else None
            if network and (name := self._networks.get(network)):
                return name
        return str(address)

    def _account(self, name: str, domain: str = "", computer: str = "") -> str:
        """Spell an account as name@domain, in lower case. `computer` is the logging host, as `host` spells it."""
        name, domain = name.strip().lower(), domain.strip().lower()
        if "\\" in name:  # OpenSSH and Wazuh double it.
            domain, name = re.split(r"\\+", name, maxsplit=1)
        if "@" in name[1:]:
            name, _, domain = name.rpartition("@")
        if name in ("", "-"):
            return ""
        if domain in ("", "-"):
            domain = self._given.default_domain.lower()
        if computer and (domain == "." or is_same_host(self.host(first_label(domain)), computer)):
            domain = computer
        else:
            short = domain.partition(".")[0] if not domain[-1:].isdigit() or not domain[:1].isdigit() else domain
            domain = self._domains.get(domain) or self._domains.get(short, short)
        return self._qualified(name, domain)

    def linux_account(self, name: str, computer: str) -> str:
        """Spell a Linux account, which keeps its case unless it names a domain."""
        if "\\" in name or "@" in name[1:]:
            return self.account(name)
        if self.is_local(name):
            return self._qualified(name, computer)
        return name and self._qualified(name, self.account("x").partition("@")[2])

    def is_local(self, linux_name: str) -> bool:
        return any(fnmatchcase(linux_name, pattern) for pattern in self._given.local_accounts)

    def aliased(self, entity_type: str, stored: str) -> str:
        """Apply the aliases to a name that was stored without them."""
        if entity_type == "computer":
            is_address = re.fullmatch(r"[\d.]+|[\da-f:]*:[\da-f:.]*", stored)
            return (self.host(stored) if is_address else self._hosts.get(stored)) or stored
        if entity_type != "user" or stored == UNKNOWN:
            return stored
        name, _, domain = stored.rpartition("@") if "@" in stored[1:] else (stored, "", "")
        # Only a domain's first label was stored. A local account's domain is its host.
        by_label = {new for alias, new in self._domains.items() if alias.partition(".")[0] == domain}
        domain = by_label.pop() if len(by_label) == 1 else self._hosts.get(domain, domain)
        return self._qualified(name, domain or self.account("x").partition("@")[2])

    def machine(self, account: str) -> str:
        """Return the host of a machine account that is skipped, or else ""."""
        return self.host(machine_of(account)) if self.is_noise(account) else ""

    def is_controller(self, host: str) -> bool | None:
        """Tell whether a host is a domain controller. Returns None if the settings do not say."""
        globs = [pattern.lower().partition(".")[0] for pattern in self._given.controllers]
        return any(fnmatchcase(first_label(host), pattern) for pattern in globs) if globs else None

    def is_own_zone(self, zone: str) -> bool:
        """Tell whether the settings, or the inventory, say that this DNS zone is the site's."""
        return zone in self._listed_zones or f".{zone}".endswith(self._own_domains)

    def is_chosen(self, host: str) -> bool:
        """Tell whether the settings give a host this very name."""
        return host in self._hosts.values()

    def _is_noise(self, account: str, sid: str = "", is_interactive: bool = False) -> bool:
        """Tell whether this is a machine or built-in account that names.keep_accounts does not list."""
        name = account.rpartition("@")[0] or account
        is_kept = (fnmatchcase(name, pattern.lower()) for pattern in self._given.keep_accounts)
        return is_logged_as_built_in(account, sid, is_interactive) and not any(is_kept)

    def _qualified(self, name: str, domain: str) -> str:
        account = f"{name}@{domain}" if domain else name
        return self._accounts.get(account, account)

    def _host_name(self, text: str) -> str:
        return self._hosts.get(text) or (LOOPBACK if text == "localhost.localdomain" else text)


@lru_cache(CACHED)
def address(text: str) -> str:
    """Spell an address, without replacing it by a host's name. Returns "" if the text names none."""
    return "" if text.lower() in _NOTHING else str(_as_an_address(text) or text)


def _as_an_address(text: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    if "." not in text and ":" not in text:
        return None
    bare = re.sub(r"^\[(.*)\](:\d+)?$|^([\d.]+):\d+$", r"\1\3", text).partition("%")[0]
    try:
        parsed = ipaddress.ip_address(bare)
    except ValueError:
        return None
    return getattr(parsed, "ipv4_mapped", None) or parsed


def is_same_host(name: str, computer: str) -> bool:
    """Tell whether a name, which may be short or cut by NetBIOS, is this computer's. Two DNS zones are two hosts."""
    if zone_of(name) and zone_of(computer):
        return name == computer
    return first_label(name) in (first_label(computer), first_label(computer)[:NETBIOS])


@lru_cache(CACHED)
def program(path: str) -> str:
    """Spell a program. A Windows path loses its case, and the folders that differ by user, version or installation."""
    path = path.strip().strip('"')
    if path.startswith("/") or path == "-":
        return path.strip("-")
    path = re.sub(r"\\+", r"\\", path.lower()).removeprefix("\\??\\").removeprefix("\\?\\")
    return _CHANGING_FOLDER.sub("*", path)
