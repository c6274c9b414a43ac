"""Looks up in the stored logs the counts that the signals' sentences state.

They go into a row's evidence as `usual` and `counted`, which docs/reference/sql.md describes.
"""

from collections.abc import Sequence
from datetime import date

import pandas as pd

from decades.entities import actors
from decades.events import ATTEMPTS, CHANGE, MATCH, UNKNOWN, EventType
from decades.model.assessment import SHARED_CHANGE, Assessments
from decades.model.behavior.shared.changes import COMMAND, GUESSING, MOVE
from decades.model.behavior.signal import Fact, declared
from decades.settings import Settings
from decades.store.db import Db
from decades.store.queries import history
from decades.store.review import row_commands
from decades.triage.explain import change_history, day_summaries, explanation
from decades.triage.incidents.grouping import Listed

MEASURES = ("events", "accounts", "targets")


class FactLookup:
    """Adds counts to a day's listed rows, with one query for each kind of fact."""

    def __init__(self, db: Db, settings: Settings, day: date) -> None:
        self._db, self._settings, self._schema, self._day = db, settings, settings.schema, day
        self._successes = {settings.name_of(failure): settings.name_of(success) for failure, success in ATTEMPTS}
        self.dates = history.days_before(db, day)

    def add_to(self, rows: Sequence[Listed], assessments: Assessments) -> None:
        length = (self._day - min(self.dates, default=self._day)).days
        for row in rows:
            row.evidence["subject"] = _subject(row, self._schema[row.event_type])
            row.evidence["counted"] = {"days": length}
        self._unheard_of([row for row in rows if row.evidence["new"] and row.kind is not MATCH and self.dates])
        odd = [row for row in rows if explanation.stands_out(row.evidence)]
        change_history.add_to(self._db, self._day, self.dates, [row for row in odd if row.kind is CHANGE])
        self._usual([row for row in odd if row.kind is not CHANGE])
        self._failures(_needing(rows, Fact.FAILURES_BEFORE))
        shared = [row for row in rows if "change" in row.evidence and row.shared_change not in (MOVE, *GUESSING)]
        self._shared([row for row in shared if row.kind is not CHANGE], assessments)
        self._command(_needing(rows, Fact.NEW_COMMAND))
        if self.dates:
            self._volume(_needing(rows, Fact.DAILY_PEAK))
            self._variety(_needing(rows, Fact.FIRSTS))
            self._presence(_needing(rows, Fact.DAYS_AT_HOUR, Fact.DAYS_AT_WORK, Fact.RETURN))
            self._parent([row for row in _needing(rows, Fact.PARENT_DAYS) if row.evidence.get("parents")])

    def _unheard_of(self, rows: Sequence[Listed]) -> None:
        """Note the names that are new to the site. One that is new among the successes may have failed before."""
        dates = history.days_before(self._db, self._day, day_summaries.LOOK_BACK.days)
        new = {row.logged[field] for row in rows for field in row.evidence["new"] if field != "process"}
        old = history.occurring(self._db, dates, new)
        for row in rows:
            # A change's own sentences say what is new about the rest.
            fields = [one for one in row.evidence["new"] if row.kind is not CHANGE or one == "user"]
            row.evidence["counted"]["unheard_of"] = [one for one in fields if row.logged[one] not in old]

    def _usual(self, rows: Sequence[Listed]) -> None:
        def question(row: Listed) -> history.Habit:
            # Few accounts fail often enough to have habits of it.
            kind = self._successes.get(row.event_type, row.event_type)
            name, _, place = self._about(row, row.evidence["subject"])
            return history.Habit(name, kind, place, self._about(row, row.field).place)

        rows = [row for row in rows if row.logged[row.evidence["subject"]] != UNKNOWN]
        answers = history.usual(self._db, self.dates, list(map(question, rows)))
        for row in rows:
            row.evidence["usual"] = {"event_type": question(row).kind, **answers[question(row)]._asdict()}

    def _volume(self, rows: Sequence[Listed]) -> None:
        """Note the measure of the account or the origin that is furthest above its earlier peak."""
        asked = {(row.rank, field): self._about(row, field) for row in rows for field in self._acting(row)}
        answers = history.volumes(self._db, self.dates, self._day, list(asked.values()))
        for row in rows:
            counts, highest = row.evidence["counted"], 1.0
            for field in self._acting(row):
                answer = answers[asked[row.rank, field]]
                for measure, today, most in zip(MEASURES, answer.today or (), answer.most, strict=False):
                    if (excess := today / max(most, 1)) > highest:
                        highest = excess
                        counts["volume"] = {"field": field, "measure": measure, "today": today, "most": most}

    def _variety(self, rows: Sequence[Listed]) -> None:
        fields = {row.rank: next(iter(self._acting(row)), self._schema[row.event_type].account) for row in rows}
        asked = {row.rank: self._about(row, fields[row.rank]) for row in rows}
        answers = history.firsts(self._db, self.dates, self._day, list(asked.values()))
        for row in rows:
            if (number := answers[asked[row.rank]].number) > 1:
                row.evidence["counted"]["variety"] = {"field": fields[row.rank], "firsts": number}

    def _presence(self, rows: Sequence[Listed]) -> None:
        def questions(row: Listed) -> list[history.Hour]:
            account, zone = row.logged[self._schema[row.event_type].account], self._settings.timezone
            return [history.Hour(account, at.astimezone(zone).hour) for at in (row.first_at, row.last_at)]

        asked = [one for row in rows for one in questions(row)]
        answers = history.presence(self._db, self.dates, self._settings.sql_timezone, asked)
        for row in rows:
            oddest = min(questions(row), key=lambda one: answers[one].days_at_the_hour)
            row.evidence["counted"]["presence"] = {"hour": oddest.hour, **answers[oddest]._asdict()}

    def _failures(self, rows: Sequence[Listed]) -> None:
        def question(row: Listed) -> history.Attempts:
            kind = self._schema[row.event_type]
            return history.Attempts(row.logged[kind.account], row.logged.get(kind.origin or "", UNKNOWN))

        answers = history.failures(self._db, self._day, self._settings.start_of(self._day), list(map(question, rows)))
        for row in rows:
            if (answer := answers[question(row)]).succeeded_at:
                row.evidence["counted"]["failures"] = answer._asdict()

    def _parent(self, rows: Sequence[Listed]) -> None:
        programs = {row.rank: list(row.logged.values())[-1] for row in rows}
        started = history.started(self._db, self.dates, list(programs.values()))
        for row in rows:
            days, parent = min((started.get((one, programs[row.rank]), 0), one) for one in row.evidence["parents"])
            row.evidence["counted"]["parent"] = {"name": parent, "days": days}

    def _command(self, rows: Sequence[Listed]) -> None:
        if not rows:
            return
        dates = row_commands.days_with_commands(self._db, self.dates)
        asked = [row_commands.RowCommand(row.key, row.command, 0) for row in rows]
        for row, runs in zip(rows, row_commands.runs(self._db, self._day, dates, asked), strict=True):
            days_back = (self._day - min(dates, default=self._day)).days
            row.evidence["counted"]["command"] = runs._asdict() | {"days_back": days_back}

    def _shared(self, rows: Sequence[Listed], assessments: Assessments) -> None:
        """Count the distinct names of the first field that had the changed value today, as it is folded."""
        counts: dict[tuple[str, str], pd.Series[int]] = {}
        for row in rows:
            first, field = next(iter(row.logged)), row.evidence["change"]["field"]
            column = SHARED_CHANGE if field == COMMAND else field
            names = {**row.logged, **row.evidence.get("seen_as", {})}
            if (row.event_type, field) not in counts and (folded := assessments[row.event_type].folded) is not None:
                counts[row.event_type, field] = folded.groupby(column)[first].nunique()
            name = row.shared_change if field == COMMAND else names[field]
            row.evidence["counted"]["shared"] = {"name": name, "by": int(counts[row.event_type, field][name])}

    def _about(self, row: Listed, field: str) -> history.Subject:
        return history.Subject(row.logged[field], row.event_type, list(row.logged).index(field) + 1)

    def _acting(self, row: Listed) -> list[str]:
        """Return the fields of the account and the origin, except where they are unknown or built in."""
        kind = self._schema[row.event_type]
        origin = None if actors.is_only_where_it_was_logged(row.logged, kind) else kind.origin
        fields = dict.fromkeys(filter(None, [kind.account, origin]))
        return [field for field in fields if row.logged[field] != UNKNOWN and not row.is_built_in(field)]


def _needing(rows: Sequence[Listed], *facts: Fact) -> list[Listed]:
    """Return the rows with a signal whose sentence states one of these facts."""
    signals = [signal.name for signal in declared() if signal.fact in facts]
    return [row for row in rows if row.has(*signals)]


def _subject(row: Listed, kind: EventType) -> str:
    """Return the field whose habits the surprising one is compared with: the account, unless that is built in."""
    if row.field != kind.account and not row.is_built_in(kind.account):
        return kind.account
    return next(field for field in (kind.origin, *kind.fields) if field and field != row.field)
