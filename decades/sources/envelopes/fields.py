"""Finds a record's fields by name, however a vendor spells or nests them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any
from unicodedata import normalize

from decades.sources.originals import EMPTY

Fields = dict[str, Any]
_PREFIX = re.compile(r"^.*eventdata(?=.)|^.+(?=winlog(?!beat))|^winlogbeat(?=.)")


@dataclass(frozen=True)
class Shape:
    """The names of a record's fields, or of a table's columns."""

    names: tuple[str, ...]

    def __contains__(self, name: str) -> bool:
        return name in self.names

    def find(self, *wanted: str) -> list[str]:
        """Return the fields that go by any of these names, whatever their case, spacing or prefix, the best first."""
        matches = (name for index in self._indexes for spelling in wanted for name in index.get(plain(spelling), ()))
        return list(dict.fromkeys(matches))

    def has(self, *wanted: str) -> bool:
        return all(map(self.find, wanted))

    @cached_property
    def _indexes(self) -> tuple[dict[str, list[str]], ...]:
        """Index the fields by whole name, and by the ends of names that were flattened."""
        whole: dict[str, list[str]] = {}
        ends: dict[str, list[str]] = {}
        for name in self.names:
            whole.setdefault(_PREFIX.sub("", plain(name)), []).append(name)
            path = name.split(".")
            for start in range(1, len(path)):
                ends.setdefault(plain(".".join(path[start:])), []).append(name)
        return whole, ends


@lru_cache(4096)
def plain(name: str) -> str:
    """Strip a field's name of case, spacing, a remark in brackets, and what a converter from XML adds."""
    return re.sub(r"\[.*\]|\(utc\)|[#_]attributes|#text|[\W_]", "", normalize("NFKC", name).lower())


def first_of(fields: Fields, names: Iterable[str]) -> Any:
    """Return the value of the first of these fields that is filled in."""
    for name in names:
        if (value := fields.get(name)) not in EMPTY:
            return value
    return None


def flattened(fields: Fields, prefix: str = "", levels: int = 8) -> Fields:
    """Flatten nested objects into names with dots."""
    flat = {}
    for key, value in fields.items():
        if type(value) is not dict:
            flat[f"{prefix}{key}"] = value
        elif levels:
            flat |= flattened(value, f"{prefix}{key}.", levels - 1)
    return flat


def below(prefix: str, flat: Fields) -> Fields:
    """Return the flattened fields that start with `prefix`, without it."""
    return {name.removeprefix(prefix): value for name, value in flat.items() if name.startswith(prefix)}
