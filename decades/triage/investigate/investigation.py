"""Gathers the evidence about a row or an incident, for a page, a case's report or the command line."""

import re
from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime
from typing import NamedTuple

from decades.entities import actors, naming
from decades.events import CHANGE, UNKNOWN, UNKNOWN_NAME
from decades.rules.rule import credit
from decades.settings import Settings
from decades.sources.commands import command_of
from decades.sources.masking import Masker
from decades.store.db import Db
from decades.store.entities import context
from decades.store.logs import texts
from decades.store.queries import history, row_evidence, rule_matches
from decades.store.queries.browsing import ListedIncident
from decades.store.queries.review_types import DayTuple, ReviewRow, TupleRow
from decades.store.queries.row_evidence import Habit, KeptRecord, MaliciousRow, NearbyTuple
from decades.text import shortened
from decades.triage.investigate import later_successes, matched_rules, process_starts

TUPLES_WITH_RECORDS = 10
LINES_A_ROW = 3
BRIEF_PATH = 28
HOUR, TOO_BUSY = "hour", "too busy"
ASPECTS = {
    "host": "Works at",
    "source": "Comes from",
    "destination": "Reaches",
    "process": "Runs",
    "auth_type": "Logs on by",
    "application": "Signs in to",
    "client": "Signs in with",
    "country": "Countries",
    "operator": "Operators",
    "role": "Becomes",
    "action": "Changes",
    "object": "Objects",
    "user": "Used by",
    "visitor": "Visited by",
}


class Profile(NamedTuple):
    """The habits of an account or a host, from its `days` with a success before a given day."""

    entity_type: str
    name: str
    days: int
    since: date | None
    is_too_busy: bool
    habits: dict[str, list[Habit]]
    """By heading, the most frequent first."""
    hours: list[int]
    """For each hour of the day, on how many days it was active then."""
    peers: list[tuple[str, list[str]]]


class Note(NamedTuple):
    note: str
    written_by: str
    written_at: datetime


class Investigation(NamedTuple):
    lead: ReviewRow
    by_key: dict[str, ReviewRow]
    """The rows that `records` belong to."""
    records: list[KeptRecord]
    command_lines: dict[str, list[texts.CommandLine]]
    """Each row's first few, by key."""
    rules: list[matched_rules.MatchedRule]
    tree: process_starts.Tree
    surroundings: list[NearbyTuple]
    got_in: later_successes.LaterSuccesses | None
    profiles: list[Profile]
    context: dict[tuple[str, str], context.ContextEntry]
    malicious: list[MaliciousRow]
    """Other rows, up to this day, in which the same accounts and hosts were the attacker's."""
    attacked: list[MaliciousRow]
    """Other rows in which they were only the target."""

    def record_summary(self, row: DayTuple) -> str:
        """Join the failure reasons, or else the network owners, in a row's records."""
        records = (record.details for record in self.records if record.key == str(row.key))
        values = (details.get("failure_reason") or details.get("operator_name") for details in records)
        return " · ".join(dict.fromkeys(map(str, filter(None, values))))


def gather(
    db: Db,
    settings: Settings,
    lead: ReviewRow,
    rows: Sequence[ReviewRow] | None = None,
    *,
    each: int,
    originals: bool = True,
    seconds: float | None = None,
) -> Investigation:
    """Gather the evidence for the `lead` row or, given some `rows` of its incident, for that incident.

    `each` is the number of records a row. The look at later days stops after so many `seconds`.
    """
    day = lead.day
    members = [row_evidence.Member(str(lead.key), lead.event_type, lead.entities, lead.rank)]
    if rows is not None and lead.incident:
        members = row_evidence.members(db, day, lead.incident)
    rows = [lead, *(rows or ())]
    by_key = {str(row.key): row for row in rows[: 1 + TUPLES_WITH_RECORDS]}
    nearby = row_evidence.surroundings(db, lead.id)
    kept = row_evidence.records(db, day, [*by_key], each=each, with_originals=[*by_key] if originals else [])
    records = [record for record in kept if record.is_leading]
    if unkept := by_key.keys() - {record.key for record in records}:
        records += row_evidence.places_in_logs(db, day, list(unkept), each)
    lines, masker = defaultdict(list), Masker(settings.evidence.mask)
    for line in texts.command_lines(db, day, {str(row.key) for row in rows}, LINES_A_ROW):
        is_odd = line.odd_command and line.odd_command == command_of(line.command_line or "", masker)
        lines[line.key].append(line if is_odd else line._replace(odd_command=None, surprise=None))
    named = [pair for row in rows for pair in _accounts_and_hosts(row, settings)]
    hubs = {name for _, name in history.hubs(db, history.days_before(db, day), among=[name for name, _ in named])}
    names = list(dict.fromkeys(name for name, has_acted in named if has_acted or name not in hubs))
    subjects = [(kind, name, acted) for kind, name, acted in row_evidence.subjects(db, lead.id) if name in names]
    failing = {name for name, kind in settings.schema.items() if not kind.is_success}
    failures = [member.key for member in members if member.event_type in failing]
    acting = [name for name, has_acted in named if has_acted]
    judged = row_evidence.malicious_before(db, lead, names, acting)
    return Investigation(
        lead=lead,
        by_key=by_key,
        records=_with_rules_named(db, sorted(records, key=lambda record: record.at)),
        command_lines=lines,
        rules=matched_rules.of_rows(db, rows, masker),
        tree=process_starts.tree(db, day, members, [row for row in nearby if row.day == day]),
        surroundings=nearby,
        got_in=later_successes.find(db, day, failures, seconds) if failures else None,
        profiles=[profile(db, settings, kind, name, day, with_peers=acted) for kind, name, acted in subjects],
        context=context.look_up(db, list(dict.fromkeys(name for name, _ in named))),
        malicious=[row for row in judged if row.is_attacker],
        attacked=[row for row in judged if not row.is_attacker],
    )


def notes(row: TupleRow) -> list[Note]:
    """Parse a row's notes, the oldest first."""
    return [Note(one["note"], one["written_by"], datetime.fromisoformat(one["written_at"])) for one in row.notes or ()]


def profile(db: Db, settings: Settings, entity_type: str, name: str, day: date, *, with_peers: bool = True) -> Profile:
    habits = row_evidence.habits(db, entity_type, name, day, settings.sql_timezone)
    by_aspect = defaultdict(list)
    for habit in habits:
        by_aspect[habit.aspect].append(habit)
    is_too_busy = bool(by_aspect.pop(TOO_BUSY, None))
    hours = {int(habit.value): habit.days for habit in by_aspect.pop(HOUR, ())}
    others = {aspect: aspect.replace("_", " ").capitalize() for aspect in by_aspect if aspect not in ASPECTS}
    return Profile(
        entity_type,
        name,
        days=(habits[0].of_days or 0) if habits else 0,
        since=habits[0].since if habits else None,
        is_too_busy=is_too_busy,
        habits={heading: by_aspect[aspect] for aspect, heading in (ASPECTS | others).items() if aspect in by_aspect},
        hours=[hours.get(hour, 0) for hour in range(24)],
        peers=row_evidence.peers(db, entity_type, name, day) if with_peers and hours else [],
    )


def explanation(row: TupleRow | ListedIncident) -> str:
    """Return a row's sentence. One that 0.1.0 wrote calls the model's guess usual, which is corrected here."""
    text = row.explanation or ""
    return text if "counted" in (row.evidence or ()) else text.replace(" (usual: ", " (the model's guess: ")


def brief(row: TupleRow | ListedIncident) -> str:
    """Shorten a row's sentence for a list, by cutting programs' paths in their middle."""
    facts, text = row.evidence or {}, explanation(row)
    usual = [value["name"] for value in facts.get("usual", {}).get("values", ())]
    for name in sorted({*usual, *facts.get("parents", ()), row.fields.get("process", "")}, key=len, reverse=True):
        if re.search(r"[\\/].*[\\/]", name):
            text = text.replace(name, shortened(name, BRIEF_PATH))
    return text


def _with_rules_named(db: Db, records: list[KeptRecord]) -> list[KeptRecord]:
    """Replace the ids in the records' detail `matches` with their rules' titles and authors."""
    matching = [record.details for record in records if isinstance(record.details.get("matches"), list)]
    rules = rule_matches.rules(db, {rule_id for details in matching for rule_id in details["matches"]})
    names = {rule.id: credit(rule.title, rule.author) for rule in rules.values()}
    for details in matching:
        details["matches"] = "; ".join(names.get(rule_id, rule_id) for rule_id in details["matches"])
    return records


def _accounts_and_hosts(row: ReviewRow, settings: Settings) -> list[tuple[str, bool]]:
    """List a row's accounts and hosts, unless unknown or built in, each with whether it acted or was only reached."""
    if not (kind := settings.schema.get(row.event_type)):
        return []
    names = row.fields | row.held_by
    accounts = (kind.account, "target") if kind.built_in is CHANGE else (kind.account,)
    origin = None if actors.is_only_where_it_was_logged(names, kind) else kind.origin
    return [
        (names[field], field in (*accounts, origin))
        for field, entity_type in kind.fields.items()
        if field in accounts or entity_type == "computer"
        if names[field] not in (UNKNOWN, UNKNOWN_NAME) and not naming.is_built_in(names[field], names.get("host", ""))
    ]
