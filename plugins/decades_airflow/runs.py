"""Derives a step's arguments, (store, settings, day), from the current Airflow run."""

import logging
import resource
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, date, datetime, timedelta

from airflow.sdk import Connection, conf, get_current_context
from airflow.sdk.exceptions import AirflowFailException, AirflowNotFoundException, AirflowSkipException
from pydantic import SecretStr
from sqlalchemy import URL

from decades import settings as configuration
from decades.errors import DecadesError, Skipped, Unreachable
from decades.settings import Settings
from decades.sources.connectors.session import Login
from decades.store.db import Store
from decades.store.state import days

log = logging.getLogger(__name__)


def connect() -> tuple[Store, Settings]:
    settings = configuration.load()
    logging.getLogger("great_expectations").setLevel(logging.WARNING)
    if settings.database_connection and not settings.database_url:
        settings = settings.model_copy(update={"database_url": _url(settings.database_connection)})
    base_url = conf.get("api", "base_url", fallback="") or ""
    if not settings.airflow.url and "://" in base_url:
        settings = settings.model_copy(update={"airflow": settings.airflow.model_copy(update={"url": base_url})})
    return Store(settings), settings


def login_of(connection_id: str) -> Login:
    connection = _connection(connection_id, "the source")
    return Login(connection.login, connection.password)


def _connection(connection_id: str, named_by: str) -> Connection:
    try:
        connection: Connection = Connection.get(connection_id)
    except AirflowNotFoundException:
        raise DecadesError(f"Airflow has no connection '{connection_id}', which {named_by} names.") from None
    return connection


def _url(connection_id: str) -> SecretStr:
    connection = _connection(connection_id, "database_connection")
    options = {name: str(value) for name, value in connection.extra_dejson.items() if name.startswith("ssl")}
    address = connection.host, connection.port, connection.schema
    url = URL.create("postgresql", connection.login, connection.password, *address, options)
    return SecretStr(url.render_as_string(hide_password=False))


def day_of_run(store: Store, settings: Settings) -> date:
    """Pick the day that was asked for, or else the logical date's, or the day before if that one is not over."""
    context = get_current_context()
    if chosen := context["params"].get("day"):
        return date.fromisoformat(chosen)
    run = context["dag_run"]
    if not run.logical_date:
        return settings.day_of(run.run_after) - timedelta(1)
    day = settings.day_of(run.logical_date)
    if run.run_type != "manual":
        return day
    with store.transaction() as db:
        return days.day_of_run(db, run.run_id, min(day, settings.day_of(datetime.now(UTC)) - timedelta(1)))


def is_a_backfill() -> bool:
    return bool(get_current_context()["dag_run"].run_type == "backfill")


def is_silent() -> bool:
    """Tell whether this run must send nothing to the outputs."""
    return is_a_backfill() and not get_current_context()["params"].get("send_in_backfill")


@contextmanager
def deployment() -> Iterator[tuple[Store, Settings]]:
    """Connect, and translate errors for Airflow. Only an outage is retried: what a person must fix fails at once."""
    try:
        yield connect()
    except Skipped as error:
        raise AirflowSkipException(str(error)) from None
    except Unreachable:
        raise
    except DecadesError as error:
        raise AirflowFailException(str(error)) from None
    log.info("Peak memory: %d MB.", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024)


@contextmanager
def this_day() -> Iterator[tuple[Store, Settings, date]]:
    with deployment() as (store, settings):
        yield store, settings, day_of_run(store, settings)
