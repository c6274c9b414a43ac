"""The checks that a day must pass before it is learned."""

import os
import re
import statistics
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, NamedTuple

os.environ["GX_ANALYTICS_ENABLED"] = "false"

import great_expectations as gx
import pandas as pd
from great_expectations import expectations as gxe
from great_expectations.data_context.types.base import ProgressBarsConfig

from decades.quality import culprits
from decades.settings import Settings
from decades.text import listing

USUAL_FACTOR = 3
"""A day with this many times more or fewer events than its weekday's median gets a warning."""
USUAL_NEW_SHARE = 0.25
"""A larger share of new entities gets a warning, once DAYS_TO_KNOW_ENTITIES have passed."""
WEEK = 7
DAYS_TO_KNOW_ENTITIES = 3


@dataclass(frozen=True)
class Facts:
    """All that the checks know of a day and its history."""

    day: date
    tuples: pd.DataFrame
    """event_type, names (null where one is empty), count, and first_at and last_at in microseconds."""
    rejected: Mapping[str, int]
    """Rejected lines by the host that wrote them, which may be empty."""
    hosts: int
    names: culprits.Names
    unfetched: Sequence[str]
    """For each source that could not be fetched, why not."""
    earlier_volumes: Mapping[date, int]
    latest_volumes: Sequence[int]
    """The events of the last three days, even if they were found too small."""
    usual_types: Collection[str]
    """The types of the same weekday a week ago or, failing that, of the day before."""
    learned_types: Collection[str] | None
    refused_files: Collection[str]
    silent_sources: Sequence[str]
    silent_hosts: Sequence[str]


class Result(NamedTuple):
    name: str
    outcome: str
    message: str


class Check(NamedTuple):
    name: str
    expectation: gxe.Expectation
    complaint: str
    """What to say if it is not met. In a check of tuples, a leading {count} is the number that fail it."""
    total: float = 0
    """In a check of totals, the figure that it tests. That goes in a column with the check's name."""


def validate(facts: Facts, settings: Settings) -> list[Result]:
    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    source = context.data_sources.add_pandas("decades")
    of_totals = list(_total_checks(facts, settings))
    results = []
    for name, table, checks in (
        ("tuples", facts.tuples, list(_tuple_checks(facts, settings))),
        ("totals", pd.DataFrame([{check.name: check.total for check in of_totals}]), of_totals),
    ):
        suite = gx.ExpectationSuite(name, [check.expectation for check in checks])
        batches = source.add_dataframe_asset(name).add_batch_definition_whole_dataframe(name)
        report = batches.get_batch({"dataframe": table}).validate(suite, result_format="BASIC")
        by_name: dict[str, Any] = {result.expectation.meta["name"]: result for result in report.results}  # type: ignore[index]
        for check in checks:
            if by_name[check.name].success:
                results.append(Result(check.name, "passed", ""))
            else:
                outcome = "warning" if check.expectation.severity == "warning" else "failure"
                count = str(by_name[check.name].result.get("unexpected_count"))
                results.append(Result(check.name, outcome, re.sub("^{count}", count, check.complaint)))
    return results


def _check(name: str, kind: Any, complaint: str, *, hard: bool = True, **arguments: object) -> Check:
    """Make a check. A `hard` one fails the day, and any other only warns."""
    return Check(name, kind(severity="critical" if hard else "warning", meta={"name": name}, **arguments), complaint)


def _tuple_checks(facts: Facts, settings: Settings) -> Iterator[Check]:
    start, end = (int(settings.start_of(facts.day + timedelta(n)).timestamp()) * 1_000_000 for n in (0, 1))
    yield _check("nulls", gxe.ExpectColumnValuesToNotBeNull, "{count} tuples lack a name.", column="names")
    complaint = "{count} tuples have times outside the day. Has the timezone setting changed?"
    between = gxe.ExpectColumnValuesToBeBetween
    yield _check("not_before_the_day", between, complaint, column="first_at", min_value=start)
    yield _check("not_after_the_day", between, complaint, column="last_at", max_value=end, strict_max=True)
    unknown = ", ".join(sorted(set(facts.tuples.event_type.unique()) - set(settings.schema)))
    complaint = f"{{count}} tuples are of a type that the settings do not declare: {unknown}."
    declared = list(settings.schema)
    yield _check("known_types", gxe.ExpectColumnValuesToBeInSet, complaint, column="event_type", value_set=declared)


def _within(name: str, total: float, low: float | None, high: float | None, complaint: str, *, hard: bool) -> Check:
    kind = gxe.ExpectColumnValuesToBeBetween
    return _check(name, kind, complaint, hard=hard, column=name, min_value=low, max_value=high)._replace(total=total)


def _none(name: str, total: int, complaint: str, *, hard: bool = False) -> Check:
    return _within(name, total, None, 0, complaint, hard=hard)


def _total_checks(facts: Facts, settings: Settings) -> Iterator[Check]:
    limits, earlier = settings.quality, _since_logging_began(facts.earlier_volumes)
    events, types = int(facts.tuples["count"].sum()), set(facts.tuples.event_type.unique())
    yield _within("has_events", events, 1, None, "The day has no events.", hard=True)
    yield _none("unfetched_sources", len(facts.unfetched), " ".join(facts.unfetched), hard=True)

    rejected = sum(facts.rejected.values())
    share = rejected / max(1, events + rejected)
    complaint = f"Rejected lines: {rejected:,} ({share:.1%}); see the table rejected_lines."
    if worst := culprits.of_rejected(facts.rejected, facts.hosts):
        complaint += f" Of those, {listing([f'{host} wrote {lines:,}' for host, lines in worst.items()], 5)}."
    of_the_others = rejected - sum(worst.values())
    share, limit = of_the_others / max(1, events + of_the_others), limits.max_rejected_share
    yield _within("rejected_share", share, None, limit, f"{complaint} The limit is {limit:.1%}.", hard=True)
    if share <= limit:
        yield _none("rejected_lines", rejected, complaint)
    refused = len(facts.refused_files)
    yield _none("refused_files", refused, f"Files that could not be read: {refused}. `decades status` lists them.")
    if not events:
        return

    for kind, names in (("sources", facts.silent_sources), ("hosts", facts.silent_hosts)):
        partly = ", or not to its end" if kind == "sources" else ""
        complaint = f"These {kind} usually log on such a day, and did not{partly}: {listing(names)}."
        yield _none(f"silent_{kind}", len(names), complaint)
    if earlier:
        # A week holds a weekend, so after a week the quietest weekday is a fair floor. Three small days in a row
        # that were let through are a site that has shrunk.
        quietest = min(_quietest_weekday(earlier), max(facts.latest_volumes))
        complaint = f"Only {events:,} events, where the quietest recent day had {quietest:,}."
        yield _within("volume", events, quietest * limits.min_volume_ratio, None, complaint, hard=len(earlier) >= WEEK)
        if settled := len(earlier) >= DAYS_TO_KNOW_ENTITIES:
            floods = [f"{name} brought {count:,}" for name, count in facts.names.set_aside.items()]
            complaint = f"Of the names that are new to the site, {listing(floods)}. They do not count against the day."
            yield _none("floods_of_names", len(floods), complaint)
        share = facts.names.new / max(1, facts.names.total)
        complaint = f"{share:.0%} of the day's entities are new. Has a source or a naming changed?"
        limit = min(USUAL_NEW_SHARE, limits.max_new_share) if settled else limits.max_new_share
        yield _within("new_entities", share, None, limit, complaint, hard=settled and share > limits.max_new_share)
    if alike := [volume for day, volume in earlier.items() if day.weekday() == facts.day.weekday()]:
        usual = statistics.median(alike)
        complaint = f"{events:,} events, where a {facts.day:%A} usually has {usual:,.0f}."
        yield _within("usual_volume", events, usual / USUAL_FACTOR, usual * USUAL_FACTOR, complaint, hard=False)
    missing, unlearned = sorted(set(facts.usual_types) - types), sorted(types - set(facts.learned_types or types))
    yield _none("missing_types", len(missing), f"No events of the type {', '.join(missing)}. Is a log missing?")
    complaint = f"The model has not learned the type {', '.join(unlearned)}, so those events are not scored."
    yield _none("unlearned_types", len(unlearned), f"{complaint} It is learned by itself in a few days.")


def _since_logging_began(volumes: Mapping[date, int]) -> dict[date, int]:
    """Drop the days before the first real one, which come from stray events or the edge of an export."""
    real = statistics.median_high(volumes.values()) / 10 if volumes else 0
    first = min((day for day, volume in volumes.items() if volume >= real), default=date.max)
    return {day: volume for day, volume in volumes.items() if day >= first}


def _quietest_weekday(volumes: Mapping[date, int]) -> int:
    """Return the lowest of the weekdays' median volumes, so that one outage sets no standard."""
    weekdays = [[n for day, n in volumes.items() if day.weekday() == weekday] for weekday in range(WEEK)]
    return min(statistics.median_high(alike) for alike in weekdays if alike)
