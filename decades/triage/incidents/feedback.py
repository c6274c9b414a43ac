"""Feeds earlier verdicts back into scores: suspects' rows rise, and acts like those judged benign fall."""

from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np
import pandas as pd
from scipy.special import expit

from decades.entities import actors, naming
from decades.events import CHANGE, UNKNOWN, EventType, Schema
from decades.model.arrays import Floats
from decades.model.assessment import REAL_ORIGIN, Assessment
from decades.model.behavior.folding import ANYONE
from decades.model.behavior.signals.command import Command
from decades.store.queries.enums import Verdict
from decades.store.review.verdicts import JudgedRow

SUSPECT_DAYS = 90
HALF_LIFE = 30
RISE = 6.0
"""A suspect's unusual rows gain up to RISE points. That halves every HALF_LIFE days, and ends after SUSPECT_DAYS."""
UNUSUAL = 2.0
"""The score at which a suspect's row gets half of the rise. Benign rows below it teach nothing."""
SIGNAL = "verdicts"
Suspects = dict[tuple[str, str], date]
"""By entity type and name, the day of the latest malicious row."""


def suspects(judged: Sequence[JudgedRow], schema: Schema) -> Suspects:
    """Return the origins of malicious rows and, for successes, also their accounts, destinations and targets."""
    result = {}
    for row in (row for row in judged if row.verdict is Verdict.MALICIOUS and row.event_type in schema):
        kind = schema[row.event_type]
        for field, entity_type in kind.fields.items():
            if field == kind.origin and actors.is_only_where_it_was_logged(row.names, kind):
                continue
            is_a_target = kind.built_in is CHANGE and field == "target"
            was_taken = kind.is_success and (field == kind.account or entity_type == "computer" or is_a_target)
            name = row.names.get(field, UNKNOWN)
            is_nobody = name in (UNKNOWN, *ANYONE) or naming.is_built_in(name, row.names.get("host", ""))
            if (field == kind.origin or was_taken) and not is_nobody:
                result[entity_type, name] = row.day
    return result


def suspect_of(names: dict[str, str], kind: EventType, known: Suspects) -> tuple[str, date] | None:
    """Return the name and the day of the latest suspect that acts in a row."""
    fields = [kind.account] if actors.is_only_where_it_was_logged(names, kind) else _acting(kind)
    acting = ((kind.fields[field], names[field]) for field in fields)
    found = [(name, known[entity_type, name]) for entity_type, name in acting if (entity_type, name) in known]
    return max(found, key=lambda one: one[1], default=None)


def adjusted(
    assessment: Assessment, kind: EventType, day: date, judged: Sequence[JudgedRow], schema: Schema
) -> Assessment:
    """Add the signal `verdicts`, from rows `judged` in order of days. A detector without signals keeps its scores."""
    if assessment.signals is None or assessment.folded is None:
        return assessment
    suspicion = np.zeros(len(assessment.score))
    known = suspects(judged, schema)
    for field in _acting(kind):
        ages = {name: (day - on).days for (entity_type, name), on in known.items() if entity_type == kind.fields[field]}
        names = assessment.folded[field]
        if field == kind.origin and REAL_ORIGIN in assessment.folded:
            names = assessment.folded[REAL_ORIGIN].fillna(names)
        if field == kind.origin and kind.built_in is CHANGE:
            pairs = zip(assessment.folded.user, assessment.folded.source, strict=True)
            rows = [{"user": user, "source": source} for user, source in pairs]
            names = names.mask(np.array([actors.is_only_where_it_was_logged(row, kind) for row in rows]))
        suspicion = np.fmax(suspicion, 0.5 ** (names.map(ages).to_numpy(np.float64) / HALF_LIFE))
    rise = RISE * suspicion * expit(2 * (assessment.score - UNUSUAL))
    # A benign verdict on one command says nothing of another.
    of_names = assessment.score - assessment.signals.filter([Command.name]).sum(axis=1).to_numpy()
    fall = np.max([np.zeros(len(rise)), *_falls(assessment.folded, of_names, kind, judged)], axis=0)
    change = np.where(suspicion > 0, rise, -fall)
    return assessment._replace(score=assessment.score + change, signals=assessment.signals.assign(**{SIGNAL: change}))


def _falls(folded: pd.DataFrame, scores: Floats, kind: EventType, judged: Sequence[JudgedRow]) -> Iterator[Floats]:
    """Yield the points that rows lose for matching benign ones in all fields but one, which is never the account.

    It takes benign verdicts on two days or more, and removes most of the score that those rows had.
    """
    rows = [row for row in judged if row.verdict is Verdict.BENIGN and row.event_type == kind.name]
    if not (rows := [row for row in rows if row.score > UNUSUAL]):
        return
    benign = pd.DataFrame([row.names for row in rows])
    benign["on day"], benign["had score"] = [row.day for row in rows], [row.score for row in rows]
    is_a_person = ~benign[kind.account].map(naming.is_built_in)
    # Another action or object is another change altogether.
    fixed = (kind.account, "action", "object") if kind.built_in is CHANGE else (kind.account,)
    for left_open in (field for field in kind.fields if field not in fixed):
        same = [field for field in kind.fields if field != left_open]
        # Each host's SYSTEM is someone else.
        acts = (benign[is_a_person] if left_open == kind.origin else benign).groupby(same)
        judged_acts = pd.DataFrame({"on days": acts["on day"].nunique(), "had score": acts["had score"].median()})
        both = folded[same].join(judged_acts[judged_acts["on days"] > 1], on=same)
        explained = np.minimum(scores.clip(min=0), both["had score"]) * both["on days"] / (both["on days"] + 1)
        yield np.nan_to_num(np.asarray(explained, np.float64))


def _acting(kind: EventType) -> list[str]:
    return [kind.account, *filter(None, [kind.origin])]
