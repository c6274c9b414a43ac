"""The commands that run decades on this machine: up, down, demo and sql."""

import subprocess
import sys
import tempfile
from collections import Counter
from typing import TYPE_CHECKING, Annotated

import typer

from decades import settings as configuration
from decades.cli import output
from decades.cli.arguments import open_store, transaction
from decades.settings import Settings

if TYPE_CHECKING:
    from decades.demo import Outcome

app = typer.Typer()
PANEL = "Run it on this machine"
SEARCH_PATH = "decades,reporting,public"


@app.command(rich_help_panel=PANEL)
def up(
    foreground: Annotated[
        bool, typer.Option("--foreground", help="Stay until told to end, then stop everything. For systemd.")
    ] = False,
) -> None:
    """Start Postgres and Airflow in the background. A supervisor restarts whatever ends."""
    from decades.local import deployment

    settings = configuration.load()
    if foreground:
        deployment.stay_up(settings, lambda: _print_addresses(settings))
        return
    with output.errors.status("Starting Postgres and Airflow"):
        deployment.up(settings)
    _print_addresses(settings)


@app.command(rich_help_panel=PANEL)
def down() -> None:
    """Stop Postgres and Airflow. Everything stored is kept."""
    from decades.local import deployment

    deployment.down(configuration.load())
    output.say("Stopped.")


@app.command(rich_help_panel=PANEL)
def demo(remove: Annotated[bool, typer.Option("--remove", help="Stop the demo and delete its data.")] = False) -> None:
    """Simulate an office with an intruder, take its logs through Airflow, and show the case."""
    from decades import demo
    from decades.local import deployment

    if remove:
        demo.remove(configuration.load())
        output.say("The demo's data is gone.")
        return
    demo.prepare(configuration.load())
    settings, stay_up = configuration.load(), False
    try:
        with output.errors.status("") as spinner:
            show = spinner.update if output.errors.is_terminal else output.errors.print
            outcomes = demo.run(settings, leave_last_day=sys.stdout.isatty(), show=show)
        _print_outcomes(settings, outcomes, is_up=sys.stdout.isatty())
        _print_matches(settings)
        stay_up = sys.stdout.isatty()
    finally:
        if not stay_up:
            deployment.down(settings)
    if stay_up:
        output.say(f"\n{outcomes[-1].day} is yours to review. Retraining starts when you sign it off.")
        _print_addresses(settings)
    output.say("\nBefore you bring your own logs, run `decades demo --remove`.")


@app.command(rich_help_panel=PANEL, context_settings={"allow_extra_args": True, "ignore_unknown_options": True})
def sql(context: typer.Context) -> None:
    """Open psql on the database. Other arguments go to psql, as in: decades sql -c "TABLE review"."""
    from decades.local import postgres

    with open_store() as (store, _), tempfile.NamedTemporaryFile("w") as psqlrc:
        with store.transaction() as db:
            # psql works with any version of the server, but for some of its backslash commands.
            installed = postgres.tools("psql", 0, db.is_encrypted())
            tools = next((psql for psql in installed if psql.version >= db.server_version()), installed[-1])
        command, environment = postgres.client("psql", store.address, tools)
        if store.takes_options():
            environment["PGOPTIONS"] = f"-c search_path={SEARCH_PATH}"
        else:
            print(f"\\set QUIET on\nSET search_path = {SEARCH_PATH};\n\\unset QUIET", file=psqlrc, flush=True)
            environment["PSQLRC"] = psqlrc.name
        raise typer.Exit(subprocess.call([*command, *context.args], env=environment))


def _print_outcomes(settings: Settings, outcomes: "list[Outcome]", *, is_up: bool) -> None:
    """Print the demo's days and one case, which is chosen by its incidents' severity and not by the labels."""
    from decades.cli import incidents
    from decades.store.queries import browsing

    output.say("\nThe simulated days, and where the simulator's labels say that the intruder was:\n")
    rows = []
    for day, events, listed, steps in outcomes:
        high_count = sum(incident.severity == "high" for incident in listed)
        for step, hit in steps.items():
            intruder = (hit.number, hit.severity, hit.case_id) if hit else (None, "missed", None)
            rows.append((day, events, len(listed), high_count, step, *intruder))
    output.table(["day", "events", "incidents", "high", "intruder's step", "its incident", "severity", "case"], rows)
    with transaction() as db:
        if not (cases := browsing.cases(db, "", None)):
            output.say("\nNo case was opened.")
            return
        listed = [incident for outcome in outcomes for incident in outcome.incidents]
        high = Counter(incident.case_id for incident in listed if incident.severity == "high")
        worst = max((case.id for case in cases), key=lambda case_id: high[case_id])
        output.say(f"\nCases opened: {len(cases)}. This one has the most incidents of high severity.\n")
        incidents.show_case(db, settings, worst)
    needed = "logging in" if is_up else "`decades up` and logging in"
    output.say(f"\nIts page, after {needed}: {settings.review_url}/cases/{worst}")
    output.say(
        f"As one file: `decades case export {worst} > case.html`. A row's original records: `decades review show ROW`."
    )


def _print_matches(settings: Settings) -> None:
    """Print a rule whose match was told in one place, and quieted by habit in another."""
    from decades import demo
    from decades.review.templating import rule_path
    from decades.rules.rule import credit
    from decades.triage import words

    with transaction() as db:
        contrast = demo.told_and_quieted(db)
    if not contrast:
        output.say("\nNo rule has both a match that was told and one that habit has quieted.")
    else:
        told, quieted, days = contrast
        output.say(f"\nThe site's habits decide what a match is worth. {credit(told.title, told.author)} matched:")
        output.say(f"  Told, {told.day}: {words.action(told.event_type, told.fields)}.")
        output.say(
            f"  Quieted by habit, {quieted.day}: {words.action(quieted.event_type, quieted.fields)}, "
            f"in the same way as on {days} earlier days."
        )
        output.say(f"Both, with their commands: {settings.review_url}{rule_path(told.rule_id)}")
    output.say(f"Every rule with its matches, the noisiest first: {settings.review_url}/detection-rules")
    output.say(f"The ATT&CK techniques that this office can see: {settings.review_url}/coverage")


def _print_addresses(settings: Settings) -> None:
    from decades.local.airflow import Airflow
    from decades.sources.transport.locations import location, shown

    airflow = Airflow(settings)
    # Only a person at a terminal is shown the password: other output ends up in logs.
    password = airflow.admin_password if sys.stdout.isatty() else None
    output.say(f"Airflow  {airflow.address}")
    output.say(f"Review   {airflow.address}/decades/")
    output.say(f"Login    admin, password {password or f'in {airflow.passwords_file}'}")
    output.say(f"Logs     {shown(settings.logs.pattern or location(settings, settings.logs.lanl_day_one))}")
    output.say("Stop it with `decades down`.")
