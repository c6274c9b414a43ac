"""The command `start`."""

from __future__ import annotations

import shlex
from collections import Counter
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from zoneinfo import available_timezones

import typer

from decades import settings as configuration
from decades.cli import output
from decades.cli.arguments import day_option, operator
from decades.cli.commands.deployment import PANEL
from decades.cli.commands.logs import Host, Year
from decades.errors import DecadesError
from decades.settings import Settings
from decades.text import counted, listing, printable

if TYPE_CHECKING:
    from decades.store.db import Db
    from decades.workflow.onboarding.first_day import Choice, Intake

app = typer.Typer()
INCIDENTS = 5
WEEK = 7


@app.command(rich_help_panel=PANEL)
def start(
    folder: Annotated[str, typer.Argument(metavar="FOLDER", help="Exports of about nine days or more.")],
    timezone: Annotated[
        str | None, typer.Option(help="The site's zone, such as Europe/Paris, for a new home's settings.")
    ] = None,
    day: Annotated[date | None, day_option("--day", "The day to rank. By default, the last whole one.")] = None,
    retrain: Annotated[
        bool, typer.Option("--retrain", help="Train a new model although there is one. Verdicts are kept.")
    ] = False,
    year: Year = None,
    host: Host = None,
) -> None:
    """Take a folder of exports to a first ranked day: ingest, choose the days, train and score."""
    from decades.local.deployment import database
    from decades.sources.transport import locations

    files = locations.named([folder])
    _set_up(timezone)
    settings = configuration.load(year=year, host=host)
    given = {"year": year, "host": host}
    options = "".join(f" --{name} {shlex.quote(str(value))}" for name, value in given.items() if value)
    place = shlex.quote(locations.shown(folder))
    again = f"decades start {place}{options} --retrain"
    with database(settings) as store:
        from decades.workflow.health import split_names, time_zones
        from decades.workflow.onboarding import first_day

        with output.errors.status("Reading") as spinner:
            intake = first_day.take_in(store, settings, files, lambda text: spinner.update(output.plain(text)))
            _say_what_was_read(intake, locations.shown(folder))
            spinner.update("Looking at the hours and the names")
            root = locations.shown(folder if "://" in folder else str(Path(folder).absolute()))
            with store.transaction() as db:
                zone_doubts, name_doubts = time_zones.warnings(db, settings, root), split_names.warnings(db, settings)
        _warn(zone_doubts, f"To read the logs again: `decades forget {place}`, and then `{again}`.", settings)
        _warn(name_doubts, f"After renaming: `{again}`.", settings)
        with output.errors.status("Validating the days") as spinner:
            try:
                choice = first_day.choose(store, settings, day, retrain=retrain)
            except first_day.TooFewDays:
                for matched in first_day.rank_without_a_model(store, settings):
                    with store.transaction() as db:
                        _say_what_was_found(db, settings, matched)
                raise
            if choice.training:
                spinner.update(f"Training on {counted(len(choice.training), 'day')}")
                first_day.train(store, settings, choice, operator())
            spinner.update(f"Ranking {choice.day}")
            first_day.rank(store, settings, choice.day)
        with store.transaction() as db:
            _say_what_was_chosen(db, choice, again)
            _say_what_was_found(db, settings, choice.day)
            _say_what_is_next(db, settings, choice, doubts=len(zone_doubts) + len(name_doubts))


def _set_up(zone: str | None) -> None:
    """Write the settings of a new home. Existing settings stay as they are."""
    from decades import demo
    from decades.local import machine
    from decades.settings import template

    if zone and zone not in available_timezones():
        raise DecadesError(f"There is no zone '{zone}'; use a name such as Europe/Paris.")
    settings = configuration.load()
    if demo.occupies_home(settings):
        raise DecadesError(f"{settings.home} holds the demo. Run `decades demo --remove` first.")
    file = machine.private_folder(settings.home) / "decades.toml"
    if not file.exists():
        text = template.text()
        machine.write_private(file, text.replace('# timezone = "UTC"', f'timezone = "{zone}"', 1) if zone else text)
        machine.private_folder(settings.home / "inbox")
        output.say(f"Wrote {file}. Days run from midnight to midnight in {configuration.load().timezone}.")
    if zone and zone != (in_force := configuration.load().timezone.key):
        raise DecadesError(
            f"The settings' timezone is {in_force}, and --timezone does not replace it. Change it in {file}. Logs "
            "that were read before then need `decades forget`."
        )


def _say_what_was_read(intake: Intake, folder: str) -> None:
    receipts = intake.receipts
    events, known = sum((one.events for one in receipts), Counter[date]()), sum(one.known for one in receipts)
    if known < len(receipts):
        output.say(
            f"Read {counted(len(receipts) - known, 'file')}: {counted(events.total(), 'new event')} on "
            f"{counted(len(events), 'day')}; {sum(one.duplicates for one in receipts):,} duplicates, "
            f"{sum(one.skipped for one in receipts):,} records skipped, "
            f"{sum(one.rejected for one in receipts):,} rejected."
        )
    if known:
        output.say(f"Already ingested: {counted(known, 'file')}.")
    if barren := [one.file for one in receipts if not (one.known or one.events or one.duplicates)]:
        output.say(f"No logon and no start is in: {listing([Path(one.label).name for one in barren], 10)}.")
    if intake.no_logs:
        names = listing([Path(one.label).name for one in intake.no_logs], 10)
        output.say(f"Passed over, being in no known log format: {names}. If one is a log, see `decades parse FILE`.")
    for reason in intake.unread:
        output.errors.print(output.plain(f"Not read: {reason}"), style="yellow")
    if len(barren) == len(receipts):
        raise DecadesError(f"No file in {folder} yields an event. `decades parse FILE` says why.")


def _warn(doubts: list[str], remedy: str, settings: Settings) -> None:
    for doubt in doubts:
        output.errors.print(output.plain(f"\nWarning: {printable(doubt)}"), style="yellow")
    if doubts:
        output.errors.print(output.plain(f"The settings are in {settings.home / 'decades.toml'}. {remedy}"))


def _say_what_was_chosen(db: Db, choice: Choice, again: str) -> None:
    from decades.store.state import models
    from decades.workflow.ingest import log_files
    from decades.workflow.onboarding import first_day

    uses = {day: f"left out, {why}" for day, why in choice.left_out.items()}
    uses |= dict.fromkeys(choice.training, "trained on") | {choice.day: "ranked"}
    output.say("")
    rows = [
        (log_files.period(dates), sum(choice.volumes.get(day, 0) for day in dates), use)
        for dates, use in first_day.runs(uses)
    ]
    output.table(["days", "events", "use"], rows)
    if not choice.training and (model := models.newest(db)):
        output.say(f"\nModel {model.id}, which has learned through {model.learned_through}, was there and is kept.")
        if changed := first_day.changed_since_training(db):
            output.say(f"Its training days have changed since: {listing(list(map(str, changed)), 3)}. Use `{again}`.")
    elif len(choice.training) < WEEK:
        output.say("\nThat is less than a week to train on, so much that is ordinary will look new.")
    if choice.training and any(why.startswith(first_day.FAILED) for why in choice.left_out.values()):
        output.say(f"\nTo use a day that failed, mend its logs or `decades accept DAY --reason ...`. Then: `{again}`.")


def _say_what_was_found(db: Db, settings: Settings, day: date) -> None:
    from decades.cli import incidents
    from decades.store.queries import browsing
    from decades.store.queries.enums import Severity

    ranked = browsing.all_incidents(db, day)
    levels = Counter(incident.severity for incident in ranked)
    high, medium = levels[Severity.HIGH], levels[Severity.MEDIUM]
    output.say(f"\n{day} has {counted(len(ranked), 'incident')}: {high} high, {medium} medium.")
    for incident in ranked[:INCIDENTS]:
        incidents.show(db, settings, incident, records=1)


def _say_what_is_next(db: Db, settings: Settings, choice: Choice, doubts: int) -> None:
    from decades.sources.transport import locations
    from decades.store.state import days

    day, waiting = choice.day, [state.day for state in days.to_learn(db) if not state.model_id]
    steps = [f"First look into the {'warnings' if doubts > 1 else 'warning'} above."] if doubts else []
    steps += [
        f"`decades up` serves the review pages. Here: `decades review list {day}`, and `decades review show ROW`.",
        f"`decades review sign-off {day}`, once it is reviewed, lets the model learn from it.",
    ]
    if earlier := [other for other in waiting if other < day]:
        steps.append(f"`decades backfill --from {earlier[0]} --to {earlier[-1]}` ranks the days before it.")
    if later := [str(other) for other in waiting if day < other < settings.today()]:
        steps.append(
            f"Later days are stored: {listing(later, 3)}. `decades run DAY` ranks one that is whole. Retraining waits "
            "for any other until `decades skip DAY --reason ...`."
        )
    place = locations.shown(settings.logs.pattern or locations.location(settings, day))
    steps.append(f"Put each new day's logs in {place}. While it is up, it ranks them each night.")
    output.say("\nNext:")
    for step in steps:
        output.say(f"  {step}")
