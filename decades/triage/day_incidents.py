"""Builds a day's incidents: groups its rows, and gives each group a title, actors and a severity."""

from collections.abc import Collection, Sequence
from datetime import date, timedelta
from functools import partial
from itertools import filterfalse

from decades.entities.actors import is_only_where_it_was_logged
from decades.events import CHANGE, MATCH_PREFIX, PROCESS, UNKNOWN, Schema
from decades.model.behavior.folding import INTERNET
from decades.model.behavior.shared.acts import NEW_LOG
from decades.model.behavior.shared.changes import MOVE
from decades.settings import Settings
from decades.store.db import Db
from decades.store.entities import context
from decades.store.logs import events
from decades.store.queries import stages
from decades.store.queries.enums import Severity
from decades.store.review.incidents import NewIncident
from decades.triage.explain import advice, techniques, titles
from decades.triage.incidents import (
    bystanders,
    criticality,
    duplicates,
    followed,
    grouping,
    severity,
    takeovers,
    unknown_names,
    worth,
)
from decades.triage.incidents.grouping import CHAIN, LEFTOVERS, SHARED, Entity, Group, Listed
from decades.triage.incidents.severity import HIGH, LEVELS, LOW
from decades.triage.investigate.change_links import changed_account

LEADING = 0.5
"""An incident's actors come from the rows that have at least this share of its best score."""
ODD_CHANGE = 2.0
"""Below this score, a change is taken for its account's daily work, whatever else is in the incident."""
NEWS_FOR = timedelta(14)
WHOLE_TAKEOVER = 5
"""Points for three stages of a takeover, which are rare together however mild each is. About two severities."""
OF_THE_SOURCE = ("spraying", "many accounts", "new accounts")
"""In these shapes, the accounts are the source's means or its victims."""
NO_MODEL = "Until there is a model, only a high or critical match is told."


def build(
    db: Db, settings: Settings, day: date, rows: Sequence[Listed], hubs: Collection[Entity], *, has_a_model: bool
) -> list[NewIncident]:
    """Return the incidents by severity, then by their best rows. Last come the low ones that roaming explains."""
    rater = _Rater(db, settings.schema, day, rows, has_a_model=has_a_model)
    rows = duplicates.merge(_with_full_accounts(db, rows))
    matching = [row.key for row in rows if row.matches]
    times = stages.match_times(db, day, matching, worth.QUIET)
    incident_of = partial(_incident, schema=settings.schema, hubs=hubs, rater=rater, times=times)

    def stays_whole(group: Group) -> bool:
        return any(followed.SIGNAL in row.evidence for row in group.rows) or incident_of(group).severity != LOW

    groups = grouping.group_rows(rows, hubs, stays_whole, bystanders.split)
    incidents = [incident_of(group) for group in groups]
    roaming = {row.key for row in rows if row.signals.get("roaming")}
    incidents.sort(key=lambda one: (LEVELS.index(one.severity), one.severity == LOW and one.lead_key in roaming))
    return [one._replace(number=number) for number, one in enumerate(incidents, 1)]


def _with_full_accounts(db: Db, rows: Sequence[Listed]) -> list[Listed]:
    """Add `full_account` to rows whose account has no domain, as on Linux without names.default_domain."""
    bare = {row.logged["user"] for row in rows if row.kind and "@" not in row.logged["user"]}
    full = events.full_accounts(db, sorted(bare))
    return [row._replace(full_account=full.get(row.logged["user"], "")) if row.kind else row for row in rows]


class _Rater:
    """Gives incidents their severity, from their rarity, their matches and their names' criticality."""

    def __init__(self, db: Db, schema: Schema, day: date, rows: Sequence[Listed], *, has_a_model: bool) -> None:
        self._schema, self._day, self._has_a_model = schema, day, has_a_model
        self.scale = severity.Scale(db, day)
        self._context = context.look_up(db, {name for row in rows for name in row.logged.values()})

    def leaver_in(self, row: Listed) -> str:
        """Return the reason for a high severity if the row is a success of someone who has left, or else ""."""
        kind = self._schema[row.event_type]
        entry = self._context.get((kind.fields[kind.account], name := row.logged[kind.account]))
        has_left = entry and kind.is_success and criticality.has_left(entry, self._day)
        return criticality.reason(name, entry, self._day) if entry and has_left else ""

    def rated(self, group: Group, lead: Listed, per_day: float) -> tuple[Severity, str]:
        """Return the severity and its reason."""
        if any(row.came_back for row in group.rows):
            return HIGH, "A row of it was judged malicious on an earlier day."
        level, reason = self._by_rarity(group, lead, per_day) if self._has_a_model else (LOW, NO_MODEL)
        told = [match for row in group.rows for match in row.matches if match.is_told]
        match = max(told, key=lambda one: (one.least_severity == HIGH, one.points), default=None)
        if match and level not in severity.down_to(match.least_severity):
            why = f"It matches {match.credit} ({match.level}), and no habit has quieted that."
            return match.least_severity, why
        return level, reason

    def _by_rarity(self, group: Group, lead: Listed, per_day: float) -> tuple[Severity, str]:
        plain, rarity = severity.level(per_day), self.scale.in_words(per_day)
        if group.centre == LEFTOVERS and len(group.rows) > 1:
            return LOW, rarity
        if leaver := next(filter(None, map(self.leaver_in, group.rows)), ""):
            return HIGH, f"{rarity} {leaver}" if plain == HIGH else f"{rarity} Raised: {leaver}"
        raised = severity.level(per_day, is_critical=True)
        # The internet tries every name, every day.
        unusual = (row for row in group.rows if (row is lead or row.score > 0) and row.shared_change != INTERNET)
        if raised != plain and (reason := next(filter(None, map(self._criticality, unusual)), "")):
            return raised, f"{rarity} Raised: {reason}"
        return plain, rarity

    def _criticality(self, row: Listed) -> str:
        """Say which name of the row is privileged or critical. A host that the account visits anyway is left out."""
        kind = self._schema[row.event_type]
        for field, name in row.logged.items():
            has_acted = field == kind.account or (
                field == kind.origin and not is_only_where_it_was_logged(row.names, kind)
            )
            counts = has_acted or (kind.is_success and row.is_first(kind.account, field))
            entry = self._context.get((kind.fields[field], name))
            if counts and entry and (reason := criticality.reason(name, entry, self._day)):
                return reason
        return ""


def _incident(
    group: Group, schema: Schema, hubs: Collection[Entity], rater: _Rater, times: stages.MatchTimes
) -> NewIncident:
    title, rows = titles.title_of(group, schema), sorted([*group.rows, *group.followers], key=lambda row: row.rank)
    best, lead = max(row.score for row in rows), title.lead or rows[0]
    leading = [row for row in rows if row.score >= LEADING * best or row is lead]
    leading += group.rows if group.centre == CHAIN else []
    leading += takeovers.stages(rows) if title.shape == titles.TAKEOVER else []
    has_no_centre = group.centre in (LEFTOVERS, SHARED) and len(rows) > 1
    # Leftovers, the internet's guesses and a common mild match come from many who have nothing to do with each other.
    is_mild = titles.shares_a_match(group) and not any(match.is_told for row in rows for match in row.matches)
    is_unrelated = group.centre == LEFTOVERS or rows[0].shared_change == INTERNET or is_mild
    strength = best if is_unrelated else strength_of(rows, schema, rater.scale)
    if has_no_centre:
        shared = rows[0].shared_change if group.centre == SHARED else ""
        is_an_actor = shared not in ("", MOVE, NEW_LOG) and not shared.startswith(MATCH_PREFIX)
        actors, entities, reached = {shared} if is_an_actor else set(), set(), set()
    else:
        actors = _actors(leading, title.shape, schema, hubs)
        changed = {changed_account(row.names) for row in rows if row.kind is CHANGE and _is_followed_up(row, best)} - {
            ""
        }
        entities = {name for row in rows for _, name in grouping.linking_entities(row, hubs)} | changed
        reached = {row.names["destination"] for row in leading if _is_a_move(row, hubs)} | changed
    actors, entities = (set(filterfalse(unknown_names.is_placeholder, names)) for names in (actors, entities))
    per_day = rater.scale.per_day(strength, actors)
    habit = max((_news_in(row) for row in rows if row.kind is CHANGE), default=0)
    if habit >= ODD_CHANGE:
        per_day = min(per_day, rater.scale.changes_per_day(habit))
    level, reason = rater.rated(group._replace(rows=rows), lead, per_day)
    return NewIncident(
        number=0,
        shape=title.shape,
        title=unknown_names.unnumbered(title.title),
        **techniques.columns(techniques.sightings(title, rows, leading, times)),
        advice=advice.for_shape(title.shape),
        severity=level,
        severity_reason=reason,
        strength=strength,
        per_day=per_day,
        entities=sorted(entities),
        actors=sorted(actors),
        reached=sorted(reached),
        lead_key=None if any(map(unknown_names.is_placeholder, lead.names.values())) else lead.key,
        keys=[one.key for row in rows for one in (row, *row.duplicates)],
    )


def strength_of(rows: Sequence[Listed], schema: Schema, scale: severity.Scale) -> float:
    """Sum a group's separate pieces of evidence. Its shape has no part in this, so one more row can only add to it.

    The pieces are the stages of a takeover, the starts by an odd parent and by its child, each account's best
    change of each action, and its best other row. Its further rows mostly repeat that one, and its score counts them.
    """
    best_first = sorted(rows, key=lambda row: -row.score)
    odd_starts = [row for row in best_first if row.has("parent")]
    odd = {(row.names.get("host"), row.names.get("process")) for row in odd_starts}
    children = [
        row for row in best_first if any((row.names.get("host"), one) in odd for one in row.evidence.get("parents", ()))
    ]
    starts = [children[0], *[row for row in odd_starts if row is not children[0]][:2]] if children else []

    def with_stages(stages: Sequence[Listed]) -> float:
        pieces = {row.rank: row.score for row in (*stages, *starts)}
        # The victim's other sign-ins and logons repeat the stages, so only its starts and changes count too.
        victims = {row.account for row in stages}
        others = [row for row in reversed(best_first) if row.rank not in pieces]
        others = [row for row in others if row.kind in (PROCESS, CHANGE) or row.account not in victims]
        of_accounts = {_piece(row, schema): row.score for row in others}
        return scale.strength([*pieces.values(), *of_accounts.values()]) + WHOLE_TAKEOVER * (len(stages) >= 3)

    return max(map(with_stages, [(), *takeovers.find(rows)]))


def _news_in(change: Listed) -> float:
    """Return the part of a change's `habit` that the last two weeks' logs bear out.

    The model learns a day only once it is reviewed, and until then would have the same new group told every day.
    """
    since = change.first_at.date() - NEWS_FOR
    seen = {frozenset(pair["fields"]) for pair in change.evidence["pairs"] if (pair["last_seen"] or since) > since}
    contexts = {"object": "action", "action": "user", "source": "user"}
    news = sum(change.evidence["surprise"][field] for field, other in contexts.items() if {field, other} not in seen)
    return float(min(news, change.signals.get("habit", 0), change.score))


def _is_followed_up(change: Listed, best: float) -> bool:
    """Whether a change's target is followed: the change leads its incident, or gave an odd session a new account."""
    is_of_a_new_account = "target" in change.evidence.get("new", ()) and (change.follows or change.score >= ODD_CHANGE)
    return bool(is_of_a_new_account or change.score >= max(LEADING * best, ODD_CHANGE))


def _piece(row: Listed, schema: Schema) -> tuple[str, str]:
    account = row.full_account or row.names[schema[row.event_type].account]
    return account, row.names["action"] if row.kind is CHANGE else ""


def _is_a_move(row: Listed, hubs: Collection[Entity]) -> bool:
    return row.is_a_hop and row.is_first("user", "destination") and ("source", row.names["destination"]) not in hubs


def _actors(rows: Sequence[Listed], shape: str, schema: Schema, hubs: Collection[Entity]) -> set[str]:
    """Return the accounts that acted and their origins. A hub counts only if there is no other actor."""
    accounts, hosts, hub_hosts = set[str](), set[str](), set[str]()
    visitors = grouping.by_visitors(rows, hubs)
    for row in rows:
        kind = schema[row.event_type]
        if not row.is_built_in(kind.account):
            accounts.add(row.full_account or row.names[kind.account])
        if kind.origin and row.rank not in visitors and not is_only_where_it_was_logged(row.names, kind):
            host = row.names[kind.origin]
            (hub_hosts if (kind.origin, host) in hubs else hosts).add(host)
    accounts, hosts, hub_hosts = accounts - {UNKNOWN}, hosts - {UNKNOWN}, hub_hosts - {UNKNOWN}
    if shape in OF_THE_SOURCE:
        return hosts or hub_hosts or accounts
    return (accounts | hosts) or hub_hosts
