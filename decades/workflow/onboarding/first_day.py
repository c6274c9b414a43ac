"""The steps of `decades start`, from a folder of exports to a first ranked day."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import groupby

from decades.errors import DecadesError, UnknownFormat, Unreachable
from decades.events import span
from decades.settings import Settings
from decades.sources.transport import locations
from decades.sources.transport.locations import LogFile
from decades.store.db import Db, Store
from decades.store.state import days, models
from decades.store.state.days import DayState, Decision, Outcome
from decades.store.state.models import Model
from decades.text import counted
from decades.workflow import validation, whole_day
from decades.workflow.ingest import log_files
from decades.workflow.onboarding import training_days
from decades.workflow.schedule import waits
from decades.workflow.training import first_model

FEWEST_DAYS, MOST_DAYS = 3, 28
"""How many days to train on."""
OUR_SKIP = "`decades start`: "
"""Begins the reason of a skip that was made here. A person's own skips are never lifted."""
FAILED = "failed validation"
"""Begins the reason of a day that is left out because of its checks."""


class TooFewDays(DecadesError):
    """The logs have too few whole days to train on."""


@dataclass
class Intake:
    receipts: list[log_files.Receipt] = field(default_factory=list)
    no_logs: list[LogFile] = field(default_factory=list)
    unread: list[str] = field(default_factory=list)
    """Why each of the files that may well be logs could not be read."""


@dataclass(frozen=True)
class Choice:
    """The `day` to rank and the days to train on. There is no `training` if the existing model is kept."""

    day: date
    training: list[date]
    left_out: dict[date, str]
    volumes: dict[date, int]


def take_in(store: Store, settings: Settings, files: Iterable[LogFile], show: Callable[[str], object]) -> Intake:
    """Ingest the files. A bad one is noted, and stops no other."""
    intake = Intake()
    for file in files:
        show(f"Reading {file.label}")
        if file.path.endswith(locations.UNFINISHED):
            intake.unread.append(f"{file.label} is unfinished, by its name.")
            continue
        try:
            intake.receipts.append(log_files.ingest_file(store, settings, file))
        except Unreachable:
            raise
        except UnknownFormat:
            intake.no_logs.append(file)
        except DecadesError as error:
            intake.unread.append(str(error))
    return intake


def choose(store: Store, settings: Settings, day: date | None = None, *, retrain: bool = False) -> Choice:
    """Choose the newest whole day, unless one is asked for, and the valid days before it to train on.

    The days are validated on the way. An existing model is kept, unless told to `retrain`.
    """
    with store.transaction() as db:
        model = None if retrain else models.newest(db)
        lifted = {} if model else _lift_our_skips(db)
    try:
        return _choose(store, settings, day, model)
    except DecadesError:
        # Nothing will be trained, so the unskipped days would hold up the existing model.
        with store.transaction() as db:
            for skipped, reason in lifted.items():
                days.decide(db, skipped, Decision.SKIPPED, reason)
        raise


def _choose(store: Store, settings: Settings, asked: date | None, model: Model | None) -> Choice:
    with store.transaction() as db:
        states = {state.day: state for state in days.between(db) if state.events}
        left_out = _unfit(db, settings, states, asked)
    volumes = {day: state.events for day, state in states.items()}
    if asked and (reason := left_out.get(asked) if asked in states else "it has no events"):
        raise DecadesError(f"{asked} cannot be ranked: {reason}.")
    fit = [day for day in states if day not in left_out]
    if model:
        return _for_the_model(model, [states[day] for day in ([asked] if asked else fit)], left_out, volumes)

    left_out |= dict.fromkeys(fit[: -MOST_DAYS - 1], f"older than the {MOST_DAYS} days that are trained on")
    fit = fit[-MOST_DAYS - 1 :]
    if len(fit) > FEWEST_DAYS:
        for day in fit[:-1]:
            if failure := _failure(store, settings, day):
                left_out[day] = failure
        fit = [day for day in fit if day not in left_out]
    if len(fit) <= FEWEST_DAYS:
        raise TooFewDays(
            f"Too few days: it takes {FEWEST_DAYS} whole ones to train on, better 8, and one more to rank. These logs "
            f"have {counted(len(fit), 'such day')}{''.join(f', {day}' for day in fit)}.{_in_words(left_out)} "
            "What was read is kept, so add more and start again."
        )
    left_out |= {day: "no logs" for day in span(fit[0], fit[-1]) if day not in states}
    return Choice(fit[-1], fit[:-1], left_out, volumes)


def train(store: Store, settings: Settings, choice: Choice, actor: str) -> None:
    """Train the first model. A training day that failed validation is skipped, so that nothing waits for it."""
    for day in span(choice.training[0], choice.day):
        if (reason := choice.left_out.get(day, "")).startswith(FAILED):
            validation.decide(store, day, day, Decision.SKIPPED, OUR_SKIP + reason, actor)
    first_model.train(store, settings, choice.training[0], choice.training[-1])
    with store.transaction() as db:
        models.lock(db)
        # A day stays with the model that ranked it until that is retired, and training retires none that ended earlier.
        if (state := days.get(db, choice.day)) and state.model_id:
            models.retire(db, state.model_id)


def rank(store: Store, settings: Settings, day: date) -> None:
    """Rank the day, unless its ranking is up to date. It is not announced, since imported history is no news."""
    with store.transaction() as db:
        state = days.get(db, day)
        model = models.get(db, state.model_id) if state and state.model_id else None
    if not (state and model and state.scored_revision == state.revision and not model.retired_at):
        whole_day.rank(store, settings, day)


def rank_without_a_model(store: Store, settings: Settings) -> list[date]:
    """If there is no model, rank the days that have a high or critical match by the rules alone, and return them."""
    with store.transaction() as db:
        untrained = (state.day for state in days.unfinished(db) if state.next_step == days.NextStep.TRAINING)
        dates = [day for day in untrained if day <= settings.today() and waits.has_a_severe_match(db, day)]
    for day in dates:
        whole_day.rank(store, settings, day)
    return dates


def changed_since_training(db: Db) -> list[date]:
    """List the days of the first training whose events have changed since."""
    training = (state for state in days.kept(db) if state.in_training)
    return [
        state.day
        for state in training
        if state.relearn_because or state.unlearned_events or (state.events and not (state.learned or state.decision))
    ]


def runs(reasons: dict[date, str]) -> list[tuple[list[date], str]]:
    """Group consecutive days that have the same reason, in order."""
    numbered = enumerate(sorted(reasons))
    groups = groupby(numbered, lambda pair: (pair[1] - timedelta(pair[0]), reasons[pair[1]]))
    return [([day for _, day in run], reason) for (_, reason), run in groups]


def _lift_our_skips(db: Db) -> dict[date, str]:
    """Lift the skips of an earlier start, since those days may be mended. Return the reasons that it gave."""
    decisions = days.decisions(db)
    skipped = (state.day for state in days.between(db) if state.events and state.decision == Decision.SKIPPED)
    ours = {day: decisions[day].reason for day in skipped if decisions[day].reason.startswith(OUR_SKIP)}
    for day in ours:
        days.decide(db, day, Decision.UNSKIPPED, f"{OUR_SKIP}it is validated again.")
    return ours


def _unfit(db: Db, settings: Settings, states: dict[date, DayState], asked: date | None) -> dict[date, str]:
    decisions, reasons = days.decisions(db), {}
    for day, state in states.items():
        if state.decision == Decision.SKIPPED:
            reasons[day] = f"skipped ({decisions[day].reason})"
        if state.pruned_at:
            reasons[day] = "dropped under retention_days"
        elif day >= settings.today():
            reasons[day] = "not over yet" if day == settings.today() else "in the future"
        elif asked and day > asked:
            reasons[day] = "after the day that was asked for"
    volumes = {day: state.events for day, state in states.items() if day not in reasons and day != asked}
    return reasons | training_days.unfit(db, settings, volumes, ends=not asked)


def _for_the_model(model: Model, fit: list[DayState], left_out: dict[date, str], volumes: dict[date, int]) -> Choice:
    """Choose the newest day that the existing model can rank without having learned it."""
    later = {day: why for day, why in left_out.items() if day > model.learned_through}
    for state in reversed(fit):
        if state.model_id or state.day > model.learned_through:
            return Choice(state.day, [], later, volumes)
    raise DecadesError(
        f"This home has a model already, which has learned through {model.learned_through}, and so can rank only a "
        f"whole day after that.{_in_words(later)} To train a new one in its place, add --retrain. Verdicts are kept."
    )


def _failure(store: Store, settings: Settings, day: date) -> str | None:
    """Validate a day for training, and say why it failed, if it did."""
    try:
        validation.ensure_valid(store, settings, day)
    except Unreachable:
        raise
    except DecadesError:
        with store.transaction() as db:
            causes = [check.message for check in days.problem_checks(db, day, day) if check.outcome == Outcome.FAILURE]
        if not causes:
            raise
        return f"{FAILED}: {' '.join(causes).rstrip('.')}"
    return None


def _in_words(left_out: dict[date, str]) -> str:
    """Name the last ten runs of days that were left out, for an error message."""
    return "".join(f" Left out: {log_files.period(dates)}, {why}." for dates, why in runs(left_out)[-10:])
