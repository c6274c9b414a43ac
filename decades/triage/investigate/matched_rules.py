"""Gathers the rules that some rows match, with what each match is worth and the ways in which it came about."""

import json
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from decades.rules.rule import Level, Rule
from decades.sources.commands import command_of
from decades.sources.masking import Masker
from decades.store.db import Db
from decades.store.queries import rule_matches
from decades.store.queries.review_types import Incident, ReviewRow, TupleRow
from decades.store.queries.rule_matches import StoredMatch
from decades.text import counted
from decades.triage.incidents.worth import Match, best_first

WAYS_A_RULE = 5
MOST_WAYS = 50
"""Each takes a look-up of its command lines."""


class Way(NamedTuple):
    match: StoredMatch
    command_lines: list[str]
    """Those with the way's command that started in its first second."""
    fields: dict[str, str]


class MatchedRule(NamedTuple):
    rule: Rule
    best: Match | None
    """The loudest of the rows' matches. None if they were not ranked with it."""
    rows: int
    ways: list[Way]
    """The loudest few. None is known to a viewer, or after retention."""
    more_ways: int

    @property
    def worth(self) -> str:
        """Say what the match is worth, and why."""
        if not (best := self.best):
            return "It has not been weighed, since its row was not ranked with it."
        if best.is_benign:
            cause = "it was judged benign here before"
        elif best.is_allowed:
            cause = "an allow rule covers the command"
        elif best.varied_days > best.days:
            days = counted(best.varied_days, "earlier reviewed day")
            cause = f"its account matched the rule in a new way or place on {days}"
        elif best.days:
            cause = f"the same happened here on {counted(best.days, 'earlier reviewed day')}"
        elif best.worth < 1:
            cause = "it is new here, but other accounts or hosts have done the same"
        else:
            return "It counts in full: no habit and no verdict excuses it."
        share = f"{best.worth:.0%} of its worth"
        return f"It is quieted to {share}: {cause}." if best.is_quieted else f"It keeps {share}: {cause}."


def matches_of(subject: TupleRow | Incident) -> list[Match]:
    """List the rules that a row or an incident was ranked with, each once, the loudest first."""
    stored = subject.row_matches if isinstance(subject, Incident) else (subject.evidence or {}).get("matches")
    return best_first(Match(**one | {"level": Level(one["level"])}) for one in stored or ())


def as_text(match: Match) -> str:
    return f"{match.credit} ({match.level}{', quieted' if match.is_quieted else ''})"


def as_texts(subject: TupleRow | Incident) -> list[str]:
    return list(map(as_text, matches_of(subject)))


def without(matches: Sequence[Match], explanation: str) -> str:
    """Leave out the sentences that say no more than a list of these matches does."""
    for match in matches:
        explanation = explanation.replace(f"It matches {match.credit} ({match.level}).", "")
    return explanation


def as_json(subject: TupleRow | Incident) -> list[dict[str, Any]]:
    return [match._asdict() | {"is_quieted": match.is_quieted} for match in matches_of(subject)]


def of_rows(db: Db, rows: Sequence[ReviewRow], masker: Masker) -> list[MatchedRule]:
    """List the rules that rows of one day match, the loudest first."""
    weighed, keys = [], defaultdict(set)
    ways: dict[str, list[StoredMatch]] = defaultdict(list)
    for row in rows:
        for match in matches_of(row):
            weighed.append(match)
            keys[match.id].add(str(row.key))
    for stored in rule_matches.of_tuples(db, rows[0].day, {str(row.key) for row in rows}):
        keys[stored.rule_id].add(stored.key)
        ways[stored.rule_id] += [stored] if stored.way else []
    best, rules = {match.id: match for match in best_first(weighed)}, rule_matches.rules(db, keys)
    found, room = [], MOST_WAYS
    for rule_id in best | keys:
        rule, loudest = rules[rule_id], best.get(rule_id)
        if loudest:  # The row keeps the rule's name and level as they were when it was ranked.
            rule = rule._replace(title=loudest.title, author=loudest.author, level=loudest.level)
        shown = [_way(db, stored, masker) for stored in ways[rule_id][: min(WAYS_A_RULE, room)]]
        room -= len(shown)
        found.append(MatchedRule(rule, loudest, len(keys[rule_id]), shown, len(ways[rule_id]) - len(shown)))
    return found


def fields_of(way: str | None) -> dict[str, str]:
    """Parse a stored way. One that was cut is no JSON any more, and is shown as it is."""
    try:
        return {name: str(value) for name, value in json.loads(way or "{}").items() if value not in (None, "")}
    except ValueError:
        return {"way": way or ""}


def _way(db: Db, stored: StoredMatch, masker: Masker) -> Way:
    fields = fields_of(stored.way)
    lines = rule_matches.command_lines_at(db, stored)
    if "command" in fields:
        lines = [line for line in lines if command_of(line, masker) == fields["command"]]
    elif lines[1:]:  # Any of them may be the one that matched.
        lines = []
    return Way(stored, lines, fields)
