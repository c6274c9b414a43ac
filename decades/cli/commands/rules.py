"""The commands under `decades rules`."""

from datetime import UTC, date, datetime
from pathlib import Path
from typing import Annotated

import typer

from decades import settings as configuration
from decades.cli import output
from decades.cli.arguments import OptionalLast, check_range, day_option, open_store
from decades.errors import DecadesError

app = typer.Typer()
rules = typer.Typer(help="Detection rules. For allow rules, see `decades review allow`.", no_args_is_help=True)
app.add_typer(rules, name="rules", rich_help_panel="Analysts")
Format = Annotated[output.Form, typer.Option("--format", help="CSV and JSON list every rule.")]
Everything = Annotated[bool, typer.Option("--all", help="List every rule.")]
PATHS = "Folders, files or archives of Sigma rules."


@rules.command()
def check(
    paths: Annotated[
        list[Path] | None, typer.Argument(metavar="[PATH...]", help=f"{PATHS} The default is those in use.")
    ] = None,
    everything: Everything = False,
    form: Format = output.Form.table,
) -> None:
    """Say which rules load, and which cannot apply to the site's logs. The exit status is 1 if a rule is broken."""
    from decades.cli import rule_reports
    from decades.local import deployment
    from decades.rules import catalog
    from decades.store.logs import log_sources
    from decades.workflow.onboarding.rule_check import Seen

    settings = configuration.load()
    loaded = catalog.of_paths(paths) if paths else catalog.load(settings)
    seen: Seen = {}
    why_unknown = "There is no database yet."
    if deployment.has_a_database(settings):
        try:
            with open_store() as (store, _), store.read_only() as db:
                seen, why_unknown = log_sources.seen(db), "No logs of a source that Sigma names have been noted yet."
        except DecadesError as error:
            why_unknown = str(error)
    rule_reports.check(loaded, seen, form, everything=everything)
    if not seen:
        output.errors.print(f"{why_unknown} So it is unknown which rules apply to the site's logs.")
    known = {rule_id.lower() for rule_id in loaded.disabled}
    for rule_id in () if paths else (one for one in settings.sigma.disabled if one.strip().lower() not in known):
        output.errors.print(output.plain(f"sigma.disabled lists {rule_id}, which no loaded rule has as its id."))
    is_faulty = any(problem.is_a_fault for problem in loaded.problems)
    if settings.indicators.files and not paths:
        is_faulty |= _check_indicators(settings, everything=everything)
    raise typer.Exit(is_faulty)


def _check_indicators(settings: configuration.Settings, *, everything: bool) -> bool:
    """Print what `indicators.files` holds. Return True if a file or a line did not load."""
    from decades.cli.rule_reports import FEW
    from decades.sources.indicators import files

    loaded = files.load(settings)
    output.errors.print(f"indicators.files holds {loaded.summary(datetime.now(UTC))}")
    for complaint in loaded.complaints(None if everything else FEW):
        output.errors.print(output.plain(complaint), style="yellow")
    return bool(loaded.report.problems)


@rules.command("try")
def try_rules(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help=PATHS)],
    first: Annotated[date | None, day_option("--from", "The first day. The default is every stored day.")] = None,
    last: OptionalLast = None,
    everything: Everything = False,
    form: Format = output.Form.table,
) -> None:
    """Try rules on stored days before turning them on. Nothing is changed. The exit status is 1 if a rule is broken."""
    from decades.cli import rule_reports
    from decades.local import deployment
    from decades.rules import catalog
    from decades.store.queries import browsing
    from decades.workflow.onboarding import rule_trial

    check_range(first := first or date.min, last := last or date.max)
    nothing = "so there is nothing to try rules on. `decades parse FILE` tries the rules in use on a file."
    if not deployment.has_a_database(configuration.load()):
        raise DecadesError(f"There is no database yet, {nothing}")
    loaded = catalog.of_paths(paths)
    for line in rule_reports.problems(loaded, everything=everything):
        output.errors.print(output.plain(line), style="yellow")
    if not loaded.rules:
        raise DecadesError("No rule has loaded, so none was tried.")
    with open_store() as (store, settings):
        with store.read_only() as db:
            stored = browsing.stored_days(db)
            if not (dates := sorted(day for day in stored if first <= day <= last)):
                have = f"The stored days are {min(stored)} to {max(stored)}," if stored else "No events are stored,"
                raise DecadesError(f"{have} {nothing}")
            caveats = rule_trial.caveats(db, settings, dates)
        with output.progress("Days", len(dates)) as move:
            results = rule_trial.run(store, settings, loaded, dates, move)
    rule_reports.trial(results, dates, settings, form, everything=everything)
    for sentence in caveats:
        output.errors.print(output.plain(sentence))
    raise typer.Exit(any(problem.is_a_fault for problem in loaded.problems))


@rules.command()
def coverage(
    paths: Annotated[
        list[Path] | None, typer.Argument(metavar="[PATH...]", help=f"{PATHS} They are added to those in use.")
    ] = None,
    form: Annotated[
        output.Form, typer.Option("--format", help="CSV and JSON list every technique.")
    ] = output.Form.table,
) -> None:
    """Say which ATT&CK techniques the site's logs and rules can see, and which log would add most."""
    from decades.cli import rule_reports
    from decades.local import deployment
    from decades.rules import catalog
    from decades.workflow.onboarding import rule_coverage

    settings = configuration.load()
    sigma = settings.sigma.model_copy(update={"rules": [*settings.sigma.rules, *map(Path.absolute, paths or ())]})
    loaded = catalog.load(settings.model_copy(update={"sigma": sigma}))
    site = rule_coverage.Site()
    if deployment.has_a_database(settings):
        with open_store() as (store, _), store.read_only() as db:
            site = rule_coverage.site_of(db, settings)
    rule_reports.coverage(rule_coverage.Coverage(loaded, site), form)
