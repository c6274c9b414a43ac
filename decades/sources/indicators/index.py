"""Finds indicators in text. It cuts out what looks like one and looks that up, so a longer list is no slower."""

import ipaddress
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import datetime
from functools import lru_cache
from ipaddress import IPv4Address, IPv6Address
from urllib.parse import unquote

from decades.rules.rule import Level
from decades.sources import commands
from decades.sources.indicators import values
from decades.sources.indicators.indicator import Indicator, Kind

CACHED, LONGEST_CACHED = 50_000, 1000

# Each takes a whole run of characters and never goes back, so a hostile text costs no more than its length.
_HASH = re.compile(r"(?<![0-9a-z])(?:0x)?([0-9a-f]{32,}+)(?![a-z])")
_DOTTED = re.compile(r"(?<![\w-])[\w-]++(?:\.[\w-]++)++")
_IPV4 = re.compile(r"(?<![^\W_])(?<![^\W_]\.)[0-9]{1,3}(?:\.[0-9]{1,3}){3}(?![^\W_]|\.\w)")
_IPV6 = re.compile(r"(?<!\w)(?:[0-9a-f]{1,4}:|::)[\w:.]++")
_PATH = re.compile(rf"""\]?\.?(?::[0-9]{{1,5}})?([/?][^\s"<>]{{1,{3 * values.LONGEST_URL}}})""")
_END_OF_A_URL = re.compile(r"""[/?&#'),;|`\]}\\]|\.?$""")
_BEFORE_A_FILE = re.compile(r"[^\\\s\"'=:(]\\$|[a-z]:\\$|\s\./$")
"""The end of a folder's name. A host comes after two backslashes."""
_BEFORE_A_VERSION = re.compile(r"version\W{1,3}$")
_LIKE_A_FILE = (".com", ".zip", ".sh", ".py", ".pl", ".so", ".app", ".mov", ".cab", ".run", ".md", ".rs")
"""The top-level domains that are also the ends of files' names."""


class Index:
    """Indicators by their value."""

    def __init__(self, indicators: Iterable[Indicator] = ()) -> None:
        self._by_value: dict[str, tuple[Indicator, ...]] = {}
        self._networks: dict[int, dict[int, dict[int, str]]] = {4: defaultdict(dict), 6: defaultdict(dict)}
        """By IP version, by the number of free bits, and by the other bits."""
        self._url_lengths: dict[str, set[int]] = defaultdict(set)
        """The lengths of each host's paths."""
        self._kinds: set[Kind] = set()
        for indicator in indicators:
            self._add(indicator)
        self._cached = lru_cache(CACHED)(self._find)
        self._holding = lru_cache(CACHED)(self._with_the_address)

    def __len__(self) -> int:
        return len(self._by_value)

    def __iter__(self) -> Iterator[tuple[Indicator, ...]]:
        """Yield for each value the indicators that list it."""
        return iter(self._by_value.values())

    def listing(self, value: str) -> tuple[Indicator, ...]:
        """Return the indicators with exactly this value. Several sources may list one."""
        return self._by_value.get(value, ())

    def valid_at(self, value: str, moment: datetime | None) -> Indicator | None:
        """Return the most severe of the indicators with this value that are valid at a moment, if one is known."""
        valid = (one for one in self.listing(value) if not moment or one.holds(moment, moment))
        return max(valid, key=lambda one: list(Level).index(one.level), default=None)

    def find(self, field: str, text: str) -> tuple[str, ...]:
        """Return the values of the indicators that a field's text holds."""
        field = field.lower()
        if len(text) < 3 or field.endswith("version"):
            return ()
        is_a_command = "command" in field or "script" in field
        return (self._cached if len(text) <= LONGEST_CACHED else self._find)(text, is_a_command)

    def _add(self, indicator: Indicator) -> None:
        kind, value = indicator.kind, indicator.value
        if indicator not in (listed := self.listing(value)):
            self._by_value[value] = (*listed, indicator)
        self._kinds.add(kind)
        if kind is Kind.NETWORK:
            network = ipaddress.ip_network(value)
            free = network.max_prefixlen - network.prefixlen
            self._networks[network.version][free][int(network.network_address) >> free] = value
        elif kind is Kind.URL:
            self._url_lengths[value[: (end := value.index("/"))]].add(len(value) - end)

    def _find(self, text: str, is_a_command: bool) -> tuple[str, ...]:
        spellings = {text, commands.revealed(text) if is_a_command else text}
        spellings |= {unquote(spelling) for spelling in spellings if "%" in spelling}
        found = {value for one in spellings for value in self._candidates(one.lower()) if value in self._by_value}
        return tuple(sorted(found))

    def _candidates(self, text: str) -> Iterator[str]:
        if Kind.HASH in self._kinds and len(text) >= min(values.HASH_LENGTHS):
            yield from _HASH.findall(text)
        if "." in text:
            for name in _DOTTED.finditer(text):
                yield from self._in_a_dotted_name(name)
        if "::" in text or text.count(":") >= 6:
            for match in _IPV6.finditer(text):
                with suppress(ValueError):
                    address = str(values.unmapped(IPv6Address(re.sub(r"(?<!:):$|\.+$", "", match[0]))))
                    yield from self._holding(address)
                    yield from self._urls(address, match)

    def _in_a_dotted_name(self, match: re.Match[str]) -> Iterator[str]:
        name, start = match[0], match.start()
        if name.count(".") >= 3:
            before = match.string[max(0, start - 10) : start]
            if not (_BEFORE_A_FILE.search(before) or _BEFORE_A_VERSION.search(before)):
                for address in _IPV4.findall(name):
                    yield from self._holding(address)
        if name.endswith(_LIKE_A_FILE) and _BEFORE_A_FILE.search(match.string, max(0, start - 3), start):
            return
        name = name[-values.LONGEST_DOMAIN - 1 :].strip("-")
        if not name.isascii():
            with suppress(ValueError):
                name = values.in_ascii(name)
        if name in self._url_lengths:
            yield from self._urls(name, match)
        if Kind.DOMAIN in self._kinds and not name.rpartition(".")[2].isdigit():
            while "." in name:
                yield name
                name = name.partition(".")[2]

    def _with_the_address(self, text: str) -> list[str]:
        """List an address and the networks that hold it."""
        try:
            address = IPv6Address(text) if ":" in text else IPv4Address(text)
        except ValueError:
            return []
        if text.endswith(".0.0"):  # It is a version, as in Chrome/131.0.0.0.
            return [text]
        number, networks = int(address), self._networks[address.version]
        return [text, *(known[number >> free] for free, known in networks.items() if number >> free in known)]

    def _urls(self, host: str, match: re.Match[str]) -> Iterator[str]:
        """Yield the URL that starts with this host, cut at each place where a listed one could end."""
        if (lengths := self._url_lengths.get(host)) and (written := _PATH.match(match.string, match.end())):
            path = values.url_path(written[1])
            yield from (host + path[:length] for length in lengths if _END_OF_A_URL.match(path, length))
