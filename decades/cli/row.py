"""What `decades review show` prints."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any

from decades.cli import output
from decades.errors import DecadesError
from decades.settings import Settings
from decades.store.db import Db, Row
from decades.store.logs import texts
from decades.store.queries import browsing
from decades.text import counted, listing, printable
from decades.triage import words
from decades.triage.investigate import investigation

RECORDS = 20
VALUES = 8


def show(db: Db, settings: Settings, row_id: int) -> None:
    def clock(at: datetime) -> str:
        return f"{at.astimezone(settings.timezone):%F %T}"

    if not (row := browsing.row(db, row_id)):
        raise DecadesError(f"There is no review row {row_id}; see `decades review list`.")
    found = investigation.of(db, settings, row, each=RECORDS, originals=True)
    output.say(f"Row {row.id} of {row.day}: {_event(row)}")
    output.say(
        f"{counted(row._mapping['count'], 'event')}, {clock(row.first_at)} to {clock(row.last_at)} {settings.timezone}."
    )
    output.say(
        f"Rank: {row.rank or 'none'}. Verdict: {f'{row.verdict}, by {row.judged_by}' if row.verdict else 'none'}."
    )
    if text := investigation.explanation(row):
        output.say(text)
    for note in investigation.notes(row):
        output.say(printable(f"Note of {note.written_by}, {clock(note.written_at)}: {note.note}"))
    if incident := row.incident and browsing.incident(db, row.day, row.incident):
        case = f", in case {incident.case_id}" if incident.case_id else ""
        output.say(f"\nIncident {incident.number}, id {incident.id}{case}: {incident.title}")
        output.say(
            f"Severity: {incident.severity or 'not rated'}. {incident.severity_reason or ''} {incident.advice or ''}"
        )
    for title, some in (("Already judged malicious", found.malicious), ("Target of malicious rows", found.attacked)):
        _section(title, ["day", "id", "event", "note"], ((one.day, one.id, _event(one), one.note) for one in some))
    if found.got_in:
        output.say(printable(f"\nDid it get in? {found.got_in.summary()}"))
        for kind, successes in found.got_in.successes.items():
            later = ((clock(one.row.first_at), _event(one.row), "yes" * one.is_usual) for one in successes)
            _section(
                f"{kind} ({len(successes)} of {found.got_in.totals[kind]:,})", ["first", "event", "as before"], later
            )
    facts = ["department", "owner", "privilege", "criticality", "leaving_date"]
    _section(
        "Context",
        ["name", *facts],
        ((one.logged, *(getattr(one, name) for name in facts)) for one in found.context.values()),
    )
    _section(
        "Process tree",
        ["time", "account", "command"],
        (
            (line.start and clock(line.start.at), line.start and line.start.account, "  " * line.depth + line.command)
            for line in found.tree.lines
        ),
    )
    for text in found.tree.gaps():
        output.say(text)
    if found.tree.commands_left_out or not found.tree.lines:
        lines = texts.command_lines(db, row.day, [str(row.key)], None)
        told = ((clock(one.first_at), one.count, one.command_line) for one in lines if one.command_line)
        _section("Command lines", ["first", "count", "command"], told)
    _section(
        "Before and after",
        ["first", "last", "count", "id", "event"],
        ((clock(one.first_at), clock(one.last_at), one.count, one.id, _event(one)) for one in found.surroundings),
    )
    for profile in found.profiles:
        _habits(profile)
    _section("The model's view", ["what", "value"], _models_view(row.evidence or {}))
    for record in found.records:
        output.say(f"\nRecord {record.record} of {record.path or '(forgotten)'}, at {clock(record.at)}")
        for name, value in sorted(record.details.items()):
            output.say(f"  {name}: {value}")
        for line in (record.original or "").splitlines():
            output.say(f"  | {line}")


def _event(row: Row) -> str:
    way = f" ({row.fields['auth_type']})" if "auth_type" in row.fields else ""
    held = f"; the address was {host}'s" if (host := investigation.holder(row)) else ""
    return printable(words.action(row.event_type, row.fields) + way + held)


def _habits(profile: investigation.Profile) -> None:
    if not profile.habits:
        why = (
            "too many distinct events to tell"
            if profile.is_too_busy
            else "no recent success, unless in a malicious row"
        )
        return output.say(f"\nHabits of {profile.name}: {why}.")
    lines = [
        (label, listing([f"{one.value} ({one.days})" for one in some], VALUES))
        for label, some in profile.habits.items()
    ]
    lines.append(("Hours", ", ".join(f"{hour:02}:00 ({days})" for hour, days in enumerate(profile.hours) if days)))
    lines += [("Peer", f"{one.peer} also had {listing(one.shared, 3)}") for one in profile.peers]
    title = f"Habits of {profile.name}, on its {counted(profile.days, 'day')} with a success since {profile.since}"
    return _section(title, ["what", "values (days)"], lines)


def _models_view(evidence: dict[str, Any]) -> list[tuple[str, str]]:
    signals = ", ".join(f"{name} {points:+.1f}" for name, points in evidence.get("signals", {}).items())
    guesses = ", ".join(f"{one['name']} {one['probability']:.0%}" for one in evidence.get("expected", ()))
    lines = [("signals", signals), (f"its guess for the {words.word(evidence.get('field', ''))}", guesses)]
    return [line for line in lines if line[1]]


def _section(title: str, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    if rows := list(rows):
        output.say(f"\n{title}")
        output.table(columns, rows)
