"""Prints to the terminal. Names come from logs, so nothing is ever read as markup."""

import json
import logging
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date, datetime
from enum import StrEnum
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

from decades.events import SEPARATOR, Schema
from decades.rules.rule import Rule, credit
from decades.text import printable, visible, write_csv

console = Console(markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 1000)
errors = Console(markup=False, highlight=False, emoji=False, stderr=True, soft_wrap=True)


class Form(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


class Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        errors.print(record.getMessage(), style="yellow" if record.levelno >= logging.WARNING else None)


def say(text: str) -> None:
    console.print(visible(text), soft_wrap=True)


def line(text: str) -> None:
    """Print like `say`, but quickly enough for a million lines."""
    print(visible(text))


def plain(text: str) -> Text:
    """Wrap text for `errors` or a spinner, which would read a string as markup."""
    return Text(visible(text))


@contextmanager
def progress(label: str, total: int) -> Iterator[Callable[[int], object]]:
    """Show a progress bar, on a terminal only, and yield the function that moves it."""
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
    with Progress(*columns, console=errors, transient=True, disable=not errors.is_terminal) as bar:
        task = bar.add_task(label[-50:], total=total)
        yield lambda done: bar.update(task, completed=done)


def table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    grid = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    rows = list(rows)
    for number, column in enumerate(columns):
        numeric = any(type(row[number]) in (int, float) for row in rows)
        grid.add_column(Text(column), justify="right" if numeric else "left", overflow="fold")
    for row in rows:
        grid.add_row(*(Text(_cell(value)) for value in row))
    with console.capture() as captured:
        console.print(grid)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))


def rows(form: Form, columns: Sequence[str], cells: Iterable[Sequence[object]]) -> None:
    if form is Form.json:
        objects = [dict(zip(columns, row, strict=True)) for row in cells]
        print(json.dumps(objects, indent=1, default=lambda one: one.isoformat() if isinstance(one, date) else str(one)))
    elif form is Form.csv:
        write_csv(sys.stdout, columns, cells)
    else:
        table(columns, cells)


def events(table: Any, schema: Schema, rules: Mapping[str, Rule]) -> None:
    """Print an Arrow table of events as JSON lines."""
    for part in table.to_batches(50_000):
        tuples = part["tuple"].dictionary_encode()
        bodies = {}
        for code in tuples.indices.unique().to_pylist():
            kind, *names = tuples.dictionary[code].as_py().split(SEPARATOR)
            bodies[code] = json.dumps({"type": kind, **dict(zip(schema[kind].fields, names, strict=True))})[1:-1]
        times = part["time"].to_numpy().astype("datetime64[us]").astype(str)
        ends = [_details(details) if details else "}" for details in part["details"].to_pylist()]
        if "matches" in part.column_names:
            matches = (_matches(written, rules) if written else "" for written in part["matches"].to_pylist())
            ends = list(map(str.__add__, matches, ends))
        lines = zip(times, tuples.indices.to_pylist(), ends, strict=True)
        sys.stdout.write("".join(f'{{"time": "{time}Z", {bodies[code]}{end}\n' for time, code, end in lines))


def _matches(written: str, rules: Mapping[str, Rule]) -> str:
    ids = list(json.loads(written))
    credits = [credit(rules[rule_id].title, rules[rule_id].author) for rule_id in ids]
    return f', "matches": {json.dumps(ids)}, "matched": {json.dumps(credits)}'


def _details(written: str) -> str:
    """End an event's line with its details, in ASCII like the rest, so that any terminal or pipe takes it."""
    return f', "details": {written if written.isascii() else json.dumps(json.loads(written))}}}'


def _cell(value: object) -> str:
    if isinstance(value, datetime):
        return f"{value:%F %T}"
    if isinstance(value, float):
        return f"{value:.3f}"
    text = "" if value is None else str(value)
    return visible("\n".join(map(printable, text.split("\n"))))
