"""Reads indicators from STIX 2.1: a bundle, a TAXII envelope, a list of objects, or one of these on each line."""

import json
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import lru_cache
from sys import intern
from typing import Any, NamedTuple

from decades.sources.indicators import stix_patterns, values
from decades.sources.indicators.indicator import (
    DEFAULT_LEVEL,
    LONGEST_DESCRIPTION,
    Indicator,
    Problem,
    Report,
    Unsupported,
    Unusable,
)

_START = re.compile(r"""\s*(?:\{|\[\s*[{\]])""")
_SPACE = re.compile(r"\s*")
_OBSERVABLES = ("ipv4-addr", "ipv6-addr", "domain-name", "url", "file")
_TIMES = ("modified", "valid_from", "valid_until")
_NEVER = datetime.min.replace(tzinfo=UTC)


class _Version(NamedTuple):
    """One version of an indicator object."""

    modified: datetime
    is_revoked: bool
    file: str
    source: str
    creator: str
    pattern: str
    left_out: str
    valid_from: datetime | None
    valid_until: datetime | None
    description: str


def is_json(text: str) -> bool:
    return bool(_START.match(text))


class Reader:
    """Takes every file before it gives an indicator, since one file may revoke another's, or name its source."""

    def __init__(self, report: Report) -> None:
        self._report = report
        self._latest: dict[str, _Version] = {}
        self._identities: dict[str, str] = {}

    def add(self, text: str, file: str, source: str) -> None:
        """Read a file. `source` is for the indicators whose creator is not known."""
        indicators = observables = objects = 0

        def take(one: dict[str, Any]) -> object:
            """Take each object as soon as it is parsed, so that a large bundle is never in memory as a whole."""
            nonlocal indicators, observables, objects
            kind = one.get("type")
            objects += "objects" in one or "--" in str(one.get("id"))
            if kind == "indicator":
                indicators += 1
                self._add_indicator(one, str(one.get("id") or f"indicator {indicators} of {file}"), file, source)
            elif kind == "identity" and one.get("name"):
                self._identities[str(one.get("id"))] = str(one["name"])
            elif kind in _OBSERVABLES and "id" in one:
                observables += 1
            return None

        decoder, position = json.JSONDecoder(object_hook=take, strict=False), 0
        try:
            while (position := _after_space(text, position)) < len(text):
                position = decoder.raw_decode(text, position)[1]
        except json.JSONDecodeError as error:
            reason = f"the JSON is damaged at line {error.lineno}, column {error.colno}, and what follows was not read"
            self._report.problems.append(Problem(file, "", reason))
        except (RecursionError, ValueError):
            self._report.problems.append(Problem(file, "", "the JSON is nested too deep, or has too long a number"))
        else:
            if not (objects or indicators):
                self._report.problems.append(Problem(file, "", "it is JSON, but holds no STIX object"))
        if observables and not indicators:
            self._report.left_out[file, "observables, which no indicator calls bad"] += observables

    def indicators(self) -> Iterator[Indicator]:
        """Yield the indicators of each object's latest version, and forget the objects."""
        for name in list(self._latest):
            version = self._latest.pop(name)
            if version.left_out:
                self._report.left_out[version.file, version.left_out] += 1
                continue
            source = self._identities.get(version.creator, version.source)
            rest = source, DEFAULT_LEVEL, version.valid_from, version.valid_until, version.description
            yield from (Indicator(kind, value, *rest) for kind, value in self._values(name, version))

    def _add_indicator(self, one: dict[str, Any], name: str, file: str, source: str) -> None:
        try:
            modified, start, end = (_moment(str(one.get(key) or "")) for key in _TIMES)
        except Unusable as error:
            self._report.problems.append(Problem(file, name[:100], str(error)))
            return
        is_revoked = str(one.get("revoked")).lower() == "true"
        description = ": ".join(str(one[key]) for key in ("name", "description") if one.get(key))
        version = _Version(
            modified or _NEVER,
            is_revoked,
            file,
            source,
            intern(str(one.get("created_by_ref"))),
            str(one.get("pattern") or ""),
            "revoked indicators" if is_revoked else _why_left_out(one),
            start,
            end,
            intern(description[:LONGEST_DESCRIPTION]),
        )
        known = self._latest.get(name)
        if not known or (version.modified, version.is_revoked) > (known.modified, known.is_revoked):
            self._latest[name] = version

    def _values(self, name: str, version: _Version) -> Iterator[values.Value]:
        problems, unsupported = self._report.problems, set()
        try:
            branches = stix_patterns.branches(version.pattern)
        except Unusable as error:
            problems.append(Problem(version.file, name[:100], str(error)))
            return
        for branch in branches:
            try:
                if branch.unsupported:
                    raise Unsupported(branch.unsupported)
                yield from values.parse(branch.value)
            except Unsupported as error:
                unsupported.add(str(error))
            except Unusable as error:
                problems.append(Problem(version.file, name[:100], str(error)))
        self._report.left_out.update((version.file, reason) for reason in sorted(unsupported))


def _why_left_out(indicator: dict[str, Any]) -> str:
    if (language := str(indicator.get("pattern_type") or "stix")) != "stix":
        return f"patterns in {language[:30]}"
    # STIX 2.0 has the types in `labels`.
    types = indicator.get("indicator_types") or indicator.get("labels")
    return "indicators that are marked as benign" if types == ["benign"] else ""


def _after_space(text: str, position: int) -> int:
    space = _SPACE.match(text, position)
    assert space
    return space.end()


@lru_cache(10_000)
def _moment(text: str) -> datetime | None:
    if not text:
        return None
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        raise Unusable(f"'{text[:40]}' is no time as STIX writes it, such as 2025-06-20T09:00:00Z") from None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
