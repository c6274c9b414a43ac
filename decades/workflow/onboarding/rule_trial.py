"""Tries rules on stored days, and changes nothing.

A kept record is matched as it was at ingestion, but masked. Every other process start is rebuilt from its command line,
its parent, and a kept record of the same program, account and host.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta
from itertools import islice, product
from pathlib import PureWindowsPath
from typing import NamedTuple

from decades.events import MATCH, PROCESS, UNKNOWN
from decades.rules.catalog import Catalog
from decades.rules.condition import values_allowed
from decades.rules.rule import LogSource, Rule
from decades.settings import Settings
from decades.sources.matching import mapped
from decades.sources.matching.view import PROCESS_CREATION, View, text_of
from decades.sources.pipeline.rematching import Rematcher
from decades.store.db import Db, Store
from decades.store.logs import replay, texts
from decades.store.logs.replay import KeptTuple
from decades.triage import words

EXAMPLES = 3
MOST_VARIANTS = 100
UNTIMED = {"path": "Image", "original_name": "OriginalFileName", "hashes": "Hashes"}
UNTIMED |= {"parent_command_line": "ParentCommandLine"}
"""Sigma's names for the details that are stored without saying which start had them."""
_OF_ONE_START = {"CommandLine", "ParentImage", "ParentCommandLine", "ParentProcessName", "Message"}
_OF_ONE_START |= {"command_line", "parent", "parent_command_line"}
"""The fields of a kept record that say nothing of its tuple's other starts."""


class Example(NamedTuple):
    at: datetime
    event: str
    command_line: str
    is_certain: bool


@dataclass
class Result:
    rule: Rule
    matches: int = 0
    possible: int = 0
    """The starts that match with only some of the values that their tuple had for an UNTIMED detail."""
    rows: int = 0
    days: set[date] = field(default_factory=set)
    hosts: set[str] = field(default_factory=set)
    examples: list[Example] = field(default_factory=list)
    was_tried: bool = False
    """Whether any stored event is of its log source, and has an EventID that it asks for."""


class _Hit(NamedTuple):
    rule: Rule
    command_line: str
    seconds: set[int]
    is_certain: bool = True


def run(
    store: Store, settings: Settings, loaded: Catalog, dates: Sequence[date], progress: Callable[[int], object]
) -> list[Result]:
    """Return each rule's result, the noisiest first."""
    trial = _Trial(settings, loaded)
    for done, day in enumerate(dates, 1):
        with store.read_only() as db:
            for one in replay.tuples(db, day, ["command_line", "parent", *UNTIMED]):
                trial.add(day, one)
        progress(done)
    for result in trial.results.values():
        wanted = values_allowed(loaded.condition_of(result.rule.id), "EventID")
        covered = (ids for source, ids in trial.event_ids.items() if result.rule.log_source.covers(source))
        result.was_tried = any(wanted is None or wanted & ids for ids in covered)
    return sorted(trial.results.values(), key=lambda one: (-one.matches, -one.possible, one.rule.title))


def caveats(db: Db, settings: Settings, dates: Sequence[date]) -> list[str]:
    """Say what a trial on these days cannot see."""
    lines = [
        "Every stored process start was tried, with its secrets masked. Of other events, only the kept records were, "
        "so their counts are at least as shown.",
        "Records that were no events are not stored, unless a rule matched them. To try a log file, add the rules to "
        "sigma.rules and run `decades parse FILE`.",
    ]
    if cut := texts.cut_details(db, dates):
        cut_on = sorted({one.day for one in cut}, reverse=True)
        lines.append(words.beyond_the_limit({one.kind for one in cut}, settings.evidence.distinct_values, cut_on))
    if (last := texts.last_sampled_day(db)) and last >= dates[0]:
        lines.append(f"Events that were ingested before the upgrade, up to {last}, kept only some command lines.")
    return lines


class _Trial:
    def __init__(self, settings: Settings, loaded: Catalog) -> None:
        self._settings, self._loaded, self._rematcher = settings, loaded, Rematcher(settings, loaded)
        self.results = {rule.id: Result(rule) for rule in loaded.rules.values()}
        self.event_ids: dict[LogSource, set[str]] = defaultdict(set)

    def add(self, day: date, one: KeptTuple) -> None:
        by_rule: dict[str, list[_Hit]] = defaultdict(list)
        for hit in self._hits(one):
            by_rule[hit.rule.id].append(hit)
        host = next((one.names[name] for name in ("host", "destination", "source") if name in one.names), UNKNOWN)
        for rule_id, hits in by_rule.items():
            result = self.results[rule_id]
            # Two logs may hold one start, so a line counts once a second.
            starts = {(hit.command_line, second) for hit in hits for second in hit.seconds}
            certain = {(hit.command_line, second) for hit in hits if hit.is_certain for second in hit.seconds}
            result.matches, result.possible = result.matches + len(certain), result.possible + len(starts - certain)
            result.rows += 1
            result.days.add(day)
            result.hosts |= {host} - {UNKNOWN}
            for hit in hits:
                _keep_example(result, day, one, hit)

    def _hits(self, one: KeptTuple) -> Iterator[_Hit]:
        starts, kept = [], set()
        names = {name: one.names[name] for name in ("user", "process")} if one.event_type == PROCESS.name else {}
        for record in one.records:
            line = str(record.details.get("command_line", ""))
            for view in self._rematcher.views(record.original, names | record.details):
                # Only some records of the kinds that become `match` events are stored.
                if one.event_type != self._settings.name_of(MATCH):
                    self.event_ids[view.log_source].add(text_of(view.fields, "EventID"))
                if view.log_source.category == PROCESS_CREATION:
                    starts.append(view)
                    kept.add((line, record.second))
                yield from (_Hit(rule, line, {record.second}) for rule in self._rematcher.matches_of(view))
        if not starts and names:
            starts.append(mapped.as_a_start(dict(names)))
            self.event_ids[starts[0].log_source].add("")
        if starts:
            yield from self._other_starts(one, max(starts, key=lambda view: len(view.fields)), kept)

    def _other_starts(self, one: KeptTuple, like: View, kept: set[tuple[str, int]]) -> Iterator[_Hit]:
        if not (matcher := self._loaded.matcher(like.log_source)):
            return
        read = {name.lower() for name in matcher.fields}
        untimed = {name: kind for kind, name in UNTIMED.items() if name.lower() in read}
        shared = {name: value for name, value in like.fields.items() if name not in _OF_ONE_START}
        for (line, parents), seconds in _starts(one, kept).items():
            variants = list(islice(_variants(one, like, parents, untimed), MOST_VARIANTS + 1))
            each = [set(matcher.match(shared | _filled(variant | {"CommandLine": line}))) for variant in variants]
            certain = set.intersection(*each) if len(variants) <= MOST_VARIANTS else set()
            for rule in set.union(*each):
                needs_a_guess = {name.lower() for name in self._loaded.fields_of(rule.id)} & {*map(str.lower, untimed)}
                is_certain = rule in certain or (not needs_a_guess and len(parents) <= 1)
                yield _Hit(rule, line, seconds, is_certain)


def _starts(one: KeptTuple, kept: set[tuple[str, int]]) -> dict[tuple[str, tuple[str, ...]], set[int]]:
    """Group the seconds of the starts that have no kept record, by command line and by that second's parents."""
    parents = defaultdict(list)
    for parent, seconds in sorted(one.details["parent"].items()):
        for second in seconds:
            parents[second].append(parent)
    starts = defaultdict(set)
    for line, seconds in (one.details["command_line"] or {"": set(parents)}).items():
        for second in seconds:
            if (line, second) not in kept:
                starts[line, tuple(parents.get(second, ()))].add(second)
    return starts


def _variants(one: KeptTuple, like: View, parents: Sequence[str], untimed: dict[str, str]) -> Iterator[dict[str, str]]:
    """Yield each combination of the parent and the untimed details that a start may have had."""
    for parent in parents or [""]:
        choices = {
            name: sorted({*one.details[kind], text_of(like.fields, name)} - {""}) for name, kind in untimed.items()
        }
        if lines := choices.get("ParentCommandLine"):
            choices["ParentCommandLine"] = [line for line in lines if _stem(parent) in line.lower()] or lines
        for values in product(*(own or [""] for own in choices.values())):
            yield dict(zip(choices, values, strict=True)) | {"ParentImage": parent}


def _stem(path: str) -> str:
    return PureWindowsPath(path).stem.lower()


def _filled(fields: dict[str, str]) -> dict[str, str]:
    """Drop the empty fields. Rules look for the end of a path, and some logs have only a program's name."""
    bare = (name for name in ("Image", "ParentImage") if fields.get(name) and not {"/", "\\"} & {*fields[name]})
    return {name: value for name, value in fields.items() if value} | {name: f"\\{fields[name]}" for name in bare}


def _keep_example(result: Result, day: date, one: KeptTuple, hit: _Hit) -> None:
    """Keep the first few hits that differ. A certain one takes the place of one that is only possible."""
    if len(result.examples) == EXAMPLES and not (hit.is_certain and not result.examples[-1].is_certain):
        return
    event = words.action(one.event_type, one.names)
    if all((old.command_line or old.event) != (hit.command_line or event) for old in result.examples):
        at = datetime.combine(day, time(), UTC) + timedelta(seconds=min(hit.seconds))
        examples = [*result.examples, Example(at, event, hit.command_line, hit.is_certain)]
        result.examples = sorted(examples, key=lambda example: not example.is_certain)[:EXAMPLES]
