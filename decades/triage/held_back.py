"""Finds the rows that verdicts keep out of retraining, and summarises what a sign-off would learn."""

from datetime import date
from itertools import groupby

from decades.settings import Settings
from decades.store.db import Db
from decades.store.review import verdicts
from decades.text import counted
from decades.triage import words
from decades.triage.incidents import feedback
from decades.triage.investigate import sessions

EXAMPLES = 3
MOST_SUSPECTS = 10


def held_back(db: Db, day: date) -> list[str]:
    """Return the keys of the day's tuples that have no verdict, but belong with a malicious or unsure row.

    They are the rest of its incident, and those rows' logon sessions and descendants. Other days are not affected.
    """
    members = verdicts.in_suspect_incidents(db, day)
    followers = sessions.followers(db, day, sorted({*verdicts.suspect_keys(db, day), *members}))
    return sorted({*members, *followers} - set(verdicts.judged_keys(db, day)))


def describe_learning(db: Db, settings: Settings, day: date) -> list[str]:
    """Say what retraining would learn and leave out if the day were signed off now."""
    held = held_back(db, day)
    left_out = [*verdicts.not_to_learn(db, day, day), *held]
    open_rows, severe = verdicts.count_open_rows(db, day, left_out)
    lines = [f"Retraining learns {counted(open_rows, 'open row')} as normal."]
    if severe:
        lines[0] += f" Of those, {severe:,} {'is' if severe == 1 else 'are'} in incidents of high or medium severity."
    if held:
        lines.append(
            f"It leaves out {counted(len(held), 'row')} without a verdict, of the same incident, session or "
            "process tree as a malicious or unsure one."
        )
    suspects = feedback.suspects(verdicts.malicious_on(db, day), settings.schema)
    learned = verdicts.still_learned(db, day, sorted({name for _, name in suspects}), left_out, EXAMPLES)
    by_name = [list(rows) for _, rows in groupby(learned, key=lambda row: row.name)]
    for examples in by_name[:MOST_SUSPECTS]:
        name, total = examples[0].name, examples[0].total
        acts = "; ".join(words.action(one.event_type, one.fields) for one in examples)
        shown = "the most unusual" if total > len(examples) else "namely"
        lines.append(f"{name} is in a malicious row, and still has {counted(total, 'row')} learned, {shown}: {acts}.")
    if others := len(by_name[MOST_SUSPECTS:]):
        lines.append(f"So it is with {others:,} more of the accounts and hosts in malicious rows.")
    return lines
