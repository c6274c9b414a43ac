"""The arguments that several commands share, and their way to the database."""

from __future__ import annotations

import getpass
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from typing import TYPE_CHECKING, Annotated, Any

import typer

from decades import settings as configuration
from decades.errors import DecadesError
from decades.settings import Settings

if TYPE_CHECKING:
    from decades.store.db import Db, Store


def parse_day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"'{text}' is not a day such as 2025-01-09.") from None


def day_option(flag: str, text: str) -> Any:
    return typer.Option(flag, parser=parse_day, metavar="DAY", help=text)


Day = Annotated[date, typer.Argument(parser=parse_day, metavar="DAY", help="Such as 2025-01-09.")]
OptionalDay = Annotated[date | None, typer.Argument(parser=parse_day, metavar="[DAY]")]
First = Annotated[date, day_option("--from", "The first day.")]
Last = Annotated[date, day_option("--to", "The last day.")]
OptionalLast = Annotated[date | None, day_option("--to", "The last day.")]


def check_range(first: date, last: date) -> None:
    if first > last:
        raise DecadesError(f"The range starts on {first}, after its end on {last}.")


def operator() -> str:
    """Name the user who runs the command, for the audit trail."""
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # A container's user may have no name.
        return "unknown"


@contextmanager
def open_store() -> Iterator[tuple[Store, Settings]]:
    from decades.local.deployment import database

    settings = configuration.load()
    with database(settings) as store:
        yield store, settings


@contextmanager
def transaction() -> Iterator[Db]:
    """Open a transaction in the operator's name."""
    with open_store() as (store, _), store.transaction() as db:
        db.act_as(operator())
        yield db
