"""Why a tuple ranks where it does, as facts and as one sentence."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from decades.model.embedded import Assessment
from decades.model.network import Network, chain
from decades.model.softmax import likeliest
from decades.model.vocabulary import RARE

ALTERNATIVES = 3
WORTH_NAMING = 0.05
"""The probability from which an alternative goes into the sentence."""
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
    expected = _expected(network, name, table, strongest.tolist())
    columns = table[list(kind.fields)].to_numpy().tolist(), found.fields.round(2).tolist(), found.support.tolist()
    for row, (names, surprises, support) in enumerate(zip(*columns, strict=True)):
        yield {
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
    field, first = facts["field"], next(iter(names))
    surprise, subject = facts["surprise"][field], f"{word(field)} {names[field]}"
    new = " and ".join(f"the {word(one)} {names[one]}" for one in facts["new"])
    novelty = new and f", and {new} {'are' if len(facts['new']) > 1 else 'is'} new"
    if surprise < math.log(2):
        return f"Nothing stands out; the least usual part is the {subject}{novelty}."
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
