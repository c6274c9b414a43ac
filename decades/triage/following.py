"""Follows an incident through a rerun of its day, and into the case of other days that share its actor."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, timedelta

from decades.store import cases, incidents
from decades.store.database import Db, Row
from decades.store.incidents import Incident
from decades.triage import severity, titles
from decades.triage.stories import LEFTOVERS

REACH = timedelta(14)
FOOTHOLD = timedelta(4)
"""So soon after a sign-in from a new place, however mild, an incident of that account may be its sequel."""
NOTABLE_A_DAY = 8
"""Two incidents that are commoner than this may well share an account by chance."""


def with_their_ids(found: Sequence[Incident], stored: Sequence[Row]) -> list[Incident]:
    """Each takes the id and the case of the day's stored incident with which it shares most."""
    owners = {key: old for old in stored for key in old.keys}
    claims: dict[tuple[int, int], float] = defaultdict(float)
    for place, new in enumerate(found):
        for position, key in enumerate(new.keys, 1):
            if (old := owners.get(key)) and (old.shape == LEFTOVERS) == (new.shape == LEFTOVERS):
                claims[place, old.id] += 1 / position
    by_id, heirs = {old.id: old for old in stored}, {}
    for place, old_id in sorted(claims, key=claims.__getitem__, reverse=True):
        if place not in heirs and old_id in by_id:
            heirs[place] = by_id.pop(old_id)
    # After a renaming or a correction, the same actors may have only other rows.
    by_actors = {tuple(old.actors): old for old in by_id.values() if old.actors}
    result = []
    for place, new in enumerate(found):
        old = heirs.get(place) or by_actors.pop(tuple(new.actors), None)
        result.append(new._replace(id=old.id, case_id=old.case_id, is_placed=old.is_placed) if old else new)
    return result


def link(db: Db, day: date, before: Sequence[Row]) -> None:
    """Put the day's incidents into cases. What is in one stays there, and what a person has placed is left alone.

    `before` are the day's incidents as they were stored before this run.
    """
    for incident_id, other_ids in cases.sharing_an_actor(db, day, REACH):
        # Read anew each time, since an earlier one may have brought these into a case.
        found = cases.linkable(db, [incident_id, *other_ids])
        one = found.pop(incident_id)
        others = [other for other in found.values() if _are_linked(one, other)]
        if any(other.day != day or other.case_id for other in others):
            _join(db, one, others)
    # It is a case by itself, although it took a single day.
    for one in incidents.stored(db, day):
        if one.shape == titles.TAKEOVER and one.severity != severity.LOW and not (one.case_id or one.is_placed):
            cases.add(db, cases.open_new(db, ", ".join(one.actors[:3])), [one.id])
    cases.lower_known_noise(db, day)
    known = {(old.id, old.case_id): old.severity or severity.LOW for old in before}
    for one in cases.in_closed_ones(db, day):
        was = severity.LEVELS.index(known.get((one.id, one.case_id), severity.LOW))
        if severity.LEVELS.index(one.severity) < was and (one.severity == severity.HIGH or one.state == "resolved"):
            cases.reopen(db, one.case_id, f"An incident of {day} is {one.severity}: {one.title}")


def _are_linked(one: Row, other: Row) -> bool:
    """Two that are both notable, or a grave one and anything that scores at all."""
    if any(each.is_placed and not each.case_id for each in (one, other)):
        return False
    earlier, later = sorted((one, other), key=lambda each: each.day)
    if earlier.shape == titles.NEW_PLACE and later.day - earlier.day <= FOOTHOLD and later.severity != severity.LOW:
        return True
    if _is_grave(one) or _is_grave(other):
        return bool(min(one.strength, other.strength) > 0 or (_is_grave(one) and _is_grave(other)))
    return all(each.per_day <= NOTABLE_A_DAY or each.severity != severity.LOW for each in (one, other))


def _is_grave(one: Row) -> bool:
    return bool(one.is_malicious or (one.severity == severity.HIGH and not one.is_benign))


def _join(db: Db, one: Row, others: list[Row]) -> None:
    others = sorted(others, key=lambda other: (not _is_grave(other), abs(other.day - one.day), other.id))
    known = list(dict.fromkeys(each.case_id for each in (one, *others) if each.case_id))
    # A case that nobody has worked on gives way to one that somebody has.
    known.sort(key=lambda case_id: not cases.is_worked_on(db, case_id))
    shared = [name for name in one.actors if name in others[0].actors] or one.actors
    case_id = known[0] if known else cases.open_new(db, ", ".join(shared[:3]) or str(one.day))
    for other_id in known[1:] if _is_grave(one) else ():
        if not cases.is_worked_on(db, other_id):
            cases.merge(db, other_id, into=case_id)
    cases.add(db, case_id, [each.id for each in (one, *others) if not each.case_id])
