"""The answers of Azure's Log Analytics API: tables, each with its columns and its rows."""

from collections.abc import Iterator

from decades.sources.envelopes.envelope import Envelope, Handler, Unwrapper
from decades.sources.envelopes.fields import Fields, Shape


def _handler(shape: Shape, unwrapper: Unwrapper) -> Handler | None:
    if "tables" in shape:
        return Handler(lambda answer: unwrapper.inside_each(row for table in answer["tables"] for row in _rows(table)))
    is_a_table = "columns" in shape and "rows" in shape
    return Handler(lambda table: unwrapper.inside_each(_rows(table))) if is_a_table else None


def _rows(table: Fields) -> Iterator[Fields]:
    names = [column["name"] if type(column) is dict else column for column in table["columns"]]
    return (dict(zip(names, row, strict=False)) for row in table["rows"])


ENVELOPE = Envelope("Log Analytics", fields=_handler, rank=35)
