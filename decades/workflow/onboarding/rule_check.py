"""Says whether each rule can apply to the site's logs, and why not."""

from collections.abc import Callable, Collection, Mapping
from enum import StrEnum
from functools import lru_cache
from typing import NamedTuple

from decades.rules.catalog import Catalog
from decades.rules.condition import ANY_FIELD, Condition, Op, fields_in
from decades.rules.rule import LogSource, Rule
from decades.sources.envelopes.fields import plain
from decades.sources.matching.log_sources import can_read
from decades.workflow.onboarding import log_advice

Seen = Mapping[LogSource, Collection[str]]
"""Log sources with their fields, as store/logs/log_sources.py has them. One without fields may have any."""


class Fit(StrEnum):
    APPLIES = "applies"
    UNKNOWN = "unknown"
    """Nothing is known of the site's logs yet."""
    LACKS_FIELDS = "lacks fields"
    NO_LOGS = "no logs"
    UNREADABLE = "cannot be read"


class Applicability(NamedTuple):
    fit: Fit
    fields: tuple[str, ...] = ()
    """The missing fields that keep the rule from matching."""

    def reason(self, log_source: LogSource) -> str:
        return {
            Fit.APPLIES: "",
            Fit.UNKNOWN: "Nothing is known of the site's logs yet.",
            Fit.LACKS_FIELDS: f"The site's logs of this source lack {', '.join(self.fields)}.",
            Fit.NO_LOGS: f"Missing log: {log_advice.of_source(log_source)}.",
            Fit.UNREADABLE: "decades cannot read this log source.",
        }[self.fit]


def applicability(loaded: Catalog, rule: Rule, seen: Seen) -> Applicability:
    """Tell whether any record like the site's could match a rule. One alternative in its condition is enough."""
    own = [fields for source, fields in seen.items() if rule.log_source.covers(source)]
    if not own:
        return Applicability(Fit.UNREADABLE if not can_read(rule.log_source) else Fit.NO_LOGS if seen else Fit.UNKNOWN)
    missing = [missing_fields(loaded.condition_of(rule.id), fields) if fields else set() for fields in own]
    fewest = min(missing, key=len)
    return Applicability(Fit.LACKS_FIELDS, tuple(sorted(fewest))) if fewest else Applicability(Fit.APPLIES)


def missing_fields(condition: Condition, fields: Collection[str]) -> set[str]:
    """Return the fields for want of which a record with only `fields` cannot meet a condition, if any."""
    return _obstacles(condition, True, _has_field(frozenset(fields)))


@lru_cache(maxsize=256)
def _has_field(fields: frozenset[str]) -> Callable[[str], bool]:
    """Build the test for a rule's field, which may differ in case and spacing, or lie inside one of `fields`."""
    known = set(map(plain, fields))
    return lambda name: name == ANY_FIELD or plain(name) in known or plain(name.partition(".")[0]) in known


def _obstacles(condition: Condition, wanted: bool, has: Callable[[str], bool]) -> set[str]:
    """Find the missing fields that keep a condition from being `wanted`. A test of a missing field is always false."""
    op, _, parts = condition
    if op == Op.NOT:
        return _obstacles(parts[0], not wanted, has)
    if op not in (Op.AND, Op.OR):
        return {name for name in fields_in(condition) if not has(name)} if wanted else set()
    each = [_obstacles(part, wanted, has) for part in parts]
    needs_every_part = (op == Op.AND) == wanted
    return set().union(*each) if needs_every_part or all(each) else set()
