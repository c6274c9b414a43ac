"""Why a tuple ranks where it does, as facts and as one sentence."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from decades import leases, naming
from decades.events import HOLDER, PARENTS, SEPARATOR, EventType
from decades.model.embedded import Assessment
from decades.model.network import Network, chain
from decades.model.softmax import likeliest
from decades.model.vocabulary import RARE
from decades.triage import signals

ALTERNATIVES = 3
WORTH_NAMING = 0.05
"""The probability from which an alternative goes into the sentence."""
NOTHING = "Nothing stands out"
MOST_PARENTS = 10
WORDS = {"user": "account", "process": "program"}


class Past(NamedTuple):
    days: int
    """How far back it reaches."""
    last_seen: Mapping[tuple[str, str], Sequence[date | None]]
    """For two fields, when each tuple's two names last occurred together."""
    new: Collection[tuple[str, str]]
    """The entity type and name of what has not occurred before this day."""


def word(field: str) -> str:
    return WORDS.get(field, field.replace("_", " "))


def evidence(
    network: Network, name: str, table: pd.DataFrame, found: Assessment, past: Past
) -> Iterator[dict[str, Any]]:
    """For each tuple. docs/sql.md describes the keys."""
    kind = network.schema[name]
    predicted, strongest = list(kind.fields)[1:], found.fields.argmax(axis=1)
    expected = _expected(network, name, table if found.seen is None else found.seen, strongest.tolist())
    resolved = leases.resolved(table, kind)[list(kind.fields)].to_numpy().tolist()
    columns = resolved, found.fields.round(2).tolist(), found.support.tolist(), _circumstances(kind, table, found)
    for row, (names, surprises, support, circumstances) in enumerate(zip(*columns, strict=True)):
        yield circumstances | {
            "field": predicted[strongest[row]],
            "surprise": dict(zip(predicted, surprises, strict=True)),
            "support": round(support, 2),
            "expected": expected[row],
            "new": [
                field for field, one in zip(kind.fields, names, strict=True) if (kind.fields[field], one) in past.new
            ],
            "pairs": [{"fields": fields, "last_seen": days[row]} for fields, days in past.last_seen.items()],
            "days_back": past.days,
        }


def sentence(names: Mapping[str, str], facts: Mapping[str, Any]) -> str:
    """What the habits say, and then what each further signal does. The strongest leads."""
    points = facts.get("signals", {})
    habit = _of_habit(
        {**names} | {field: f"{host} ({names[field]})" for field, host in facts.get("held_by", {}).items()}, facts
    )
    further = signals.sentences(names, facts)
    if further and habit.startswith(NOTHING):
        return " ".join(text for _, text in further)
    ordered = sorted([(points.get("habit", 0) + points.get("support", 0), habit), *further], key=lambda one: -one[0])
    return " ".join(text for _, text in ordered)


def _circumstances(kind: EventType, table: pd.DataFrame, found: Assessment) -> Iterator[dict[str, Any]]:
    if found.signals is None or found.seen is None:
        yield from ({} for _ in range(len(table)))
        return
    columns = [*kind.fields, PARENTS, HOLDER]
    own, seen = (
        one.reindex(columns=columns).astype(object).fillna("").to_dict("records") for one in (table, found.seen)
    )
    for row, folded, points in zip(own, seen, found.signals.round(2).to_dict("records"), strict=True):
        is_held = bool(row[HOLDER] and kind.origin and naming.network_of(row[kind.origin]))
        facts = {
            "signals": {signal: value for signal, value in points.items() if value},
            "seen_as": {field: folded[field] for field in kind.fields if folded[field] != row[field]},
            "held_by": {kind.origin: row[HOLDER]} if is_held else {},
            "really_from": "" if is_held else row[HOLDER],
            "parents": row[PARENTS].split(SEPARATOR)[:MOST_PARENTS] if row[PARENTS] else [],
        }
        yield {key: value for key, value in facts.items() if value}


def _of_habit(names: Mapping[str, str], facts: Mapping[str, Any]) -> str:
    field, first = facts["field"], next(iter(names))
    surprise, subject = facts["surprise"][field], f"{word(field)} {names[field]}"
    new = " and ".join(f"the {word(one)} {names[one]}" for one in facts["new"])
    novelty = new and f", and {new} {'are' if len(facts['new']) > 1 else 'is'} new"
    if surprise < math.log(2):
        return f"{NOTHING}; the least usual part is the {subject}{novelty}."
    text = f"The {subject} is {_times(surprise)} times rarer than expected for {names[first]}"
    if usual := [one["name"] for one in facts["expected"] if one["probability"] >= WORTH_NAMING]:
        text += f" (usual: {', '.join(usual)})"
    if novelty:
        return f"{text}{', and it is new' if facts['new'] == [field] else novelty}."
    pair = min((one for one in facts["pairs"] if field in one["fields"]), key=lambda one: one["last_seen"] or date.min)
    [other] = set(pair["fields"]) - {field}
    both = "the two" if other == first else f"it and the {word(other)} {names[other]}"
    if pair["last_seen"]:
        return f"{text}; {both} last met on {pair['last_seen']}."
    return f"{text}; {both} had not met in {facts['days_back']} days."


def _times(log_ratio: float) -> str:
    return "over a million" if log_ratio > math.log(1e6) else f"about {float(f'{math.exp(log_ratio):.2g}'):,.0f}"


def _expected(network: Network, name: str, table: pd.DataFrame, strongest: list[int]) -> list[list[dict[str, Any]]]:
    """The paper's counterfactual: the likeliest other values of each tuple's most surprising field."""
    kind = network.schema[name]
    rows = network.vocabulary.encode(table, kind)
    result: list[list[dict[str, Any]]] = [[] for _ in strongest]
    for link in chain(kind):
        if not len(chosen := np.flatnonzero(np.equal(strongest, link.position - 1))):
            continue
        names = network.vocabulary.names[link.entity_type].tolist()
        observed = table[list(kind.fields)[link.position]].tolist()
        candidates, chances = likeliest(network, link, rows[chosen], ALTERNATIVES + 2)
        for row, columns, probabilities in zip(chosen, candidates.tolist(), chances.round(3).tolist(), strict=True):
            result[row] = [
                {"name": names[column], "probability": probability}
                for column, probability in zip(columns, probabilities, strict=True)
                if probability and names[column] not in (RARE, observed[row])
            ][:ALTERNATIVES]
    return result
