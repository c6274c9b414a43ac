"""The command `decades search`."""

from typing import Annotated

import typer

from decades import settings
from decades.cli import output
from decades.cli.arguments import transaction
from decades.errors import DecadesError
from decades.text import counted, printable

app = typer.Typer()


# So that `decades search powershell -enc` takes -enc for a term.
@app.command(rich_help_panel="Analysts", context_settings={"ignore_unknown_options": True})
def search(
    terms: Annotated[list[str], typer.Argument(metavar="TERMS...", help="""As on the page. A phrase is '"a b"'.""")],
    limit: Annotated[int | None, typer.Option(min=1, help="At most this many results of each kind.")] = None,
) -> None:
    """Search all days for names, addresses, command lines and notes. The newest days come first."""
    from decades.store.queries.terms import Search
    from decades.triage.investigate import search as searches
    from decades.triage.investigate import typed_names

    loaded, found = settings.load(), 0
    if not (asked := Search(" ".join(terms))).terms:
        raise DecadesError("Give a term to search for.")
    with transaction() as db:
        for hit in searches.hits(db, typed_names.with_spellings(db, loaded, asked), limit):
            found += 1
            when = f"{hit.first_at.astimezone(loaded.timezone):%F %T}" if hit.first_at else str(hit.day or "")
            of_row = " of row" if hit.kind in ("command line", "event") else ""
            label = f"{hit.kind}{of_row} {hit.id}" if hit.id else hit.kind
            times = f" ({hit.events:,} times)" if (hit.events or 0) > 1 else ""
            held = f"; the address was {hit.holder}'s" if hit.holder else ""
            output.line(printable(f"{when:19}  {label}: {hit.event or hit.text}{held}{times}"))
            for text in filter(None, [hit.event and hit.text, *hit.details, *hit.notes]):
                output.line(f"    {printable(text)}")
        for sentence in searches.gaps(db, loaded):
            output.errors.print(sentence, style="yellow")
    nothing = "Nothing matches. Ports, status codes, and the IDs of logons and processes are not searched."
    output.errors.print(f"{counted(found, 'result')}." if found else nothing)
