"""Reads a name by its form. This is the one definition of a built-in account, and of an outside address."""

import ipaddress
import re
from functools import lru_cache

SYSTEM = "system@nt authority"
NETBIOS = 15
"""NetBIOS cuts a host's name at this many characters."""
# NT AUTHORITY in each language of Windows, and the domains of the virtual accounts.
_BUILT_IN_DOMAIN = re.compile(
    r".*@(nt (authority|service|virtual machine|instans)|nt-(autorit.+t|myndighet|hallinta|instans)|"
    r"(autorit[eé]|autoridade|zarz.dzanie) nt|iis apppool|virtual users|window manager|font driver host)"
)
_BUILT_IN_NAME = re.compile(r"([^@]*\$|(dwm|umfd)-\d+|anonymous logon)(@.*)?")
# SYSTEM, the two service accounts, ANONYMOUS LOGON, and the virtual accounts of services, sessions and machines.
_BUILT_IN_SID = re.compile(r"S-1-5-(7|18|19|20|(80|82|83|90|96|111)-.*)", re.I)
ACCOUNT_SID = re.compile(r"S-1-(5-21|12-1)(-[0-9]{1,10}){4}", re.I)
"""The SID of an account that somebody has created: in a domain, on a host, or in Entra ID."""
_RANGES = "10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "100.64.0.0/10", "169.254.0.0/16", "fc00::/7", "fe80::/10"
_INSIDE = list(map(ipaddress.ip_network, _RANGES))
_CACHED = 1 << 16


def is_built_in(account: str, host: str = "") -> bool:
    """Tell whether this is one of Windows' own accounts, or the machine account of `host`. Nobody can pick either."""
    return bool(_BUILT_IN_DOMAIN.fullmatch(account)) or machine_of(account) == (first_label(host)[:NETBIOS] or None)


def looks_built_in(account: str) -> bool:
    """Tell whether this is named like a machine or built-in account. Whoever creates an account can name it so."""
    return bool(_BUILT_IN_NAME.fullmatch(account) or _BUILT_IN_DOMAIN.fullmatch(account))


def is_logged_as_built_in(account: str, sid: str, is_interactive: bool) -> bool:
    """Tell from a record's name, SID and logon type whether its account is a machine or built-in one."""
    # A name can be a disguise: no machine opens a desktop, and no built-in account has a directory's SID.
    is_disguised = is_interactive if machine_of(account) else bool(ACCOUNT_SID.fullmatch(sid))
    return is_built_in(account) or bool(_BUILT_IN_SID.fullmatch(sid)) or (looks_built_in(account) and not is_disguised)


def machine_of(account: str) -> str:
    """Return the host of a machine account, or "" for any other account."""
    name = account.partition("@")[0]
    return name[:-1] if name.endswith("$") else ""


@lru_cache(_CACHED)
def zone_of(host: str) -> str:
    """Return the DNS zone of a host's name, or "" for a short name, an address or a network."""
    return "" if network_of(host.partition("/")[0]) or not re.search("[a-z]", host) else host.partition(".")[2]


def first_label(host: str) -> str:
    """Return a host's name without its DNS zone."""
    return (host.partition(".")[0] or host) if zone_of(host) else host


@lru_cache(_CACHED)
def network_of(name: str) -> str:
    """Return the /24 or /48 of an address, or "" for any other name."""
    if "." not in name and ":" not in name:
        return ""
    try:
        address = ipaddress.ip_address(name)
    except ValueError:
        return ""
    return str(ipaddress.ip_network((address, 24 if address.version == 4 else 48), strict=False))


def is_address(name: str) -> bool:
    """Tell whether this is an address or a network, and not the name of a host."""
    return bool(network_of(name.partition("/")[0]))


@lru_cache(_CACHED)
def is_outside(name: str) -> bool:
    """Tell whether this is an address outside the ranges that are kept for private use."""
    return bool(network_of(name)) and not any(ipaddress.ip_address(name) in network for network in _INSIDE)
