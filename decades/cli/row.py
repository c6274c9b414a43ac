"""Prints a row with its evidence, for `decades review show`."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from typing import Any

from decades.cli import output
from decades.errors import DecadesError
from decades.rules.rule import credit
from decades.settings import Settings
from decades.store.db import Db
from decades.store.logs import texts
from decades.store.queries import browsing
from decades.store.queries.review_types import DayTuple
from decades.text import counted, listing, printable
from decades.triage import words
from decades.triage.investigate import investigation
from decades.triage.investigate.matched_rules import MatchedRule

RECORDS = 20
VALUES = 8


def show(db: Db, settings: Settings, row_id: int) -> None:
    def clock(at: datetime) -> str:
        return f"{at.astimezone(settings.timezone):%F %T}"

    if not (row := browsing.row(db, row_id)):
        raise DecadesError(f"There is no review row {row_id}; see `decades review list`.")
    evidence = investigation.gather(db, settings, row, each=RECORDS)
    output.say(f"Row {row.id} of {row.day}: {_event(row)}")
    output.say(f"{counted(row.count, 'event')}, {clock(row.first_at)} to {clock(row.last_at)} {settings.timezone}.")
    verdict = f"{row.verdict}, by {row.judged_by}" if row.verdict else "none"
    output.say(f"Rank: {row.rank or 'none'}. Verdict: {verdict}.")
    if text := investigation.explanation(row):
        output.say(text)
    for note in investigation.notes(row):
        output.say(printable(f"Note of {note.written_by}, {clock(note.written_at)}: {note.note}"))
    if row.incident and (incident := browsing.incident(db, row.day, row.incident)):
        case = f", in case {incident.case_id}" if incident.case_id else ""
        output.say(f"\nIncident {incident.number}, id {incident.id}{case}: {incident.title}")
        output.say(
            f"Severity: {incident.severity or 'not rated'}. {incident.severity_reason or ''} {incident.advice or ''}"
        )
    for matched in evidence.rules:
        for text in _match(matched):
            output.say(text)
    for title, rows in (
        ("Already judged malicious", evidence.malicious),
        ("Target of malicious rows", evidence.attacked),
    ):
        _section(title, ["day", "id", "event", "note"], ((one.day, one.id, _event(one), one.note) for one in rows))
    if evidence.got_in:
        output.say(printable(f"\nDid it get in? {evidence.got_in.summary()}"))
        for kind, successes in evidence.got_in.successes.items():
            title = f"{kind} ({len(successes)} of {evidence.got_in.totals[kind]:,})"
            later = ((clock(one.row.first_at), _event(one.row), "yes" if one.is_known else "") for one in successes)
            _section(title, ["first", "event", "as before"], later)
    facts = ["department", "owner", "privilege", "criticality", "leaving_date"]
    entries = ((entry.logged, *(getattr(entry, name) for name in facts)) for entry in evidence.context.values())
    _section("Context", ["name", *facts], entries)
    starts = (
        (line.start and clock(line.start.at), line.start and line.start.account, "  " * line.depth + line.command)
        for line in evidence.tree.lines
    )
    _section("Process tree", ["time", "account", "command"], starts)
    for text in evidence.tree.gaps:
        output.say(text)
    if evidence.tree.commands_left_out or not evidence.tree.lines:
        lines = texts.command_lines(db, row.day, [str(row.key)], None)
        commands = ((clock(one.first_at), one.count, one.command_line) for one in lines if one.command_line)
        _section("Command lines", ["first", "count", "command"], commands)
    nearby = (
        (clock(one.first_at), clock(one.last_at), one.count, one.id, _event(one)) for one in evidence.surroundings
    )
    _section("Before and after", ["first", "last", "count", "id", "event"], nearby)
    for profile in evidence.profiles:
        _habits(profile)
    _section("The model's view", ["what", "value"], _models_view(row.evidence or {}))
    for record in evidence.records:
        output.say(f"\nRecord {record.record} of {record.path or '(forgotten)'}, at {clock(record.at)}")
        for name, value in sorted(record.details.items()):
            output.say(f"  {name}: {value}")
        for line in (record.original or "").splitlines():
            output.say(f"  | {line}")


def _event(row: DayTuple) -> str:
    way = f" ({row.fields['auth_type']})" if "auth_type" in row.fields else ""
    held = f"; the address was {row.holder}'s" if row.holder else ""
    return printable(words.action(row.event_type, row.fields) + way + held)


def _match(matched: MatchedRule) -> Iterator[str]:
    rule = matched.rule
    lines = [f"Id: {rule.id}", matched.worth, " ".join(rule.description.split())]
    lines += [f"Usual false positives: {'; '.join(rule.false_positives)}"] if rule.false_positives else []
    for way in matched.ways:
        lines += [f"Command line: {line}" for line in way.command_lines]
        lines.append("Way: " + ", ".join(f"{name} {value}" for name, value in way.fields.items()))
    lines += [f"And {counted(matched.more_ways, 'more way')}, in the view `matches`."] if matched.more_ways else []
    yield "\n" + printable(f"Match: {credit(rule.title, rule.author)} ({rule.level})")
    yield from (f"  {printable(line)}" for line in lines if line)


def _habits(profile: investigation.Profile) -> None:
    if not profile.habits and profile.is_too_busy:
        return output.say(f"\nHabits of {profile.name}: too many distinct events to tell.")
    if not profile.habits:
        return output.say(f"\nHabits of {profile.name}: no recent success, unless in a malicious row.")
    lines = [
        (heading, listing([f"{habit.value} ({habit.days})" for habit in habits], VALUES))
        for heading, habits in profile.habits.items()
    ]
    lines.append(("Hours", ", ".join(f"{hour:02}:00 ({days})" for hour, days in enumerate(profile.hours) if days)))
    lines += [("Peer", f"{peer} also had {listing(shared, 3)}") for peer, shared in profile.peers]
    title = f"Habits of {profile.name}, on its {counted(profile.days, 'day')} with a success since {profile.since}"
    return _section(title, ["what", "values (days)"], lines)


def _models_view(facts: dict[str, Any]) -> list[tuple[str, str]]:
    signals = ", ".join(f"{name} {points:+.1f}" for name, points in facts.get("signals", {}).items())
    guesses = ", ".join(f"{one['name']} {one['probability']:.0%}" for one in facts.get("expected", ()))
    lines = [("signals", signals), (f"its guess for the {words.word(facts.get('field', ''))}", guesses)]
    return [line for line in lines if line[1]]


def _section(title: str, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    if rows := list(rows):
        output.say(f"\n{title}")
        output.table(columns, rows)
