"""Gives a group of rows its shape and its title. They follow from its best row, and claim only what the rows show."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from decades.events import (
    BUILT_IN,
    CHANGE,
    DOMAIN_LOGON,
    ELEVATION,
    MATCH_PREFIX,
    PROCESS,
    REMOTE_LOGON,
    SIGN_IN,
    UNKNOWN,
    EventType,
    Schema,
)
from decades.model.behavior.folding import ANYONE, INTERNET
from decades.model.behavior.shared.acts import NEW_LOG
from decades.model.behavior.shared.changes import MOVE, SPRAY
from decades.rules.attack import Use
from decades.text import counted, plural
from decades.triage.deeds import deed
from decades.triage.explain import sentences
from decades.triage.incidents import grouping, takeovers, worth
from decades.triage.incidents.grouping import CHAIN, LEFTOVERS, MOST_ROWS, SHARED, Group, Listed
from decades.triage.words import WORTH_SAYING, action, before, event_word, together, word

MANY = 3
"""From this many accounts, hosts or programs on, the title gives their number."""
MANY_FAILURES = 10
A_SWEEP = 8
"""This many new hosts or programs are a sweep, which becomes the title whatever else was done."""
TAKEOVER, NEW_PLACE, OF_A_CHANGE, OF_A_MATCH = "takeover", "new place", "change", "match"
OF_A_NEW_LOG = "new log"
PLAIN_SHAPES = ("single", "related", "command", "elevation", "hour", "volume")
"""The titles of these shapes say less than a match does."""
BRUTE_FORCE, PUSH_FATIGUE = Use("T1110", "credential-access"), Use("T1621", "credential-access")
REMOTE_SERVICES, VALID_ACCOUNTS = Use("T1021", "lateral-movement"), Use("T1078", "initial-access")


class Title(NamedTuple):
    shape: str
    """The kind of incident, which chooses its advice in advice.py."""
    title: str
    technique: Use | None = None
    """The ATT&CK technique that the title itself claims. techniques.py adds those of the rows."""
    lead: Listed | None = None
    """The row that the title starts from, if that is not the best one."""


def title_of(group: Group, schema: Schema = BUILT_IN) -> Title:
    title = _with_its_match(group, _title(group, schema))
    is_cut = len(group.rows) >= MOST_ROWS and group.centre != LEFTOVERS
    return title._replace(title=f"{title.title} (counted in {len(group.rows):,} of its rows)") if is_cut else title


def _with_its_match(group: Group, title: Title) -> Title:
    """Name the group's best match, if that is told or weighs much. It replaces a title that tells no story."""
    rows = sorted([*group.rows, *group.followers], key=lambda row: row.rank)
    if not (matches := worth.best_first(match for row in rows for match in row.matches[:1])):
        return title
    match = matches[0]
    matching = [row for row in rows if match.id in (own.id for own in row.matches)]
    row = next(row for row in matching if match in row.matches)
    if shares_a_match(group):
        text = f"{len(matching):,} rows match {match.credit}, such as: {action(row.event_type, row.names)}"
        return Title(OF_A_MATCH, text, lead=row)
    is_weighty = match.is_told or match.points >= max(WORTH_SAYING, rows[0].score / 5)
    if not is_weighty or title.shape == LEFTOVERS:
        return title
    if title.shape in PLAIN_SHAPES:
        return Title(OF_A_MATCH, f"{action(row.event_type, row.names)} (matches {match.credit})", lead=row)
    which = "matches" if row is (title.lead or rows[0]) else "a row matches"
    return title._replace(title=f"{title.title} ({which} {match.credit})")


def shares_a_match(group: Group) -> bool:
    return group.centre == SHARED and len(group.rows) > 1 and group.rows[0].shared_change.startswith(MATCH_PREFIX)


def _title(group: Group, schema: Schema) -> Title:
    centre, rows, _ = group
    best = min(rows, key=lambda row: row.rank)
    if centre == CHAIN:
        hosts = [rows[0].names["source"], *(row.names["destination"] for row in rows)]
        return Title(CHAIN, f"A chain of {len(rows)} hops: {' → '.join(hosts)}", REMOTE_SERVICES, rows[0])
    if centre == LEFTOVERS and len(rows) > 1:
        return Title(LEFTOVERS, f"Other {plural(event_word(best.event_type))}, grouped by {word(best.field)}")
    if centre == SHARED and len(rows) > 1 and not shares_a_match(group):
        return _of_a_shared_change(best, rows, schema[best.event_type])
    for pattern in _PATTERNS:
        if title := pattern(best, rows):
            return title
    shape = _by_its_signal(best) or ("single" if len(rows) == 1 else "related")
    sharing = sum(centre[1] in one.names.values() for row in rows for one in (row, *row.duplicates))
    text = action(best.event_type, best.names)
    if sharing > 1:
        text += f" ({sharing} rows share {centre[1]})"
    return Title(shape, text, VALID_ACCOUNTS if shape in ("absence", "new way", NEW_PLACE) else None)


def of_logons(best: Listed, rows: Sequence[Listed]) -> Title | None:
    """Return the title that these logons would have by themselves, if it claims a technique."""
    found = (pattern(best, rows) for pattern in (_guessing, _spraying, _many_accounts, _many_hosts))
    return next(filter(None, found), None)


def _takeover(best: Listed, rows: Sequence[Listed]) -> Title | None:
    if not (found := takeovers.stages(rows)) or found[0].account != best.account:
        return None
    entry, *later = found
    acts = [_stage(row) for row in sorted(later, key=lambda row: row.first_at)]
    return Title(TAKEOVER, f"{action(entry.event_type, entry.names)}, and then {together(acts)}", VALID_ACCOUNTS, entry)


def _stage(row: Listed) -> str:
    if row.is_a_hop:
        return f"reached {row.names['destination']}"
    if row.kind is CHANGE:
        return _deed(row)
    verb, program = "tried" if row.has_failed else "used", "su" if row.names["process"] == "su" else "sudo"
    return f"{verb} {program} on {row.names['host']}"


def _change(best: Listed, rows: Sequence[Listed]) -> Title | None:
    """Tell of the best change, with its logon before it, if it is tied to the best row or is about as strong."""
    changes = [row for row in rows if row.kind is CHANGE and (row is best or row.score > 0)]
    # A change whose target went on to act says more than one that merely scores a little higher.
    accounts = {row.account for row in rows} - {row.account for row in changes}
    changes.sort(key=lambda row: -row.score * (2 if row.logged["target"] in accounts else 1))
    for change in changes:
        made_by = change.evidence.get("follows")
        logon = next((row for row in rows if any(one.key == made_by for one in (row, *row.duplicates))), None)
        is_of_its_target = best.evidence.get("follows") == change.key and best.account != change.account
        if not (best is change or best is logon or is_of_its_target or change.score >= best.score / 2):
            continue
        if logon and logon.account == change.account:
            text = f"{action(logon.event_type, logon.names)}, and then {_deed(change)}"
            return Title(OF_A_CHANGE, text, lead=change)
        return Title(OF_A_CHANGE, action(change.event_type, change.logged), lead=change)
    return None


def _deed(change: Listed) -> str:
    return deed(change.names["action"], change.names["target"], change.names["object"])


def _second_factor(best: Listed, rows: Sequence[Listed]) -> Title | None:
    own = [row for row in rows if row.has("second_factor") and row.account == best.account]
    if success := next((row for row in own if not row.has_failed), None):
        text = f"{action(success.event_type, success.names)} after {success.evidence['stops']:,} missed prompts"
        return Title("push fatigue", f"{text} for a second factor", PUSH_FATIGUE, success)
    if best not in own:
        return None
    source = best.names["source"]
    there = [row for row in rows if row.has("second_factor") and row.names["source"] == source]
    who = best.names["user"] if _distinct(there, "user") == 1 else f"{_distinct(there, 'user'):,} accounts"
    place = f" from {source}" if source != UNKNOWN else ""
    return Title("right password", f"The right password of {who} was given{place}, but did not get in", VALID_ACCOUNTS)


def _guessing(best: Listed, rows: Sequence[Listed]) -> Title | None:
    found = _counted(best).get("failures")
    if not (found and found["are_own"] and found["failures"] >= MANY and "user" in best.logged):
        return None
    origin = best.logged.get("source") or best.logged.get("host", UNKNOWN)
    failures = [row for row in rows if row.has_failed and row.logged["user"] == best.logged["user"]]
    place = f" from {origin}" if origin != UNKNOWN else ""
    text = f"{best.logged['user']} failed to log on {found['failures']:,} times{place}"
    text += ", and then succeeded" if found["succeeded_at"] >= found["ended"] else ", with a success among them"
    return Title("guessing", text, BRUTE_FORCE, max(failures, key=lambda row: row.events, default=None))


def _spraying(best: Listed, rows: Sequence[Listed]) -> Title | None:
    # A spray's one success may outrank its failures.
    if not best.has_failed and not best.has("failures"):
        return None
    failed = [row for row in rows if row.has_failed and "source" in row.names]
    source, user = best.names.get("source", UNKNOWN), best.names.get("user")
    from_there = [row for row in failed if row.names["source"] == source != UNKNOWN]
    if (tried := _distinct(from_there, "user")) >= MANY:
        # An account that often fails from there may not be among the rows.
        volume = _counted(from_there[0]).get("volume", {})
        if (volume.get("field"), volume.get("measure")) == ("source", "accounts"):
            tried = max(tried, volume["today"])
        got_in = "" if best.has_failed else f", and {user} succeeded from there"
        first = min(from_there, key=lambda row: row.first_at)
        return Title("spraying", f"{source} failed to log on as {tried:,} accounts{got_in}", BRUTE_FORCE, first)
    own = [row for row in failed if row.names["user"] == user and row.names.get("destination", UNKNOWN) != UNKNOWN]
    if (tried := _distinct(own, "destination")) >= MANY:
        return Title("failing widely", f"{user} failed to log on to {tried:,} hosts", BRUTE_FORCE)
    return None


def _failing(best: Listed, rows: Sequence[Listed]) -> Title | None:
    if not best.has_failed:
        return None
    if best.events >= MANY_FAILURES:
        return Title("failing", f"{action(best.event_type, best.names)}, {best.events:,} times")
    return Title("failed", action(best.event_type, best.names))


def _many_accounts(best: Listed, rows: Sequence[Listed]) -> Title | None:
    logons = _logons(best, rows, "source")
    guests = [row for row in logons if row.novel or row.score >= best.score / 2 > 0]
    if best not in guests or _distinct(guests, "user") < MANY:
        return None
    accounts = _distinct(logons, "user")
    new = _distinct([row for row in logons if "user" in _counted(row).get("unheard_of", ())], "user")
    if new >= MANY:
        return Title("new accounts", f"{new:,} new accounts were used from {best.names['source']}", VALID_ACCOUNTS)
    return Title("many accounts", f"{accounts:,} accounts were used from {best.names['source']}", VALID_ACCOUNTS)


def _many_names(best: Listed, rows: Sequence[Listed]) -> Title | None:
    if not best.evidence.get("really_from"):
        return None
    claimed = {row.logged["source"] for row in _logons(best, rows, "source") if row.evidence.get("really_from")}
    if len(claimed) < MANY:
        return None
    return Title("address", f"{action(best.event_type, best.names)}, which claimed {len(claimed):,} host names")


def _many_hosts(best: Listed, rows: Sequence[Listed]) -> Title | None:
    visits = [row for row in _logons(best, rows, "user") if row.is_a_hop and row.is_first("user", "destination")]
    hosts, is_its_point = _distinct(visits, "destination"), best in visits and not best.has("newcomer")
    if hosts < (MANY if is_its_point and not _arrival(best, rows) else A_SWEEP):
        return None
    period = before(best.evidence.get("days_back", 0))
    text = f"{best.names['user']} reached {hosts:,} hosts that it had not reached in {period}"
    return Title("many hosts", text, REMOTE_SERVICES)


def _arrival(best: Listed, rows: Sequence[Listed]) -> Title | None:
    for logon, start in grouping.arrivals(rows):
        if best in (logon, start):
            text = f"{action(logon.event_type, logon.names)}, and then {start.names['process']} ran there"
            return Title("arrival", text, REMOTE_SERVICES if logon.is_first("user", "destination") else None, logon)
    return None


def _parent(best: Listed, rows: Sequence[Listed]) -> Title | None:
    if best.event_type != PROCESS.name or not (found := _counted(best).get("parent")):
        return None
    children = sum(found["name"] in row.evidence.get("parents", ()) for row in rows)
    if children >= A_SWEEP and (many := _programs(best, rows)):
        return many
    return Title("parent", f"{found['name']} started {best.names['process']} on {best.names['host']}")


def _command(best: Listed, rows: Sequence[Listed]) -> Title | None:
    if best.kind not in (PROCESS, ELEVATION) or "command" not in best.evidence:
        return None
    if (many := _programs(best, rows)) and len(rows) >= A_SWEEP:
        return many
    user, program, host = (best.names[field] for field in ("user", "process", "host"))
    return Title("command", f"{user} ran {program} with an unusual command line on {host}")


def _programs(best: Listed, rows: Sequence[Listed]) -> Title | None:
    if best.event_type != PROCESS.name:
        return None
    starts, (host, user, program) = [row for row in rows if row.event_type == PROCESS.name], best.names.values()
    if (hosts := _distinct([row for row in starts if row.names["process"] == program], "host")) >= MANY:
        return Title("spreading program", f"{program} ran on {hosts:,} hosts")
    own = [row for row in starts if (row.names["host"], row.names["user"]) == (host, user)]
    firsts = [row for row in own if row.is_first("user", "process")]
    if best in firsts and (programs := _distinct(firsts, "process")) >= MANY:
        period = before(best.evidence.get("days_back", 0))
        return Title("many programs", f"{user} ran {programs:,} programs on {host} that it had not run in {period}")
    return None


# The first that fits gives the title.
_PATTERNS: tuple[Callable[[Listed, Sequence[Listed]], Title | None], ...] = (
    *(_takeover, _second_factor, _guessing, _spraying, _failing, _many_accounts),
    *(_many_names, _many_hosts, _change, _arrival, _parent, _command, _programs),
)


def _by_its_signal(best: Listed) -> str | None:
    """The shape of a group whose title is only its best row."""
    if best.came_back:
        return "came back"
    if takeovers.is_from_a_new_place(best) or best.has("place", "travel", "risk"):
        return NEW_PLACE
    if best.kind is ELEVATION:
        return "elevation"
    if telling := [one for one in ("address", "absence", "newcomer", "hour", "volume") if best.has(one)]:
        return max(telling, key=best.signals.__getitem__)
    if best.is_first("user", "auth_type") and best.is_first("user", "source"):
        return "new way"
    return None


def _of_a_shared_change(best: Listed, rows: Sequence[Listed], kind: EventType) -> Title:
    events = plural(event_word(kind.name)).capitalize()
    if best.shared_change in ANYONE:
        shape = "internet" if best.shared_change == INTERNET else "unknown hosts"
        names = counted(_distinct(rows, "user"), "name")
        return Title(shape, f"{events} from {best.shared_change}, under at least {names}", BRUTE_FORCE)
    if best.shared_change == SPRAY:
        hosts = counted(_distinct(rows, kind.origin or ""), "host")
        tried = counted(_distinct(rows, kind.account), "account")
        return Title("wide spray", f"{events} from {hosts}, as {tried}", BRUTE_FORCE)
    if best.shared_change == MOVE:
        accounts = {row.names[kind.account] for row in rows if row.event_type == kind.name}
        accounts |= {row.names["user"] for row in rows if row.kind}
        if len(accounts) == 1:
            return Title("move", f"{min(accounts)} worked on a host that is new to it")
        return Title("move", f"{len(accounts):,} accounts worked on hosts that are new to them")
    if best.kind is CHANGE:
        return _of_many_changes(best, [row for row in rows if row.kind is CHANGE])
    # A row that stands for its duplicate has no count of its own.
    if not (with_counts := [row for row in rows if _counted(row).get("shared")]):
        return Title("shared", action(best.event_type, best.names))
    told = min(with_counts, key=lambda row: row.has_failed)
    return Title("shared", sentences.sharers(told.kind or kind, told.evidence))


def _of_many_changes(best: Listed, rows: Sequence[Listed]) -> Title:
    many, example = counted(sum(row.events for row in rows), "change"), action(best.event_type, best.logged)
    if best.shared_change == NEW_LOG:
        return Title(OF_A_NEW_LOG, f"{many} whose actions are new to the model, such as: {example}")
    if best.names["user"] == UNKNOWN or best.is_built_in("user"):
        where = f"on {counted(len({row.logged['source'] for row in rows}), 'host')}"
    else:
        where = f"by {counted(len({row.logged['user'] for row in rows}), 'account')}"
    return Title("shared", f"{many} {where}, such as: {example}")


def _logons(best: Listed, rows: Sequence[Listed], field: str) -> list[Listed]:
    """Return the remote logons and sign-ins that have the best row's name in this field."""
    logons = (row for row in rows if row.kind in (REMOTE_LOGON, DOMAIN_LOGON, SIGN_IN))
    return [row for row in logons if row.names[field] == best.names.get(field) != UNKNOWN]


def _distinct(rows: Sequence[Listed], field: str) -> int:
    return len({row.names[field] for row in rows})


def _counted(row: Listed) -> dict[str, Any]:
    return dict(row.evidence.get("counted", {}))
