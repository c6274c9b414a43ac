"""How the sign-ins ended that passed their password and were asked for more.

A prompt is logged before its outcome, which may come in another file. So it is a failure until something answers it.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from decades.events import SECOND, SEPARATOR, UNKNOWN

PROMPTED, REFUSED, BLOCKED, ACCEPTED, SUCCEEDED = "prompted", "refused", "blocked", "accepted", "succeeded"
"""A second factor was asked for; it was refused or wrong; a policy said no; it was given; a sign-in succeeded."""
PUSHED = "pushed"
"""A prompt of Okta's, which may follow the start of its session."""
COLUMNS = ["tuple", "time", "variant", "step"]
"""Of a table of steps. `time` is in microseconds."""

WAIT = 3600 * SECOND
"""A success answers the prompts of the hour before it. Setting up a second factor takes a while."""
PUSH = 300 * SECOND
"""A push is answered within this, or not at all."""
AT_ONCE = 10 * SECOND
"""Records so close together tell of one attempt."""
FATIGUE = 3
"""This many missed prompts before a success count as push fatigue."""


class Step(NamedTuple):
    row: int
    tuple: str
    time: int
    step: str
    account: str
    client: str
    operator: str
    source: str
    is_a_push: bool

    def is_with(self, other: "Step") -> bool:
        """Whether both are from one device. Its address may change on the way, but not its client and operator."""
        is_alike = (self.client, self.operator) == (other.client, other.operator)
        return self.source == other.source or (is_alike and UNKNOWN not in (self.client, self.operator))


class Outcomes(NamedTuple):
    """By row of a table of steps."""

    answered: set[int]
    """The prompts that are no failures, since another record tells how they ended."""
    stopped: list[Step]
    """The failures that no success followed, or that were too many before one."""
    after_fatigue: dict[Step, int]
    """The successes that followed too many missed prompts, with the number of those."""


def near_a_step(successes: pd.DataFrame, steps: pd.DataFrame) -> pd.DataFrame:
    """Those of some successes that may answer a step, or may have begun it."""
    ours, theirs = (one.assign(account=accounts(one)).sort_values("time") for one in (successes, steps))
    theirs = theirs[["time", "account"]].assign(is_near=True)
    found = pd.merge_asof(ours, theirs, on="time", by="account", direction="nearest", tolerance=WAIT + PUSH)
    return found.loc[found.is_near.notna(), COLUMNS]


def accounts(steps: pd.DataFrame) -> "pd.Series[str]":
    return pd.Series([one.split(SEPARATOR, 2)[1] for one in steps["tuple"]], steps.index, dtype="str")


def answered(steps: pd.DataFrame) -> pd.DataFrame:
    """The steps that are no events: prompts that were answered, and acceptances, whose sign-ins have records too."""
    distinct = _distinct(steps)
    prompts = distinct.iloc[sorted(_outcomes(distinct).answered)]
    alike = _with_seconds(steps).merge(prompts[["tuple", "second", "variant", "step"]])
    return pd.concat([alike, steps[steps.step == ACCEPTED]])[COLUMNS]


def stops(steps: pd.DataFrame, start: int, end: int) -> "pd.Series[float]":
    """The column STOPS, by tuple, for the time from `start` to `end`."""
    near = steps[steps.time.between(start - WAIT, end + WAIT)]
    outcomes, counts = _outcomes(_distinct(near)), Counter[str]()
    for one in (one for one in outcomes.stopped if start <= one.time < end):
        # A client that a policy keeps out tries again all day, and asks nobody.
        counts[one.tuple] = max(counts[one.tuple], 1) if one.step == BLOCKED else counts[one.tuple] + 1
    for one, missed in outcomes.after_fatigue.items():
        if start <= one.time < end:
            counts[one.tuple] = max(counts[one.tuple], missed)
    return pd.Series(counts, dtype="float64")


def _with_seconds(steps: pd.DataFrame) -> pd.DataFrame:
    return steps.assign(second=steps.time // SECOND)


def _distinct(steps: pd.DataFrame) -> pd.DataFrame:
    """Exports overlap."""
    return _with_seconds(steps).drop_duplicates(["tuple", "second", "variant", "step"], ignore_index=True)


def _outcomes(steps: pd.DataFrame) -> Outcomes:
    outcomes, by_account = Outcomes(set(), [], {}), dict[str, list[Step]]()
    for one in sorted(_as_steps(steps), key=lambda one: (one.time, one.step != PROMPTED, one.step == SUCCEEDED)):
        by_account.setdefault(one.account, []).append(one)
    for own in by_account.values():
        _follow(own, outcomes)
    return outcomes._replace(stopped=[one for one in outcomes.stopped if one.row not in outcomes.answered])


def _as_steps(steps: pd.DataFrame) -> Iterator[Step]:
    for row, (joined, time, step) in enumerate(zip(steps["tuple"], steps.time, steps.step, strict=True)):
        _, account, client, _, operator, source, _ = joined.split(SEPARATOR)
        yield Step(
            row, joined, time, PROMPTED if step == PUSHED else step, account, client, operator, source, step == PUSHED
        )


def _follow(steps: Sequence[Step], outcomes: Outcomes) -> None:
    """Go through one account's steps in order of time, and add what became of each to `outcomes`."""
    waiting: list[Step] = []
    fatigue: tuple[list[Step], int] = [], 0
    for one, following in zip(steps, [*steps[1:], None], strict=True):
        while waiting and waiting[0].time < one.time - WAIT:
            outcomes.stopped.append(waiting.pop(0))
        if one.step in (PROMPTED, REFUSED, BLOCKED):
            if one.step != PROMPTED and (prompt := _last_prompt(waiting, one)) and prompt.is_with(one):
                outcomes.answered.add(prompt.row)
            waiting.append(one)
            continue
        if one.step == SUCCEEDED and _is_only_the_password(one, following):
            continue
        # The record of an acceptance has the phone's address, and its prompt has that of the sign-in.
        devices = [one, *filter(None, [_last_prompt(waiting, one) if one.step == ACCEPTED else None])]
        run = [other for other in waiting if any(map(other.is_with, devices))]
        waiting = [other for other in waiting if not any(map(other.is_with, devices))]
        prompts = [other.row for other in run if other.step == PROMPTED]
        if (missed := _missed(run)) >= FATIGUE:
            outcomes.stopped.extend(run)
            prompts, fatigue = prompts[-1:], (devices, missed)
        outcomes.answered.update(prompts)
        if one.step == SUCCEEDED and any(one.is_with(other) and one.time - other.time <= PUSH for other in fatigue[0]):
            outcomes.after_fatigue[one] = fatigue[1]
    outcomes.stopped.extend(waiting)


def _last_prompt(waiting: Sequence[Step], outcome: Step) -> Step | None:
    return next((one for one in reversed(waiting) if one.step == PROMPTED and outcome.time - one.time <= PUSH), None)


def _is_only_the_password(success: Step, following: Step | None) -> bool:
    """Okta can start a session on the password alone, and then send its push."""
    return bool(
        following
        and following.is_a_push
        and following.is_with(success)
        and following.time - success.time < AT_ONCE // 2
    )


def _missed(run: Sequence[Step]) -> int:
    """How many prompts were refused or ignored before a success. Each application may bring a prompt of its own."""
    prompts, last = Counter[str](), dict[str, int]()
    for one in run:
        if one.step == PROMPTED and one.time - last.get(one.tuple, 0) >= AT_ONCE:
            prompts[one.tuple] += 1
            last[one.tuple] = one.time
    return max(max(prompts.values(), default=0) - 1, sum(one.step == REFUSED for one in run))
