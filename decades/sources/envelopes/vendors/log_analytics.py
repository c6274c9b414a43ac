"""The answers of Azure's Log Analytics API: tables, each with its columns and its rows."""

from collections.abc import Iterator

from decades.sources.envelopes.envelope import Envelope, Fields, Fit, Opening, Shape


def _fit(shape: Shape, opening: Opening) -> Fit | None:
    if "tables" in shape:
        return Fit(lambda answer: opening.several(row for table in answer["tables"] for row in _rows(table)))
    return Fit(lambda table: opening.several(_rows(table))) if "columns" in shape and "rows" in shape else None


def _rows(table: Fields) -> Iterator[Fields]:
    names = [column["name"] if type(column) is dict else column for column in table["columns"]]
    return (dict(zip(names, row, strict=False)) for row in table["rows"])


ENVELOPE = Envelope("Log Analytics", fields=_fit, rank=35)
