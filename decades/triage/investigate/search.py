"""Searches all days, for the search page, its download and the command line."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime
from typing import NamedTuple

from decades.rules import attack
from decades.rules.rule import credit
from decades.settings import Settings
from decades.store.db import Db
from decades.store.logs import texts
from decades.store.queries import browsing, event_search, review_search
from decades.store.queries.enums import Verdict
from decades.store.queries.event_search import Details, MatchingLine
from decades.store.queries.review_types import TupleRow
from decades.store.queries.terms import Search
from decades.store.state import days
from decades.triage import words
from decades.triage.investigate import investigation, matched_rules


class Hit(NamedTuple):
    """A result of any kind, as a line of a download or of the command's output."""

    kind: str
    day: date | None
    id: int | None
    text: str
    event: str | None = None
    """For a command line: who ran it, and where."""
    holder: str | None = None
    details: Sequence[str] = ()
    events: int | None = None
    first_at: datetime | None = None
    last_at: datetime | None = None
    verdict: Verdict | None = None
    notes: Sequence[str] = ()


class DayMatches(NamedTuple):
    """The matches in one day's logs, the latest first."""

    command_lines: list[tuple[MatchingLine, TupleRow]]
    events: list[tuple[TupleRow, Details]]
    """Each comes with its details that hold a term."""
    stopped_at: date | None = None
    """The day, if time ran out before it was searched."""


def hits(db: Db, search: Search, most: int | None) -> Iterator[Hit]:
    """Yield up to `most` results of each kind, or all."""
    for entity in review_search.names(db, search, most):
        yield Hit("name", entity.first_day, None, entity.name)
    for rule in review_search.rules(db, search, most):
        yield Hit("detection rule", None, None, credit(rule.title, rule.author), details=[rule.id])
    for case in review_search.cases(db, search, most):
        yield Hit("case", case.last_day, case.id, case.title)
    for incident in review_search.incidents(db, search, most):
        details = [text for text in (incident.severity, *map(attack.label, incident.techniques)) if text]
        yield Hit("incident", incident.day, incident.id, incident.title, details=details)
    for listed in review_search.rows(db, search, most):
        yield _as_hit("row", listed)._replace(details=[f"match: {text}" for text in matched_rules.as_texts(listed)])
    for sign_off in review_search.sign_offs(db, search, most):
        yield Hit("sign-off", sign_off.day, sign_off.id, sign_off.signed_by, notes=[sign_off.note or ""])
    for matches in in_logs(db, search, most):
        for line, row in matches.command_lines:
            hit = _as_hit("command line", row)._replace(events=line.count, first_at=line.first_at, last_at=line.last_at)
            yield hit._replace(text=line.command_line, event=hit.text)
        for row, held in matches.events:
            yield _as_hit("event", row)._replace(details=[f"{words.word(kind)}: {text}" for kind, text in held])


def in_logs(db: Db, search: Search, most: int | None, deadline: float | None = None) -> Iterator[DayMatches]:
    """Search day by day from the newest, until there are `most` of each kind or `monotonic` passes the deadline."""
    lines_left = events_left = most
    day_search = None
    for day, is_pruned in event_search.searchable_days(db):
        if lines_left == events_left == 0:
            return
        try:
            with db.until(deadline):
                if is_pruned:
                    lines = event_search.retained_command_lines(db, day, search, lines_left)
                    matches = _with_rows(db, day, lines, [], {})
                else:
                    day_search = event_search.DaySearch(db, day, search, after=day_search)
                    lines, keys = day_search.command_lines(lines_left), day_search.keys(events_left)
                    matches = _with_rows(db, day, lines, keys, day_search.matching_details(keys))
        except TimeoutError:
            yield DayMatches([], [], stopped_at=day)
            return
        yield matches
        lines_left = lines_left and lines_left - len(matches.command_lines)
        events_left = events_left and events_left - len(matches.events)


def gaps(db: Db, settings: Settings, day: date | None = None) -> list[str]:
    """Say what a search cannot find because it is not stored, on one day or on all."""
    lines = []
    if cut := texts.cut_details(db, [day] if day else browsing.stored_days(db)):
        dates = sorted({one.day for one in cut}, reverse=True)
        lines.append(words.beyond_the_limit({one.kind for one in cut}, settings.evidence.distinct_values, dates))
    if (last := texts.last_sampled_day(db)) and last >= (day or date.min):
        lines.append(
            f"Events that were ingested before the upgrade, up to {last}, kept only some command lines and addresses."
        )
    if (last := days.last_pruned(db)) and last >= (day or date.min):
        lines.append(
            f"Events up to {last} are past retention_days. Only their review rows, and some command lines of the "
            "judged ones, are left."
        )
    return lines


def _with_rows(db: Db, day: date, lines: list[MatchingLine], keys: list[str], held: dict[str, Details]) -> DayMatches:
    places = [(day, key) for key in {*keys, *(line.key for line in lines)}]
    rows = {str(row.key): row for row in browsing.tuple_rows(db, places)}
    lines.sort(key=lambda line: (line.last_at, line.command_line, line.key), reverse=True)
    keys.sort(key=lambda key: (rows[key].last_at, key), reverse=True)
    return DayMatches([(line, rows[line.key]) for line in lines], [(rows[key], held.get(key, [])) for key in keys])


def _as_hit(kind: str, row: TupleRow) -> Hit:
    return Hit(
        kind,
        row.day,
        row.id,
        words.action(row.event_type, row.fields),
        holder=row.holder,
        events=row.count,
        first_at=row.first_at,
        last_at=row.last_at,
        verdict=row.verdict,
        notes=[f"{note.written_by}: {note.note}" for note in investigation.notes(row)],
    )
