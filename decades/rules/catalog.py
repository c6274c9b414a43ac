"""The Sigma rules that a site uses, and the problems of those that it cannot."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from pathlib import Path

from decades.errors import DecadesError
from decades.rules.condition import ANY_FIELD, Condition, Op, fields_in, joined
from decades.rules.loading import loader
from decades.rules.loading.budget import MOST_WEIGHT, weight
from decades.rules.loading.entries import Correlation, Detection, Entry, Filter
from decades.rules.matching.matcher import Matcher
from decades.rules.problem import Cause, Problem
from decades.rules.rule import LogSource, Rule
from decades.settings import Settings

__all__ = ["STARTER", "Catalog", "Matcher", "Problem", "load", "of_paths"]

STARTER = Path(__file__).with_name("starter")
MOST_FILTERS = 1000


class Catalog:
    rules: Mapping[str, Rule]
    """The rules in use, by their id."""
    disabled: Mapping[str, Rule]
    """The rules that loaded, and that the settings leave out."""
    problems: tuple[Problem, ...]

    def __init__(self, detections: Sequence[Detection], problems: Iterable[Problem], disabled: Iterable[str]) -> None:
        off = {rule_id.strip().lower() for rule_id in disabled}
        self.rules = {one.rule.id: one.rule for one in detections if one.rule.id.lower() not in off}
        self.disabled = {one.rule.id: one.rule for one in detections if one.rule.id.lower() in off}
        self.problems = tuple(problem for problem in problems if problem.rule_id.lower() not in off - {""})
        self._conditions = {one.rule.id: one.condition for one in detections}
        self._log_sources = {rule.log_source for rule in self.rules.values()}
        self._matchers: dict[frozenset[LogSource], Matcher] = {}
        self._matcher_of = lru_cache(maxsize=1024)(self._shared_matcher)

    def fields_of(self, rule_id: str) -> tuple[str, ...]:
        """Return the fields that a rule names. A keyword has none."""
        return tuple(field for field in dict.fromkeys(fields_in(self._conditions[rule_id])) if field != ANY_FIELD)

    def condition_of(self, rule_id: str) -> Condition:
        return self._conditions[rule_id]

    def matcher(self, log_source: LogSource) -> Matcher | None:
        """Return the matcher for records of a log source, or None if no rule covers it."""
        return self._matcher_of(log_source)

    def _shared_matcher(self, log_source: LogSource) -> Matcher | None:
        covering = frozenset(own for own in self._log_sources if own.covers(log_source))
        if covering and covering not in self._matchers:
            rules = [rule for rule in self.rules.values() if rule.log_source in covering]
            self._matchers[covering] = Matcher(rules, [self._conditions[rule.id] for rule in rules])
        return self._matchers.get(covering)


def load(settings: Settings) -> Catalog:
    """Return the starter rules and the site's own. It is the same catalog until a file or a setting changes."""
    paths = [STARTER] if settings.sigma.starter and STARTER.is_dir() else []
    paths += [settings.home / path.expanduser() for path in settings.sigma.rules]
    return of_paths(paths, settings.sigma.disabled)


def of_paths(paths: Iterable[Path | str], disabled: Iterable[str] = ()) -> Catalog:
    """Return the rules in these folders, files and archives. A later path's rule replaces one with the same id."""
    return _catalog(tuple(loader.snapshot(Path(path).expanduser().absolute()) for path in paths), frozenset(disabled))


@lru_cache(maxsize=8)
def _catalog(snapshots: tuple[loader.Snapshot, ...], disabled: frozenset[str]) -> Catalog:
    detections: dict[str, Detection] = {}
    filters: list[Filter] = []
    problems: list[Problem] = []
    for snapshot in snapshots:
        if not (entries := loader.entries(snapshot)):
            raise DecadesError(f"There is no Sigma rule in {snapshot.path}. Rules are files named *.yml or *.yaml.")
        own: dict[str, Detection] = {}
        for entry in _without_correlations(entries):
            if isinstance(entry, Problem):
                problems.append(entry)
            elif isinstance(entry, Filter):
                filters.append(entry)
            elif not _is_same(first := own.setdefault(entry.rule.id, entry), entry):
                reason = f"Another rule has its id, in {first.rule.file}."
                problems.append(_problem(entry.rule, reason, Cause.DUPLICATE))
        for rule_id, later in own.items():
            earlier = detections.get(rule_id, later)
            if not _is_same(earlier, later) and not Path(earlier.rule.file).is_relative_to(STARTER):
                reason = f"A rule with its id replaces it, in {later.rule.file}."
                problems.append(_problem(earlier.rule, reason, Cause.DUPLICATE))
        detections |= own
    filtered = _filtered(list(detections.values()), filters, problems)
    return Catalog(filtered, dict.fromkeys(problems), disabled)


def _filtered(detections: Sequence[Detection], filters: Sequence[Filter], problems: list[Problem]) -> list[Detection]:
    """Add each filter's condition to the rules that it applies to, and its problem, if any, to `problems`."""
    conditions = {rule.id: [condition] for rule, _, condition in detections}
    room = MOST_WEIGHT
    for one in filters[:MOST_FILTERS]:
        if not (ids := _rules_under(one, detections)):
            reason = "It is a filter, but no rule that loaded has its log source and one of the ids that it lists."
            problems.append(_problem(one.rule, reason, Cause.BROKEN))
        elif (added := len(ids) * weight(one.condition)) > room:
            reason = f"The filters are too large to add this one to {len(ids):,} rules. List only those that need it."
            problems.append(_problem(one.rule, reason, Cause.REFUSED))
        else:
            room -= added
            for rule_id in ids:
                conditions[rule_id].append(one.condition)
    reason = f"There are more than {MOST_FILTERS:,} filters."
    problems += [_problem(one.rule, reason, Cause.REFUSED) for one in filters[MOST_FILTERS:]]
    return [one._replace(condition=joined(Op.AND, conditions[one.rule.id])) for one in detections]


def _without_correlations(entries: Sequence[Entry]) -> Iterator[Detection | Filter | Problem]:
    """Turn correlations into problems, and also the rules that serve them, which are not meant to alert alone.

    This sees one path at a time, so that a correlation which does not run silences no rule from elsewhere.
    """
    served = {name: one.rule for one in entries if isinstance(one, Correlation) for name in one.names if name}
    for entry in entries:
        if isinstance(entry, Correlation):
            reason = "It is a correlation of several records, and decades matches one record at a time."
            yield _problem(entry.rule, reason, Cause.UNSUPPORTED)
        elif isinstance(entry, Detection) and (correlation := served.get(entry.rule.id) or served.get(entry.name)):
            reason = f'It only serves the correlation "{correlation.title}". To use it alone, add `generate: true`.'
            yield _problem(entry.rule, reason, Cause.UNSUPPORTED)
        else:
            yield entry


def _rules_under(one: Filter, detections: Sequence[Detection]) -> list[str]:
    names = set(one.names)
    named = (rule for rule, name, _ in detections if not names or rule.id in names or (name and name in names))
    return [rule.id for rule in named if one.rule.log_source.covers(rule.log_source)]


def _is_same(one: Detection, other: Detection) -> bool:
    return one.condition == other.condition and one.rule._replace(file="") == other.rule._replace(file="")


def _problem(rule: Rule, reason: str, cause: Cause) -> Problem:
    return Problem(rule.file, reason, rule.id, rule.title, cause)
