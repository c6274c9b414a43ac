"""Queries return typed objects, and enums go in and come out as their stored text."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from decades.store.db import columns_of


class Color(StrEnum):
    DARK_RED = "dark red"


class Paint(NamedTuple):
    color: Color
    trim: Color | None
    mixed_from: list[str]


@dataclass(frozen=True)
class Order:
    user: str
    color: Color | None


def test_a_column_becomes_the_enum_that_its_field_names(empty):
    sql = "SELECT %(color)s AS color, NULL AS trim, %(colors)s AS mixed_from"
    with empty.store.transaction() as db:
        [paint] = db.all(Paint, sql, color=Color.DARK_RED, colors=[Color.DARK_RED])
    assert paint.color is Color.DARK_RED
    assert paint == ("dark red", None, ["dark red"])


def test_a_column_list_names_columns_even_where_they_are_keywords(empty):
    orders = """(VALUES ('ann', 'dark red', 1)) AS orders ("user", color, extra)"""
    with empty.store.transaction() as db:
        for columns in (columns_of(Order), columns_of(Order, "orders")):
            order = db.one(Order, f"SELECT {columns} FROM {orders}")
            assert order.user == "ann"
            assert order.color is Color.DARK_RED
