"""After each fault, a rerun must give what an undisturbed run gives."""

import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from decades.local.postgres import Postgres
from decades.settings import Settings
from decades.workflow import retraining
from tests.support.forking import Command
from tests.support.site import ATTACK, Site, cli, until

WAITING = "SELECT count(*) FROM pg_locks WHERE NOT granted AND relation = %(table)s::regclass"


@contextmanager
def held_at(site, table):
    """Stops whatever writes to this table, in the middle of its transaction."""
    with site.store.transaction() as db:
        db.execute(f"LOCK {table} IN SHARE MODE")
        yield lambda: until(lambda: site.value(WAITING, table=table))


def start(site):
    return Command(site.home, "run", site.day(4))


def review(site):
    site.mark(4, ATTACK, "malicious")
    site.sign_off(4)


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory, new_database, trained_template):
    twin = Site(tmp_path_factory.mktemp("undisturbed"), new_database(trained_template))
    twin.drop(4, ATTACK)
    twin.run(4)
    review(twin)
    twin.run(4)
    return twin.outcome()


def test_each_step_is_killed_in_mid_write(site, undisturbed):
    site.drop(4, ATTACK)

    def kill_at(table):
        with held_at(site, table) as await_writer:
            command = start(site)
            await_writer()
            command.process.kill()
            assert command.wait() == -signal.SIGKILL

    # The last table that ingest, validate, initialise, score and publish each write to.
    for table in ("sightings", "checks", "workspaces", "shards", "incidents"):
        kill_at(table)
        assert not site.rows(4)
    site.run(4)
    review(site)
    kill_at("workspaces")  # Retraining clears it, after it has stored its model.
    assert site.state(4) == "released"
    site.run(4)
    assert site.outcome() == undisturbed


def test_postgres_stops_in_mid_step(home, undisturbed):
    server = Postgres(Settings(home=home / "own server"))
    with server.running():
        site = Site(home, server.url()).train()
        site.drop(4, ATTACK)
        site.run(4)
        review(site)
        with pytest.raises(Exception, match="Cannot use the database"), held_at(site, "incidents") as await_writer:
            command = start(site)
            await_writer()
            server.process().send_signal(signal.SIGQUIT)
            said = command.output()
        assert command.wait() == 1 and "Cannot use the database" in said and "Traceback" not in said
    with server.running():
        site.configure(database_url=server.url())
        site.run(4)
        assert site.outcome() == undisturbed


def test_the_same_day_runs_twice_at_once(site, undisturbed):
    site.drop(4, ATTACK)
    assert [command.wait() for command in (start(site), start(site))] == [0, 0]
    review(site)
    assert [command.wait() for command in (start(site), start(site))] == [0, 0]
    assert site.outcome() == undisturbed


def test_a_verdict_given_while_retraining_runs_is_flagged_as_late(site):
    site.drop(4, ATTACK)
    site.run(4)
    site.sign_off(4)
    with ThreadPoolExecutor() as pool:
        with held_at(site, "models") as await_writer:
            running = pool.submit(site.step, retraining.retrain, 4)
            await_writer()
            site.mark(4, ATTACK, "malicious")
        running.result()
    assert "Late verdicts" in cli("status").output
