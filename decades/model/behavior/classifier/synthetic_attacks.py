"""Makes synthetic account takeovers from a real day's rows, for the classifiers to learn from."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from decades.model.arrays import Flags, Indices, Keys


class Pattern(NamedTuple):
    share: float
    """The pattern's weight when the classifiers' ratios are averaged."""
    sizes: tuple[int, ...]
    """The numbers of rows from which a takeover draws its own."""


PATTERNS = {
    "borrowed": Pattern(0.7, (1, 2, 2, 3, 3, 3, 4, 4, 6, 12)),
    "step": Pattern(0.15, (1,)),
    "tour": Pattern(0.15, (2, 3, 3, 4, 4, 6, 12)),
}
"""A borrowed takeover does what another entity really did. A step or a tour changes the last field of the victim's
own rows, to any value at all."""
UNHEARD_OF = 0.3
"""The share of steps and tours whose values nobody has had, as with a real intruder's tools and hosts."""
AT_THE_VICTIMS_HOURS = 0.3
"""The share of takeovers that happen while the victim works, so that the hour alone does not give them away."""
MADE_UP = -1


class Plan(NamedTuple):
    """The synthetic tuples, as references to the day's real rows. Each array has an entry for each tuple."""

    pattern: Indices
    """The position in PATTERNS."""
    takeover: Indices
    taken: Indices
    """For each field, the real row whose name it takes, or MADE_UP. The first is a row of the victim."""
    timed_as: Indices
    """The real row whose time it takes."""

    def names(self, real: Keys) -> Keys:
        made_up = np.arange(len(self.taken), dtype=np.uint64)[:, None]
        return np.where(self.taken == MADE_UP, made_up, np.take_along_axis(real, self.taken, axis=0))

    def victims_rows(self, real: Keys) -> tuple[Indices, Indices]:
        """Return the real rows of each takeover's victim, and the takeover that each is listed for."""
        victims = pd.DataFrame({"takeover": self.takeover, "entity": real[self.taken[:, 0], 0]}).drop_duplicates()
        matches = victims.merge(pd.DataFrame({"entity": real[:, 0], "row": np.arange(len(real))}))
        return matches.row.to_numpy(), matches.takeover.to_numpy()


def plan_attacks(names: Keys, per_pattern: int, random: np.random.Generator) -> Plan:
    """Draw takeovers of each pattern. Tuples that really occurred are left out, since they would leave no new row."""
    entity, fields = pd.factorize(names[:, 0])[0], names.shape[1]
    order, sizes = np.argsort(entity, kind="stable"), np.bincount(entity)
    wanted = np.concatenate([random.choice(one.sizes, per_pattern) for one in PATTERNS.values()])
    takeover = np.repeat(np.arange(len(wanted)), wanted)
    pattern = takeover // per_pattern

    def a_row_of(entities: Indices) -> Indices:
        return np.asarray(order[(np.cumsum(sizes) - sizes)[entities] + random.integers(sizes[entities])])

    def with_chance(share: float) -> Flags:
        return random.random(len(wanted))[takeover] < share

    # A donor is one of those that have so many rows.
    by_size = np.argsort(sizes, kind="stable")
    too_small = np.searchsorted(sizes[by_size], np.minimum(wanted, sizes.max()))
    donor = a_row_of(by_size[random.integers(too_small, len(sizes))][takeover])
    victim = a_row_of(random.integers(len(sizes), size=len(wanted))[takeover])

    is_borrowed = pattern == 0
    kept = np.where(with_chance(0.5), 1, random.integers(1, fields, len(wanted))[takeover])
    taken = np.where(np.arange(fields) < np.where(is_borrowed, kept, fields)[:, None], victim[:, None], donor[:, None])
    anywhere = random.choice(np.unique(names[:, -1], return_index=True)[1], len(takeover))
    taken[:, -1] = np.select([is_borrowed, with_chance(UNHEARD_OF)], [donor, MADE_UP], anywhere)
    plan = Plan(pattern, takeover, taken, np.where(with_chance(AT_THE_VICTIMS_HOURS), victim, donor))

    synthetic = pd.DataFrame(plan.names(names))
    has_happened = pd.MultiIndex.from_frame(synthetic).isin(pd.MultiIndex.from_arrays(list(names.T)))
    leaves_a_trace = ~has_happened & ~synthetic.assign(takeover=takeover).duplicated().to_numpy()
    return Plan(*(part[leaves_a_trace] for part in plan))
