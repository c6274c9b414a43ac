import gc
import os
import uuid
from contextlib import closing
from pathlib import Path

import psycopg2
import pytest
from hypothesis import HealthCheck
from hypothesis import settings as hypothesis

from decades.local import postgres
from decades.settings import Settings
from tests.support import receivers
from tests.support.site import Site

hypothesis.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
hypothesis.load_profile("seeded")
# Torch crawls when it shares its cores with Postgres and Airflow.
os.environ["OMP_NUM_THREADS"] = "1"
for name in [name for name in os.environ if name.startswith("DECADES_") and name != "DECADES_TEST_DATA"]:
    del os.environ[name]


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that share fixtures go to one worker: those of a file, and all that need Airflow."""
    for item in items:
        group = "acceptance" if item.path.parent.name == "acceptance" else item.path.stem
        item.add_marker(pytest.mark.xdist_group(group))


def pytest_collection_finish():
    """The garbage collector need not walk through torch, Airflow and Great Expectations again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """No test sees the developer's own deployment."""
    folder = tmp_path / "the home"
    (folder / "inbox").mkdir(parents=True)
    monkeypatch.setenv("DECADES_HOME", str(folder))
    return folder


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "log").write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / "log"

    return save


@pytest.fixture(scope="session")
def real_data():
    folder = Path(os.environ.get("DECADES_TEST_DATA", "/nowhere"))
    if not folder.is_dir():
        pytest.skip("DECADES_TEST_DATA does not name a folder of real logs")
    return folder.resolve()


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    embedded = postgres.Postgres(Settings(home=tmp_path_factory.mktemp("server")))
    with embedded.running():
        yield embedded


@pytest.fixture(scope="session")
def admin(server):
    """A cursor on the server, whose data nobody needs after a power cut."""
    with closing(psycopg2.connect(server.url("postgres"))) as connection:
        connection.autocommit = True
        cursor = connection.cursor()
        for setting in ("fsync", "synchronous_commit", "full_page_writes"):
            cursor.execute(f"ALTER SYSTEM SET {setting} = off")
        cursor.execute("SELECT pg_reload_conf()")
        yield cursor


@pytest.fixture(scope="session")
def new_database(server, admin):
    def create(template="template0"):
        name = f"test_{uuid.uuid4().hex}"
        admin.execute("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = %s", [template])
        admin.execute(f"CREATE DATABASE {name} TEMPLATE {template}")
        return server.url(name)

    return create


@pytest.fixture(scope="session")
def migrated(tmp_path_factory, new_database):
    """The name of a database that has only its tables, to be used as a template."""
    return Site(tmp_path_factory.mktemp("migrated"), new_database()).database


@pytest.fixture
def hook():
    with receivers.hook() as receiver:
        yield receiver


@pytest.fixture
def mailbox():
    with receivers.mailbox() as receiver:
        yield receiver
