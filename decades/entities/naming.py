"""What a name tells by its form: that an account is no person's, or that a host is known only by its address."""

import ipaddress
import re
from functools import lru_cache

SYSTEM = "system@nt authority"
NETBIOS = 15
"""NetBIOS cuts a host's name at so many characters."""
# NT AUTHORITY in each language of Windows, and the domains of the virtual accounts.
_BUILT_IN_DOMAIN = re.compile(
    r".*@(nt (authority|service|virtual machine|instans)|nt-(autorit.+t|myndighet|hallinta|instans)|"
    r"(autorit[eé]|autoridade|zarz.dzanie) nt|iis apppool|virtual users|window manager|font driver host)"
)
_BUILT_IN_NAME = re.compile(r"([^@]*\$|(dwm|umfd)-\d+|anonymous logon)(@.*)?")
_INSIDE = [
    ipaddress.ip_network(network)
    for network in (
        *("10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "100.64.0.0/10", "169.254.0.0/16"),
        *("fc00::/7", "fe80::/10"),
    )
]
_CACHED = 1 << 16


def is_built_in(account: str, host: str = "") -> bool:
    """Whether it is one of Windows' own accounts, or the machine account of `host`. No person can choose either."""
    return bool(_BUILT_IN_DOMAIN.fullmatch(account)) or machine_of(account) == (first_label(host)[:NETBIOS] or None)


def looks_built_in(account: str) -> bool:
    """Whether it is named like a machine's or a built-in account. Whoever creates an account can name it so."""
    return bool(_BUILT_IN_NAME.fullmatch(account) or _BUILT_IN_DOMAIN.fullmatch(account))


def machine_of(account: str) -> str:
    """The host whose own account this is, or nothing."""
    name = account.partition("@")[0]
    return name[:-1] if name.endswith("$") else ""


@lru_cache(_CACHED)
def zone_of(host: str) -> str:
    """The DNS zone of a host's name. Empty for a short name, an address or a network."""
    return "" if network_of(host.partition("/")[0]) or not re.search("[a-z]", host) else host.partition(".")[2]


def first_label(host: str) -> str:
    """A host's name without its DNS zone."""
    return (host.partition(".")[0] or host) if zone_of(host) else host


@lru_cache(_CACHED)
def network_of(name: str) -> str:
    """The /24 or /48 of an address. Empty for any other name."""
    if "." not in name and ":" not in name:
        return ""
    try:
        address = ipaddress.ip_address(name)
    except ValueError:
        return ""
    return str(ipaddress.ip_network((address, 24 if address.version == 4 else 48), strict=False))


@lru_cache(_CACHED)
def is_outside(name: str) -> bool:
    """Whether it is an address, and in none of the ranges that are kept for private use."""
    return bool(network_of(name)) and not any(ipaddress.ip_address(name) in network for network in _INSIDE)
