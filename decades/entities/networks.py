"""Turns a network such as 10.1.0.0/24 into patterns for its addresses' text, for searches and allow rules."""

import ipaddress
from itertools import combinations

Network = ipaddress.IPv4Network | ipaddress.IPv6Network
_BOUNDED = {4: "(?:^|[^0-9.])(?:{})(?:$|[^0-9])", 6: "(?:^|[^0-9a-f:])(?:{})(?:$|[^0-9a-f:])"}


def parse(text: str) -> Network | None:
    """Parse CIDR notation. Returns None for any other text."""
    try:
        return ipaddress.ip_network(text, strict=False) if "/" in text and "%" not in text else None
    except ValueError:
        return None


def common_start(network: Network) -> str:
    """Return the groups of digits that every address in the network is written with."""
    fixed = [low for low, high in _ranges(network) if low == high]
    return " ".join(map(str, fixed) if network.version == 4 else (f"{group:x}" for group in fixed if group > 0xFFF))


def expression(network: Network, *, whole: bool = False) -> str:
    """Build a regular expression for any address in the network: anywhere in a text, or as the `whole` of it."""
    ranges = _ranges(network)
    if network.version == 4:
        forms = [r"\.".join(f"(?:{'|'.join(map(str, range(low, high + 1)))})" for low, high in ranges)]
    else:
        groups = [_hexadecimal(low, high) for low, high in ranges]
        # Any run of zeros may be written as two colons.
        lows = [low for low, _ in ranges]
        runs = [(start, end) for start, end in combinations(range(9), 2) if not any(lows[start:end])]
        forms = [":".join(groups), *(f"{':'.join(groups[:start])}::{':'.join(groups[end:])}" for start, end in runs)]
    return ("^(?:{})$" if whole else _BOUNDED[network.version]).format("|".join(forms))


def _ranges(network: Network) -> list[tuple[int, int]]:
    """Return the lowest and the highest value of each group of digits."""
    separator, base = (".", 10) if network.version == 4 else (":", 16)
    lows, highs = (end.exploded.split(separator) for end in (network.network_address, network.broadcast_address))
    return [(int(low, base), int(high, base)) for low, high in zip(lows, highs, strict=True)]


def _hexadecimal(low: int, high: int) -> str:
    """Build the pattern for one group of an IPv6 address, whose leading zeros may be left out."""
    digits = "0123456789abcdef"
    return "".join(
        f"[{digits[low >> shift & 15 : (high >> shift & 15) + 1]}]" + ("?" if shift and not low >> shift else "")
        for shift in (12, 8, 4, 0)
    )
