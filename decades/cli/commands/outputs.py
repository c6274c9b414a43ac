"""The commands outputs test, outputs send and outputs drop."""

from typing import Annotated

import typer

from decades import settings as configuration
from decades.cli import output
from decades.cli.arguments import open_store
from decades.errors import DecadesError
from decades.settings import Settings
from decades.text import counted

app = typer.Typer()
outputs = typer.Typer(help="The people and the tools that findings go to.", no_args_is_help=True)
app.add_typer(outputs, name="outputs", rich_help_panel="Analysts")


@outputs.command()
def test(name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="By default, all.")] = None) -> None:
    """Send a sample, and say whether it was taken. Nothing is stored."""
    from decades.workflow.notify import sending

    settings, has_failed = configuration.load(), False
    for chosen in _chosen(settings, name):
        try:
            sending.send_sample(settings, chosen)
            output.say(f"{chosen}: the sample was taken.")
        except DecadesError as error:
            output.say(f"{chosen}: FAILED. {error}")
            has_failed = True
    output.say(f"Links lead to {settings.review_url}/. If people reach it otherwise, set airflow.url.")
    raise typer.Exit(has_failed)


@outputs.command()
def send() -> None:
    """Send what waits now: new verdicts, and what has failed or was refused. Exits with 1 if any is left."""
    from decades.workflow.health import health_checks
    from decades.workflow.notify import sending

    with open_store() as (store, settings):
        _chosen(settings, None)
        sending.send_refused_too(store, settings)
        with store.read_only() as db:
            if any(health_checks.check_outputs(db, settings)):
                raise typer.Exit(1)
    output.say("Nothing is left to send.")


@outputs.command()
def drop(name: str) -> None:
    """Give up on an output's messages that wait or were refused. The incidents stay."""
    from decades.workflow.notify import sending

    with open_store() as (store, settings):
        if not (dropped := sending.drop(store, name)):
            _chosen(settings, name)
    output.say(f"Dropped {counted(dropped, 'message')}.")


def _chosen(settings: Settings, name: str | None) -> list[str]:
    """List the named output, or all of them. Raise if there is none."""
    if not settings.outputs:
        raise DecadesError(f"There is no output. Add [outputs.NAME] to {settings.home / 'decades.toml'}.")
    if name and name not in settings.outputs:
        raise DecadesError(f"There is no output '{name}'; use one of {', '.join(settings.outputs)}.")
    return [name] if name else list(settings.outputs)
