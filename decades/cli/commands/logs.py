"""The commands `ingest`, `parse` and `sources check`."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from typing import TYPE_CHECKING, Annotated

import typer

from decades import settings as configuration
from decades.cli import output
from decades.cli.arguments import day_option, open_store
from decades.errors import DecadesError, Unreachable

if TYPE_CHECKING:
    from decades.sources.matching.rulebook import Rulebook
    from decades.sources.pipeline.spool import Spool
    from decades.sources.transport.locations import LogFile

app = typer.Typer()
PANEL = "Logs"
sources = typer.Typer(help="The places that logs come from.", no_args_is_help=True)
app.add_typer(sources, name="sources", rich_help_panel=PANEL)
SHOWN_REJECTS = 10
Files = Annotated[list[str], typer.Argument(metavar="FILE...", help="Files, folders or globs.")]
Format = Annotated[
    str | None, typer.Option("--format", help=f"{', '.join(configuration.ReadOptions.FORMATS)}, or a source's name.")
]
Zone = Annotated[str | None, typer.Option(help="The zone of times that name none, such as Europe/Paris.")]
Year = Annotated[int | None, typer.Option(help="The year of a syslog file's first line.")]
Host = Annotated[str | None, typer.Option(help="The computer that wrote a log which names none.")]


@app.command(rich_help_panel=PANEL)
def ingest(files: Files, form: Format = None, timezone: Zone = None, year: Year = None, host: Host = None) -> None:
    """Load log files into the database. Loading a file twice changes nothing."""
    from decades.sources.matching import rulebook
    from decades.sources.transport import locations
    from decades.workflow.ingest import log_files

    settings = configuration.load(format=form, timezone=timezone, year=year, host=host)
    rulebook.load(settings)  # A wrong path to the rules is told once, and not for each file.
    found, failures = locations.named(files), _Failures()
    with open_store() as (store, _):
        for file in found:
            with failures.noted():
                with output.progress(file.label, file.size) as progress:
                    receipt = log_files.ingest_file(store, settings, file, progress)
                output.say(str(receipt))
    raise typer.Exit(failures.any)


@app.command(rich_help_panel=PANEL)
def parse(
    files: Files,
    keep_all: Annotated[
        bool, typer.Option("--all", help="Keep machine and built-in accounts, and duplicates.")
    ] = False,
    form: Format = None,
    timezone: Zone = None,
    year: Year = None,
    host: Host = None,
) -> None:
    """Print the events in log files as JSON lines, without storing anything."""
    from decades.sources.batch import Keep
    from decades.sources.matching import rulebook
    from decades.sources.pipeline import resolution
    from decades.sources.pipeline.duplicates import distinct, with_matches_shared
    from decades.sources.pipeline.spool import Spool
    from decades.sources.transport import locations

    settings = configuration.load(format=form, timezone=timezone, year=year, host=host)
    printed, failures, rules = 0, _Failures(), rulebook.load(settings)
    with Spool(settings, Keep.DETAILS) as spool:
        for file in locations.named(files):
            with failures.noted():
                failures.any |= not _spool(file, settings, rules, spool, keep_all)
        if failures.any and not (spool.events or spool.rejected):
            raise typer.Exit(1)
        resolution.resolve_standalone(spool, settings)
        for day in spool.days():
            for part in spool.parts(day):
                events = part if keep_all else distinct(with_matches_shared(part)).cast(part.schema)
                printed += len(events)
                order = [(name, "ascending") for name in ("time", "log", "tuple")]
                output.events(events.sort_by(order), settings.schema, spool.rules)
    skipped = spool.skipped + Counter(duplicate=spool.events - printed)
    output.errors.print(f"Events: {printed:,}. Skipped: {skipped.total():,}. Rejected: {spool.rejected:,}.")
    for reason, count in skipped.most_common():
        output.errors.print(f"  {count:,} skipped: {reason}")
    raise typer.Exit(failures.any)


@sources.command()
def check(day: Annotated[date | None, day_option("--day", "In place of the last 24 hours.")] = None) -> None:
    """Try each source on a sample, and say what it holds or what is wrong. Nothing is stored."""
    from decades.local.connections import airflow_logins
    from decades.workflow.onboarding import source_check

    settings, is_wrong = configuration.load(), False
    for diagnosis in source_check.check_sources(settings, day, airflow_logins(settings)):
        output.say(f"{diagnosis.source}: {'WRONG. ' if diagnosis.is_wrong else ''}{diagnosis.text}")
        is_wrong |= diagnosis.is_wrong
    raise typer.Exit(is_wrong)


def _spool(
    file: "LogFile", settings: configuration.Settings, rules: "Rulebook", spool: "Spool", keep_all: bool
) -> bool:
    """Parse a file into the spool, and print its format. Return False if it gave rejected records and no events."""
    from decades.sources.batch import Keep
    from decades.sources.pipeline import reading

    events_before, rejected_before, records = spool.events, spool.rejected, 0
    read_as: dict[str, set[str]] = {}
    with output.progress(file.label, file.size) as progress:
        for batch in reading.read(
            file, settings, keep_all=keep_all, progress=progress, keep=Keep.DETAILS, rulebook=rules
        ):
            for line in sorted(batch.rejected)[: max(0, SHOWN_REJECTS - spool.rejected)]:
                output.errors.print(f"{file.label}, record {line.record}: {line.reason}.", style="yellow")
            spool.add(batch)
            records += batch.records()
            if batch.format:
                read_as.setdefault(batch.format, set()).update(batch.envelopes)
    ways = [
        f"format {name}, envelope {' + '.join(sorted(envelopes))}" if envelopes else f"format {name}"
        for name, envelopes in read_as.items()
    ]
    output.errors.print(f"{file.label}: {'; '.join(ways) or 'empty'}. Records read: {records:,}.")
    if spool.events == events_before:
        output.errors.print(f"{file.label} yields no events.", style="yellow")
    return spool.events > events_before or spool.rejected == rejected_before


class _Failures:
    """Reports a bad file, and lets the others still be read."""

    any = False

    @contextmanager
    def noted(self) -> Iterator[None]:
        try:
            yield
        except Unreachable:
            raise
        except DecadesError as error:
            output.errors.print(str(error), style="red")
            for note in getattr(error, "__notes__", ()):
                output.errors.print(f"\n{note}\n")
            self.any = True
