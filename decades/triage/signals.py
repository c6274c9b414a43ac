"""The default score's signals, in an analyst's words."""

from collections.abc import Mapping
from typing import Any

MEANINGS = {
    "habit": "How unlike the habits of its account, its hosts and their peers it is",
    "support": "Other surprises at the same hosts today",
    "volume": "More events, accounts or targets than its account or its origin usually has",
    "variety": "More firsts in one day than its account usually has",
    "failures": "A success after failures from the same origin",
    "hour": "An hour that the account hardly keeps",
    "absence": "The account is back after a long time",
    "newcomer": "A new account that does what few others do",
    "parent": "A parent and a child that the fleet hardly has together",
    "address": "A claimed name that does not fit the address",
    "shared": "Many others have the same news today",
    "crowd": "Better rows have the same account, origin or change",
    "verdicts": "What analysts have said of its account, its origin, or acts like it",
}
WORTH_SAYING = 1.0


def sentences(names: Mapping[str, str], facts: Mapping[str, Any]) -> list[tuple[float, str]]:
    """For each signal that tells something which the habits do not: its points, and a sentence. Strongest first."""
    points, suspect = facts.get("signals", {}), facts.get("suspect")
    texts = {
        "volume": "Its account or its origin did far more today than is usual.",
        "variety": "It is one of unusually many things that the account did for the first time today.",
        "failures": "Many quick failures from this origin were followed by a success.",
        "hour": "It happened at an hour that the account has hardly kept.",
        "absence": "The account is back after a long absence.",
        "newcomer": "The account has hardly been seen before, and does what few others do.",
        "parent": f"It was started by {' or '.join(facts.get('parents', []))}, which is rare for the two.",
        "address": f"The name {names.get('source')} was claimed, but it came from {facts.get('really_from')}.",
        "shared": "Many others have the same for the first time today.",
        "verdicts": "{name} was in a row of {judged_on} that was judged malicious.".format_map(suspect)
        if suspect
        else "Acts like it by the same account were judged benign on several days.",
    }
    told = [(points[signal], text) for signal, text in texts.items() if abs(points.get(signal, 0)) >= WORTH_SAYING]
    return sorted(told, reverse=True)
