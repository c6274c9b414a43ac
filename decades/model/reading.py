"""One day, held against what the default detector remembers: its signals, and their sum."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from decades.events import Schema, Tuples
from decades.model import pair_ratios
from decades.model.detector import Scores
from decades.model.embedded import Assessment
from decades.model.experience import Experience
from decades.model.history import Floats, Keys, Tally
from decades.model.pair_ratios import History
from decades.model.recipe import Recipe
from decades.model.signals import conduct, crowds, features, roaming, variety, volume
from decades.model.signals.companions import companions
from decades.model.signals.presence import Presence
from decades.model.signals.rehearsal import WAYS
from decades.model.signals.rows import MANY, Rows, hashed
from decades.model.signals.support import support
from decades.model.signals.tails import Tail
from decades.model.vocabulary import Vocabulary

PRESENCE = "presence"
SHARED_FLOOR = 0.3
"""What everyone shares keeps this much of its score, since a worm is shared too."""


class Memory(NamedTuple):
    schema: Schema
    vocabulary: Vocabulary
    history: History
    experience: Experience


class Measure(NamedTuple):
    signal: str
    tail: str
    """The past that it is calibrated on."""
    surprise: Floats
    entity: Keys
    """Whose surprise it is."""


class Reading:
    def __init__(self, day: Tuples, surprises: Scores | None, memory: Memory, recipe: Recipe) -> None:
        """The day's names are folded. While the first model is trained, there are no `surprises` yet."""
        self.memory, self.recipe = memory, recipe
        self.presence = Presence(memory.experience.tallies.get(PRESENCE, Tally()))
        self.rows: dict[str, Rows] = {}
        for name, table in day.items():
            if len(table):
                kind = memory.schema[name]
                names = hashed(memory.vocabulary, table, kind)
                self.rows[name] = Rows(kind, table, names, self.pairs(name, names, (surprises or {}).get(name)))

    def assessments(self) -> dict[str, Assessment]:
        if not self.rows:
            return {}
        supports = support(self.rows)
        signals = {name: self._signals(rows, supports[name]) for name, rows in self.rows.items()}
        scores = np.concatenate([table.sum(axis=1) for table in signals.values()])
        causes = {name: crowds.causes(rows) for name, rows in self.rows.items()}
        sunk = crowds.sinking(scores, np.vstack(list(causes.values())), self.recipe.crowding)
        edges = np.cumsum([len(rows) for rows in self.rows.values()])[:-1]
        result = {}
        for (name, rows), own_sunk in zip(self.rows.items(), np.split(sunk, edges), strict=True):
            table = signals[name].assign(crowd=-own_sunk)
            result[name] = Assessment(
                score=table.sum(axis=1).to_numpy(),
                fields=pair_ratios.by_field(rows.pairs),
                support=table.support.to_numpy(),
                signals=table,
                seen=rows.table,
                causes=causes[name],
                is_shared=rows.witnesses >= MANY,
            )
        return result

    def pairs(self, name: str, names: Keys, surprises: Floats | None) -> list[pair_ratios.Judged]:
        schema = self.memory.schema
        return pair_ratios.judged(schema[name], names, surprises, self.memory.history, schema, self.recipe)

    def past(self, name: str) -> Tally:
        return self.memory.experience.tallies.get(f"novelty {name}", Tally())

    def features(self, rows: Rows) -> pd.DataFrame:
        """Of each tuple by itself."""
        table = features.of_tuples(rows.pairs, rows.names[:, 0], self.past(rows.kind.name), rows.own_share)
        return table.assign(hour=self.presence.odd_hour(rows.actor, rows.first), first=rows.first, last=rows.last)

    def measures(self, rows: Rows) -> Iterator[Measure]:
        """The signals that are calibrated on the site's past, before that."""
        name = rows.kind.name
        for one in volume.volumes(rows, self.memory.experience.tallies):
            yield Measure("volume", one.key, one.surprise(rows), one.entity)
        for some in companions(rows, self.memory.history):
            yield Measure(some.signal, some.key, some.by_row(len(rows)), rows.origin)
        yield Measure("failures", f"failures {name}", self._after_failures[name], rows.origin)
        if rows.kind.introduces:
            firsts = self.memory.experience.tallies.get(f"firsts {name}", Tally())
            yield Measure("variety", f"firsts {name}", variety.surprise(rows, firsts), rows.actor)
            is_person = ~rows.is_service
            hour = self.presence.odd_hour(rows.actor, rows.first, rows.last)
            yield Measure("hour", f"hour {name}", hour * is_person, rows.actor)
            yield Measure("absence", f"absence {name}", self.presence.absence(rows.actor) * is_person, rows.actor)
            yield Measure("newcomer", f"newcomer {name}", self._newcomers[name] * is_person, rows.actor)

    def _signals(self, rows: Rows, supported: Floats) -> pd.DataFrame:
        """The score is log((1 + r) · exp(the calibrated signals) - 1), so a usual habit hides none of them."""
        recipe, experience = self.recipe, self.memory.experience
        calibrated: dict[str, Floats] = {}
        for measure in (one for one in self.measures(rows) if one.signal not in recipe.without):
            surprise = experience.tails.get(measure.tail, Tail()).surprise(measure.surprise)
            calibrated[measure.signal] = np.maximum(calibrated.get(measure.signal, 0), surprise - recipe.allowance)
        others = sum(calibrated.values()) + recipe.support * supported
        total = pair_ratios.log_less_one(
            np.logaddexp(0, self._habit(rows) + recipe.support * supported) + sum(calibrated.values())
        )
        shared = np.maximum(total, 0) * (1 - SHARED_FLOOR) * (1 - rows.own_share) * ("shared" not in recipe.without)
        columns = {"habit": total - others, "support": recipe.support * supported, **calibrated, "shared": -shared}
        explained = roaming.share(rows, self.memory.history, self.memory.schema)
        if explained.any() and "roaming" not in recipe.without:
            # A success after guessing is no less grave on the owner's kind of device.
            columns["roaming"] = -np.logaddexp(0, total - shared - calibrated.get("failures", 0)) * explained
        return pd.DataFrame(columns)

    def _habit(self, rows: Rows) -> Floats:
        """The mean ratio over the ways of a takeover. Failures are too few to teach a judge."""
        if not rows.kind.introduces:
            return rows.ratio
        table = features.with_the_day(self.features(rows), rows.names[:, 0], self.recipe.without)
        ratios = [self.memory.experience.judge(rows.kind.name, way).log_ratio(table) for way in WAYS]
        judged = logsumexp(ratios, axis=0, b=np.array([[way.share] for way in WAYS.values()]))
        # An entity without a past cannot be taken over, so the judges have nothing to say of it.
        # It keeps its plain ratio, less that of a tuple of which nothing is known.
        has_a_past = -np.expm1(-rows.pairs[0].facts.total)
        of_unknowns = np.log(2 ** (len(rows.kind.fields) - 1) - 1)
        return np.asarray(has_a_past * judged + (1 - has_a_past) * (rows.ratio - of_unknowns))

    @cached_property
    def _after_failures(self) -> dict[str, Floats]:
        return conduct.after_failures(self.rows)

    @cached_property
    def _newcomers(self) -> dict[str, Floats]:
        return conduct.newcomers(self.rows, self.presence)
