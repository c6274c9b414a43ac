"""All that an analyst is shown about some rows of a day, on a page, in a case's report or on the command line."""

import re
from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime
from typing import NamedTuple

from decades.entities import naming
from decades.events import UNKNOWN, UNKNOWN_NAME
from decades.settings import Settings
from decades.store.db import Db, Row
from decades.store.entities import context
from decades.store.logs import texts
from decades.store.queries import background
from decades.text import shortened
from decades.triage.investigate import later_successes, process_starts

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
    "user": "Used by",
    "visitor": "Visited by",
}


class Profile(NamedTuple):
    """Of an account or a host, from the logs before a day."""

    entity_type: str
    name: str
    days: int
    """With a success."""
    since: date | None
    is_too_busy: bool
    habits: dict[str, list[Row]]
    """By label, the values with their `days`, most frequent first."""
    hours: list[int]
    """For each, the days on which something was under way."""
    peers: list[Row]


class Note(NamedTuple):
    note: str
    written_by: str
    written_at: datetime


class Investigation(NamedTuple):
    lead: Row
    by_key: dict[str, Row]
    """The rows that `records` are of."""
    records: list[Row]
    command_lines: dict[str, list[Row]]
    """By key, a row's first few."""
    tree: process_starts.Tree
    surroundings: list[Row]
    got_in: later_successes.Answer | None
    profiles: list[Profile]
    context: dict[tuple[str, str], Row]
    malicious: list[Row]
    """Other rows, up to this day, in which the same accounts and hosts were the attacker's."""
    attacked: list[Row]
    """Those in which they were only the target."""
    names: list[str]
    """Those accounts and hosts."""

    def glimpse(self, row: Row) -> str:
        """What a row's records say at a glance."""
        details = (one.details for one in self.records if one.key == str(row.key))
        told = (one.get("failure_reason") or one.get("operator_name") for one in details)
        return " · ".join(dict.fromkeys(map(str, filter(None, told))))


def of(
    db: Db,
    settings: Settings,
    lead: Row,
    rows: Sequence[Row] | None = None,
    *,
    each: int,
    originals: bool,
    seconds: float | None = None,
) -> Investigation:
    """Gather the evidence for the `lead` row or, given some `rows` of its incident, for that incident.

    `each` is the number of records a row. The look at later days stops after so many `seconds`.
    """
    members = [lead] if rows is None else background.members(db, lead.day, lead.incident)
    rows = [lead, *(rows or ())]
    by_key = {str(row.key): row for row in rows[: 1 + TUPLES_WITH_RECORDS]}
    around = background.surroundings(db, lead.id)
    kept = background.records(db, lead.day, [*by_key], each=each, with_originals=[*by_key] * originals)
    records = [one for one in kept if one.is_leading]
    if unkept := by_key.keys() - {one.key for one in records}:
        records += background.places_in_logs(db, lead.day, list(unkept), each)
    lines = defaultdict(list)
    for line in texts.command_lines(db, lead.day, {str(row.key) for row in rows}, LINES_A_ROW):
        lines[line.key].append(line)
    named = [one for row in rows for one in _named(row, settings)]
    hubs = background.hubs_among(db, lead.day, [name for name, _ in named])
    names = list(dict.fromkeys(name for name, has_acted in named if has_acted or name not in hubs))
    subjects = [one for one in background.subjects(db, lead.id) if one.name in names]
    failing = {name for name, kind in settings.schema.items() if not kind.is_success}
    failures = [str(one.key) for one in members if one.event_type in failing]
    acting = [name for name, has_acted in named if has_acted]
    judged = background.malicious_before(db, lead.day, names, acting, other_than=lead)
    return Investigation(
        lead=lead,
        by_key=by_key,
        records=sorted(records, key=lambda one: one.at),
        command_lines=lines,
        tree=process_starts.tree(db, lead.day, members, [one for one in around if one.day == lead.day]),
        surroundings=around,
        got_in=later_successes.answer(db, lead.day, failures, seconds) if failures else None,
        profiles=[profile(db, settings, one.entity_type, one.name, lead.day, with_peers=one.acted) for one in subjects],
        context=context.of(db, list(dict.fromkeys(name for name, _ in named))),
        malicious=[row for row in judged if row.is_by_them],
        attacked=[row for row in judged if not row.is_by_them],
        names=names,
    )


def notes(row: Row) -> list[Note]:
    """A row's thread, the oldest first."""
    return [Note(one["note"], one["written_by"], datetime.fromisoformat(one["written_at"])) for one in row.notes or ()]


def holder(row: Row) -> str | None:
    """The host that held a row's address."""
    in_evidence = (getattr(row, "evidence", None) or {}).get("held_by", {}).values()
    return getattr(row, "holder", None) or next(iter(in_evidence), None)


def profile(db: Db, settings: Settings, entity_type: str, name: str, day: date, *, with_peers: bool = True) -> Profile:
    found: dict[str, list[Row]] = defaultdict(list)
    for one in (rows := background.habits(db, entity_type, name, day, settings.sql_timezone)):
        found[one.aspect].append(one)
    is_too_busy = bool(found.pop(TOO_BUSY, None))
    hours = {int(one.value): one.days for one in found.pop(HOUR, ())}
    aspects = [*(one for one in ASPECTS if one in found), *(one for one in found if one not in ASPECTS)]
    return Profile(
        entity_type,
        name,
        days=rows[0].of_days or 0 if rows else 0,
        since=rows[0].since if rows else None,
        is_too_busy=is_too_busy,
        habits={ASPECTS.get(one, one.replace("_", " ").capitalize()): found[one] for one in aspects},
        hours=[hours.get(hour, 0) for hour in range(24)],
        peers=background.peers(db, entity_type, name, day) if with_peers and hours else [],
    )


def explanation(row: Row) -> str:
    """Up to 0.1.3, a sentence called the model's guess usual."""
    text: str = row.explanation or ""
    return text if "counted" in (row.evidence or ()) else text.replace(" (usual: ", " (the model's guess: ")


def brief(row: Row) -> str:
    """The explanation for a list, where programs' paths are cut in their middle."""
    facts, text = row.evidence or {}, explanation(row)
    usual = [one["name"] for one in facts.get("usual", {}).get("values", ())]
    for name in sorted({*usual, *facts.get("parents", ()), row.fields.get("process", "")}, key=len, reverse=True):
        if re.search(r"[\\/].*[\\/]", name):
            text = text.replace(name, shortened(name, BRIEF_PATH))
    return text


def _named(row: Row, settings: Settings) -> list[tuple[str, bool]]:
    """The row's account and hosts, and whether each has acted or was only reached."""
    if not (kind := settings.schema.get(row.event_type)):
        return []
    names = row.fields | (row.evidence or {}).get("held_by", {})
    fields = [field for field, entity_type in kind.fields.items() if field == kind.account or entity_type == "computer"]
    host = names.get("host", "")
    telling = [
        field
        for field in fields
        if names[field] not in (UNKNOWN, UNKNOWN_NAME) and not naming.is_built_in(names[field], host)
    ]
    return [(names[field], field in (kind.account, kind.origin)) for field in telling]
