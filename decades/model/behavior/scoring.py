"""One day, held against what the default detector remembers: its signals, and their sum."""

from collections.abc import Iterator, Mapping
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import logsumexp

from decades import hashes
from decades.events import FAILED_SIGN_IN, HOLDER, SIGN_IN, STOPS, Schema, Tuples
from decades.model.assessment import CHANGE, CHANGED_FIELD, REAL_ORIGIN, Assessment
from decades.model.behavior import pair_ratios
from decades.model.behavior.calibration import Tail
from decades.model.behavior.classifier import features
from decades.model.behavior.classifier.logistic import FEATURES
from decades.model.behavior.classifier.synthetic_attacks import WAYS
from decades.model.behavior.counts import Floats, Keys, Tally
from decades.model.behavior.hyperparameters import Hyperparameters
from decades.model.behavior.pair_ratios import History
from decades.model.behavior.rows import Rows, hashed
from decades.model.behavior.signals import changes, conduct, moves, roaming, rollouts, stops, variety, volume
from decades.model.behavior.signals.context_pairs import companions
from decades.model.behavior.signals.presence import Presence
from decades.model.behavior.signals.support import support
from decades.model.behavior.state import State
from decades.model.detector import Scores
from decades.model.embedding.vocabulary import Vocabulary

PRESENCE, SECOND_FACTOR = "presence", "second_factor"


class Memory(NamedTuple):
    schema: Schema
    vocabulary: Vocabulary
    history: History
    experience: State


class Measure(NamedTuple):
    signal: str
    tail: str
    """The past that it is calibrated on."""
    surprise: Floats
    entity: Keys
    """Whose surprise it is."""


class Reading:
    def __init__(self, day: Tuples, surprises: Scores | None, memory: Memory, recipe: Hyperparameters) -> None:
        """The day's names are folded. While the first model is trained, there are no `surprises` yet."""
        self.memory, self.recipe = memory, recipe
        self.presence = Presence(memory.experience.tallies.get(PRESENCE, Tally()))
        self.rows: dict[str, Rows] = {}
        for name, table in day.items():
            if len(table):
                kind = memory.schema[name]
                names = hashed(memory.vocabulary, table, kind)
                self.rows[name] = Rows(kind, table, names, self.pairs(name, names, (surprises or {}).get(name)))
        self.moves = moves.find(self.rows, memory.history, memory.schema)
        self.changes = changes.find(self.rows, self.moves, memory.history)

    def assessments(self) -> dict[str, Assessment]:
        excuses = {name: self._excuses(rows) for name, rows in self.rows.items()}
        left = {name: np.prod([1 - share for share in shares.values()], axis=0) for name, shares in excuses.items()}
        habits = {name: self._habit(rows) for name, rows in self.rows.items()}
        supports, result = support(self.rows, self.changes, habits, left), {}
        for name, rows in self.rows.items():
            signals, found = self._signals(rows, habits[name], supports[name], excuses[name]), self.changes[name]
            is_a_guest = (rows.is_away > 0.5) | (not rows.kind.is_success)
            is_apart = (found.name == changes.MOVE) & moves.is_unexplained(rows, signals)
            is_apart |= rows.optional(STOPS) > 0  # A password that was found is news, whatever flood it is in.
            seen = rows.table.assign(**{CHANGE: np.where(is_apart, "", found.name), CHANGED_FIELD: found.field})
            cause = np.where(is_apart, rows.actor, self.cause(rows, rows.actor))
            if "address" in signals:
                # A gateway passes on the names of people's own desks every day, and is not where they are from.
                is_a_guest |= signals.address.to_numpy() > 0
                seen[REAL_ORIGIN] = rows.table[HOLDER].where(is_a_guest)
            result[name] = Assessment(
                score=signals.sum(axis=1).to_numpy(),
                fields=pair_ratios.by_field(rows.pairs),
                support=signals.support.to_numpy(),
                signals=signals,
                seen=seen,
                causes=np.column_stack([rows.actor, np.where(is_a_guest, rows.origin, rows.actor), cause]),
            )
        return result

    def cause(self, rows: Rows, otherwise: Keys) -> Keys:
        """For each row, the change that it is part of. The rows of one change count as one entity's."""
        names, result = self.changes[rows.kind.name].name, otherwise.copy()
        # Guessing at the cloud and at a server are two stories.
        names = np.where(np.isin(names, changes.GUESSING), names + f" in {rows.kind.name}", names)
        result[names != ""] = hashes.of_names("change", pd.Index(names[names != ""], dtype="str"))
        return result

    def pairs(self, name: str, names: Keys, surprises: Floats | None) -> list[pair_ratios.Judged]:
        schema = self.memory.schema
        return pair_ratios.judged(schema[name], names, surprises, self.memory.history, schema, self.recipe)

    def past(self, name: str) -> Tally:
        return self.memory.experience.tallies.get(f"novelty {name}", Tally())

    def features(self, rows: Rows) -> pd.DataFrame:
        """Of each tuple by itself."""
        table = features.of_tuples(rows.pairs, rows.names[:, 0], self.past(rows.kind.name))
        return table.assign(hour=self.presence.odd_hour(rows.actor, rows.first), first=rows.first, last=rows.last)

    def measures(self, rows: Rows) -> Iterator[Measure]:
        """The signals that are calibrated on the site's past, before that."""
        name, changed = rows.kind.name, self.changes[rows.kind.name]
        for one in volume.volumes(rows, self.memory.experience.tallies):
            yield Measure("volume", one.key, changed.apart(partial(one.surprise, rows)), one.entity)
        for some in companions(rows, self.memory.history):
            yield Measure(some.signal, some.key, some.by_row(len(rows)), rows.origin)
        yield Measure("failures", f"failures {name}", self._after_failures[name], rows.origin)
        for signal, surprise in roaming.surprises(rows).items():
            yield Measure(signal, f"{signal} {name}", surprise, rows.actor)
        if rows.kind.built_in in (SIGN_IN, FAILED_SIGN_IN):
            stopped = stops.surprise(rows, self.memory.history, self.memory.schema)
            yield Measure(SECOND_FACTOR, f"{SECOND_FACTOR} {name}", stopped, rows.actor)
        if rows.kind.is_success:
            firsts = self.memory.experience.tallies.get(f"firsts {name}", Tally())
            yield Measure(
                "variety", f"firsts {name}", changed.apart(partial(variety.surprise, rows, firsts)), rows.actor
            )
            is_person = ~rows.is_service
            hour = self.presence.odd_hour(rows.actor, rows.first, rows.last)
            yield Measure("hour", f"hour {name}", hour * is_person, rows.actor)
            yield Measure("absence", f"absence {name}", self.presence.absence(rows.actor) * is_person, rows.actor)
            yield Measure("newcomer", f"newcomer {name}", self._newcomers[name] * is_person, rows.actor)

    def _signals(self, rows: Rows, habit: Floats, supported: Floats, excuses: Mapping[str, Floats]) -> pd.DataFrame:
        """The score is log((1 + r) · exp(the calibrated signals) - 1), so a usual habit hides none of them."""
        recipe, experience = self.recipe, self.memory.experience
        calibrated: dict[str, Floats] = {}
        for measure in (one for one in self.measures(rows) if one.signal not in recipe.without):
            surprise = experience.tails.get(measure.tail, Tail()).surprise(measure.surprise)
            calibrated[measure.signal] = np.maximum(calibrated.get(measure.signal, 0), surprise - recipe.allowance)
        others = sum(calibrated.values()) + recipe.support * supported
        total = pair_ratios.log_less_one(np.logaddexp(0, habit + recipe.support * supported) + sum(calibrated.values()))
        columns = {"habit": total - others, "support": recipe.support * supported, **calibrated}
        for signal, share in excuses.items():
            # A move explains only a new host. And a success after guessing is no less grave for any excuse.
            guessed = calibrated.get("failures", 0) + calibrated.get(SECOND_FACTOR, 0)
            unexplained = sum(calibrated.values()) if signal == "move" else guessed
            if share.any():
                columns[signal] = -np.logaddexp(0, sum(columns.values()) - unexplained) * share
        return pd.DataFrame(columns)

    def _excuses(self, rows: Rows) -> dict[str, Floats]:
        """By signal, the share of each row's score that evidence of a harmless cause takes back."""
        shares = {
            "roaming": roaming.share(rows, self.memory.history, self.memory.schema),
            "rollout": rollouts.excuse(rows, self.memory.history),
            "move": self.moves[rows.kind.name].excuse,
        }
        return {signal: share * (signal not in self.recipe.without) for signal, share in shares.items()}

    def _habit(self, rows: Rows) -> Floats:
        """The mean ratio over the ways of a takeover. Failures are too few to teach a judge."""
        if not rows.kind.is_success:
            return rows.ratio
        own = self.features(rows)

        def with_the_day(counts: NDArray[np.bool_]) -> Floats:
            table = np.zeros((len(rows), len(FEATURES)))
            table[counts] = features.with_the_day(own[counts], rows.names[counts, 0], self.recipe.without)
            return table

        table = self.changes[rows.kind.name].apart(with_the_day)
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
