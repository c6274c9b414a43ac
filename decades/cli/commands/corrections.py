"""The commands `forget` and `rename`."""

import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from decades.cli import output
from decades.cli.arguments import open_store, operator
from decades.cli.commands.logs import PANEL, Files
from decades.errors import DecadesError
from decades.text import listing

if TYPE_CHECKING:
    from decades.workflow.maintenance.forgetting import Effect

app = typer.Typer()
Yes = Annotated[bool, typer.Option("--yes", help="Do it without asking.")]
SHOWN_NAMES = 50
AFTERWARDS = "Every verdict is kept. `decades status` says what needs ranking or relearning."


@app.command(rich_help_panel=PANEL)
def forget(files: Files, yes: Yes = False) -> None:
    """Take files' events out again, so that they can be read with other settings. Verdicts stay."""
    from decades.workflow.maintenance import forgetting

    with open_store() as (store, settings):
        effect = forgetting.forget(store, settings, files, operator(), for_real=False)
        if dates := sorted(effect.removed):
            rows = [(day, effect.removed[day], effect.kept[day]) for day in dates]
            output.table(["day", "events to remove", "kept for other files"], rows)
        for line in _consequences(effect):
            output.say(line)
        _confirm(yes)
        effect = forgetting.forget(store, settings, files, operator(), for_real=True)
    output.say(f"Removed {effect.removed.total():,} events. {AFTERWARDS}")
    output.say("A file that is still at the log location will be read again.")


@app.command(rich_help_panel=PANEL)
def rename(yes: Yes = False) -> None:
    """Apply new aliases, and join stored names that have one ID. Verdicts follow their events."""
    from decades.workflow.ingest import renaming

    with open_store() as (store, settings):
        if not (changes := renaming.rename(store, settings, operator(), for_real=False)):
            return output.say("The aliases and the IDs change no stored name.")
        rows = [(*old, new) for old, new in changes.items()]
        output.table(["kind", "stored as", "becomes"], rows[:SHOWN_NAMES])
        output.say(f"Names to change: {len(rows):,}. Names that become one can be parted only by `decades forget`.")
        _confirm(yes)
        changes = renaming.rename(store, settings, operator(), for_real=True)
    return output.say(f"Names changed: {len(changes):,}. {AFTERWARDS}")


def _consequences(effect: "Effect") -> Iterator[str]:
    rejected = sum(file.rejected for file in effect.files if not file.twins)
    names = listing(list(dict.fromkeys(file.path for file in effect.files)), 10) or "files that were refused"
    yield f"To forget: {names}, with {effect.removed.total():,} events and {rejected:,} rejected lines."
    if holders := sorted(effect.holders | {twin for file in effect.files for twin in file.twins}):
        yield f"What these files hold too stays: {listing(holders, 10)}."
    if lost := [file.path for file in effect.lost]:
        yield f"Gone or written over, and so not there to be read again: {listing(lost, 10)}."
    if effect.unchecked:
        names = listing(effect.unchecked, 10)
        yield f"These had duplicates, and are not there to be checked. Any of the same events go too: {names}."


def _confirm(yes: bool) -> None:
    try:
        if yes or typer.confirm("Go on?"):
            return
    except typer.Abort:
        print(file=sys.stderr)
    raise DecadesError("Nothing was changed. To go on without being asked, add --yes.")
