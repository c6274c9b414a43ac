"""Builds a listed row's evidence, and its explanation: a few sentences that are true of the logs."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from decades.entities import leases, naming
from decades.events import (
    CHANGE,
    HOLDER,
    MATCH,
    ORIGINAL_NAME,
    PARENTS,
    PLACE,
    RISK,
    SEPARATOR,
    STOPS,
    UNKNOWN_NAME,
    EventType,
)
from decades.model.arrays import Flags, Indices
from decades.model.assessment import CHANGED_FIELD, REAL_ORIGIN, SHARED_CHANGE, Assessment, NewCommand
from decades.model.behavior.signals.command import Command
from decades.model.embedding.network import Network, chain
from decades.model.embedding.softmax import likeliest
from decades.model.embedding.vocabulary import RARE
from decades.settings import Settings
from decades.text import plural, storable
from decades.triage.explain import change_history, match_sentences
from decades.triage.explain.sentences import SignalSentences, named, sharers
from decades.triage.incidents import feedback, followed
from decades.triage.incidents.grouping import Listed
from decades.triage.incidents.unknown_names import is_placeholder
from decades.triage.incidents.worth import Match
from decades.triage.words import WORTH_SAYING, action, before, event_word, word

ALTERNATIVES = 3
"""How many likelier values `evidence.expected` lists."""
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


def listed_rows(
    network: Network | None,
    kind: EventType,
    table: pd.DataFrame,
    assessment: Assessment,
    past: Past,
    suspects: feedback.Suspects,
    matches: Mapping[str, Sequence[Match]],
) -> Iterator[Listed]:
    """Yield each tuple with its evidence, whose keys docs/reference/sql.md describes.

    `table` has the columns `rank`, `key`, `score`, `came_back`, `is_listed` and `follows` too. `matches` is by key.
    """
    commands: list[Sequence[NewCommand]] = [()] * len(table)
    if assessment.commands is not None:
        commands = assessment.commands.tolist()
    evidences = _evidence(network, kind, table, assessment, past)
    for evidence, row, new in zip(evidences, table.to_dict("records"), commands, strict=True):
        names, points = {field: row[field] for field in kind.fields}, evidence.get("signals", {})
        folded = names | evidence.get("seen_as", {})
        if feedback.SIGNAL in points and (suspect := feedback.suspect_of(folded, kind, suspects)):
            evidence["suspect"] = {"name": suspect[0], "judged_on": suspect[1]}
        if has_an_odd_command := new and points.get(Command.name, 0) >= WORTH_SAYING:
            evidence["command"] = _of_command(new, row.get(ORIGINAL_NAME))
        if own_matches := matches.get(row["key"], ()):
            evidence["matches"] = [match._asdict() for match in own_matches]
        has_a_match = any(match.points >= WORTH_SAYING for match in own_matches)
        is_novel = not all(pair["last_seen"] for pair in evidence["pairs"])
        if kind.built_in in (CHANGE, MATCH):
            # A change's target is new every time, and only the records that match a rule are stored.
            is_novel = row["score"] > 0
        if follows := row["follows"] if isinstance(row["follows"], str) else "":
            evidence["follows"] = follows
            is_usual = points.get("habit", row["score"]) < WORTH_SAYING
            if is_usual and not (is_novel or has_an_odd_command or has_a_match or row["came_back"]):
                evidence["routine"] = True
        yield Listed(
            rank=row["rank"],
            event_type=kind.name,
            # A program is best known by its own name, and a host by the name that its address stood for.
            names=folded | {field: names[field] for field in names if kind.fields[field] == "process"},
            first_at=row["first_at"],
            last_at=row["last_at"],
            field=evidence["field"],
            novel=is_novel,
            shared_change=evidence.get("change", {}).get("name", ""),
            follows=follows,
            is_listed=row["is_listed"],
            key=row["key"],
            score=row["score"],
            events=row["count"],
            came_back=row["came_back"],
            logged=names | evidence.get("held_by", {}),
            evidence=evidence,
            command=new[0].text if has_an_odd_command else "",
            matches=own_matches,
        )


def stands_out(evidence: Mapping[str, Any]) -> bool:
    """Whether a field is at least twice as rare as the model expects."""
    return bool(evidence["surprise"][evidence["field"]] >= math.log(2))


def sentence(row: Listed, settings: Settings) -> str:
    """Join the sentences of the habit and of each further signal, strongest first."""
    kind, evidence = settings.schema[row.event_type], row.evidence
    # A name that never had a success is withheld, since it may be a password.
    names = {field: UNKNOWN_NAME if is_placeholder(row.names[field]) else name for field, name in row.logged.items()}
    scored = SignalSentences(kind, names, evidence, settings.timezone).with_points()
    scored += match_sentences.describe(row.matches)
    points = row.signals.get("habit", 0) + row.signals.get("support", 0)
    if row.kind is CHANGE:
        scored += [(points, text) for text in change_history.sentences(names, evidence)] if stands_out(evidence) else []
        if evidence["support"] >= WORTH_SAYING:
            scored.append((evidence["support"], "The model raises it for the logon or sign-in before it."))
    elif stands_out(evidence):
        scored.append((points, _habit_sentence(kind, names, evidence)))
    texts = [text for _, text in sorted(scored, key=lambda pair: -pair[0])]
    if "shared" in evidence["counted"]:
        texts.append(f"{sharers(kind, evidence)} on this day.")
    if new := evidence["counted"].get("unheard_of"):
        texts.append(f"T{named(names, new)[1:]} {'are' if len(new) > 1 else 'is'} new to the site.")
    if not texts and evidence["support"] >= WORTH_SAYING:
        texts.append("The model raises it for other surprises at its hosts.")
    if earlier := evidence.get(followed.SIGNAL):
        texts.append(f"It follows a change of {earlier['since']}: {action(CHANGE.name, earlier['change'])}.")
    if row.came_back:
        texts.insert(0, "It was judged malicious before.")
    text = " ".join(texts) or "Nothing stands out to the model."
    return f"{action(kind.name, names)}. {text}" if row.kind is CHANGE else text


def _evidence(
    network: Network | None, kind: EventType, table: pd.DataFrame, assessment: Assessment, past: Past
) -> Iterator[dict[str, Any]]:
    predicted, strongest = list(kind.fields)[1:], assessment.fields.argmax(axis=1)
    folded = table if assessment.folded is None else assessment.folded
    expected = _expected(network, kind, folded, strongest, table.is_listed.to_numpy())
    resolved = leases.resolved(table, kind)[list(kind.fields)].to_dict("records")
    surprises, supports = assessment.fields.round(2).tolist(), assessment.support.tolist()
    for row, of_signals in enumerate(_signal_evidence(kind, table, assessment)):
        yield of_signals | {
            "field": predicted[strongest[row]],
            "surprise": dict(zip(predicted, surprises[row], strict=True)),
            "support": round(supports[row], 2),
            "expected": expected[row],
            "new": [field for field in kind.fields if (kind.fields[field], resolved[row][field]) in past.new],
            "pairs": [{"fields": fields, "last_seen": days[row]} for fields, days in past.last_seen.items()],
            "days_back": past.days,
        }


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


def _of_command(new: Sequence[NewCommand], original_name: object) -> dict[str, Any]:
    """Describe a row's oddest command without any of its text, which not every reader may see."""
    facts = {name: value for name, value in new[0]._asdict().items() if name not in ("text", "surprise")}
    is_known = new[0].is_renamed and isinstance(original_name, str)
    return facts | {"others": len(new) - 1} | ({"original_name": storable(str(original_name))} if is_known else {})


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
    network: Network | None, kind: EventType, table: pd.DataFrame, strongest: Indices, is_wanted: Flags
) -> list[list[dict[str, Any]]]:
    """Return the paper's counterfactual: likelier values for each tuple's most surprising field."""
    result: list[list[dict[str, Any]]] = [[] for _ in strongest]
    if not network or kind.name not in network.schema:
        return result
    rows = network.vocabulary.encode(table, kind)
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
