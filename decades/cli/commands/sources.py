"""The command `sources check`."""

from datetime import date
from typing import Annotated

import typer

from decades import settings as configuration
from decades.cli import output
from decades.cli.arguments import parse_day
from decades.cli.commands.logs import PANEL

app = typer.Typer()
sources = typer.Typer(help="The places that logs come from.", no_args_is_help=True)
app.add_typer(sources, name="sources", rich_help_panel=PANEL)


@sources.command()
def check(
    day: Annotated[
        date | None, typer.Option("--day", parser=parse_day, metavar="DAY", help="In place of the last 24 hours.")
    ] = None,
) -> None:
    """Try each source on a sample, and say what it holds or what is wrong. Nothing is stored."""
    from decades.local.connections import airflow_logins
    from decades.workflow.onboarding import source_check

    settings, is_wrong = configuration.load(), False
    for diagnosis in source_check.check_sources(settings, day, airflow_logins(settings)):
        output.say(f"{diagnosis.source}: {'WRONG. ' if diagnosis.is_wrong else ''}{diagnosis.text}")
        is_wrong |= diagnosis.is_wrong
    raise typer.Exit(is_wrong)
