"""Builds a listed row's evidence, and its explanation: a few sentences that are true of the logs."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import date, tzinfo
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from decades.entities import leases, naming
from decades.events import HOLDER, PARENTS, PLACE, RISK, SEPARATOR, STOPS, EventType
from decades.model.assessment import CHANGED_FIELD, REAL_ORIGIN, SHARED_CHANGE, Assessment
from decades.model.embedding.network import Network, chain
from decades.model.embedding.softmax import likeliest
from decades.model.embedding.vocabulary import RARE
from decades.text import plural
from decades.triage.explain.sentences import SignalSentences, named, sharers
from decades.triage.words import WORTH_SAYING, before, event_word, word

ALTERNATIVES = 3
"""How many likelier values `evidence.expected` lists."""
NOTHING = "Nothing stands out to the model."
MOST_PARENTS = 10
"""How many parents `evidence.parents` lists."""


class Past(NamedTuple):
    """The stored history of some tuples."""

    days: int
    """How many days it reaches back."""
    last_seen: Mapping[tuple[str, str], Sequence[date | None]]
    """For two fields, when each tuple's two names last occurred together."""
    new: Collection[tuple[str, str]]
    """The entity type and the name of each entity that has its first success on this day."""


def gather_evidence(
    network: Network, name: str, table: pd.DataFrame, assessment: Assessment, past: Past
) -> Iterator[dict[str, Any]]:
    """Yield each tuple's evidence. docs/reference/sql.md describes the keys."""
    kind = network.schema[name]
    predicted, strongest = list(kind.fields)[1:], assessment.fields.argmax(axis=1)
    expected = _expected(
        network, name, table if assessment.folded is None else assessment.folded, strongest, table.is_listed.to_numpy()
    )
    resolved = leases.resolved(table, kind)[list(kind.fields)].to_numpy().tolist()
    columns = (
        resolved,
        assessment.fields.round(2).tolist(),
        assessment.support.tolist(),
        _signal_evidence(kind, table, assessment),
    )
    for row, (names, surprises, support, of_signals) in enumerate(zip(*columns, strict=True)):
        yield of_signals | {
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


def stands_out(evidence: Mapping[str, Any]) -> bool:
    """Whether a field is at least twice as rare as the model expects."""
    return bool(evidence["surprise"][evidence["field"]] >= math.log(2))


def sentence(kind: EventType, names: Mapping[str, str], evidence: Mapping[str, Any], zone: tzinfo) -> str:
    """Join the sentences of the habit and of each further signal, strongest first."""
    points = evidence.get("signals", {})
    scored = SignalSentences(kind, names, evidence, zone).with_points()
    if stands_out(evidence):
        scored.append((points.get("habit", 0) + points.get("support", 0), _habit_sentence(kind, names, evidence)))
    texts = [text for _, text in sorted(scored, key=lambda pair: -pair[0])]
    if shared := evidence["counted"].get("shared"):
        texts.append(f"{sharers(kind, evidence['change']['field'], shared['name'], shared['by'])} on this day.")
    if new := evidence["counted"].get("unheard_of"):
        texts.append(f"T{named(names, new)[1:]} {'are' if len(new) > 1 else 'is'} new to the site.")
    if not texts and evidence["support"] >= WORTH_SAYING:
        return "The model raises it for other surprises at its hosts."
    return " ".join(texts) or NOTHING


def _signal_evidence(kind: EventType, table: pd.DataFrame, assessment: Assessment) -> Iterator[dict[str, Any]]:
    """Yield each tuple's points by signal, its folded names and its enrichment. The paper's detector has none."""
    if assessment.signals is None or assessment.folded is None:
        yield from ({} for _ in range(len(table)))
        return
    columns = [*kind.fields, PARENTS, HOLDER, *PLACE.values(), RISK, STOPS, SHARED_CHANGE, CHANGED_FIELD, REAL_ORIGIN]
    logged, seen = (
        one.reindex(columns=columns).astype(object).fillna("").to_dict("records") for one in (table, assessment.folded)
    )
    for row, folded, points in zip(logged, seen, assessment.signals.round(2).to_dict("records"), strict=True):
        is_held = bool(row[HOLDER] and kind.origin and naming.network_of(row[kind.origin]))
        if folded[REAL_ORIGIN]:
            folded[kind.origin] = folded[REAL_ORIGIN]
        evidence = {
            "change": {"field": folded[CHANGED_FIELD], "name": folded[SHARED_CHANGE]} if folded[SHARED_CHANGE] else {},
            "risk": row[RISK],
            "stops": int(row[STOPS] or 0),
            "signals": {signal: value for signal, value in points.items() if value},
            "seen_as": {field: folded[field] for field in kind.fields if folded[field] != row[field]},
            "held_by": {kind.origin: row[HOLDER]} if is_held else {},
            "really_from": "" if is_held else row[HOLDER],
            "place": " in ".join(filter(None, (row[column] for column in reversed(PLACE.values())))),
            "parents": row[PARENTS].split(SEPARATOR)[:MOST_PARENTS] if row[PARENTS] else [],
        }
        yield {key: value for key, value in evidence.items() if value}


def _habit_sentence(kind: EventType, names: Mapping[str, str], evidence: Mapping[str, Any]) -> str:
    """Say when the surprising value last went with the subject or, if that is no news, with another of the names."""
    field, subject, events = evidence["field"], evidence["subject"], plural(event_word(kind.name))
    met = {frozenset(pair["fields"]): pair["last_seen"] for pair in evidence["pairs"]}
    value, period = f"The {word(field)} {names[field]}", before(evidence["days_back"])

    def strangers_to(one: str) -> list[str]:
        return [other for other in kind.fields if other != one and not met[frozenset((one, other))]]

    if not (last := met[frozenset((field, subject))]):
        text = f"{value} was in none of the {events} of {names[subject]} in {period}{_usual(kind, evidence)}."
        if kind.is_success and (others := [other for other in strangers_to(subject) if other != field]):
            text += f" Nor {'were' if len(others) > 1 else 'was'} {named(names, others)}."
        return text
    if others := strangers_to(field):
        return f"{value} was in none of the {events} with {named(names, others[-1:])} in {period}."
    return f"{value} was last in the {events} of {names[subject]} on {last}{_usual(kind, evidence)}."


def _usual(kind: EventType, evidence: Mapping[str, Any]) -> str:
    if not (usual := evidence.get("usual")) or not usual["values"]:
        return ""
    where = "" if usual["event_type"] == kind.name else f" in its {plural(event_word(usual['event_type']))}"
    values = ", ".join(f"{one['name']} on {one['days']} of {usual['of_days']} days" for one in usual["values"])
    return f" (usual{where}: {values})"


def _expected(
    network: Network, name: str, table: pd.DataFrame, strongest: NDArray[np.intp], is_wanted: NDArray[np.bool_]
) -> list[list[dict[str, Any]]]:
    """Return the paper's counterfactual: the model's guess at likelier values for each tuple's most surprising
    field."""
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
