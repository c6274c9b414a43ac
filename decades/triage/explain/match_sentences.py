"""Words a row's matches. Each sentence names the rule and its author."""

from collections.abc import Sequence

from decades.rules.rule import Level
from decades.text import counted
from decades.triage.incidents.worth import NEW, Match

MOST_NAMED = 3


def describe(matches: Sequence[Match]) -> list[tuple[float, str]]:
    """Return the points and the sentence of each of the best matches."""
    result = [(match.points, _sentence(match)) for match in matches[:MOST_NAMED]]
    if others := len(matches[MOST_NAMED:]):
        result.append((result[-1][0], f"It matches {counted(others, 'more rule')}."))
    return result


def _sentence(match: Match) -> str:
    level = "information only" if match.level is Level.INFORMATIONAL else match.level
    text = f"It matches {match.credit} ({level})"
    if match.is_benign:
        return f"{text}, but was judged benign for the same before."
    if match.is_allowed:
        return f"{text}, but an allow rule covers the command."
    if days := max(match.days, match.varied_days):
        did = "did the same" if days == match.days else "its account matched it in a new way or place"
        habit = f"{text}, and {did} on {counted(days, 'earlier day')}"
        return f"{habit}, which has quieted the match." if match.is_quieted else f"{habit}."
    return f"{text}." if match.worth > NEW else f"{text}, in the same way as other accounts or hosts did before."
