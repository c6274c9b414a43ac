"""Works out how each sign-in ended that passed its password and was asked for a second factor.

A prompt is logged before its outcome, which may come in another file. So it is a failure until something answers it.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from decades.events import SECOND, SEPARATOR, UNKNOWN

PROMPTED, REFUSED, BLOCKED, ACCEPTED, SUCCEEDED = "prompted", "refused", "blocked", "accepted", "succeeded"
"""A second factor was asked for; it was refused or wrong; a policy said no; it was given; a sign-in succeeded."""
PUSHED = "pushed"
"""Okta's push prompt, which may follow the start of its session."""
COLUMNS = ["tuple", "time", "variant", "step"]
"""The columns of a table of steps. `time` is in microseconds."""
_SAME_STEP = ["tuple", "second", "variant", "step"]

WAIT = 3600 * SECOND
"""A success answers the prompts of the hour before it. Setting up a second factor takes a while."""
PUSH = 300 * SECOND
"""A push is answered within this, or not at all."""
AT_ONCE = 10 * SECOND
"""Records this close together belong to one attempt."""
FATIGUE = 3
"""This many missed prompts before a success count as push fatigue."""


class Step(NamedTuple):
    """One record of a sign-in after its password: a prompt, or an outcome."""

    row: int
    tuple: str
    time: int
    kind: str
    client: str
    asn: str
    source: str
    is_a_push: bool

    def is_same_device(self, other: "Step") -> bool:
        """A device's address may change during a sign-in, but not its client and ASN."""
        is_alike = (self.client, self.asn) == (other.client, other.asn)
        return self.source == other.source or (is_alike and UNKNOWN not in (self.client, self.asn))


class Outcomes(NamedTuple):
    answered: set[int]
    """The row numbers of the prompts that are no failures, since another record says how they ended."""
    stopped: list[Step]
    """The failures that no success followed, or that were too many before one."""
    after_fatigue: dict[Step, int]
    """The successes that followed too many missed prompts, each with the number missed."""


def near_a_step(successes: pd.DataFrame, steps: pd.DataFrame) -> pd.DataFrame:
    """Return the successes that are close enough to a step of their account to answer it, or to have begun it."""
    ours, theirs = (table.assign(account=accounts(table)).sort_values("time") for table in (successes, steps))
    theirs = theirs[["time", "account"]].assign(is_near=True)
    matched = pd.merge_asof(ours, theirs, on="time", by="account", direction="nearest", tolerance=WAIT + PUSH)
    return matched.loc[matched.is_near.notna(), COLUMNS]


def accounts(steps: pd.DataFrame) -> "pd.Series[str]":
    return pd.Series([joined.split(SEPARATOR, 2)[1] for joined in steps["tuple"]], steps.index, dtype="str")


def answered(steps: pd.DataFrame) -> pd.DataFrame:
    """Return the steps that are no events: answered prompts, and acceptances, whose sign-ins have records too."""
    distinct = _distinct(steps)
    prompts = distinct.iloc[sorted(_outcomes(distinct).answered)]
    alike = steps.assign(second=steps.time // SECOND).merge(prompts[_SAME_STEP])
    return pd.concat([alike, steps[steps.step == ACCEPTED]])[COLUMNS]


def stops(steps: pd.DataFrame, start: int, end: int) -> "pd.Series[float]":
    """Compute the column STOPS, by tuple, for the time from `start` to `end`."""
    near = steps[steps.time.between(start - WAIT, end + WAIT)]
    outcomes, counts = _outcomes(_distinct(near)), Counter[str]()
    for step in (step for step in outcomes.stopped if start <= step.time < end):
        # A client that a policy keeps out tries again all day, and asks nobody.
        counts[step.tuple] = max(counts[step.tuple], 1) if step.kind == BLOCKED else counts[step.tuple] + 1
    for step, missed in outcomes.after_fatigue.items():
        if start <= step.time < end:
            counts[step.tuple] = max(counts[step.tuple], missed)
    return pd.Series(counts, dtype="float64")


def _distinct(steps: pd.DataFrame) -> pd.DataFrame:
    """Drop the steps that overlapping exports repeat."""
    return steps.assign(second=steps.time // SECOND).drop_duplicates(_SAME_STEP, ignore_index=True)


def _outcomes(steps: pd.DataFrame) -> Outcomes:
    outcomes, by_account = Outcomes(set(), [], {}), defaultdict[str, list[Step]](list)
    for row, (joined, time, step) in enumerate(zip(steps["tuple"], steps.time, steps.step, strict=True)):
        _, account, client, _, asn, source, _ = joined.split(SEPARATOR)
        kind = PROMPTED if step == PUSHED else step
        by_account[account].append(Step(row, joined, time, kind, client, asn, source, is_a_push=step == PUSHED))
    for own in by_account.values():
        _follow(sorted(own, key=lambda step: (step.time, step.kind != PROMPTED, step.kind == SUCCEEDED)), outcomes)
    return outcomes._replace(stopped=[step for step in outcomes.stopped if step.row not in outcomes.answered])


def _follow(steps: Sequence[Step], outcomes: Outcomes) -> None:
    """Go through one account's steps in order of time, and add what became of each to `outcomes`."""
    waiting: list[Step] = []
    fatigue: tuple[list[Step], int] = [], 0
    for step, following in zip(steps, [*steps[1:], None], strict=True):
        while waiting and waiting[0].time < step.time - WAIT:
            outcomes.stopped.append(waiting.pop(0))
        if step.kind in (PROMPTED, REFUSED, BLOCKED):
            if step.kind != PROMPTED and (prompt := _last_prompt(waiting, step)) and prompt.is_same_device(step):
                outcomes.answered.add(prompt.row)
            waiting.append(step)
            continue
        if step.kind == SUCCEEDED and _is_only_the_password(step, following):
            continue
        # The record of an acceptance has the phone's address, and its prompt has that of the sign-in.
        devices = [step, *filter(None, [_last_prompt(waiting, step) if step.kind == ACCEPTED else None])]
        run = [other for other in waiting if any(map(other.is_same_device, devices))]
        waiting = [other for other in waiting if not any(map(other.is_same_device, devices))]
        prompts = [other.row for other in run if other.kind == PROMPTED]
        if (missed := _missed(run)) >= FATIGUE:
            outcomes.stopped.extend(run)
            prompts, fatigue = prompts[-1:], (devices, missed)
        outcomes.answered.update(prompts)
        recent = (other for other in fatigue[0] if step.time - other.time <= PUSH)
        if step.kind == SUCCEEDED and any(map(step.is_same_device, recent)):
            outcomes.after_fatigue[step] = fatigue[1]
    outcomes.stopped.extend(waiting)


def _last_prompt(waiting: Sequence[Step], outcome: Step) -> Step | None:
    prompts = (step for step in reversed(waiting) if step.kind == PROMPTED)
    return next((prompt for prompt in prompts if outcome.time - prompt.time <= PUSH), None)


def _is_only_the_password(success: Step, following: Step | None) -> bool:
    """Okta can start a session on the password alone, and then send its push."""
    if not (following and following.is_a_push):
        return False
    return following.is_same_device(success) and following.time - success.time < AT_ONCE // 2


def _missed(run: Sequence[Step]) -> int:
    """Count the prompts that were refused or ignored before a success. Each application may bring its own prompt."""
    prompts, last = Counter[str](), dict[str, int]()
    for step in run:
        if step.kind == PROMPTED and step.time - last.get(step.tuple, 0) >= AT_ONCE:
            prompts[step.tuple] += 1
            last[step.tuple] = step.time
    return max(max(prompts.values(), default=0) - 1, sum(step.kind == REFUSED for step in run))
