"""Says which ATT&CK techniques an incident's rows show, by their matches and by what they are.

A row that is only odd shows none.
"""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

from decades.events import CHANGE, ELEVATION, UNKNOWN
from decades.rules import attack
from decades.rules.attack import Use
from decades.rules.rule import Level
from decades.store.queries.stages import MatchTimes
from decades.store.review.incidents import Sighting
from decades.triage.explain import titles
from decades.triage.explain.titles import BRUTE_FORCE, PUSH_FATIGUE, REMOTE_SERVICES, VALID_ACCOUNTS, Title
from decades.triage.incidents import grouping, takeovers
from decades.triage.incidents.grouping import CHAIN, LEFTOVERS, Listed

NOTABLE = 2.0
"""Below this score, a change or an elevation is taken for daily work, unless the incident is about it."""
SPRAYING = Use("T1110.003", "credential-access")
SUDO, SU = Use("T1548.003", "privilege-escalation"), Use("T1078.003", "privilege-escalation")
_MANIPULATION = Use("T1098", "persistence")
OF_CHANGES = {
    "create account": Use("T1136", "persistence"),
    "create computer account": Use("T1136.002", "persistence"),
    **dict.fromkeys(("enable account", "change account", "rename account", "reset password"), _MANIPULATION),
    **dict.fromkeys(("add owner", "change attribute"), _MANIPULATION),
    "add to group": Use("T1098", "privilege-escalation"),
    **dict.fromkeys(("grant role", "grant permission"), Use("T1098.003", "privilege-escalation")),
    "add credential": Use("T1098.001", "persistence"),
    "grant mailbox access": Use("T1098.002", "persistence"),
    "add factor": Use("T1098.005", "persistence"),
    **dict.fromkeys(("change factor", "remove factor"), Use("T1556.006", "defense-impairment")),
    "issue certificate": Use("T1649", "credential-access"),
    "replicate directory": Use("T1003.006", "credential-access"),
    "consent to application": Use("T1671", "persistence"),
    "change identity provider": Use("T1484.002", "privilege-escalation"),
    "install service": Use("T1543.003", "persistence"),
    **dict.fromkeys(("create task", "change task"), Use("T1053.005", "persistence")),
    "clear log": Use("T1685.005", "defense-impairment"),
    **dict.fromkeys(("stop auditing", "stop protection"), Use("T1685", "defense-impairment")),
    "forward mail": Use("T1114.003", "collection"),
    "set inbox rule": Use("T1564.008", "stealth"),
}
"""By action. The other actions, such as a change to a policy, could serve any end."""
_NEED_A_TARGET = ("change attribute", "issue certificate")
"""These are the technique only if they concern another account."""
_SPRAYS = ("spraying", "wide spray")

Shown = tuple[Use, Listed, tuple[datetime, datetime]]


def sightings(title: Title, rows: Sequence[Listed], leading: Sequence[Listed], times: MatchTimes) -> list[Sighting]:
    """Return each use of a technique that the rows show, the leading one first. The rows come in order of rank."""
    lead = title.lead or rows[0]
    with_duplicates = [one for row in rows for one in (row, *row.duplicates)]
    of_rows = [*_of_matches(with_duplicates, times), *_of_acts(title, rows, leading)]
    of_rows.sort(key=lambda shown: (shown[1] is not lead, shown[1].rank))
    by_use: dict[Use, list[Shown]] = {}
    for shown in (*_of_the_title(title, lead, rows), *of_rows):
        by_use.setdefault(shown[0], []).append(shown)
    return [
        Sighting(
            technique=use.technique or None,
            name=attack.name_of(use.technique) or None,
            tactic=use.tactic or None,
            first_at=min(first for _, _, (first, _) in shown).isoformat(),
            last_at=max(last for _, _, (_, last) in shown).isoformat(),
            ranks=sorted({row.rank for _, row, _ in shown if row.is_listed}),
        )
        for use, shown in by_use.items()
    ]


def columns(found: Sequence[Sighting]) -> dict[str, Any]:
    """Return what an incident stores of its sightings, by column."""
    ids = list(dict.fromkeys(one["technique"] for one in found if one["technique"]))
    return {
        "technique": attack.label(ids[0]) if ids else None,
        "techniques": ids,
        "tactics": attack.in_order(one["tactic"] or "" for one in found),
        "sightings": list(found),
    }


def _of_matches(rows: Sequence[Listed], times: MatchTimes) -> Iterator[Shown]:
    """A row may span the day, so a match has its own times."""
    for row in rows:
        for match in row.matches:
            if not match.is_quieted and match.level != Level.INFORMATIONAL:
                period = times.get((row.key, match.id), (row.first_at, row.last_at))
                yield from ((use, row, period) for use in attack.uses(match.techniques, match.tactics))


def _of_the_title(title: Title, lead: Listed, rows: Sequence[Listed]) -> Iterator[Shown]:
    """Find the rows behind the title's technique, and behind what goes with it."""
    if not title.technique:
        return
    if title.technique == BRUTE_FORCE:
        failures = [row for row in rows if row.has_failed] or [lead]
        yield from _shown(BRUTE_FORCE, failures)
        yield from _shown(SPRAYING, failures if title.shape in _SPRAYS else [])
        yield from _shown(VALID_ACCOUNTS, [row for row in rows if row.has("failures") and not row.has_failed])
    elif title.shape in (CHAIN, "many hosts"):
        hops = [row for row in rows if row.is_a_hop and (title.shape == CHAIN or row.is_first("user", "destination"))]
        yield from _shown(title.technique, hops or [lead])
    else:
        yield from _shown(title.technique, [lead])


def _of_acts(title: Title, rows: Sequence[Listed], leading: Sequence[Listed]) -> Iterator[Shown]:
    """Find what the rows show whatever the title is, so that a louder row hides no stage."""
    if title.shape in (LEFTOVERS, titles.OF_A_NEW_LOG):
        return
    takeover = takeovers.stages(rows)
    about = {row.rank for row in (*leading, *takeover)}
    notable = [row for row in rows if row.score >= NOTABLE or (row.rank in about and (row.score > 0 or row.came_back))]
    for row in notable:
        if use := _of_a_row(row):
            yield from _shown(use, [row])
    logons = [row for row in notable if row.kind not in (None, CHANGE) and "source" in row.names]
    if logons and logons[0] is not rows[0] and (own := titles.of_logons(logons[0], rows)):
        yield from _of_the_title(own, own.lead or logons[0], rows)
    pushed = [row for row in notable if row.has("second_factor") and not row.has_failed]
    yield from _shown(PUSH_FATIGUE, pushed)
    yield from _shown(VALID_ACCOUNTS, [*takeover[:1], *pushed])
    # A first visit alone is only odd. It is a move once something unusual is done there.
    followed = {row.follows for row in notable if not row.is_a_hop}
    visits = [*takeover, *(logon for logon, _ in grouping.arrivals(notable))]
    visits += [row for row in rows if any(one.key in followed for one in (row, *row.duplicates))]
    yield from _shown(REMOTE_SERVICES, [row for row in visits if row.is_a_hop and row.is_first("user", "destination")])


def _of_a_row(row: Listed) -> Use | None:
    if row.kind is CHANGE:
        action, target = row.names["action"], row.logged["target"]
        lacks_a_target = action in _NEED_A_TARGET and target in (UNKNOWN, row.logged["user"])
        return None if lacks_a_target else OF_CHANGES.get(action)
    if row.kind is ELEVATION and (row.is_first("user", "host") or row.is_first("user", "role")):
        return SU if row.names["process"] == "su" else SUDO
    return None


def _shown(use: Use, rows: Sequence[Listed]) -> list[Shown]:
    return [(use, row, (row.first_at, row.last_at)) for row in rows]
