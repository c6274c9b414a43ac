"""Why a tuple ranks where it does: what the model found, and a few sentences that are true of the logs."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import date, tzinfo
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from decades.entities import leases, naming
from decades.events import HOLDER, PARENTS, PLACE, RISK, SEPARATOR, STOPS, EventType
from decades.model.assessment import CHANGE, CHANGED_FIELD, REAL_ORIGIN, Assessment
from decades.model.embedding.network import Network, chain
from decades.model.embedding.softmax import likeliest
from decades.model.embedding.vocabulary import RARE
from decades.text import plural
from decades.triage.explain import sentences
from decades.triage.words import before, event_word, together, word

ALTERNATIVES = 3
NOTHING = "Nothing stands out to the model."
MOST_PARENTS = 10


class Past(NamedTuple):
    days: int
    """How far back it reaches."""
    last_seen: Mapping[tuple[str, str], Sequence[date | None]]
    """For two fields, when each tuple's two names last occurred together."""
    new: Collection[tuple[str, str]]
    """The entity type and name of what has not occurred before this day."""


def evidence(
    network: Network, name: str, table: pd.DataFrame, found: Assessment, past: Past
) -> Iterator[dict[str, Any]]:
    """For each tuple. docs/sql.md describes the keys."""
    kind = network.schema[name]
    predicted, strongest = list(kind.fields)[1:], found.fields.argmax(axis=1)
    expected = _expected(
        network, name, table if found.seen is None else found.seen, strongest, table.is_listed.to_numpy()
    )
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


def stands_out(facts: Mapping[str, Any]) -> bool:
    """Whether a field is at least twice as rare as the model expects."""
    return bool(facts["surprise"][facts["field"]] >= math.log(2))


def sentence(kind: EventType, names: Mapping[str, str], facts: Mapping[str, Any], zone: tzinfo) -> str:
    """What the habits say, and what each further signal does. The strongest leads."""
    points = facts.get("signals", {})
    told = sentences.Teller(kind, names, facts, zone).sentences()
    if stands_out(facts):
        told.append((points.get("habit", 0) + points.get("support", 0), _of_habit(kind, names, facts)))
    texts = [text for _, text in sorted(told, key=lambda one: -one[0])]
    if shared := facts["counted"].get("shared"):
        texts.append(f"{sentences.sharers(kind, facts['change']['field'], shared['name'], shared['by'])} on this day.")
    if new := facts["counted"].get("unheard_of"):
        texts.append(f"T{_values(names, new)[1:]} {'are' if len(new) > 1 else 'is'} new to the site.")
    if not texts and facts["support"] >= sentences.WORTH_SAYING:
        return "The model raises it for other surprises at its hosts."
    return " ".join(texts) or NOTHING


def _circumstances(kind: EventType, table: pd.DataFrame, found: Assessment) -> Iterator[dict[str, Any]]:
    if found.signals is None or found.seen is None:
        yield from ({} for _ in range(len(table)))
        return
    columns = [*kind.fields, PARENTS, HOLDER, *PLACE.values(), RISK, STOPS, CHANGE, CHANGED_FIELD, REAL_ORIGIN]
    own, seen = (
        one.reindex(columns=columns).astype(object).fillna("").to_dict("records") for one in (table, found.seen)
    )
    for row, folded, points in zip(own, seen, found.signals.round(2).to_dict("records"), strict=True):
        is_held = bool(row[HOLDER] and kind.origin and naming.network_of(row[kind.origin]))
        if folded[REAL_ORIGIN]:
            folded[kind.origin] = folded[REAL_ORIGIN]
        facts = {
            "change": {"field": folded[CHANGED_FIELD], "name": folded[CHANGE]} if folded[CHANGE] else {},
            "risk": row[RISK],
            "stops": int(row[STOPS] or 0),
            "signals": {signal: value for signal, value in points.items() if value},
            "seen_as": {field: folded[field] for field in kind.fields if folded[field] != row[field]},
            "held_by": {kind.origin: row[HOLDER]} if is_held else {},
            "really_from": "" if is_held else row[HOLDER],
            "place": " in ".join(filter(None, (row[column] for column in reversed(PLACE.values())))),
            "parents": row[PARENTS].split(SEPARATOR)[:MOST_PARENTS] if row[PARENTS] else [],
        }
        yield {key: value for key, value in facts.items() if value}


def _of_habit(kind: EventType, names: Mapping[str, str], facts: Mapping[str, Any]) -> str:
    """When the surprising value last went with the subject or, if that is no news, with another of the names."""
    field, subject, events = facts["field"], facts["subject"], plural(event_word(kind.name))
    met = {frozenset(pair["fields"]): pair["last_seen"] for pair in facts["pairs"]}
    value, period = f"The {word(field)} {names[field]}", before(facts["days_back"])

    def strangers_to(one: str) -> list[str]:
        return [other for other in kind.fields if other != one and not met[frozenset((one, other))]]

    if not (last := met[frozenset((field, subject))]):
        text = f"{value} was in none of the {events} of {names[subject]} in {period}{_usual(kind, facts)}."
        if kind.is_success and (others := [other for other in strangers_to(subject) if other != field]):
            text += f" Nor {'were' if len(others) > 1 else 'was'} {_values(names, others)}."
        return text
    if others := strangers_to(field):
        return f"{value} was in none of the {events} with {_values(names, others[-1:])} in {period}."
    return f"{value} was last in the {events} of {names[subject]} on {last}{_usual(kind, facts)}."


def _usual(kind: EventType, facts: Mapping[str, Any]) -> str:
    if not (usual := facts.get("usual")) or not usual["values"]:
        return ""
    where = "" if usual["event_type"] == kind.name else f" in its {plural(event_word(usual['event_type']))}"
    values = ", ".join(f"{one['name']} on {one['days']} of {usual['of_days']} days" for one in usual["values"])
    return f" (usual{where}: {values})"


def _values(names: Mapping[str, str], fields: Sequence[str]) -> str:
    return together([f"the {word(field)} {names[field]}" for field in fields])


def _expected(
    network: Network, name: str, table: pd.DataFrame, strongest: NDArray[np.intp], is_wanted: NDArray[np.bool_]
) -> list[list[dict[str, Any]]]:
    """The paper's counterfactual: the likeliest other values of each tuple's most surprising field. It is a guess."""
    kind = network.schema[name]
    rows = network.vocabulary.encode(table, kind)
    result: list[list[dict[str, Any]]] = [[] for _ in strongest]
    for link in chain(kind):
        if not len(chosen := np.flatnonzero(is_wanted & (strongest == link.position - 1))):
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
