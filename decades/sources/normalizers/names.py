"""One spelling for each account, host and program, whichever log it comes from.

A host keeps its DNS zone here. sources/identities.py gives it its label, and joins an account's spellings.
"""

import ipaddress
import re
from fnmatch import fnmatchcase
from functools import lru_cache

from decades.entities.geography import Geography
from decades.entities.naming import NETBIOS, first_label, is_built_in, looks_built_in, machine_of, zone_of
from decades.errors import DecadesError
from decades.events import UNKNOWN
from decades.settings import Settings
from decades.sources.normalizers import name_tables

LOOPBACK = "localhost"
CACHED = 1 << 16
_NOTHING = {"", "-", "?", "local", "null", "(null)", "unknown", "n/a", "0.0.0.0", "::"}
# SYSTEM, the two service accounts, ANONYMOUS LOGON, and the virtual accounts of services, sessions and machines.
_BUILT_IN_SID = re.compile(r"S-1-5-(7|18|19|20|(80|82|83|90|96|111)-.*)", re.I)
ACCOUNT_SID = re.compile(r"S-1-(5-21|12-1)(-[0-9]{1,10}){4}", re.I)
"""That of an account which somebody has created: in a domain, on a host, or in Entra ID."""
_CHANGING_FOLDER = re.compile(
    r"(?<=\\users\\)(?!public\\)[^\\]+(?=\\)|(?<=\\)(\d+(\.\d+){2,}[^\\]*|\{?[0-9a-f-]{36}\}?)(?=\\)"
)


class Names:
    def __init__(self, settings: Settings) -> None:
        self.default_host = ""
        """The computer of the log that is being read, for records that name none."""
        self._given = given = settings.names
        self.of_type, self.geography = settings.name_of, Geography(settings)
        self.keeps_programs = given.keep_system_programs
        self._domains = {alias.lower(): name.lower() for alias, name in given.domains.items()}
        self._hosts = {alias.lower(): name.lower() for alias, name in given.hosts.items()}
        self._accounts: dict[str, str] = {}
        self.host = lru_cache(CACHED)(self._host)
        self.account = lru_cache(CACHED)(self._account)
        self.is_noise = lru_cache(CACHED)(self._is_noise)
        aliases = name_tables.aliases(settings.home / given.aliases.expanduser()) if given.aliases else {}
        self._accounts = {self._account(one): self._account(name) for one, name in (aliases | given.accounts).items()}
        listed = name_tables.inventory(settings.home / given.inventory.expanduser()) if given.inventory else {}
        self._networks = {}
        self._listed_zones = {zone_of(self._host_name(name.lower())) for name in (listed | given.addresses).values()}
        own = (*given.dns_domains, given.default_domain, *given.domains)
        self._own_domains = tuple(
            f".{name.lower().strip('.')}" for name in own if "." in name or name in given.dns_domains
        )
        for address, name in (listed | given.addresses).items():
            try:
                self._networks[ipaddress.ip_network(address, strict=False)] = self._host_name(name.lower())
            except ValueError:
                raise DecadesError(f"In the settings under [names], '{address}' is no address or network.") from None
        self._prefixes = sorted({network.prefixlen for network in self._networks}, reverse=True)

    def logging_host(self, text: str) -> str:
        host = self.host(text)
        return self.host(self.default_host) if self.default_host and host in ("", LOOPBACK) else host

    def _host(self, text: str) -> str:
        """Empty if the text names none."""
        text = text.strip().strip('"').lstrip("\\").rstrip(".").lower()
        if text in _NOTHING:
            return ""
        if not (address := _as_an_address(text)):
            return self._host_name(text)
        if address.is_loopback:
            return LOOPBACK
        for prefix in self._prefixes:
            if prefix <= address.max_prefixlen and (
                name := self._networks.get(ipaddress.ip_network((address, prefix), False))
            ):
                return name
        return str(address)

    def _account(self, name: str, domain: str = "", computer: str = "") -> str:
        """name@domain, in lower case. `computer` is the logging host, already by its one name."""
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
        """These keep their case, unless they name a domain."""
        if "\\" in name or "@" in name[1:]:
            return self.account(name)
        if self.is_local(name):
            return self._qualified(name, computer)
        return name and self._qualified(name, self.account("x").partition("@")[2])

    def is_local(self, linux_name: str) -> bool:
        return any(fnmatchcase(linux_name, pattern) for pattern in self._given.local_accounts)

    def aliased(self, entity_type: str, stored: str) -> str:
        """What the aliases make of a name that was stored without them."""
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
        """The host whose own account this is, or nothing."""
        return self.host(machine_of(account)) if self.is_noise(account) else ""

    def is_controller(self, host: str) -> bool | None:
        """None if the settings do not say."""
        globs = [pattern.lower().partition(".")[0] for pattern in self._given.controllers]
        return any(fnmatchcase(first_label(host), pattern) for pattern in globs) if globs else None

    def is_own_zone(self, zone: str) -> bool:
        """Whether the settings, or the inventory, say that this DNS zone is the site's."""
        return zone in self._listed_zones or f".{zone}".endswith(self._own_domains)

    def is_chosen(self, host: str) -> bool:
        """Whether the settings give a host this very name."""
        return host in self._hosts.values()

    def _is_noise(self, account: str, sid: str = "", is_by_hand: bool = False) -> bool:
        """Whether it is a machine's or a built-in account. `is_by_hand` says that it has opened a desktop."""
        name = account.rpartition("@")[0] or account
        # A name can be a disguise: no machine opens a desktop, and no built-in account has a directory's SID.
        is_disguised = is_by_hand if machine_of(account) else bool(ACCOUNT_SID.fullmatch(sid))
        noise = is_built_in(account) or _BUILT_IN_SID.fullmatch(sid) or (looks_built_in(account) and not is_disguised)
        return bool(noise) and not any(fnmatchcase(name, pattern.lower()) for pattern in self._given.keep_accounts)

    def _qualified(self, name: str, domain: str) -> str:
        account = f"{name}@{domain}" if domain else name
        return self._accounts.get(account, account)

    def _host_name(self, text: str) -> str:
        return self._hosts.get(text) or (LOOPBACK if text == "localhost.localdomain" else text)


@lru_cache(CACHED)
def address(text: str) -> str:
    """In its one spelling, whatever host the settings make of it. Empty if the text names none."""
    return "" if text.lower() in _NOTHING else str(_as_an_address(text) or text)


def _as_an_address(text: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    if "." not in text and ":" not in text:
        return None
    bare = re.sub(r"^\[(.*)\](:\d+)?$|^([\d.]+):\d+$", r"\1\3", text).partition("%")[0]
    try:
        found = ipaddress.ip_address(bare)
    except ValueError:
        return None
    return getattr(found, "ipv4_mapped", None) or found


def is_same_host(name: str, computer: str) -> bool:
    """Whether a name, which may be short or cut by NetBIOS, is this computer's. Two DNS zones are two hosts."""
    if zone_of(name) and zone_of(computer):
        return name == computer
    return first_label(name) in (first_label(computer), first_label(computer)[:NETBIOS])


@lru_cache(CACHED)
def program(path: str) -> str:
    """A Windows path loses its case, and the folders that differ by user, version or installation."""
    path = path.strip().strip('"')
    if path.startswith("/") or path == "-":
        return path.strip("-")
    path = re.sub(r"\\+", r"\\", path.lower()).removeprefix("\\??\\").removeprefix("\\?\\")
    return _CHANGING_FOLDER.sub("*", path)
