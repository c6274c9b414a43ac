"""The DAGs and the plugin, added to an Airflow that runs on Celery and has its database as a connection."""

import json
import re
import shutil
import subprocess
import sys
from datetime import date
from pathlib import Path

import httpx
import pytest
import sqlalchemy
import yaml

from decades.local import machine
from decades.local.airflow import SERVICES, Airflow
from decades.local.postgres import Postgres
from decades.workflow import publishing, scoring
from tests.support.clock import movable, needs_faketime
from tests.support.scheduler import ScheduledSite
from tests.support.site import ATTACK, Site, cli, until

COMPOSE = yaml.safe_load((Path(__file__).parents[2] / "docker-compose.yaml").read_text())
WORKERS = {
    name: [*COMPOSE["services"][name]["command"].split()[1:], "--celery-hostname", f"{name}@test"]
    for name in ("worker", "gpu-worker")
}
pytestmark = pytest.mark.skipif(not shutil.which("redis-server"), reason="redis-server is not installed")


@pytest.fixture
def redis_port(tmp_path):
    port = machine.free_port()
    with subprocess.Popen(
        ["redis-server", "-"], stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, cwd=tmp_path
    ) as server:
        server.stdin.write(f'bind {machine.LOOPBACK}\nport {port}\nrequirepass secret\nsave ""\n'.encode())
        server.stdin.close()
        yield port
        server.terminate()


def compose_settings(metadata_url, redis_port):
    """The compose file's own, with this machine's addresses in place of its services' names."""
    settings = {}
    for name, value in COMPOSE["x-airflow"]["environment"].items():
        secret = "secret" if "REDIS" in value else "s" * 43 + "=" if "FERNET" in value else "s" * 64
        value = re.sub(r"\$\{[^}]*\}", secret, value)
        value = re.sub(r"//decades:.*/airflow", metadata_url.partition(":")[2], value)
        if name.startswith("AIRFLOW") and "//api-server" not in value:
            settings[name] = value.replace("redis:6379", f"{machine.LOOPBACK}:{redis_port}")
    return settings


@needs_faketime
def test_a_task_outlasts_an_hour_without_its_worker(home, new_database, redis_port):
    site = Site(home, new_database(), date(2021, 1, 6))
    server, airflow = Postgres(site.settings), Airflow(site.settings)
    with server.running(), movable() as clock:
        theirs = compose_settings(server.url("airflow"), redis_port) | clock.environment
        theirs["AIRFLOW__SCHEDULER__TASK_QUEUED_TIMEOUT_CHECK_INTERVAL"] = "1"
        try:
            airflow.start(server.url("airflow"), theirs, SERVICES | WORKERS)
            site = ScheduledSite(airflow, site.url, site.day_one)
            site.await_idle()
            celery = [sys.executable, "-m", "celery", "--broker", theirs["AIRFLOW__CELERY__BROKER_URL"], "control"]
            until(lambda: b"no longer" in tell(celery, "cancel_consumer"))
            site.train().drop(4)
            site.backfill(4, 4)
            site.await_task(run := site.run_id(4), "score", "queued")
            for _ in range(5):
                queued = site.task(run, "score")["queued_when"]
                clock.advance(minutes=12)
                until(
                    lambda then=queued: (
                        site.task(run, "score")["state"] == "failed"
                        or site.task(run, "score")["queued_when"] not in (then, None)
                    )
                )
                site.await_task(run, "score", "queued")
            tell(celery, "add_consumer")
            site.await_task(run, "publish", "success")
        finally:
            airflow.stop()


def tell(celery, order):
    return subprocess.run([*celery, order, "gpu", "--destination", "gpu-worker@test"], capture_output=True).stdout


def test_gpu_steps_run_on_the_gpu_worker_and_two_shards_rank_as_one(home, new_database, redis_port):
    site = Site(home, new_database(), date(2021, 1, 6))
    cli("init", "--dags-folder", home / "their dags", "--plugins-folder", home / "their plugins")
    server, airflow, url = Postgres(site.settings), Airflow(site.settings), sqlalchemy.make_url(site.url)
    with server.running():
        theirs = compose_settings(server.url("airflow"), redis_port) | {
            "AIRFLOW__CORE__DAGS_FOLDER": str(home / "their dags"),
            "AIRFLOW__CORE__PLUGINS_FOLDER": str(home / "their plugins"),
        }
        try:
            airflow.start(server.url("airflow"), theirs, SERVICES | WORKERS)
            site = ScheduledSite(airflow, site.url, site.day_one)
            site.await_idle()
            connection = {"login": url.username, "password": url.password, "host": url.host, "port": url.port}
            site.api.call(
                "POST",
                "connections",
                connection | {"connection_id": "soc", "conn_type": "postgres", "schema": url.database},
            )
            site.configure(airflow={"shards": 2}, database_connection="soc")
            site.train()
            file = home / "decades.toml"
            file.write_text(re.sub("database_url.*", "", file.read_text()))
            site.drop(4, ATTACK)
            site.backfill(4, 4)
            site.await_task(run := site.run_id(4), "wait_for_analysts", "deferred")

            login = {"username": "admin", "password": json.loads(airflow.passwords_file.read_text())["admin"]}
            with httpx.Client(base_url=airflow.address, trust_env=False, timeout=60) as browser:
                browser.cookies["_token"] = browser.post("/auth/token", json=login).json()["access_token"]
                assert "U1 logged on to S2 from C5" in browser.get(f"/decades/days/{site.day(4)}").text
            assert site.sql("SELECT shard FROM shards ORDER BY 1") == [(0,), (1,)]
            sharded = site.outcome()
            site.step(scoring.score, 4)
            site.step(publishing.publish, 4)
            assert site.outcome() == sharded

            site.sign_off(4)
            assert site.ending(run) == "success"
            assert url.password not in site.logs(run)
        finally:
            airflow.stop()
    logs = {name: (airflow.folder / f"{name}.log").read_text() for name in WORKERS}
    ran = {name: set(re.findall(r"task_id='(\w+)'", log)) for name, log in logs.items()}
    assert (
        ran["gpu-worker"] == {"score", "retrain"}
        and not ran["worker"] & ran["gpu-worker"]
        and "publish" in ran["worker"]
    )
