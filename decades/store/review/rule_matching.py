"""Turns an allow rule into an SQL condition, which scoring, the preview and the check for a wide rule all use."""

import re
from collections.abc import Mapping

from decades.entities import networks
from decades.errors import DecadesError
from decades.events import EventType, Schema

PARENT, COMMAND_LINE = DETAILS = "parent", "command_line"
"""The details that a rule may also match, in a type that names a program."""
MASK = "*" * 8
STAR = "[*]"
"""In a pattern, neither a masked secret nor a star in brackets is a wildcard."""
_SPECIAL = re.compile(rf"{re.escape(MASK)}|{re.escape(STAR)}|[*\\%_]")
_DETAILS = """tuple_details d, LATERAL (
        SELECT id, kind, text FROM texts WHERE day = ANY(%(days)s::date[]) AND (day, id) = (d.day, text_id) OFFSET 0
    ) AS detail {} WHERE d.day = ANY(%(days)s::date[]) AND (d.day, d.key) = (t.day, t.key) AND kind = '{}'"""


def kinds_with(schema: Schema, event_type: str | None, patterns: Mapping[str, str]) -> list[EventType]:
    """List the event types that a rule applies to. Refuse a rule that fits none, or that names nothing."""
    if event_type and event_type not in schema:
        raise DecadesError(f"There is no event type '{event_type}'; use one of {', '.join(schema)}.")
    kinds = [schema[event_type]] if event_type else list(schema.values())
    if not (fitting := [kind for kind in kinds if patterns.keys() <= {*fields_of(kind)}]):
        choices = "; ".join(f"{kind.name} has {', '.join(fields_of(kind))}" for kind in kinds)
        raise DecadesError(f"No event type has the fields {', '.join(patterns)}: {choices}.")
    if all(map(says_nothing, patterns.values())):
        raise DecadesError("This rule would hide nearly everything. Give a name for at least one field.")
    return fitting


def fields_of(kind: EventType) -> list[str]:
    """List the fields that a rule for this type can have."""
    details = DETAILS if "process" in kind.entity_types else ()
    return list(dict.fromkeys([*kind.fields, *details]))


class Conditions:
    """Builds conditions on a tuple `t` of the parameter `days`, and gathers their other parameters in `values`."""

    def __init__(self, holder: str) -> None:
        """`holder` is an SQL expression for the host that held the tuple's source address."""
        self.values: dict[str, object] = {}
        self._holder = holder

    def of_rule(self, kinds: list[EventType], patterns: Mapping[str, str]) -> str:
        # Types' names are identifiers, and so are safe in SQL.
        branches = (f"WHEN event_type = '{kind.name}' THEN {self._of_kind(kind, patterns)}" for kind in kinds)
        return f"(CASE {' '.join(branches)} END) IS true"

    def of_line(self, kinds: list[EventType], patterns: Mapping[str, str]) -> str:
        """Build the condition that a rule matches the tuple's `line`, which has a `text` and its `seconds`."""
        names = self.of_rule(kinds, {field: text for field, text in patterns.items() if field not in DETAILS})
        parents = "true"
        if PARENT in patterns:
            fits = self._is_like("detail.text", like(patterns[PARENT]))
            parents = f"(SELECT bool_and({fits}) FROM {_DETAILS.format('', PARENT)} AND d.seconds && line.seconds)"
        line = self._is_like("line.text", like(patterns[COMMAND_LINE]))
        return f"(CASE WHEN {line} AND {names} THEN {parents} END) IS true"

    def _of_kind(self, kind: EventType, patterns: Mapping[str, str]) -> str:
        # The names come first, since details take longer to look up.
        names = [self._of_name(kind, field, text) for field, text in patterns.items() if field in kind.fields]
        details = [self._of_detail(field, text) for field, text in patterns.items() if field not in kind.fields]
        return f"CASE WHEN {' AND '.join(names) or 'true'} THEN {' AND '.join(details) or 'true'} END"

    def _of_name(self, kind: EventType, field: str, pattern: str) -> str:
        """Match an address as itself and as its holder. A claimed name is in a network if all its addresses are."""
        name = f"entities[{list(kind.fields).index(field) + 1}]"
        if kind.fields[field] == "computer" and (network := networks.parse(pattern)):
            inside = self._parameter(networks.expression(network, whole=True))
            addresses = f"(SELECT bool_and(text ~ {inside}) FROM {_DETAILS.format('', 'address')})"
            is_named = f"{name} !~ '^[0-9.]+$|:'"
            return f"({name} ~ {inside} OR ({is_named} AND {addresses}))" if field == "source" else f"{name} ~ {inside}"
        names = [name, self._holder] if field == kind.origin else [name]
        return f"({' OR '.join(self._is_like(text, like(pattern)) for text in names)})"

    def _of_detail(self, detail: str, pattern: str) -> str:
        """Require that all the tuple's starts are known to match, or one allowed script would hide its interpreter."""
        fits = self._is_like("text", like(pattern))
        return f"""CASE WHEN NOT EXISTS (SELECT FROM {_DETAILS.format("", detail)} AND (text = '' OR NOT {fits}))
            THEN (SELECT count(DISTINCT (id, second)) FROM {_DETAILS.format(", unnest(seconds) second", detail)})
                >= t.count END"""

    def _is_like(self, text: str, pattern: str) -> str:
        # The database may ignore only ASCII's case.
        cases = dict.fromkeys([pattern] if pattern.isascii() else [pattern, pattern.lower()])
        return f"({' OR '.join(f'{text} ILIKE {self._parameter(case)}' for case in cases)})"

    def _parameter(self, value: str) -> str:
        self.values[name := f"value_{len(self.values)}"] = value
        return f"%({name})s"


def like(pattern: str) -> str:
    """Translate a rule's pattern for SQL's LIKE."""
    return _SPECIAL.sub(lambda match: {"*": "%", STAR: "*", MASK: MASK}.get(match[0], f"\\{match[0]}"), pattern)


def literally(text: str) -> str:
    """Build the pattern that matches only this text."""
    return MASK.join(part.replace("*", STAR) for part in text.split(MASK))


def has_a_wildcard(pattern: str) -> bool:
    return "*" in _SPECIAL.findall(pattern)


def says_nothing(pattern: str) -> bool:
    """Tell whether a pattern matches practically anything, as *@* and the network of all addresses do."""
    if network := networks.parse(pattern):
        return not network.prefixlen
    return has_a_wildcard(pattern) and not any(map(str.isalnum, pattern))
