"""Makes an envelope for each product. It is here because only the product's normalizer knows its fields."""

import re
from collections.abc import Callable, Sequence
from functools import lru_cache

from decades.sources.containers import json_file
from decades.sources.envelopes.envelope import Envelope, Handler, Payload, Unwrapper
from decades.sources.envelopes.fields import Fields, Shape, flattened, plain
from decades.sources.normalizers.product import Product
from decades.sources.normalizers.product_records import by_name
from decades.sources.originals import EMPTY, ProductRecord, scalar

RANK = 32
"""Products are asked after a site's own mapping, which it may have made before the product was known."""
LONGEST_MENDED = 1 << 14
_NEXT_FIELD = re.compile(rb',\s*"')
_SUFFIX = re.compile(r"(?<=.{3})_(?:[bdgst]|string|dynamic)(?= \[|$)")
"""The suffix that Sentinel adds to a column's name for its type."""


def envelopes() -> list[Envelope]:
    return [Envelope(name, fields=_ProductEnvelope(product).handler, rank=RANK) for name, product in by_name().items()]


class _ProductEnvelope:
    def __init__(self, product: Product) -> None:
        self._product = product
        self._prefixes = [*map(plain, product.within), ""]
        groups = [list(map(plain, group)) for group in product.marker_fields]
        self._markers = [[prefix + name for name in group] for prefix in self._prefixes for group in groups]
        self._nested = {prefix + plain(name) for prefix in self._prefixes for name in product.nested}
        self._layout = lru_cache(1024)(self._of_names)

    def handler(self, shape: Shape, unwrapper: Unwrapper) -> Handler | None:
        paths = [_SUFFIX.sub("", name).split(".") for name in shape.names]
        present = {plain("".join(path[:end])) for path in paths for end in range(1, len(path) + 1)}
        return Handler(self._unwrap) if any(map(present.issuperset, self._markers)) else None

    def _unwrap(self, fields: Fields) -> Payload:
        if fields.get("_raw"):
            return None  # Splunk's record is whole there.
        flat = flattened(fields)
        as_text, columns = self._layout(tuple(flat))
        if written := [name for name in as_text if type(flat[name]) is str and flat[name].startswith(("{", "["))]:
            flat |= flattened({name: _parsed(flat.pop(name)) for name in written})
            _, columns = self._layout(tuple(flat))
        entry = ProductRecord(None, self._product.name, flat, columns)
        if column := next((name for name in columns(self._product.times) if flat[name] not in EMPTY), None):
            # A remark in brackets names the browser's zone.
            entry.time, entry.in_utc = scalar(flat[column]), "[" not in column or "utc" in column.lower()
        return entry if self._product.is_own(entry) else None

    def _of_names(self, names: tuple[str, ...]) -> tuple[list[str], Callable[[tuple[str, ...]], Sequence[str]]]:
        """Return the fields that may be JSON text, and a function that finds any field."""
        index: dict[str, list[str]] = {}
        for name in names:
            index.setdefault(plain(_SUFFIX.sub("", name)), []).append(name)

        @lru_cache(256)
        def columns(wanted: tuple[str, ...]) -> list[str]:
            return [name for key in wanted for prefix in self._prefixes for name in index.get(prefix + plain(key), ())]

        return [name for nested in self._nested for name in index.get(nested, ())], columns


def _parsed(text: str) -> object:
    """Parse a cell of JSON. If it is cut off, return the whole fields at its start."""
    data = text.encode(errors="replace")
    if isinstance(whole := json_file.parse(data), dict | list):
        return whole
    cuts = [match.start() for match in _NEXT_FIELD.finditer(data, 0, LONGEST_MENDED)][:100]
    starts = (json_file.parse(data[:cut] + b"}") for cut in reversed(cuts))
    return next((start for start in starts if isinstance(start, dict)), None)
