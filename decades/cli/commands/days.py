"""The commands train, run, backfill, accept, skip and unskip."""

import time
from datetime import date
from typing import Annotated

import typer

from decades.cli import output
from decades.cli.arguments import Day, First, Last, OptionalLast, check_range, open_store, operator
from decades.errors import DecadesError, Gap
from decades.events import span

app = typer.Typer()
PANEL = "Days and models"
Reason = Annotated[str, typer.Option(help="Why. It is kept with the day.")]


@app.command(rich_help_panel=PANEL)
def train(first: First, last: Last) -> None:
    """Train a model from scratch on a range of days. Verdicts are kept."""
    check_range(first, last)
    with open_store() as (store, settings), output.errors.status("Training"):
        from decades.local.connections import airflow_logins
        from decades.workflow import ingestion
        from decades.workflow.training import first_model

        ingestion.ingest_range(store, settings, first, last, airflow_logins(settings))
        first_model.train(store, settings, first, last)


@app.command(rich_help_panel=PANEL)
def run(day: Day) -> None:
    """Take a day through its steps without Airflow, as far as they can go."""
    with open_store() as (store, settings), output.errors.status(f"Running {day}"):
        from decades.local.connections import airflow_logins
        from decades.workflow import whole_day

        try:
            reason = whole_day.run(store, settings, day, airflow_logins(settings))
        except Gap as gap:
            return output.errors.print(str(gap), style="yellow")
    return output.say(f"Retraining waits. {reason} The next run then learns it." if reason else f"{day} is done.")


@app.command(rich_help_panel=PANEL)
def backfill(
    first: First,
    last: Last,
    at_once: Annotated[int, typer.Option(min=1, help="How many days' runs may be active.")] = 10,
    wait: Annotated[bool, typer.Option(help="Follow the runs until they end, reviews included.")] = False,
    send: Annotated[bool, typer.Option(help="Send these days to the outputs too.")] = False,
) -> None:
    """Have Airflow run a range of days in order. Each waits for the review of the day before."""
    from decades.local.airflow import Airflow
    from decades.store.state import days
    from decades.workflow.health import status
    from decades.workflow.schedule import waits

    check_range(first, last)
    with open_store() as (store, settings):
        if last >= settings.today():
            raise DecadesError(f"{last} is not over yet, so it cannot be backfilled.")
        with store.transaction() as db:
            waits.model_for(db, first)
        airflow = Airflow(settings)
        api = airflow.api()
        api.backfill(settings, first, last, at_once, send=send)
        with store.transaction() as db:
            days.claim_for_backfill(db, span(first, last))
        output.say(f"Backfilling {first} to {last}. Follow it at {airflow.address} or with `decades status`.")
        last_lines: dict[date, str] = {}
        while wait:
            time.sleep(2)
            states = {day: run["state"] for day, run in api.daily_runs(settings, first, last).items()}
            with store.transaction() as db:
                for facts, waits_for, _ in status.describe_days(db, settings, first, last):
                    needs_a_person = facts.state == days.State.IN_REVIEW or facts.problem
                    line = waits_for if needs_a_person else f"{facts.day}: {facts.state}."
                    if last_lines.get(facts.day) != line:
                        output.say(line)
                    last_lines[facts.day] = line
            if failed := [day for day, state in states.items() if state == "failed"]:
                raise DecadesError(f"The run of {min(failed)} failed. Later days wait for it; see `decades status`.")
            wait = set(states.values()) != {"success"}


@app.command(rich_help_panel=PANEL)
def accept(day: Day, reason: Reason, last: OptionalLast = None) -> None:
    """Have a day learned although it failed validation, or was skipped."""
    _decide(day, last or day, "accepted", reason)
    output.say(f"Accepted. Airflow takes it up by itself; without Airflow, use `decades run {day}`.")


@app.command(rich_help_panel=PANEL)
def skip(day: Day, reason: Reason, last: OptionalLast = None) -> None:
    """Leave a day out: it is neither scored nor learned, and later days stop waiting for it."""
    _decide(day, last or day, "skipped", reason)
    output.say("Skipped.")


@app.command(rich_help_panel=PANEL)
def unskip(day: Day, reason: Reason = "The skip was lifted.", last: OptionalLast = None) -> None:
    """Take a skipped day after all. Unlike with accept, it still has to pass validation."""
    _decide(day, last or day, "unskipped", reason)
    output.say(f"No longer skipped. Airflow takes it up by itself; without Airflow, use `decades run {day}`.")


def _decide(first: date, last: date, decision: str, reason: str) -> None:
    from decades.store.state.days import Decision
    from decades.workflow import validation

    check_range(first, last)
    with open_store() as (store, _):
        validation.decide(store, first, last, Decision(decision), reason, operator())
