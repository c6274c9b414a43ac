"""Finds the rows that verdicts keep out of retraining, and summarises what a sign-off would learn."""

from datetime import date
from itertools import groupby
from typing import NamedTuple

from decades.settings import Settings
from decades.store.db import Db
from decades.store.review import verdicts
from decades.store.review.verdicts import LearnedTuple
from decades.text import counted
from decades.triage import words
from decades.triage.incidents import feedback
from decades.triage.investigate import sessions

EXAMPLES = 3
MOST_SUSPECTS = 10


class Outlook(NamedTuple):
    """What retraining would do with a day if it were signed off now."""

    open_rows: int
    """The listed rows that it would learn without a verdict."""
    severe_rows: int
    """Those of them that are in incidents of high or medium severity."""
    held_back: int
    suspects: list[list[LearnedTuple]]
    """For each suspect account or host, the highest-scored rows that it would still learn."""

    def sentences(self) -> list[str]:
        lines = [f"Retraining learns {counted(self.open_rows, 'open row')} as normal."]
        if severe := self.severe_rows:
            verb = "is" if severe == 1 else "are"
            lines[0] += f" Of those, {severe:,} {verb} in incidents of high or medium severity."
        if self.held_back:
            lines.append(
                f"It leaves out {counted(self.held_back, 'row')} without a verdict, of the same incident, session or "
                "process tree as a malicious or unsure one."
            )
        for examples in self.suspects[:MOST_SUSPECTS]:
            name, rows = examples[0].name, counted(examples[0].total, "row")
            acts = "; ".join(words.action(one.event_type, one.fields) for one in examples)
            shown = "the most unusual" if examples[0].total > len(examples) else "namely"
            lines.append(f"{name} is in a malicious row, and still has {rows} learned, {shown}: {acts}.")
        if others := len(self.suspects[MOST_SUSPECTS:]):
            lines.append(f"So it is with {others:,} more of the accounts and hosts in malicious rows.")
        return lines


def held_back(db: Db, day: date) -> list[str]:
    """Return the keys of the day's tuples that have no verdict, but belong with a malicious or unsure row.

    They are the rest of its incident, and those rows' logon sessions and descendants. Other days are not affected.
    """
    members = verdicts.in_suspect_incidents(db, day)
    followers = sessions.followers(db, day, sorted({*verdicts.suspect_keys(db, day), *members}))
    return sorted({*members, *followers} - set(verdicts.judged_keys(db, day)))


def outlook(db: Db, settings: Settings, day: date) -> Outlook:
    held = held_back(db, day)
    left_out = [*verdicts.not_to_learn(db, day, day), *held]
    totals = verdicts.count_open_rows(db, day, left_out)
    suspects = feedback.suspects(verdicts.malicious_on(db, day), settings.schema)
    found = verdicts.still_learned(db, day, sorted({name for _, name in suspects}), left_out, EXAMPLES)
    by_name = [list(rows) for _, rows in groupby(found, key=lambda row: row.name)]
    return Outlook(totals.rows, totals.severe, len(held), by_name)
