"""Matches the records of one log, and notes which log sources they have."""

from dataclasses import dataclass
from typing import NamedTuple

import orjson

from decades.events import MATCH
from decades.rules.catalog import Matcher
from decades.rules.rule import LogSource, Rule
from decades.sources.masking import MASK, Masker
from decades.sources.matching import indicator_scope, linux, named_secrets
from decades.sources.matching.mapped import MappedFamily
from decades.sources.matching.products import ProductFamily
from decades.sources.matching.rulebook import Rulebook
from decades.sources.matching.view import NO_LOG_SOURCE, PROCESS_CREATION, Family, Fields, Kind, View, text_of
from decades.sources.matching.ways import Ways
from decades.sources.matching.windows import WindowsFamily
from decades.sources.normalizers.event import Details, Event, event, with_identity
from decades.sources.normalizers.names import Names
from decades.sources.originals import MappedRow, Message, Original, ProductRecord, WindowsEvent
from decades.sources.timestamps.times import Clock
from decades.text import printable, shortened

SAMPLED_AT_FIRST, THEN_ONE_IN = 20, 500
"""Of each kind of record that no rule wants, the fields are noted of these few."""
MOST_KINDS = 10_000
LONGEST_NAME = 1000
LONGEST_FIELD = 1 << 15


class Match(NamedTuple):
    rule: Rule
    fields: tuple[tuple[str, str], ...]
    """The fields that the rule read, by name and not yet masked."""


class Matched(NamedTuple):
    """A record's matches."""

    matches: list[Match]
    event: Event
    """The `match` event that the record is if it is no other."""
    details: Details
    """That event's details, not yet masked."""
    is_a_start: bool
    is_kept_if_duplicate: bool
    """Whether the record becomes that `match` event if its own event is dropped as a duplicate."""
    secrets: list[str]
    """The values of the fields whose names mark them as secrets, such as DefaultPassword."""


@dataclass(slots=True)
class _Plan:
    """What to do with the records of one kind."""

    matchers: dict[LogSource, Matcher]
    wanted: frozenset[str]
    is_searched: bool
    """Whether a record is searched for indicators even if it has no event type."""
    count: int = 0


class RecordMatcher:
    def __init__(self, rulebook: Rulebook, names: Names, masker: Masker, clock: Clock) -> None:
        self.rulebook, self._names, self._clock, self._ways = rulebook, names, clock, Ways(masker)
        self._masker, windows = masker, WindowsFamily(names)
        self._families: dict[type, Family] = {
            WindowsEvent: windows,
            Message: linux.LinuxFamily(names),
            ProductRecord: ProductFamily(names, windows),
            MappedRow: MappedFamily(names),
        }
        self._has_indicators = bool(rulebook.indicators)
        self._plans: dict[Kind, _Plan] = {}
        self.seen: dict[LogSource, set[str]] = {}
        """The log sources so far, with the fields that were filled in. Only Windows' events have a fixed set."""

    def wants(self, original: Original) -> bool:
        """Tell whether anything may match a record of this kind that is no event."""
        plan = self._plan(self._families[type(original)].kind(original))
        return bool(plan.matchers) or plan.is_searched

    def match(self, original: Original, *, is_an_event: bool) -> Matched | None:
        family = self._families[type(original)]
        plan = self._plans.get(kind := family.kind(original)) or self._plan(kind)
        plan.count += 1
        is_a_sample = plan.count <= SAMPLED_AT_FIRST or not plan.count % THEN_ONE_IN
        is_searched = self._has_indicators and (is_an_event or plan.is_searched)
        if not (is_searched or is_a_sample or (plan.matchers and _may_match(family, original, plan))):
            return None
        views = family.views(original, kind, plan.wanted)
        if is_a_sample:
            self._note(original, views)
        of_rules = self._of_rules(views, plan)
        of_indicators = self._of_indicators(original, views) if is_searched else []
        if not (of_rules or of_indicators):
            return None
        host, user, activity, process, identity, details = family.summary(original, kind, views)
        is_own_activity = plan.is_searched and indicator_scope.is_own_activity(views, user)
        if not (matches := of_rules + of_indicators if is_an_event or is_own_activity else of_rules):
            return None
        names = (
            shortened(name, LONGEST_NAME) if len(name) > LONGEST_NAME else name
            for name in (host, user, activity, process)
        )
        made = with_identity(event(self._names.type_name(MATCH), *names), identity)
        assert isinstance(made, Event)
        is_a_start = any(view.log_source.category == PROCESS_CREATION for view in views)
        secrets = named_secrets.in_fields(views[0].fields, self._masker)
        return Matched(matches, made, details, is_a_start, bool(of_rules) or is_own_activity, secrets)

    def views(self, original: Original) -> list[View]:
        family = self._families[type(original)]
        return family.views(original, kind := family.kind(original), self._plan(kind).wanted)

    def ways(self, matches: list[Match], start: Details | None) -> str:
        """Write each rule's id with its way, as JSON. `start` has the masked details of a process start."""
        command = None if start is None else (start.get("command_line", ""), start.get("parent", ""))
        return orjson.dumps({rule.id: self._ways.of(fields, command) for rule, fields in matches}).decode()

    def add_seen(self, seen: dict[LogSource, set[str]]) -> None:
        for log_source, names in seen.items():
            self.seen.setdefault(log_source, set()).update(names)

    def _of_rules(self, views: list[View], plan: _Plan) -> list[Match]:
        found: dict[str, Match] = {}
        for log_source, fields in views:
            if matcher := plan.matchers.get(log_source):
                for rule in matcher.match(fields):
                    if rule.id not in found:
                        found[rule.id] = Match(rule, self._read_by(rule, fields))
        return list(found.values())

    def _of_indicators(self, original: Original, views: list[View]) -> list[Match]:
        """Find the indicators that were valid at the record's time, each with the shortest field that holds it."""
        index, places = self.rulebook.indicators, dict[str, tuple[str, str]]()
        # A record's views often share their fields.
        for fields in {id(view.fields): view.fields for view in views}.values():
            for name, value in fields.items():
                text = value if isinstance(value, str) else ", ".join(value)
                for found in index.find(name, text):
                    if found not in places or len(text) < len(places[found][1]):
                        places[found] = name, text[:LONGEST_FIELD]
        # A table's rows are first tried without their times.
        moment = self._clock.moment(original.time, original.in_utc) if places else None
        valid = ((index.valid_at(found, moment), place) for found, place in places.items())
        return [Match(indicator.as_rule(), (place,)) for indicator, place in valid if indicator]

    def _plan(self, kind: Kind) -> _Plan:
        if not (plan := self._plans.get(kind)):
            if len(self._plans) >= MOST_KINDS:
                self._plans.clear()
            matchers = self.rulebook.matchers(kind)
            wanted = frozenset(name for matcher in matchers.values() for name in matcher.fields)
            is_searched = self._has_indicators and indicator_scope.is_searched(kind)
            plan = self._plans[kind] = _Plan(matchers, wanted, is_searched)
        return plan

    def _read_by(self, rule: Rule, fields: Fields) -> tuple[tuple[str, str], ...]:
        spelt = {name.lower(): name for name in fields}
        names = {name: spelt[name.lower()] for name in self.rulebook.fields_of(rule.id) if name.lower() in spelt}
        for name in self.rulebook.keyword_fields(rule, fields):
            names.setdefault(name, name)
        names = linux.with_arguments_together(names) if fields.get("type") == "EXECVE" else names
        return tuple((name, text[:LONGEST_FIELD]) for name, own in names.items() if (text := text_of(fields, own)))

    def _note(self, original: Original, views: list[View]) -> None:
        for log_source, fields in views:
            if log_source != NO_LOG_SOURCE:
                names = self.seen.setdefault(log_source, set())
                if type(original) is WindowsEvent or log_source.category:
                    names.update(name for name, value in fields.items() if value)


def _may_match(family: Family, original: Original, plan: _Plan) -> bool:
    if not (view := family.quick_view(original, plan.matchers, plan.wanted)):
        return True
    matcher = plan.matchers[view.log_source]
    return matcher.has_keywords or bool(matcher.match(view.fields))


def details(matched: Matched) -> Details:
    """Return the details of a `match` event: its own, and the fields that its rules read."""
    own = set(matched.details.values())
    # A field of one of the names that the details have elsewhere would pass for that detail, and be shown as it is.
    read = {
        printable(name if name != name.lower() else f"{name} (field)"): text
        for match in matched.matches
        for name, text in match.fields
        if text not in own
    }
    return matched.details | read


def without(secrets: list[str], matches: list[Match]) -> list[Match]:
    """Mask the secrets that only their fields' names give away, which no pattern finds in a value by itself."""
    for secret in secrets:
        matches = [
            Match(rule, tuple((name, text.replace(secret, MASK)) for name, text in fields)) for rule, fields in matches
        ]
    return matches
