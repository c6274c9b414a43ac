"""The pages' lists as CSV files, which say what the pages say."""

import io
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date, datetime
from functools import partial
from typing import Any

from fastapi import Response
from fastapi.responses import StreamingResponse

from decades.review import columns
from decades.settings import Settings
from decades.store.db import Db, Row
from decades.store.logs import texts
from decades.text import counted, visible, write_csv
from decades.triage.investigate import investigation

LONGEST_CELL = 32_000
"""A spreadsheet takes 32,767 characters."""


def of_list(settings: Settings, name: str, names: Sequence[str], rows: Iterable[Any]) -> Response:
    """Each row has the named columns as attributes or as keys, or lacks some."""

    def cells(row: Any) -> list[Any]:
        values = (row.get(one) if isinstance(row, dict) else getattr(row, one, None) for one in names)
        return [_cell(settings, value) for value in values]

    # On disk, since a search may find more than memory holds. The mark at the start tells Excel that it is UTF-8.
    text = io.TextIOWrapper(tempfile.TemporaryFile(), "utf-8-sig", newline="")  # noqa: SIM115
    write_csv(text, names, map(cells, rows))
    text.seek(0)

    def content() -> Iterator[bytes]:
        with text:
            yield from iter(partial(text.buffer.read, 1 << 16), b"")

    return StreamingResponse(content(), media_type="text/csv", headers=attachment(f"{name}.csv"))


def of_rows(db: Db, settings: Settings, name: str, rows: Sequence[Row]) -> Response:
    """Review rows or tuples, with a column for each of their fields."""
    kinds = [settings.schema[kind].fields for kind in settings.schema if any(row.event_type == kind for row in rows)]
    fields = dict.fromkeys(field for some in (*kinds, *(row.fields for row in rows)) for field in some)
    # A site's own field may have the name of another column.
    titles = {field: f"{field} (field)" if field in columns.ROW_DOWNLOAD else field for field in fields}
    lines = _command_lines(db, rows)
    place = columns.ROW_DOWNLOAD.index("holder")
    flat = (
        row._asdict()
        | {titles[field]: value for field, value in row.fields.items()}
        | {
            "holder": investigation.holder(row),
            "command_lines": lines[row.day, str(row.key)],
            "explanation": investigation.explanation(row),
            "note": [
                f"{_cell(settings, one.written_at)} {one.written_by}: {one.note}" for one in investigation.notes(row)
            ],
        }
        for row in rows
    )
    return of_list(
        settings, name, [*columns.ROW_DOWNLOAD[:place], *titles.values(), *columns.ROW_DOWNLOAD[place:]], flat
    )


def attachment(name: str) -> dict[str, str]:
    return {"Content-Disposition": f'attachment; filename="decades-{name}"'}


def _command_lines(db: Db, rows: Sequence[Row]) -> Mapping[tuple[date, str], list[str]]:
    keys, lines = defaultdict(list), defaultdict(list)
    for row in rows:
        keys[row.day].append(str(row.key))
    for day, some in keys.items():
        for one in texts.command_lines(db, day, some, each=None):
            lines[day, one.key].append(one.command_line or "(further lines were beyond evidence.distinct_values)")
    return lines


def _cell(settings: Settings, value: Any) -> Any:
    if isinstance(value, datetime):
        return value.astimezone(settings.timezone).isoformat(" ", "seconds")
    if isinstance(value, dict):
        value = [f"{key}={one}" for key, one in value.items()]
    if isinstance(value, list | tuple):
        value = _joined(value)
    return visible(value) if isinstance(value, str) else value


def _joined(lines: Sequence[str]) -> str:
    """One to a line, as far as a cell has room."""
    length = 0
    for number, line in enumerate(lines):
        if number and (length + len(line)) > LONGEST_CELL:
            return "\n".join([*lines[:number], f"({counted(len(lines) - number, 'more line')}: see the row's page)"])
        length += len(line) + 1
    return "\n".join(lines)
