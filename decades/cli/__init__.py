"""The command line. Each command imports what it needs only when it runs, so that `--help` is quick."""

import logging
import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from decades import package_files
from decades.cli.output import Messages, errors
from decades.errors import DecadesError, explaining_a_full_disk

GROUPS = "start deployment logs corrections days review cases search hunt rules outputs reports upkeep experiments"
"""The files in commands/, in the order of the help."""

app = typer.Typer(
    help="Shows a SOC the few logons and process starts, out of millions, that deserve a look.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for group in GROUPS.split():
    app.add_typer(import_module(f"decades.cli.commands.{group}").app)


def _print_version(requested: bool) -> None:
    if requested:
        print(f"decades {package_files.VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Declare the options that come before a command."""


def main() -> None:
    logging.getLogger("decades").addHandler(Messages())
    logging.getLogger("decades").setLevel(logging.INFO)
    try:
        with explaining_a_full_disk():
            app(prog_name="decades")
    except DecadesError as error:
        errors.print(str(error), style="red")
        sys.exit(1)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
