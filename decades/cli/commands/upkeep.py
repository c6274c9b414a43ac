"""The commands `init`, `relearn`, `models`, `backup` and `restore`."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from decades import package_files
from decades import settings as configuration
from decades.cli import output
from decades.cli.arguments import day_option, open_store, transaction
from decades.errors import DecadesError

app = typer.Typer()
PANEL = "Set-up and upkeep"
models = typer.Typer(help="List the models, or go back to one.", no_args_is_help=True)
app.add_typer(models, name="models", rich_help_panel=PANEL)
File = Annotated[Path, typer.Argument(metavar="FILE")]


@app.command(rich_help_panel=PANEL)
def init(
    dags_folder: Annotated[
        Path | None, typer.Option(help="Link the DAGs into this folder of your own Airflow.")
    ] = None,
    plugins_folder: Annotated[Path | None, typer.Option(help="Link the plugin into this one.")] = None,
) -> None:
    """Write a commented decades.toml, and make the inbox."""
    from decades.local import machine
    from decades.settings import template

    settings = configuration.load()
    file = machine.private_folder(settings.home) / "decades.toml"
    if file.exists():
        output.say(f"{file} exists already, and is left as it is.")
    else:
        machine.write_private(file, template.text())
        output.say(f"Wrote {file}. Logs go in {machine.private_folder(settings.home / 'inbox')}.")
    for ours, theirs in ((package_files.DAGS, dags_folder), (package_files.PLUGINS, plugins_folder)):
        if theirs:
            for path in ours.glob("decades_*"):
                output.say(f"Linked {machine.link(path, theirs)}.")


@app.command(rich_help_panel=PANEL)
def relearn(first: Annotated[date | None, day_option("--from", "By default, the first that needs it.")] = None) -> None:
    """After a late verdict or a correction, retrain from that day on. Every verdict is kept."""
    with open_store() as (store, settings), output.errors.status("Learning again"):
        from decades.workflow.maintenance import relearning

        relearning.relearn(store, settings, first)


@models.command("list")
def list_models() -> None:
    """Show every model. One without bytes was refused, or dropped under retention_days."""
    from decades.store.queries import reports

    with transaction() as db:
        output.table(*reports.read(db, "model_lineage"))


@models.command()
def rollback(model: Annotated[int, typer.Argument(metavar="ID", help="From `decades models list`.")]) -> None:
    """Go on from an earlier model. The days since then stay unlearned."""
    from decades.workflow.maintenance import relearning

    with open_store() as (store, _):
        output.say(f"Model {relearning.roll_back(store, model)}, a copy of model {model}, is now the current one.")


@app.command(rich_help_panel=PANEL)
def backup(file: File) -> None:
    """Save the events, verdicts and models to a file. The workflow can go on meanwhile."""
    from decades.local import backup
    from decades.local.postgres import Postgres

    settings = configuration.load()
    if not (settings.database_url or settings.database_connection or Postgres(settings).exists()):
        raise DecadesError(backup.NO_DATA)
    with open_store() as (store, _), output.errors.status("Saving"):
        backup.save(store, file)
    output.say(f"Saved to {file}. Keep a copy of decades.toml with it.")


@app.command(rich_help_panel=PANEL)
def restore(file: File) -> None:
    """Load a backup into a new home, or into an empty database."""
    from decades.local import backup

    if not file.is_file():
        raise DecadesError(f"Cannot read {file}: there is no such file.")
    with open_store() as (store, _), output.errors.status("Restoring"):
        backup.restore(store, file)
    output.say("Restored.")
