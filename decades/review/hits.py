"""Flattens a search's results of every kind into one list, for a download and for the command line."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime
from typing import NamedTuple

from decades.store.db import Db
from decades.store.queries import review_search
from decades.store.queries.enums import Verdict
from decades.store.queries.review_types import TupleRow
from decades.store.queries.terms import Search
from decades.triage import words
from decades.triage.investigate import investigation
from decades.triage.investigate import search as searches


class Hit(NamedTuple):
    kind: str
    day: date | None
    id: int | None
    text: str
    event: str | None = None
    """For a command line: who ran it, and where."""
    holder: str | None = None
    details: Sequence[str] = ()
    events: int | None = None
    first_at: datetime | None = None
    last_at: datetime | None = None
    verdict: Verdict | None = None
    notes: Sequence[str] = ()

    @property
    def label(self) -> str:
        """Its kind, with the id that other commands take."""
        if self.id and self.kind in ("command line", "event"):
            return f"{self.kind} of row {self.id}"
        return f"{self.kind} {self.id}" if self.id else self.kind


def find(db: Db, search: Search, most: int | None) -> Iterator[Hit]:
    """Yield up to `most` results of each kind, or all."""
    for entity in review_search.names(db, search, most):
        yield Hit("name", entity.first_day, None, entity.name)
    for case in review_search.cases(db, search, most):
        yield Hit("case", case.last_day, case.id, case.title)
    for incident in review_search.incidents(db, search, most):
        details = [text for text in (incident.severity, incident.technique) if text]
        yield Hit("incident", incident.day, incident.id, incident.title, details=details)
    yield from (_of_row("row", row) for row in review_search.rows(db, search, most))
    for sign_off in review_search.sign_offs(db, search, most):
        yield Hit("sign-off", sign_off.day, sign_off.id, sign_off.signed_by, notes=[sign_off.note or ""])
    for matches in searches.in_logs(db, search, most):
        for line, row in matches.command_lines:
            hit = _of_row("command line", row)._replace(events=line.count, first_at=line.first_at, last_at=line.last_at)
            yield hit._replace(text=line.command_line, event=hit.text)
        for event in matches.events:
            details = [f"{words.word(detail.kind)}: {detail.text}" for detail in event.details]
            yield _of_row("event", event.row)._replace(details=details)


def _of_row(kind: str, row: TupleRow) -> Hit:
    return Hit(
        kind,
        row.day,
        row.id,
        words.action(row.event_type, row.fields),
        holder=row.holder,
        events=row.count,
        first_at=row.first_at,
        last_at=row.last_at,
        verdict=row.verdict,
        notes=[f"{note.written_by}: {note.note}" for note in investigation.notes(row)],
    )
