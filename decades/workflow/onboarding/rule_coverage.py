"""Says which ATT&CK techniques the site's rules and decades' own signals can see, and which log would add most.

A sub-technique counts for its technique, and a technique for each of its tactics.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple

from decades.events import CHANGE
from decades.rules import attack
from decades.rules.catalog import Catalog
from decades.rules.rule import Level, Rule
from decades.settings import Settings
from decades.store.db import Db
from decades.store.logs import log_sources
from decades.store.queries import log_statistics
from decades.store.state import models
from decades.workflow.onboarding import log_advice
from decades.workflow.onboarding.rule_check import Fit, Seen, applicability

COLUMNS = ("tactic", "technique", "name", "status", "rules", "highest_level", "own_signals", "sub_techniques", "needs")
_WEAK = (Level.INFORMATIONAL, Level.LOW)


class Status(StrEnum):
    """The first that is true of a technique is its status."""

    SEEN = "can be seen"
    NO_MODEL = "needs a model"
    WEAK = "low rules only"
    NEEDS_A_LOG = "needs a log"
    UNKNOWN = "logs unknown"
    DISABLED = "rules disabled"
    UNREADABLE = "log not readable"
    NO_RULE = "no rule"


_HAD = (Status.SEEN, Status.NO_MODEL)
MEANINGS = {
    Status.SEEN: "A rule of at least medium level applies to the logs, or decades' own signals can find it in them.",
    Status.NO_MODEL: "decades' own signals can find it once a model is trained.",
    Status.WEAK: "Only low or informational rules apply, which add little or nothing to a score.",
    Status.NEEDS_A_LOG: "A rule or a signal needs a log or a field that the site lacks.",
    Status.UNKNOWN: "It has a rule or a signal, but it is not known yet which logs the site has.",
    Status.DISABLED: "It has a rule that sigma.disabled lists.",
    Status.UNREADABLE: "Its rules are for logs that decades cannot read.",
    Status.NO_RULE: "No signal finds it, and no loaded rule names it, except low ones that are off or do not apply.",
}


class Site(NamedTuple):
    seen: Seen = {}  # noqa: RUF012 - it is never changed
    event_types: Collection[str] = ()
    actions: Collection[str] = ()
    has_a_model: bool = False

    @property
    def has_logs(self) -> bool:
        return bool(self.seen or self.event_types)


@dataclass
class Technique:
    id: str
    statuses: set[Status] = field(default_factory=lambda: {Status.NO_RULE})
    levels: list[Level] = field(default_factory=list)
    """Of the rules that apply."""
    own_signals: bool = False
    sub_techniques: set[str] = field(default_factory=set)
    """Those that can be seen."""
    needs: list[str] = field(default_factory=list)

    @property
    def status(self) -> Status:
        return next(status for status in Status if status in self.statuses)

    @property
    def highest_level(self) -> Level | None:
        return max(self.levels, key=list(Level).index, default=None)


@dataclass
class Gap:
    """A log that the site lacks, or has without some `fields`."""

    log: str = ""
    fields: Counter[str] = field(default_factory=Counter)
    rules: int = 0
    techniques: set[str] = field(default_factory=set)
    """Those that cannot be seen without it."""

    @property
    def lacks(self) -> list[str]:
        return [name for name, _ in self.fields.most_common()]


class Coverage:
    gaps: list[Gap]
    """The one that adds most techniques comes first."""

    def __init__(self, loaded: Catalog, site: Site) -> None:
        self.site, self.loaded = site, loaded
        self.techniques = {one: Technique(one) for one in attack.TECHNIQUES if one == attack.parent_of(one)}
        self._gaps: dict[str, Gap] = defaultdict(Gap)
        for rule in loaded.rules.values():
            self._add_rule(rule)
        for rule in (rule for rule in loaded.disabled.values() if rule.level not in _WEAK):
            self._note(_ids(rule), Status.DISABLED)
        for log in log_advice.of_signals(site.event_types, site.actions, site.seen):
            self._add_signals(log)
        for name, gap in self._gaps.items():
            gap.log, gap.techniques = name, {one for one in gap.techniques if self.techniques[one].status not in _HAD}
        useful = (gap for gap in self._gaps.values() if gap.techniques or gap.rules)
        self.gaps = sorted(useful, key=lambda gap: (-len(gap.techniques), -gap.rules, gap.log))
        for gap in self.gaps:
            for one in gap.techniques:
                self.techniques[one].needs.append(f"fields of {gap.log}" if gap.fields else gap.log)

    def of_tactic(self, tactic: str) -> list[Technique]:
        own = (one for one in self.techniques.values() if tactic in attack.TECHNIQUES[one.id].tactics)
        return sorted(own, key=lambda one: (list(Status).index(one.status), attack.name_of(one.id)))

    def rows(self) -> Iterator[dict[str, Any]]:
        """Yield the COLUMNS of each technique under each of its tactics."""
        for tactic in attack.TACTICS:
            for one in self.of_tactic(tactic):
                found = len(one.levels), one.highest_level, one.own_signals, sorted(one.sub_techniques), one.needs
                yield dict(zip(COLUMNS, (tactic, one.id, attack.name_of(one.id), one.status, *found), strict=True))

    def summary(self) -> str:
        if not self.site.has_logs:
            return "No logs are stored yet, so it is unknown which techniques they show."
        seen = [one for one in self.techniques.values() if one.status is Status.SEEN]
        by_rules = sum(one.highest_level not in (None, *_WEAK) for one in seen)
        by_signals = sum(one.own_signals for one in seen)
        signals = f"{by_signals} by its own signals" if self.site.has_a_model else "none by signals, which need a model"
        both = f" ({both_ways} by both)" if (both_ways := by_rules + by_signals - len(seen)) else ""
        return (
            f"With the last {log_sources.RECENT_DAYS} days of logs, decades can see {len(seen)} of the "
            f"{len(self.techniques)} techniques of ATT&CK {attack.VERSION}: {by_rules} by rules, and {signals}{both}."
        )

    def caveats(self) -> Iterator[str]:
        yield "A technique that can be seen has at least one way that is detected. Its other ways may pass."
        yield (
            "A log counts if any host sends any of it, and its fields are taken from a sample. Whether every host's "
            "audit policy writes the events that a rule needs is not checked."
        )
        if self.site.event_types and not self.site.seen:
            yield "No rule counts, since no log of a source that Sigma names has been noted yet."
        if untagged := sum(not _ids(rule) for rule in self.loaded.rules.values()):
            yield f"Rules that name no technique, and so count for none: {untagged:,}."

    def _add_rule(self, rule: Rule) -> None:
        (fit, fields), ids = applicability(self.loaded, rule, self.site.seen), _ids(rule)
        if fit is Fit.APPLIES:
            for one in self._note(ids, Status.WEAK if rule.level in _WEAK else Status.SEEN):
                one.levels.append(rule.level)
        elif rule.level in _WEAK:
            return
        elif fit is Fit.LACKS_FIELDS:
            log = log_advice.of_lacking_rule(rule.log_source, self.loaded.condition_of(rule.id))
            self._add_gap(log, ids, rules=1).fields.update(fields)
        elif fit is Fit.NO_LOGS:
            self._add_gap(log_advice.of_source(rule.log_source), ids, rules=1)
        else:
            self._note(ids, Status.UNKNOWN if fit is Fit.UNKNOWN else Status.UNREADABLE)

    def _add_signals(self, log: log_advice.SignalLog) -> None:
        if log.is_collected:
            for one in self._note(log.techniques, Status.SEEN if self.site.has_a_model else Status.NO_MODEL):
                one.own_signals = self.site.has_a_model
        elif self.site.has_logs:
            self._add_gap(log.name, log.techniques, rules=0)
        else:
            self._note(log.techniques, Status.UNKNOWN)

    def _add_gap(self, log: str, ids: Collection[str], rules: int) -> Gap:
        gap = self._gaps[log]
        gap.techniques |= {one.id for one in self._note(ids, Status.NEEDS_A_LOG)}
        gap.rules += rules
        return gap

    def _note(self, ids: Collection[str], status: Status) -> list[Technique]:
        """Give a status to the techniques of these IDs, and return them."""
        parents = [self.techniques[one] for one in {*map(attack.parent_of, ids)}]
        for one in parents:
            one.statuses.add(status)
            if status is Status.SEEN:
                one.sub_techniques |= {sub for sub in ids if sub.startswith(f"{one.id}.")}
        return parents


def site_of(db: Db, settings: Settings) -> Site:
    kinds = (settings.schema[name].built_in for name in log_sources.event_types(db) if name in settings.schema)
    types = {kind.name for kind in kinds if kind}
    model = models.newest(db)
    # The paper's model has no signal for prompts.
    if (model.detector if model else settings.model.detector) == "decades" and log_sources.has_prompts(db):
        types.add(log_advice.SECOND_FACTOR)
    actions = log_statistics.names(db, "action") if CHANGE.name in types else []
    return Site(log_sources.seen(db), types, actions, has_a_model=bool(model))


def _ids(rule: Rule) -> list[str]:
    """List a rule's techniques that this version of ATT&CK has."""
    ids = (use.technique for use in attack.uses(rule.techniques, ()))
    return [one for one in ids if attack.parent_of(one) in attack.TECHNIQUES]
