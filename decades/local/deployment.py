"""Starts and stops Postgres and Airflow together."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from decades.errors import DecadesError, Unreachable
from decades.local import machine
from decades.local.airflow import Airflow
from decades.local.postgres import Postgres
from decades.settings import Settings
from decades.store.db import Store


@contextmanager
def database(settings: Settings) -> Iterator[Store]:
    """Open the user's own Postgres, or else the embedded one, which runs for as long as it is needed."""
    if settings.database_connection and not settings.database_url:
        raise DecadesError("Only Airflow can read database_connection. For commands, set DECADES_DATABASE_URL too.")
    if settings.database_url:
        yield Store(settings)
        return
    with (postgres := Postgres(settings)).running():
        try:
            yield Store(settings)
        except Unreachable:
            postgres.refuse_a_full_disk()
            raise


def has_a_database(settings: Settings) -> bool:
    """Tell whether there is one to open, so that a command which only reads need not create the embedded one."""
    return bool(settings.database_url or settings.database_connection) or Postgres(settings).exists()


def up(settings: Settings) -> Airflow:
    """Start both. Airflow keeps its tables in the embedded Postgres, even if the events go to another server."""
    postgres, airflow = Postgres(settings), Airflow(settings)
    with postgres.running():
        with Store(settings).transaction():
            if not settings.logs.pattern and "://" not in settings.logs.inbox:
                machine.private_folder(settings.home / settings.logs.inbox)
        airflow.start(postgres.url("airflow"))
        with postgres.running(keep_up=True):
            return airflow


def stay_up(settings: Settings, started: Callable[[], object]) -> None:
    """Run until a signal comes or `decades down` is run, then stop both. Raise if the supervisor dies."""
    signalled = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, lambda *_: signalled.set())
    try:
        airflow = up(settings)
        started()
        while not signalled.wait(1):
            if not airflow.is_up():
                if machine.wait_until(lambda: not Postgres(settings).is_kept_up(), 20):
                    return
                if not airflow.is_up():  # `decades up` may have restarted it, with other logins.
                    raise DecadesError(f"The supervisor has ended. Its logs are in {airflow.folder}.")
    finally:
        down(settings)


def down(settings: Settings) -> None:
    Airflow(settings).stop()
    Postgres(settings).stop()
