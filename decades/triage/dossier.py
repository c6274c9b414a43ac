"""All that an analyst is shown about some rows of a day, on a page, in a case's report or on the command line."""

import re
from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from decades import naming
from decades.events import PROCESS, UNKNOWN, UNKNOWN_NAME, built_in
from decades.settings import Settings
from decades.store import background, browsing, context
from decades.store.database import Db, Row
from decades.text import shortened
from decades.triage import process_tree

TUPLES_WITH_RECORDS = 10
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


class Dossier(NamedTuple):
    lead: Row
    by_key: dict[str, Row]
    """The rows that `records` are of."""
    records: list[Row]
    tree: list[process_tree.Line]
    surroundings: list[Row]
    got_in: list[Row] | None
    """If the leading row is a failure from a named source: the later successes from there of those who failed."""
    profiles: list[Profile]
    context: dict[tuple[str, str], Row]
    malicious: list[Row]
    """Other rows of the same accounts and hosts, up to this day."""
    names: list[str]
    """Those accounts and hosts."""

    def glimpse(self, row: Row) -> str:
        """What a row's records say at a glance."""
        details = (one.details for one in self.records if one.key == str(row.key))
        told = (one.get("command_line") or one.get("failure_reason") or one.get("operator_name") for one in details)
        return " · ".join(dict.fromkeys(map(str, filter(None, told))))


def of(db: Db, settings: Settings, lead: Row, rows: Sequence[Row], *, each: int, originals: bool) -> Dossier:
    """`each` is the number of records a row. The `lead` row gives the moment, the account and the hosts."""
    by_key = {str(row.key): row for row in [lead, *rows[:TUPLES_WITH_RECORDS]]}
    around = background.surroundings(db, lead.id)
    starts = {str(row.key): row for row in [lead, *rows[:TUPLES_WITH_RECORDS], *around] if _is_a_start(row, lead.day)}
    kept = background.records(db, lead.day, [*by_key, *starts], each=each, with_originals=[*by_key] * originals)
    records = [one for one in kept if one.key in by_key and one.is_leading]
    if unkept := by_key.keys() - {one.key for one in records}:
        records += background.places_in_logs(db, lead.day, list(unkept), each)
    named = [one for row in [lead, *rows] for one in _named(row, settings)]
    hubs = background.hubs_among(db, lead.day, [name for name, _ in named])
    names = list(dict.fromkeys(name for name, has_acted in named if has_acted or name not in hubs))
    subjects = [one for one in background.subjects(db, lead.id) if one.name in names]
    return Dossier(
        lead=lead,
        by_key=by_key,
        records=sorted(records, key=lambda one: one.at),
        tree=_tree(kept, starts, own={str(row.key) for row in [lead, *rows]}),
        surroundings=around,
        got_in=_got_in(db, lead) if around else None,
        profiles=[profile(db, settings, one.entity_type, one.name, lead.day, with_peers=one.acted) for one in subjects],
        context=context.of(db, list(dict.fromkeys(name for name, _ in named))),
        malicious=background.malicious_before(db, lead.day, names, other_than=lead),
        names=names,
    )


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


def _got_in(db: Db, lead: Row) -> list[Row] | None:
    if not (kind := built_in(lead.event_type, lead.fields)) or kind.introduces or lead.source in (None, UNKNOWN):
        return None
    source = (lead.evidence or {}).get("held_by", {}).get("source", lead.source)
    return browsing.as_rows(db, background.got_in(db, lead.day, source))


def _is_a_start(row: Row, day: date) -> bool:
    return bool(row.event_type == PROCESS.name and row.day == day)


def _tree(records: Sequence[Row], starts: dict[str, Row], own: set[str]) -> list[process_tree.Line]:
    found = []
    for record in (record for record in records if record.key in starts):
        host, account, program = starts[record.key].entities
        found.append(process_tree.Start(record.at, host, account, program, record.details, record.key in own))
    return process_tree.lines(found)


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
