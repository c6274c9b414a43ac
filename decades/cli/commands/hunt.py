"""The command `decades hunt`."""

from __future__ import annotations

from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated

import typer

from decades.cli import output
from decades.cli.arguments import open_store
from decades.errors import DecadesError
from decades.settings import Settings, load
from decades.text import counted, printable, shortened

if TYPE_CHECKING:
    from decades.triage.investigate.hunt import Hit

app = typer.Typer()
MOST_PROBLEMS = 20
COLUMNS = (
    *("indicator", "kind", "source", "description", "expires", "expired", "was_valid", "days", "first_at", "last_at"),
    *("events", "is_exact", "found_in", "event", "row", "verdict", "link"),
)
TO_REVIEW = "To put a hit without a row on the review list, open its link and mark it, as unsure if need be."


@app.command(rich_help_panel="Analysts")
def hunt(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="CSV, a bare list, or STIX 2.1.")],
    form: Annotated[output.Form, typer.Option("--format")] = output.Form.table,
) -> None:
    """Look for indicators in all stored days, expired ones too. Nothing is changed."""
    from decades.sources.indicators import files as indicator_files
    from decades.sources.transport import locations
    from decades.store.queries import hunting
    from decades.triage.investigate import hunt as hunts

    now, loaded = datetime.now(UTC), indicator_files.of_files(locations.named(files), load().timezone)
    for complaint in loaded.complaints(MOST_PROBLEMS):
        output.errors.print(output.plain(complaint), style="yellow")
    if not loaded.indicators:
        raise DecadesError("There is no address, network, domain, URL or hash to look for.")
    output.errors.print(f"Looking for {loaded.summary(now)}")
    with open_store() as (store, settings), store.transaction() as db:
        days = hunting.days(db)
        with output.progress("Days", len(days)) as move:
            hits = hunts.hits(db, loaded.indicators, days, move)
        scope = hunts.scope(db, settings, days)
    if form is output.Form.table:
        _print(hits, settings, now)
    else:
        output.rows(form, COLUMNS, (_cells(hit, settings, now, form) for hit in hits))
    found = counted(len({hit.indicators[0].value for hit in hits}), "indicator")
    output.errors.print(f"{counted(len(hits), 'hit')} of {found}." if hits else "Nothing matches in what is stored.")
    for sentence in [*scope, *([TO_REVIEW] if any(not hit.row.id for hit in hits) else [])]:
        output.errors.print(sentence)


def _print(hits: list[Hit], settings: Settings, now: datetime) -> None:
    """Print each indicator, and its hits under it."""
    from decades.triage import words
    from decades.triage.investigate.hunt import spans

    previous = None
    for hit in hits:
        first, row, expiry = hit.indicators[0], hit.row, hit.expiry
        if first is not previous:
            expired = f", expired {expiry.astimezone(settings.timezone):%F %R}" if expiry and expiry <= now else ""
            about = f": {shortened(hit.description, 100)}" if hit.description else ""
            output.line(printable(f"{first.value} ({first.kind}, from {hit.sources}{expired}){about}"))
        previous = first
        events = ("" if hit.is_exact else "up to ") + counted(hit.events, "event")
        facts = [spans(hit.days, 5), events, f"in {', '.join(sorted(hit.places))}"]
        facts += [f"row {row.id}" + (f" ({row.verdict})" if row.verdict else "")] if row.id else []
        facts += [] if hit.was_valid else ["the indicator was not valid then"]
        for text in (words.action(row.event_type, row.fields), f"  {'; '.join(facts)}", f"  {hit.link(settings)}"):
            output.line(f"  {printable(text)}")


def _cells(hit: Hit, settings: Settings, now: datetime, form: output.Form) -> tuple[object, ...]:
    from decades.triage import words

    def listed(items: list[str]) -> object:
        return items if form is output.Form.json else ", ".join(items)

    first, row, expiry = hit.indicators[0], hit.row, hit.expiry
    return (
        *(printable(first.value), first.kind, printable(hit.sources), printable(hit.description), expiry),
        *(bool(expiry and expiry <= now), hit.was_valid, listed(list(map(str, hit.days))), hit.first_at, hit.last_at),
        *(hit.events, hit.is_exact, listed(sorted(hit.places)), words.action(row.event_type, row.fields)),
        *(row.id, row.verdict, hit.link(settings)),
    )
