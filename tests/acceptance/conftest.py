"""One Airflow serves these tests. Each has a database and a stretch of the calendar of its own."""

import itertools
from contextlib import suppress
from datetime import date, timedelta

import pytest

from decades.errors import DecadesError
from decades.local import deployment
from decades.local.api import DAILY
from tests.support.scheduler import ScheduledSite, preload_libraries
from tests.support.site import Site, until

WEDNESDAYS = (date(2020, 1, 1) + timedelta(weeks=4 * n) for n in itertools.count())


@pytest.fixture(scope="package")
def airflow(tmp_path_factory, new_database):
    site = Site(tmp_path_factory.mktemp("airflow") / "the home", new_database())
    site.configure(airflow={"users": {"ann": "user", "bob": "user", "vic": "viewer"}})
    preload_libraries(site.home)
    try:
        yield deployment.up(site.settings)
    finally:
        deployment.down(site.settings)


@pytest.fixture
def site(airflow, new_database, migrated, monkeypatch):
    monkeypatch.setenv("DECADES_HOME", str(airflow.folder.parent))
    site = ScheduledSite(airflow, new_database(migrated), next(WEDNESDAYS))
    site.configure(airflow={"users": {"ann": "user", "bob": "user", "vic": "viewer"}})
    site.await_idle()
    site.await_no_catching_up()
    yield site
    for backfill in site.api.call("GET", "backfills", dag_id=DAILY)["backfills"]:
        if not backfill["completed_at"]:
            site.api.call("PUT", f"backfills/{backfill['id']}/cancel")
    until(lambda: not end_runs(site.api))


def end_runs(api):
    """Returns those that were going. Airflow now and then answers 500 for a run that is just being scheduled."""
    runs = api.call("GET", f"dags/{DAILY}/dagRuns", state=["queued", "running"])["dag_runs"]
    for run in runs:
        with suppress(DecadesError):
            api.call("PATCH", f"dags/{DAILY}/dagRuns/{run['dag_run_id']}", {"state": "failed"})
    return runs
