"""A search's results of every kind as one list, for a download and for the command line."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime
from typing import NamedTuple

from decades.store.db import Db, Row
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
    verdict: str | None = None
    notes: Sequence[str] = ()

    @property
    def label(self) -> str:
        """Its kind, with the id that other commands take."""
        if self.id and self.kind in ("command line", "event"):
            return f"{self.kind} of row {self.id}"
        return f"{self.kind} {self.id}" if self.id else self.kind


def of(db: Db, search: Search, most: int | None) -> Iterator[Hit]:
    """So many of each kind, or all."""
    written = searches.in_written(db, search, most)
    yield from (Hit("name", one.first_day, None, one.name) for one in written.names)
    yield from (Hit("case", one.last_day, one.id, one.title) for one in written.cases)
    for one in written.incidents:
        yield Hit("incident", one.day, one.id, one.title, details=[*filter(None, [one.severity, one.technique])])
    yield from (_of_row("row", row) for row in written.rows)
    yield from (Hit("sign-off", one.day, one.id, one.signed_by, notes=[one.note]) for one in written.sign_offs)
    for found in searches.in_logs(db, search, most):
        for line, row in found.command_lines:
            of_row = _of_row("command line", row)
            times = {"events": line._mapping["count"], "first_at": line.first_at, "last_at": line.last_at}
            yield of_row._replace(text=line.command_line, event=of_row.text, **times)
        for row, details in found.events:
            yield _of_row("event", row)._replace(details=[f"{words.word(one.kind)}: {one.text}" for one in details])


def _of_row(kind: str, row: Row) -> Hit:
    return Hit(
        kind,
        row.day,
        row.id,
        words.action(row.event_type, row.fields),
        holder=investigation.holder(row),
        events=row._mapping["count"],
        first_at=row.first_at,
        last_at=row.last_at,
        verdict=row.verdict,
        notes=[f"{one.written_by}: {one.note}" for one in investigation.notes(row)],
    )
