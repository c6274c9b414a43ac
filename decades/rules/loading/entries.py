"""What a file of rules holds, as the child process hands it over and the cache keeps it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from decades.rules.condition import Condition
from decades.rules.problem import Cause, Problem
from decades.rules.rule import Level, LogSource, Rule
from decades.text import printable


class Detection(NamedTuple):
    rule: Rule
    name: str
    """What filters and correlations may call the rule, besides its id."""
    condition: Condition


class Filter(NamedTuple):
    """A Sigma filter: one more condition for the rules that it names, or for all of its log source if it names none."""

    rule: Rule
    names: Sequence[str]
    condition: Condition


class Correlation(NamedTuple):
    rule: Rule
    names: Sequence[str]
    """The rules that only serve it."""


Entry = Detection | Filter | Correlation | Problem
_WITH_A_RULE: dict[str, Any] = {kind.__name__: kind for kind in (Detection, Filter, Correlation)}


def to_json(entry: Entry) -> list[Any]:
    return [type(entry).__name__, *entry]


def from_json(row: Sequence[Any]) -> Entry:
    if row[0] == Problem.__name__:
        return Problem._make([*row[1:-1], Cause(row[-1])])
    rule = Rule._make(tuple(value) if isinstance(value, list) else value for value in row[1])
    rule = rule._replace(level=Level(rule.level), log_source=LogSource(*rule.log_source))
    entry: Entry = _WITH_A_RULE[row[0]](rule, *row[2:])
    return entry


def one_line(text: str, most: int = 500) -> str:
    """Make a text from a file short, and fit for a terminal and for Postgres."""
    text = printable(" ".join(text.split()))
    return text if len(text) <= most else f"{text[: most - 1]}…"
