"""Keeps an incident's id through a rerun of its day, and links the incidents of one attack into a case."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from datetime import date, timedelta

from decades.events import DOMAIN_LOGON, REMOTE_LOGON, SIGN_IN
from decades.store.db import Db
from decades.store.queries import changes
from decades.store.queries.enums import CaseState
from decades.store.review import cases, incidents
from decades.store.review.cases import LinkableIncident
from decades.store.review.incidents import NewIncident, StoredIncident
from decades.triage.explain import titles
from decades.triage.incidents import bystanders, feedback, severity
from decades.triage.incidents.grouping import CHAIN, LEFTOVERS

REACH = timedelta(14)
"""Incidents that are further apart than this are never linked."""
FOOTHOLD = timedelta(4)
"""This soon after a sign-in from a new place, however mild, an incident of that account may be its sequel."""
RARE_A_DAY = 3
"""An incident that is commoner than this may well be on a victim's desk by chance. It is only offered as related."""
REPEATED_A_DAY = 8
"""Incidents as common as this are still linked if they repeat, as a quiet attacker's do: same actors, other day."""
_FROM_ELSEWHERE = (REMOTE_LOGON.name, DOMAIN_LOGON.name, SIGN_IN.name)


def with_stored_ids(found: Sequence[NewIncident], stored: Sequence[StoredIncident]) -> list[NewIncident]:
    """Give each incident the id and the case of the stored incident with which it shares the most leading rows."""
    owners = {key: old for old in stored for key in old.keys}
    overlaps: dict[tuple[int, int], float] = defaultdict(float)
    for place, new in enumerate(found):
        for position, key in enumerate(new.keys, 1):
            if (old := owners.get(key)) and (old.shape == LEFTOVERS) == (new.shape == LEFTOVERS):
                overlaps[place, old.id] += 1 / position
    by_id, predecessors = {old.id: old for old in stored}, {}
    for place, old_id in sorted(overlaps, key=overlaps.__getitem__, reverse=True):
        if place not in predecessors and old_id in by_id:
            predecessors[place] = by_id.pop(old_id)
    # After a renaming or a correction, the same actors may have only other rows.
    by_actors = {tuple(old.actors): old for old in by_id.values() if old.actors}
    result = []
    for place, new in enumerate(found):
        old = predecessors.get(place) or by_actors.pop(tuple(new.actors), None)
        result.append(new._replace(id=old.id, case_id=old.case_id, is_placed=old.is_placed) if old else new)
    return result


def link(db: Db, day: date, before: Sequence[StoredIncident]) -> None:
    """Put the day's incidents into cases. What is in one stays there, and what a person has placed is left alone.

    `before` are the day's incidents as they were stored before this run.
    """
    followed = changes.followed(db, day - REACH, day)
    shapes, names = (CHAIN, titles.NEW_PLACE), [account.name for account in followed]
    near = cases.linkable(db, day - REACH, day + REACH, shapes, REPEATED_A_DAY, names)
    links = defaultdict(list)
    for earlier, later in _links(near, day, {(account.incident_id, account.name) for account in followed}):
        links[earlier.id].append(later)
        links[later.id].append(earlier)
    for one in near:
        if one.day == day and links[one.id]:
            _join(db, one, links[one.id])
    current = incidents.stored(db, day)
    cases.note_dissolved(db, [old for old in before if old.id not in {one.id for one in current}])
    # A takeover is a case by itself, even within a single day.
    for new in current:
        if new.shape == titles.TAKEOVER and new.severity != severity.LOW and not (new.case_id or new.is_placed):
            cases.add(db, cases.open_new(db, ", ".join(new.actors[:3])), [new.id])
    cases.lower_known_noise(db, day)
    _reopen_cases(db, day, before)


def _reopen_cases(db: Db, day: date, before: Sequence[StoredIncident]) -> None:
    """Reopen a closed case if one of its incidents is new or has become more severe. A benign case takes a high one."""
    known = {(old.id, old.case_id): old.severity or severity.LOW for old in before}
    for one in cases.incidents_in_closed_cases(db, day):
        was = known.get((one.id, one.case_id), severity.LOW)
        has_risen = severity.LEVELS.index(one.severity) < severity.LEVELS.index(was)
        if has_risen and (one.severity is severity.HIGH or one.state is CaseState.RESOLVED):
            cases.reopen(db, one.case_id, f"An incident of {day} is {one.severity}: {one.title}")


def _links(
    near: Sequence[LinkableIncident], day: date, followed: Collection[tuple[int, str]]
) -> Iterator[tuple[LinkableIncident, LinkableIncident]]:
    """The pairs of incidents, the earlier first, that are steps of one attack. `near` is in order of time.

    `followed` has the ids of incidents, each with an account that it changed.
    """
    for place, later in enumerate(near):
        if later.day < day:
            continue
        names = set(later.actors)
        before = [one for one in near[:place] if not names.isdisjoint([*one.actors, *one.reached])]
        before = [one for one in before if later.day - one.day <= REACH]
        direct = [one for one in before if _goes_on(one, later) or any((one.id, name) in followed for name in names)]
        yield from ((one, later) for one in direct)
        # A host that was compromised already needs no other way in, such as an administrator's visit.
        if not any(_is_grave(one) for one in direct):
            yield from ((one, later) for one in before if one not in direct and _leads_to(one, later))


def _goes_on(earlier: LinkableIncident, later: LinkableIncident) -> bool:
    """Whether both come from the same host, and either both are rare or the second repeats the first."""
    if _hosts(earlier) & _hosts(later) and _is_rare(earlier) and _is_rare(later):
        return True
    is_a_repeat = earlier.actors == later.actors and not (_is_grave(earlier) or _is_grave(later))
    return bool(is_a_repeat and max(earlier.per_day, later.per_day) <= REPEATED_A_DAY)


def _leads_to(earlier: LinkableIncident, later: LinkableIncident) -> bool:
    """Whether the later uses an account of the earlier from a new place, or comes from a host that it reached."""
    shares_an_account = not set(earlier.accounts).isdisjoint(later.accounts)
    if shares_an_account and earlier.shape == titles.NEW_PLACE and later.day - earlier.day <= FOOTHOLD:
        return bool(later.severity != severity.LOW)
    if not (_is_rare(earlier) and _is_rare(later)):
        return False
    is_a_move = later.lead_type in _FROM_ELSEWHERE
    pairs = later.evidence.get("pairs", ())
    is_new_there = any(set(pair["fields"]) == {"user", "source"} and not pair["last_seen"] for pair in pairs)
    if shares_an_account and ((is_a_move and is_new_there) or not (_hosts(earlier) and _hosts(later))):
        return True
    comes_from_there = not _hosts(later).isdisjoint(earlier.reached)
    return comes_from_there and (_is_grave(earlier) or earlier.shape == CHAIN) and (is_a_move or _is_grave(later))


def _hosts(one: LinkableIncident) -> set[str]:
    """The hosts that an incident came from, without the servers on which it then ran programs."""
    hosts = {*one.actors} - {*one.accounts}
    return hosts & {one.lead_host, *(one.sources or ())} or hosts


def _is_rare(one: LinkableIncident) -> bool:
    """A chain of hops counts as rare, and so does what a person has judged malicious or put in a case."""
    if one.shape == CHAIN or one.is_malicious or one.is_placed:
        return True
    # A suspect's name raises all that is done under it, the victim's own work too.
    is_raised = any(signals.get(feedback.SIGNAL, 0) > 0 for signals in one.signals or ())
    if is_raised and max(map(bystanders.own_points, one.signals)) < bystanders.WEAK:
        return False
    return bool(one.severity != severity.LOW or one.per_day <= RARE_A_DAY)


def _is_grave(one: LinkableIncident) -> bool:
    """Whether it was judged malicious, or is high and not judged benign."""
    return bool(one.is_malicious or (one.severity == severity.HIGH and not one.is_benign))


def _join(db: Db, one: LinkableIncident, others: list[LinkableIncident]) -> None:
    """Put linked incidents into one case. Incidents that are all of one day open no new case."""
    others = sorted(others, key=lambda other: (not _is_grave(other), abs(other.day - one.day), other.id))
    # Read anew, since an earlier call may have brought these into a case.
    case_of = cases.case_ids(db, [each.id for each in (one, *others)])
    known = list(dict.fromkeys(filter(None, (case_of[each.id] for each in (one, *others)))))
    if not known and all(other.day == one.day for other in others):
        return
    # A case that nobody has worked on gives way to one that somebody has.
    known.sort(key=lambda case_id: not cases.is_worked_on(db, case_id))
    shared = [name for name in one.actors if name in others[0].actors] or one.actors
    case_id = known[0] if known else cases.open_new(db, ", ".join(shared[:3]) or str(one.day))
    grave = {case_of[each.id] for each in (one, *others) if _is_grave(each)}
    for other_id in known[1:] if _is_grave(one) else ():
        if other_id in grave and not cases.is_worked_on(db, other_id):
            cases.merge(db, other_id, into=case_id)
    cases.add(db, case_id, [each.id for each in (one, *others) if not case_of[each.id]])
