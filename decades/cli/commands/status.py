"""The command status."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import timedelta
from typing import TYPE_CHECKING, Annotated

import typer

from decades.cli import output
from decades.cli.arguments import open_store
from decades.cli.commands.days import PANEL

if TYPE_CHECKING:
    from decades.workflow.health.status import DayStatus

app = typer.Typer()
RECENT_DAYS = 21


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
    output.say(
        f"Model: {model.id} ({model.detector}), learned through {model.learned_through}" if model else "Model: none yet"
    )
    for line in outputs:
        output.say(line)
    if days:
        output.say("")
        output.table(["day", "state", "events", "model", "waits for, and warnings"], _lines(days, every))
    else:
        output.say("No days yet. Start with `decades start FOLDER` or `decades demo`.")
    for result in checks:
        output.say(f"\n{result.text}")


def _lines(days: list[DayStatus], every: bool) -> Iterator[tuple[object, ...]]:
    for number, (facts, waits_for, warnings) in enumerate(days):
        if not (every or facts.next_step or facts.relearn_because or number >= len(days) - RECENT_DAYS):
            continue
        if number and (first := days[number - 1].facts.day + timedelta(1)) < facts.day:
            last = facts.day - timedelta(1)
            yield first, "no logs", 0, None, "A gap." if first == last else f"A gap, through {last}."
        words = "\n".join(filter(None, [waits_for, *warnings]))
        yield facts.day, facts.state, facts.events, facts.model_id, words
