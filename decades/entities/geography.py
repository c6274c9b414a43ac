"""Looks up an outside address's country and ASN in the site's MaxMind-format databases. Nothing is online."""

import re
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import maxminddb
import pycountry

from decades.entities import naming
from decades.errors import DecadesError
from decades.settings import Settings

# The paths at which MaxMind, DB-IP, IPinfo and others keep each value.
_COUNTRIES = ("country.iso_code", "country_code", "country", "registered_country.iso_code")
_NUMBERS = ("autonomous_system_number", "traits.autonomous_system_number", "asn")
_OPERATORS = ("autonomous_system_organization", "traits.autonomous_system_organization", "as_name", "name")
_FORMER_NAMES = {"turkey": "TR", "ivory coast": "CI", "swaziland": "SZ", "cape verde": "CV"}


class Place(NamedTuple):
    country: str = ""
    """The two-letter code."""
    operator: str = ""
    """The ASN, as in AS7018. No two vendors spell the network owner's name alike."""
    operator_name: str = ""


class Geography:
    def __init__(self, settings: Settings) -> None:
        self._paths = [settings.home / path.expanduser() for path in settings.names.geography]
        self._readers = list(map(_opened, self._paths))
        self.locate = lru_cache(1 << 16)(self._locate)

    def __bool__(self) -> bool:
        return bool(self._readers)

    def details(self, address: str) -> dict[str, str]:
        return {name: value for name, value in self.locate(address)._asdict().items() if value}

    def completed(self, address: str, country: str, asn: str, owner: str = "") -> Place:
        """Take a place as a log spells it, and fill in from the databases what the log leaves out."""
        logged, listed = _place(country, asn), self.locate(address)
        owner = owner or (listed.operator_name if logged.operator in ("", listed.operator) else "")
        return Place(logged.country or listed.country, logged.operator or listed.operator, owner)

    def _locate(self, address: str) -> Place:
        if not (self._readers and naming.is_outside(address)):
            return Place()
        records = []
        for path, reader in zip(self._paths, self._readers, strict=True):
            try:
                if ":" not in address or reader.metadata().ip_version == 6:
                    records.append(reader.get(address))
            except maxminddb.InvalidDatabaseError:
                raise DecadesError(f"In names.geography, {path} is damaged.") from None
        return _place(*(_first(records, paths) for paths in (_COUNTRIES, _NUMBERS, _OPERATORS)))


def _place(country: str, number: str, operator_name: str = "") -> Place:
    """Build a Place from any vendor's spelling of a country and an ASN."""
    digits = re.fullmatch(r"(?:AS)?0*([1-9]\d{0,9})", number, re.I | re.A)
    return Place(_code(country[:60]), f"AS{digits[1]}" if digits else "", operator_name)


@lru_cache(1024)
def _code(country: str) -> str:
    if country.lower() in ("", "unknown", "zz", "xx"):
        return ""
    if len(country) == 2:
        return country.upper()
    with suppress(LookupError):
        return _FORMER_NAMES.get(country.lower()) or str(pycountry.countries.lookup(country).alpha_2)
    with suppress(LookupError):
        return str(pycountry.countries.search_fuzzy(country)[0].alpha_2)
    return country


def _opened(path: Path) -> maxminddb.Reader:
    try:
        return maxminddb.open_database(path)
    except OSError as error:
        raise DecadesError(f"Cannot read names.geography, {path}: {error.strerror or 'no such file'}.") from None
    except (maxminddb.InvalidDatabaseError, ValueError):
        raise DecadesError(f"In names.geography, {path} is no database in MaxMind's format (.mmdb).") from None


def _first(records: list[Any], paths: tuple[str, ...]) -> str:
    for path in paths:
        for value in records:
            for key in path.split("."):
                value = value.get(key) if isinstance(value, dict) else None
            if value and isinstance(value, str | int):
                return str(value)
    return ""
