"""From a day's listed rows to its incidents: each story with its title, its actors and its severity."""

from collections.abc import Collection, Sequence
from datetime import date

from decades.events import UNKNOWN, Schema
from decades.naming import is_built_in
from decades.settings import Settings
from decades.store import context, events
from decades.store.database import Db
from decades.store.incidents import Incident
from decades.triage import advice, echoes, severity, stakes, stories, titles
from decades.triage.stories import CHAIN, LEFTOVERS, STORM, Entity, Listed, Story

LEADING = 0.5
"""The rows with this share of the best one's score say whose incident it is."""
WHOLE_TAKEOVER = 5
"""A new network, a new host and a first sudo, in a row, are rare however mild each is. This is about two levels."""
OF_THE_SOURCE = ("spraying", "many accounts", "new accounts")
"""In these shapes, the accounts are the source's means or its victims."""


def of_day(db: Db, settings: Settings, day: date, rows: Sequence[Listed], hubs: Collection[Entity]) -> list[Incident]:
    """The gravest first, and then in order of their best rows. Last come the low ones that roaming explains."""
    rater = _Rater(db, settings.schema, day, rows)
    rows = echoes.folded(_with_full_accounts(db, rows))
    told = stories.group(rows, hubs, pressing={row.rank for row in rows if rater.leaver_in(row)})
    found = [_incident(story, settings.schema, hubs, rater) for story in told]
    roaming = {row.key for row in rows if row.facts.get("signals", {}).get("roaming")}
    found.sort(
        key=lambda one: (severity.LEVELS.index(one.severity), one.severity == severity.LOW and one.lead_key in roaming)
    )
    return [one._replace(number=number) for number, one in enumerate(found, 1)]


def _with_full_accounts(db: Db, rows: Sequence[Listed]) -> list[Listed]:
    """Linux names no domain, and names.default_domain may not be set."""
    bare = {row.names["user"] for row in rows if row.kind and "@" not in row.names["user"]}
    full = events.full_accounts(db, sorted(bare))
    return [row._replace(full_account=full.get(row.names["user"], "")) if row.kind else row for row in rows]


class _Rater:
    def __init__(self, db: Db, schema: Schema, day: date, rows: Sequence[Listed]) -> None:
        self._schema, self._day = schema, day
        self.scale = severity.Scale(db, day)
        self._context = context.of(db, {name for row in rows for name in row.logged.values()})

    def leaver_in(self, row: Listed) -> str:
        """Why it is grave, if it is a success of someone who has left."""
        kind = self._schema[row.event_type]
        entry = self._context.get((kind.fields[kind.account], name := row.logged[kind.account]))
        is_grave = entry and kind.introduces and stakes.has_left(entry, self._day)
        return stakes.reason(name, entry, self._day) if entry and is_grave else ""

    def rated(self, story: Story, leading: Sequence[Listed], per_day: float) -> tuple[str, str]:
        """The severity, and why."""
        plain, rarity = severity.level(per_day), self.scale.in_words(per_day)
        if any(row.came_back for row in story.rows):
            return severity.HIGH, "A row of it was judged malicious on an earlier day."
        if story.centre == LEFTOVERS and len(story.rows) > 1:
            return severity.LOW, rarity
        if leaver := next(filter(None, map(self.leaver_in, story.rows)), ""):
            return severity.HIGH, f"{rarity} {'Raised: ' * (plain != severity.HIGH)}{leaver}"
        raised = severity.level(per_day, has_stakes=True)
        if story.centre != STORM and raised != plain and (reason := next(filter(None, map(self._stake, leading)), "")):
            return raised, f"{rarity} Raised: {reason}"
        return plain, rarity

    def _stake(self, row: Listed) -> str:
        """A critical host that the account visits anyway is not at stake."""
        kind = self._schema[row.event_type]
        for field, name in row.logged.items():
            counts = field in (kind.account, kind.origin) or (kind.introduces and row.is_first(kind.account, field))
            entry = self._context.get((kind.fields[field], name))
            if counts and entry and (reason := stakes.reason(name, entry, self._day)):
                return reason
        return ""


def _incident(story: Story, schema: Schema, hubs: Collection[Entity], rater: _Rater) -> Incident:
    title, rows = titles.of(story, schema), sorted(story.rows, key=lambda row: row.rank)
    best, lead = max(row.score for row in rows), title.lead or rows[0]
    leading = [row for row in rows if row.score >= LEADING * best or row is lead or story.centre == CHAIN]
    leading += titles.stages(rows) if title.shape == titles.TAKEOVER else []
    is_a_heap = story.centre in (LEFTOVERS, STORM) and len(rows) > 1
    if is_a_heap:
        strength, actors, entities = best, {rows[0].storm} - {""} if story.centre == STORM else set(), set()
    else:
        strength = rater.scale.strength(_pieces(rows, title.shape, schema))
        strength += WHOLE_TAKEOVER * (title.shape == titles.TAKEOVER and len(titles.stages(rows)) == 3)
        actors = _actors(leading, title.shape, schema, hubs)
        entities = {name for row in rows for _, name in stories.telling(row, hubs)}
    per_day = rater.scale.per_day(strength, actors)
    level, reason = rater.rated(story, leading, per_day)
    return Incident(
        number=0,
        shape=title.shape,
        title=title.title,
        technique=title.technique,
        advice=advice.of(title.shape),
        severity=level,
        severity_reason=reason,
        strength=strength,
        per_day=per_day,
        entities=sorted(entities),
        actors=sorted(actors),
        reached=[] if is_a_heap else sorted({row.names["destination"] for row in leading if _is_a_move(row, hubs)}),
        lead_key=lead.key,
        keys=[one.key for row in rows for one in (row, *row.echoes)],
    )


def _pieces(rows: Sequence[Listed], shape: str, schema: Schema) -> list[float]:
    """The scores that are evidence each by itself. One account's other rows mostly repeat its best one."""
    best = sorted(rows, key=lambda row: -row.score)
    if shape in (CHAIN, *OF_THE_SOURCE):
        return list({row.names[schema[row.event_type].account]: row.score for row in reversed(best)}.values())
    if shape == titles.TAKEOVER:
        return [best[0].score, *(row.score for row in titles.stages(rows) if row is not best[0])]
    # An odd parent is one surprise, and what its child then starts is another.
    children = [row.score for row in best if best[0].names.get("process") in row.facts.get("parents", ())]
    return [best[0].score, *(children[:1] if shape == "parent" else ())]


def _is_a_move(row: Listed, hubs: Collection[Entity]) -> bool:
    return row.is_a_hop and row.is_first("user", "destination") and ("source", row.names["destination"]) not in hubs


def _actors(rows: Sequence[Listed], shape: str, schema: Schema, hubs: Collection[Entity]) -> set[str]:
    """Who acted, and from where. A host that was only visited is not among them, and a hub only if no one else is."""
    accounts, hosts, crowded = set[str](), set[str](), set[str]()
    visitors = stories.by_visitors(rows, hubs)
    for row in rows:
        kind = schema[row.event_type]
        if not is_built_in(account := row.full_account or row.names[kind.account]):
            accounts.add(account)
        if kind.origin and row.rank not in visitors:
            host = row.names[kind.origin]
            (crowded if (kind.origin, host) in hubs else hosts).add(host)
    accounts, hosts = accounts - {UNKNOWN}, hosts - {UNKNOWN}
    if shape in OF_THE_SOURCE:
        return hosts or crowded - {UNKNOWN} or accounts
    return (accounts | hosts) or crowded - {UNKNOWN}
