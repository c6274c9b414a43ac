"""The envelope of products that have a layout of their own. It joins the two: only a meaning knows their fields."""

import re
from collections.abc import Callable, Sequence
from functools import lru_cache

from decades.sources.containers import json_file
from decades.sources.envelopes.envelope import EMPTY, Envelope, Fields, Fit, Opened, Opening, Shape, flattened, plain
from decades.sources.normalizers.acts import by_name
from decades.sources.normalizers.product import Product
from decades.sources.originals import Entry, scalar

RANK = 32
"""After a site's own mapping, which it may have made before the product was known."""
LONGEST_MENDED = 1 << 14
_NEXT_FIELD = re.compile(rb',\s*"')
_SUFFIX = re.compile(r"(?<=.{3})_(?:[bdgst]|string|dynamic)(?= \[|$)")
"""Sentinel's, for a column's type."""


def envelopes() -> list[Envelope]:
    return [Envelope(name, fields=_Finder(product).fit, rank=RANK) for name, product in by_name().items()]


class _Finder:
    def __init__(self, product: Product) -> None:
        self._product = product
        self._prefixes = [*map(plain, product.within), ""]
        self._nested = {prefix + plain(name) for prefix in self._prefixes for name in product.nested}
        self._layout = lru_cache(1024)(self._of_names)

    def fit(self, shape: Shape, opening: Opening) -> Fit | None:
        paths = [_SUFFIX.sub("", name).split(".") for name in shape.names]
        present = {plain("".join(path[:end])) for path in paths for end in range(1, len(path) + 1)}
        groups = (
            [prefix + plain(name) for name in group] for prefix in self._prefixes for group in self._product.told_by
        )
        return Fit(self._open) if any(map(present.issuperset, groups)) else None

    def _open(self, fields: Fields) -> Opened:
        if fields.get("_raw"):
            return None  # Splunk's record is whole there.
        flat = flattened(fields)
        as_text, columns = self._layout(tuple(flat))
        if written := [name for name in as_text if type(flat[name]) is str and flat[name].startswith(("{", "["))]:
            flat |= flattened({name: _parsed(flat.pop(name)) for name in written})
            _, columns = self._layout(tuple(flat))
        entry = Entry(None, self._product.name, flat, columns)
        if column := next((name for name in columns(self._product.times) if flat[name] not in EMPTY), None):
            # A remark in brackets names the browser's zone.
            entry.time, entry.in_utc = scalar(flat[column]), "[" not in column or "utc" in column.lower()
        return entry if self._product.is_own(entry) else None

    def _of_names(self, names: tuple[str, ...]) -> tuple[list[str], Callable[[tuple[str, ...]], Sequence[str]]]:
        """The fields that may be JSON text, and how to find any field."""
        index: dict[str, list[str]] = {}
        for name in names:
            index.setdefault(plain(_SUFFIX.sub("", name)), []).append(name)

        @lru_cache(256)
        def columns(wanted: tuple[str, ...]) -> list[str]:
            return [name for one in wanted for prefix in self._prefixes for name in index.get(prefix + plain(one), ())]

        return [name for nested in self._nested for name in index.get(nested, ())], columns


def _parsed(text: str) -> object:
    """Of a cell that is cut off, the whole fields at its start."""
    data = text.encode(errors="replace")
    if isinstance(whole := json_file.parse(data), dict | list):
        return whole
    cuts = [found.start() for found in _NEXT_FIELD.finditer(data, 0, LONGEST_MENDED)][:100]
    starts = (json_file.parse(data[:cut] + b"}") for cut in reversed(cuts))
    return next((start for start in starts if isinstance(start, dict)), None)
