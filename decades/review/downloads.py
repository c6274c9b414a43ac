"""Sends the pages' lists as CSV files."""

import io
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date, datetime
from functools import partial
from itertools import chain

from fastapi import Response
from fastapi.responses import StreamingResponse

from decades.review import columns
from decades.settings import Settings
from decades.store.db import Db
from decades.store.logs import texts
from decades.store.queries.review_types import TupleRow
from decades.text import counted, visible, write_csv
from decades.triage.investigate import investigation, matched_rules

LONGEST_CELL = 32_000
"""A spreadsheet takes 32,767 characters."""


def as_csv(settings: Settings, name: str, titles: Sequence[str], rows: Iterable[object]) -> Response:
    """Download objects or dictionaries. A dictionary may lack some of the columns."""

    def cells(row: object) -> list[object]:
        values = (row.get(title) if isinstance(row, dict) else getattr(row, title) for title in titles)
        return [_cell(settings, value) for value in values]

    # On disk, since a search may find more than memory holds. The mark at the start tells Excel that it is UTF-8.
    text = io.TextIOWrapper(tempfile.TemporaryFile(), "utf-8-sig", newline="")  # noqa: SIM115
    write_csv(text, titles, map(cells, rows))
    text.seek(0)

    def content() -> Iterator[bytes]:
        with text:
            yield from iter(partial(text.buffer.read, 1 << 16), b"")

    return StreamingResponse(content(), media_type="text/csv", headers=attachment(f"{name}.csv"))


def rows_as_csv(db: Db, settings: Settings, name: str, rows: Sequence[TupleRow]) -> Response:
    """Download review rows or tuples, with a column for each of their fields."""
    kinds = [settings.schema[kind].fields for kind in settings.schema if any(row.event_type == kind for row in rows)]
    fields = dict.fromkeys(chain(*kinds, *(row.fields for row in rows)))
    before, after = columns.ROW_START, ("holder", "command_lines", *columns.ROW_END, "matches")
    # A site's own field may have the name of another column.
    titles = {field: f"{field} (field)" if field in (*before, *after) else field for field in fields}
    lines = _command_lines(db, rows)

    def flat(row: TupleRow) -> dict[str, object]:
        notes = [f"{_cell(settings, at)} {author}: {note}" for note, author, at in investigation.notes(row)]
        named = {title: row.fields.get(field) for field, title in titles.items()}
        explanation, command_lines = investigation.explanation(row), lines[row.day, str(row.key)]
        more = {"command_lines": command_lines, "explanation": explanation, "note": notes}
        return vars(row) | named | more | {"matches": matched_rules.as_texts(row)}

    return as_csv(settings, name, [*before, *titles.values(), *after], map(flat, rows))


def attachment(name: str) -> dict[str, str]:
    return {"Content-Disposition": f'attachment; filename="decades-{name}"'}


def _command_lines(db: Db, rows: Sequence[TupleRow]) -> Mapping[tuple[date, str], list[str]]:
    keys, lines = defaultdict(list), defaultdict(list)
    for row in rows:
        keys[row.day].append(str(row.key))
    for day in keys:
        for line in texts.command_lines(db, day, keys[day], each=None):
            lines[day, line.key].append(line.command_line or "(further lines were beyond evidence.distinct_values)")
    return lines


def _cell(settings: Settings, value: object) -> object:
    if isinstance(value, datetime):
        return value.astimezone(settings.timezone).isoformat(" ", "seconds")
    if isinstance(value, dict):
        value = [f"{key}={inner}" for key, inner in value.items()]
    if isinstance(value, list | tuple):
        value = _joined(value)
    return visible(value) if isinstance(value, str) else value


def _joined(lines: Sequence[str]) -> str:
    """Join lines as far as a cell has room, and count the rest."""
    length = 0
    for number, line in enumerate(lines):
        if number and (length + len(line)) > LONGEST_CELL:
            return "\n".join([*lines[:number], f"({counted(len(lines) - number, 'more line')}: see the row's page)"])
        length += len(line) + 1
    return "\n".join(lines)
