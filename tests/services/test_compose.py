"""The compose files as Docker Compose itself resolves them, which needs no engine."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from cryptography.fernet import Fernet

from decades import settings
from decades.local.airflow import Airflow
from tests.support.servers import program

ROOT = Path(__file__).parents[2]
PLAIN, GPU = "docker-compose.yaml", "docker-compose.gpu.yaml"


@pytest.fixture
def project(tmp_path):
    """With the .env that the manual's command writes."""
    program("openssl")
    for name in (PLAIN, GPU, "Dockerfile"):
        shutil.copy(ROOT / name, tmp_path)
    [command] = re.findall(
        r"(?s)\(umask 077;.*?> \.env\)", (ROOT / "docs/how-to/run-on-your-own-airflow.md").read_text()
    )
    subprocess.run(["sh", "-c", command], cwd=tmp_path, check=True)
    return tmp_path


def config(project, *files):
    command = [program("docker-compose"), *(f"--file={name}" for name in files), "config", "--format=json"]
    environment = {"PATH": os.environ["PATH"], "HOME": str(project), "DOCKER_HOST": f"unix://{project}/no-engine"}
    return subprocess.run(command, cwd=project, env=environment, capture_output=True, text=True)


def services(project, *files):
    done = config(project, *files)
    assert done.returncode == 0 and not done.stderr, done.stderr
    return json.loads(done.stdout)["services"]


def test_every_airflow_service_gets_the_secrets_and_the_patience_of_decades_up(project):
    secrets = dict(line.split("=", 1) for line in (project / ".env").read_text().split())
    (airflow := Airflow(settings.load())).folder.mkdir()
    (airflow.folder / "port").write_text("8080")
    local = {
        name: value
        for name, value in airflow.environment("postgresql://").items()
        if name.startswith(("AIRFLOW__WORKERS__", "AIRFLOW__SCHEDULER__NUM_STUCK"))
    }
    built = {name: one["environment"] for name, one in services(project, PLAIN).items() if "build" in one}
    assert len(built) == 7 and len(local) == 3
    for name, environment in built.items():
        assert local.items() <= environment.items(), name
        assert f":{secrets['POSTGRES_PASSWORD']}@postgres:" in environment["DECADES_DATABASE_URL"]
        assert f":{secrets['REDIS_PASSWORD']}@redis:" in environment["AIRFLOW__CELERY__BROKER_URL"]
        assert (secrets["ADMIN_PASSWORD"] in environment.values()) == (name == "api-server")
        assert (
            Fernet(environment["AIRFLOW__CORE__FERNET_KEY"]) and secrets["AIRFLOW_FERNET_KEY"] in environment.values()
        )


def test_every_service_that_stays_up_has_a_health_check(project):
    assert [name for name, one in services(project, PLAIN).items() if "healthcheck" not in one] == ["migrate"]


def test_the_gpu_file_gives_one_worker_a_gpu_and_changes_nothing_else(project):
    both = services(project, PLAIN, GPU)
    [device] = both["gpu-worker"].pop("deploy")["resources"]["reservations"]["devices"]
    assert device["capabilities"] == ["gpu"] and both["gpu-worker"]["environment"].pop("DECADES_DEVICE") == "cuda"
    assert both == services(project, PLAIN)


def test_nothing_starts_while_a_secret_is_missing(project):
    lines = (project / ".env").read_text().splitlines(keepends=True)
    for line in lines:
        (project / ".env").write_text("".join(other for other in lines if other != line))
        done = config(project, PLAIN)
        assert done.returncode and f"{line.partition('=')[0]} is missing a value: set it in .env" in done.stderr
