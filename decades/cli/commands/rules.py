"""The commands under `decades rules`."""

import typer

app = typer.Typer()
rules = typer.Typer(help="Detection rules. For allow rules, see `decades review allow`.", no_args_is_help=True)
app.add_typer(rules, name="rules", rich_help_panel="Analysts")
