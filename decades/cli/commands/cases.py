"""The commands under `decades case`."""

import sys
from typing import Annotated

import typer

from decades import settings
from decades.cli import output
from decades.cli.arguments import transaction
from decades.store.queries.enums import CaseState

app = typer.Typer()
case = typer.Typer(help="Follow incidents over days. `decades report case_summaries` lists them.", no_args_is_help=True)
app.add_typer(case, name="case", rich_help_panel="Analysts")
Case = Annotated[int, typer.Argument(metavar="CASE", help="From `decades report case_summaries`.")]


@case.command()
def show(case_id: Case) -> None:
    """Print a case's stages, and its incidents in order of time, each with its leading records."""
    from decades.cli import incidents

    with transaction() as db:
        incidents.show_case(db, settings.load(), case_id)


@case.command()
def update(
    case_id: Case,
    state: CaseState | None = None,
    owner: Annotated[str | None, typer.Option(help="An empty one is nobody.")] = None,
    title: str | None = None,
    note: Annotated[str, typer.Option(help="Added to its notes.")] = "",
) -> None:
    """Change a case, or add a note. That gives its rows no verdict."""
    from decades.store.review import cases

    with transaction() as db:
        cases.update(db, case_id, title=title, state=state, owner=owner, note=note)
        now = cases.get(db, case_id)
    output.say(f"Case {case_id} is {now.state}, and its owner is {now.owner or 'nobody'}.")


@case.command()
def export(case_id: Case) -> None:
    """Print a case's report: one HTML file, with its notes, its timeline and its evidence."""
    from decades.review import case_report

    with transaction() as db:
        text = case_report.html(db, settings.load(), case_id)
    sys.stdout.buffer.write(text.encode())
