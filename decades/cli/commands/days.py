"""The commands status, train, run, backfill, accept, skip and unskip."""

import time
from collections.abc import Iterator
from datetime import date, timedelta
from typing import TYPE_CHECKING, Annotated

import typer

from decades.cli import output
from decades.cli.arguments import Day, First, Last, OptionalLast, check_range, open_store, operator
from decades.errors import DecadesError, Gap
from decades.events import span

if TYPE_CHECKING:
    from decades.workflow.health.status import DayStatus

app = typer.Typer()
PANEL = "Days and models"
RECENT_DAYS = 21
Reason = Annotated[str, typer.Option(help="Why. It is kept with the day.")]


@app.command(rich_help_panel=PANEL)
def status(
    every: Annotated[bool, typer.Option("--all", help="Older days that are done, too.")] = False,
    check: Annotated[
        bool, typer.Option("--check", help="Print only what needs a person, and exit with 1 if anything does.")
    ] = False,
) -> None:
    """Show each day's state, and what it waits for."""
    from decades.local.airflow import Airflow
    from decades.local.postgres import Postgres
    from decades.store.state import models
    from decades.workflow.health import health_checks, status
    from decades.workflow.schedule import due_messages

    with open_store() as (store, settings), store.read_only() as db:
        days, model = [] if check else status.describe_days(db, settings), models.newest(db)
        checks = [
            *health_checks.check_deployment(db, settings),
            *health_checks.check_location(db, settings),
            *health_checks.check_names(db, settings),
        ]
        outputs = [due_messages.summary(db, settings, name) for name in settings.outputs]
    airflow = Airflow(settings)
    if Postgres(settings).is_kept_up() and (problem := airflow.health_problem()):
        checks.insert(0, health_checks.HealthCheck(problem))
    if check:
        alerts = [result.text for result in checks if result.needs_a_person]
        output.say("\n".join(alerts) or "Nothing needs a person.")
        raise typer.Exit(bool(alerts))

    if airflow.folder.exists() or not settings.database_url:
        output.say(f"Airflow: {airflow.address if airflow.is_up() else 'not running; start it with `decades up`'}")
    newest = f"{model.id} ({model.detector}), learned through {model.learned_through}" if model else "none yet"
    for line in (f"Model: {newest}", *outputs):
        output.say(line)
    if days:
        output.say("")
        output.table(["day", "state", "events", "model", "waits for, and warnings"], _lines(days, every))
    else:
        output.say("No days yet. Start with `decades start FOLDER` or `decades demo`.")
    for result in checks:
        output.say(f"\n{result.text}")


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


def _lines(days: "list[DayStatus]", every: bool) -> Iterator[tuple[object, ...]]:
    for number, (facts, waits_for, warnings) in enumerate(days):
        if not (every or facts.next_step or facts.relearn_because or number >= len(days) - RECENT_DAYS):
            continue
        if number and (first := days[number - 1].facts.day + timedelta(1)) < facts.day:
            last = facts.day - timedelta(1)
            yield first, "no logs", 0, None, "A gap." if first == last else f"A gap, through {last}."
        words = "\n".join(filter(None, [waits_for, *warnings]))
        yield facts.day, facts.state, facts.events, facts.model_id, words


def _decide(first: date, last: date, decision: str, reason: str) -> None:
    from decades.store.state.days import Decision
    from decades.workflow import validation

    check_range(first, last)
    with open_store() as (store, _):
        validation.decide(store, first, last, Decision(decision), reason, operator())
