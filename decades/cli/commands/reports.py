"""The commands `decades report` and `decades labels`."""

from typing import Annotated

import typer

from decades.cli import output
from decades.cli.arguments import open_store, transaction

app = typer.Typer()
PANEL = "Analysts"


@app.command(rich_help_panel=PANEL)
def report(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Without one, the reports are listed.")] = None,
    form: Annotated[output.Form, typer.Option("--format")] = output.Form.table,
    limit: Annotated[int | None, typer.Option(min=1, help="At most this many rows.")] = None,
) -> None:
    """Print a view of the schema `reporting`."""
    from decades.store.queries import reports

    with transaction() as db:
        if name:
            columns, rows = reports.read(db, name.replace("-", "_"), limit)
        else:
            columns, rows = ["report", "shows"], list(reports.catalogue(db).items())
    output.rows(form, columns, rows)


@app.command(rich_help_panel=PANEL)
def labels(
    file: Annotated[str, typer.Argument(metavar="FILE", help="Lines of time,user,source,destination.")],
) -> None:
    """Load logons that are known to be malicious, for the report detection_rate. They give no verdicts."""
    import pyarrow as pa

    from decades.sources.lookups import malicious_labels
    from decades.sources.transport import locations
    from decades.store.queries import reports

    with open_store() as (store, settings), store.transaction() as db:
        for location in locations.named([file]):
            table = malicious_labels.read(location, settings).rename(columns={"user": "account"})
            added = reports.add_labels(db, pa.Table.from_pandas(table, preserve_index=False), settings.sql_timezone)
            output.say(f"{location.label}: {added:,} new labels.")
