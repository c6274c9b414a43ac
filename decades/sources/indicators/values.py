"""Gives an indicator its one spelling, however it was typed, and refuses one that would match ordinary events."""

import hashlib
import ipaddress
import re
from functools import cache
from ipaddress import IPv4Address, IPv6Address
from urllib.parse import unquote

import idna
from publicsuffixlist import PublicSuffixList

from decades.entities.networks import Network
from decades.sources.indicators.indicator import Kind, Unsupported, Unusable
from decades.text import shortened

Value = tuple[Kind, str]
HASH_LENGTHS = (32, 40, 64)
LONGEST_DOMAIN, LONGEST_URL = 253, 2000
WIDEST = {4: 8, 6: 16}
"""The shortest prefix that a network may have, by IP version."""

_DEFANGED = re.compile(r"[\[({](\.|:|://|/|@)[\])}]| ?[\[({](?:dot)[\])}] ?|\\\.", re.I)
_INVISIBLE = re.compile("[\u200b-\u200f\u2060\ufeff\xad]")
_HEX = re.compile("[0-9a-f]+")
_IPV4 = r"[0-9]{1,3}(?:\.[0-9]{1,3}){3}"
_PADDING = re.compile(r"\b0+(?=[0-9])")
_RANGE = re.compile(rf"({_IPV4}) ?- ?({_IPV4})")
_NETWORK = re.compile(rf"(?:{_IPV4}|[0-9a-f]*:[0-9a-f.]*:[0-9a-f:.]*)/[0-9.]+")
_URL = re.compile(
    r"(?:(?:[a-z][a-z0-9+]*:)?//(?:[^/@\s]*@)?)?(?P<host>\[[0-9a-f:.]+\]|[^\s/:?#@]+)(?::[0-9]{1,5})?"
    r"(?P<path>[/?][^#\s]*)?(?:#\S*)?"
)
_DOMAIN = re.compile(r"(?:[a-z0-9_-]{1,63}\.)+[a-z][a-z0-9-]{1,62}")
_FILE_NAME = re.compile(
    r".*\.(?:exe|dll|sys|scr|ps1|bat|cmd|vbs|js|hta|lnk|msi|jar|bin|dat|tmp|txt|pdf|docx?|xlsx?|rar|iso|php|aspx?)"
)
_EMPTY_FILE = {hashlib.new(name, usedforsecurity=False).hexdigest() for name in ("md5", "sha1", "sha256")}
_OF_EVERY_MACHINE = [ipaddress.ip_network(one) for one in ("0.0.0.0/8", "127.0.0.0/8", "255.255.255.255", "::/127")]
_OF_EVERY_SITE = [
    ipaddress.ip_network(one)
    for one in ("10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "100.64.0.0/10", "169.254.0.0/16", "fe80::/64")
]


def parse(written: str) -> list[Value]:
    """Read one indicator. Only a range of addresses gives several. Raises Unusable or Unsupported."""
    text = refanged(written).strip().strip("\"'<>").lower()
    try:
        if _HEX.fullmatch(text) and len(text) >= 24:
            return [_hash(text)]
        if ends := _RANGE.fullmatch(text):
            first, last = (IPv4Address(_PADDING.sub("", end)) for end in ends.groups())
            _network(max(parts := list(ipaddress.summarize_address_range(first, last)), key=_size))
            return [_network(part) for part in parts]
        if _NETWORK.fullmatch(text):
            return [_network(ipaddress.ip_network(text if ":" in text else _PADDING.sub("", text), strict=False))]
        if text.count(":") > 1 and not re.search(r"[/\[]", text):
            return [_host(text)]
        if url := _URL.fullmatch(text):
            return [_url(url["host"], url["path"] or "")]
        if re.fullmatch(r"[^\s@]+@[^\s@]+", text):
            raise Unsupported("mail addresses")
        raise ValueError(text)
    except Unsupported:
        raise
    except ValueError as error:
        reason = error if isinstance(error, Unusable) else "is no address, network, domain, URL or hash"
        raise Unusable(f"'{shortened(written, 80)}' {reason}") from None


def refanged(text: str) -> str:
    """Undo what keeps an address from being a link, as in evil[.]example. Any scheme will do, so hxxp may stay."""
    return _DEFANGED.sub(lambda match: match[1] or ".", text if text.isascii() else _INVISIBLE.sub("", text))


def in_ascii(domain: str) -> str:
    """Spell a domain as DNS does. Raises ValueError. `idna.encode` would refuse names that browsers accept."""
    labels = idna.uts46_remap(domain, std3_rules=False).split(".")
    return ".".join(label if label.isascii() else f"xn--{label.encode('punycode').decode()}" for label in labels)


def unmapped(address: IPv6Address) -> IPv4Address | IPv6Address:
    return address.ipv4_mapped or address


def _hash(text: str) -> Value:
    if len(text) in (56, 96, 128):
        raise Unsupported("hashes other than MD5, SHA-1 and SHA-256")
    if len(text) not in HASH_LENGTHS:
        raise Unusable(f"has {len(text)} digits, but MD5, SHA-1 and SHA-256 have 32, 40 and 64")
    if text in _EMPTY_FILE:
        raise Unusable("is the hash of every empty file")
    if not text.strip("0"):
        raise Unusable("is what logs write for a missing hash")
    return Kind.HASH, text


def _size(network: Network) -> int:
    return network.num_addresses


def _network(network: Network) -> Value:
    first = network.network_address
    if isinstance(first, IPv6Address) and first.ipv4_mapped is not None:
        network = ipaddress.IPv4Network((first.ipv4_mapped, network.prefixlen - 96))
    if network.prefixlen < WIDEST[network.version]:
        raise Unusable(f"is wider than /{WIDEST[network.version]}, and would match ordinary events")
    if any(map(network.overlaps, _OF_EVERY_MACHINE)):
        raise Unusable("is an address of every machine")
    if network.prefixlen == network.max_prefixlen:
        return Kind.ADDRESS, str(network.network_address)
    if any(network.overlaps(private) and _size(network) >= _size(private) for private in _OF_EVERY_SITE):
        raise Unusable("holds a whole private range, and would match ordinary events")
    return Kind.NETWORK, str(network)


def _host(text: str) -> Value:
    if ":" in text:
        return _network(ipaddress.IPv6Network(text.strip("[]")))
    if re.fullmatch(_IPV4, text):
        return _network(ipaddress.IPv4Network(_PADDING.sub("", text)))
    domain = (text if text.isascii() else in_ascii(text)).removeprefix("*").strip(".")
    if _public_suffixes().is_public(domain):
        raise Unusable("is a top-level domain, under which anyone can register")
    if domain in ("localhost", "localhost.localdomain"):
        raise Unusable("is a name of every machine")
    if not _DOMAIN.fullmatch(domain) or len(domain) > LONGEST_DOMAIN:
        raise ValueError(text)
    if _FILE_NAME.fullmatch(domain):
        raise Unsupported("file names")
    return Kind.DOMAIN, domain


def _url(host: str, path: str) -> Value:
    """A URL with a path stands only for itself, since its site may serve anyone."""
    kind, name = _host(host)
    if not (path := url_path(path).rstrip("/?")):
        return kind, name
    if len(path) > LONGEST_URL:
        raise Unsupported(f"URLs of more than {LONGEST_URL:,} characters")
    return Kind.URL, name + path


def url_path(path: str) -> str:
    """Spell what follows a URL's host."""
    return "/" * path.startswith("?") + unquote(path).lower()


@cache
def _public_suffixes() -> PublicSuffixList:
    # The list's other part has services such as ngrok.io, which a site may well want to hear of.
    return PublicSuffixList(only_icann=True, accept_unknown=False)
