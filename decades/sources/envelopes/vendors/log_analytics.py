"""The answers of Azure's Log Analytics API: tables, each with its columns and its rows."""

from collections.abc import Iterator

from decades.sources.envelopes.envelope import Envelope, Payload, Unwrapper, marked
from decades.sources.envelopes.fields import Fields


def _answer(fields: Fields, unwrapper: Unwrapper) -> Payload:
    return unwrapper.inside_each(row for table in fields.get("tables", [fields]) for row in _rows(table))


def _rows(table: Fields) -> Iterator[Fields]:
    names = [column["name"] if type(column) is dict else column for column in table["columns"]]
    return (dict(zip(names, row, strict=False)) for row in table["rows"])


ENVELOPE = Envelope("Log Analytics", fields=marked(_answer, {"tables"}, {"columns", "rows"}), rank=35)
