"""The decorator that makes a function one of a day's steps."""

import functools
from collections.abc import Callable
from contextlib import suppress
from datetime import date
from typing import Concatenate, ParamSpec, TypeVar

from decades.errors import DecadesError, Skipped, Unreachable, explaining_a_full_disk
from decades.settings import Settings
from decades.store.db import Store
from decades.store.state import days

More = ParamSpec("More")
Result = TypeVar("Result")


def step(
    function: Callable[Concatenate[Store, Settings, date, More], Result],
) -> Callable[Concatenate[Store, Settings, date, More], Result]:
    """Refuse a skipped day, and keep the reason for a failure where `decades status` finds it."""

    @functools.wraps(function)
    def run(store: Store, settings: Settings, day: date, /, *args: More.args, **kwargs: More.kwargs) -> Result:
        with store.transaction() as db:
            refuse_if_left_out(days.get(db, day))
            days.set_problem(db, day, None)
        try:
            with explaining_a_full_disk():
                return function(store, settings, day, *args, **kwargs)
        except Skipped:
            raise
        except Exception as error:
            problem = str(error) if isinstance(error, DecadesError) else f"{function.__name__} failed: {error!r:.300}"
            with suppress(Unreachable), store.transaction() as db:
                days.set_problem(db, day, problem)
            raise

    return run


def refuse_if_left_out(state: days.DayState | None) -> None:
    if state and state.decision is days.Decision.SKIPPED:
        raise Skipped(f"{state.day} was skipped. To take it after all, run `decades unskip {state.day}`.")
    if state and state.pruned_at:
        raise Skipped(f"The events of {state.day} were dropped under retention_days, so it cannot be run again.")
