"""The commands under `decades review`."""

import sys
from datetime import date
from typing import Annotated

import typer

from decades import settings
from decades.cli import output
from decades.cli.arguments import Day, OptionalDay, open_store, operator, parse_day, transaction
from decades.errors import Conflict, DecadesError
from decades.store.queries.enums import VerdictChoice
from decades.text import listing, printable

app = typer.Typer()
review = typer.Typer(help="Work through a day's rows.", no_args_is_help=True)
app.add_typer(review, name="review", rich_help_panel="Analysts")
Note = Annotated[str | None, typer.Option(help="Added to the notes.")]


@review.command("list")
def list_rows(
    day: OptionalDay = None,
    limit: Annotated[int, typer.Option(min=0, help="How many rows to show; 0 shows all.")] = 50,
    open_only: Annotated[bool, typer.Option("--open", help="Only rows without a verdict.")] = False,
) -> None:
    """Show a day's rows. The default is the oldest day that is in review."""
    from decades.store.review import verdicts
    from decades.store.state import days
    from decades.triage.investigate import investigation

    with transaction() as db:
        scored = [state for state in days.between(db) if state.published_at and day in (None, state.day)]
        if not scored:
            subject = f"{day} has not" if day else "No day has"
            raise DecadesError(f"{subject} been scored; see `decades status`.")
        state = next((state for state in scored if state.state is days.State.IN_REVIEW), scored[-1])
        rows = verdicts.rows(db, state.day, open_only=open_only, limit=limit or None)
    output.say(f"{state.day} is {state.state}, with {state.open_rows:,} rows without a verdict.\n")
    lines = []
    for row in rows:
        event, why = " ".join([row.event_type, *row.entities]), investigation.explanation(row)
        lines.append((row.id, row.rank, row.incident, row.score, row.verdict, row.count, event, why))
    output.table(["id", "rank", "incident", "score", "verdict", "count", "event", "why"], lines)


@review.command()
def show(
    row_id: Annotated[int, typer.Argument(metavar="ID", min=1, max=2**63 - 1, help="From `decades review list`.")],
) -> None:
    """Print a row with its evidence: its records, what came before and after, and its account's and hosts' habits."""
    from decades.cli import row

    with transaction() as db:
        row.show(db, settings.load(), row_id)


@review.command()
def mark(
    verdict: Annotated[VerdictChoice, typer.Argument(help="'none' takes a verdict back.")],
    ids: Annotated[list[int], typer.Argument(metavar="ID...", help="From `decades review list`.")],
    note: Note = None,
    overrule: Annotated[bool, typer.Option("--overrule", help="Also replace a colleague's verdict.")] = False,
) -> None:
    """Give rows a verdict."""
    from decades.store.review import verdicts

    with transaction() as db:
        replaced = [row for row in verdicts.locked(db, ids) if row.verdict not in (None, verdict.verdict)]
        if not overrule and (theirs := [row for row in replaced if row.judged_by != operator()]):
            which = listing([f"row {row.id} is {row.verdict}, by {row.judged_by}" for row in theirs], 5)
            raise Conflict(printable(f"Nothing was marked: {which}. To replace that, add --overrule."))
        verdicts.mark(db, ids, verdict.verdict, note)
    output.say(f"Rows marked: {len(set(ids))}.")
    for row in replaced:
        output.say(printable(f"Row {row.id} was {row.verdict}, by {row.judged_by}."))


@review.command()
def sign_off(
    day: Day,
    note: Note = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what would be learned.")] = False,
) -> None:
    """Release a day for retraining. Its rows without a verdict are learned as normal."""
    from decades.store.review import verdicts
    from decades.triage import held_back

    with transaction() as db:
        if not dry_run:
            verdicts.sign_off(db, day, note)
        first, *others = held_back.describe_learning(db, settings.load(), day)
    output.say(f"{'Nothing' if dry_run else day} is signed off. {first}")
    for sentence in others:
        output.say(printable(sentence))


@review.command()
def allow(
    patterns: Annotated[
        list[str],
        typer.Argument(
            metavar="FIELD=NAME...", help="* stands for any text. Also a network, a parent or a command_line."
        ),
    ],
    reason: Annotated[str, typer.Option(help="Why. It is kept with the rule.")],
    until: Annotated[date, typer.Option(parser=parse_day, metavar="DAY", help="The last day that it applies to.")],
    event_type: Annotated[str | None, typer.Option("--type", help="Only this event type.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show what it would have hidden.")] = False,
    yes: Annotated[bool, typer.Option("--yes", help="On a terminal, save it without asking.")] = False,
) -> None:
    """Keep what matches out of the top B from the next scoring on. `decades report allow_rules` counts it."""
    from decades.store.review import allow_rules
    from decades.triage import words
    from decades.triage.investigate import typed_names

    if bad := [pattern for pattern in patterns if "=" not in pattern]:
        raise DecadesError(f"'{bad[0]}' is not of the form FIELD=NAME, as in user=scanner@corp.")
    loaded, given = settings.load(), dict(pattern.split("=", 1) for pattern in patterns)
    with transaction() as db:
        by_field = typed_names.rule_patterns(db, loaded, event_type, given)
        preview = allow_rules.preview(db, loaded.schema, event_type, by_field)
        unknown = typed_names.unknown_names(db, loaded, event_type, by_field)
    output.say("The rule: " + " ".join(f"{field}={pattern}" for field, pattern in by_field.items()))
    for name in unknown:
        output.say(f"No successful event has had a name like {name}.")
    for line in words.would_have_hidden(preview):
        output.say(line)
    examples = [(row.day, row.rank, row.verdict, words.action(row.event_type, row.fields)) for row in preview.examples]
    if examples:
        output.table(["day", "rank", "verdict", "event"], examples)
    if dry_run or (not yes and sys.stdin.isatty() and not typer.confirm("Save it?")):
        return output.say("Nothing was saved.")
    with transaction() as db:
        rule_id = allow_rules.add(db, loaded.schema, event_type, by_field, reason, until)
    return output.say(f"Added rule {rule_id}.")


@review.command()
def revoke(rule_id: Annotated[int, typer.Argument(metavar="RULE", help="From `decades report allow_rules`.")]) -> None:
    """End an allow-list rule."""
    from decades.store.review import allow_rules

    with transaction() as db:
        allow_rules.revoke(db, rule_id)
    output.say(f"Revoked rule {rule_id}.")


@review.command("context")
def load_context() -> None:
    """Read the file that review.context names, and say what it gives. Each day's scoring reads it too."""
    from decades.store.entities import context as stored
    from decades.triage.incidents import criticality
    from decades.workflow.ingest import asset_context

    with open_store() as (store, loaded):
        if not loaded.review.context:
            raise DecadesError("Set review.context in decades.toml to a CSV of accounts and hosts.")
        asset_context.load(store, loaded)
        with store.transaction() as db:
            entries = stored.of_known_names(db)
    output.say(f"Accounts and hosts of the file that are in the logs: {len(entries):,}.")
    output.table(
        ["name", "department", "owner", "privilege", "criticality", "leaving date", "raises severity"],
        [
            (*entry[1:], "yes" if criticality.is_notable(entry) else "")
            for entry in sorted(entries, key=lambda one: not criticality.is_notable(one))[:50]
        ],
    )
