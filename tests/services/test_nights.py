"""Nights with nobody watching: the real scheduler, no setting changed, and a clock that is moved."""

import os
import re
import signal
import subprocess
import time
from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path

import psutil
import pytest

from decades import settings
from decades.errors import DecadesError
from decades.local import deployment
from decades.local.airflow import Airflow
from decades.local.api import CATCH_UP, DAILY, INBOX, OUTBOX
from decades.local.postgres import Postgres
from decades.store.db import Store
from tests.support.clock import movable, needs_faketime
from tests.support.scheduler import ScheduledSite, preload_libraries
from tests.support.site import ATTACK, DECADES, Site, cli, lanl_lines, until
from tests.support.tables import office

pytestmark = needs_faketime
MANUAL = Path(__file__).parents[2] / "docs/how-to/send-findings.md"
SOURCES = {"dc1": list(office())[:24], "dc2": list(office())[24:]}


class Unattended(ScheduledSite):
    """It has no decades.toml. Commands run in processes of their own, under the moved clock."""

    def __init__(self, home, clock):
        self.home, self.inbox, self.clock, self.day_one = home, home / "inbox", clock, date(2025, 1, 1)
        self.settings = settings.load()
        self.airflow = Airflow(self.settings)
        self.environment = os.environ | clock.environment | {"PATH": f"{clock.programs}:{os.environ['PATH']}"}

    def command(self, *arguments, fails=False):
        done = subprocess.run([*DECADES, *map(str, arguments)], env=self.environment, capture_output=True, text=True)
        assert done.returncode == fails, done.stdout + done.stderr
        return done.stdout

    def attach(self):
        self.api, self.store = self.airflow.api(), Store(self.settings)

    def move_to(self, number, **after_its_end):
        """Between tasks, since a running one would lose its heartbeat. Processes see a jump up to a second apart, so
        one that starts a task should end a little early."""
        if self.airflow.is_up():
            until(self.is_idle)
        self.clock.set(self.settings.end_of(self.day(number)) + timedelta(**after_its_end))

    def let_pass(self, **length):
        until(self.is_idle)
        self.clock.advance(**length)

    def is_idle(self):
        """Whether every run waits in a sensor."""
        runs = self.api.call("GET", "dags/~/dagRuns", state=["queued", "running"])["dag_runs"]
        waiting = self.api.call("GET", "dags/~/dagRuns/~/taskInstances", state="deferred")["task_instances"]
        return len(runs) == len(waiting) and {INBOX, CATCH_UP, OUTBOX} <= {task["dag_id"] for task in waiting}

    def write(self, name, text, mode="w", *, at=None):
        """Files carry the real time unless they are told another."""
        with (file := self.inbox / name).open(mode) as stream:
            stream.write(text)
        os.utime(file, ((at or self.clock.now()).timestamp(),) * 2)

    def deliver(self, number, source, *extra, at=None):
        text = lanl_lines(number, [*SOURCES.get(source, ()), *extra])[0]
        self.write(f".{source}", text, at=at)
        (self.inbox / f".{source}").rename(self.inbox / f"{source}-{self.day(number)}.txt")

    def await_state(self, number, state):
        until(lambda: self.state(number) == state)

    def enriched(self):
        """The days that the manual's example of a team's own DAG has run on."""
        logs = (self.airflow.folder / "logs/dag_id=enrich").rglob("*.log")
        return {day for log in logs for day in re.findall(r"Ranked: (\S+)", log.read_text())}


@pytest.fixture
def site(home):
    with movable() as clock:
        clock.wrap_postgres()
        preload_libraries(home)
        site = Unattended(home, clock)
        try:
            yield site
        finally:
            deployment.down(site.settings)


def test_a_week_of_logs_that_arrive_when_they_like(site):
    def delivered(number, source, *extra, **after_its_end):
        """It came then, and has had its time to settle."""
        at = site.settings.end_of(site.day(number)) + timedelta(**after_its_end)
        site.deliver(number, source, *extra, at=at)

    def both(number):
        delivered(number, "dc1", minutes=5)
        delivered(number, "dc2", hours=2)

    site.move_to(3, hours=9)
    for number in (1, 2, 3):
        both(number)
    site.command("train", "--from", site.day(1), "--to", site.day(3))

    # Three nights with Airflow off.
    site.move_to(6, hours=9)
    for number in (4, 5, 6):
        both(number)
    site.airflow.own_dags.mkdir()
    (site.airflow.own_dags / "enrich.py").write_text(re.search(r"(?s)```python\n(.*?)```", MANUAL.read_text())[1])
    site.command("up")
    site.attach()
    site.await_state(6, "in review")
    scored = site.sql("SELECT day FROM days WHERE model_id > 0 ORDER BY published_at")
    assert scored == [(site.day(number),) for number in (4, 5, 6)]
    until(lambda: site.enriched() == {str(site.day(number)) for number in (4, 5, 6)})
    site.sql("UPDATE review SET verdict = 'benign' WHERE rank = 1")
    verdicts = site.sql("SELECT id, verdict FROM review WHERE verdict IS NOT NULL ORDER BY 1")
    for number in (4, 5, 6):
        site.sign_off(number)
    site.await_state(6, "done")

    # One export ends with its day, and the other lands 12 minutes after the run has started.
    site.move_to(7, seconds=-3)
    delivered(7, "dc1", seconds=-2)
    run = site.run_id(7)
    site.await_task(run, "wait_for_logs", "deferred")
    site.move_to(7, seconds=40)
    until(lambda: "has not come from dc2-*.txt." in site.logs(run, "wait_for_logs"))
    (site.inbox / f"dc2-{site.day(6)}.txt").touch()
    site.move_to(7, minutes=13)
    assert site.state(7) == "ingested"
    delivered(7, "dc2", minutes=12)
    site.await_task(run, "wait_for_analysts", "deferred")
    assert site.value("SELECT model_learned_through FROM days WHERE day = %(day)s", day=site.day(7)) == site.day(6)
    assert site.value("SELECT scored_events FROM days WHERE day = %(day)s", day=site.day(7)) == 396

    # Late events, for a day that is done.
    delivered(5, "laptop", ATTACK, days=2)
    site.await_state(5, "in review")
    assert site.rows(5)[0].entities == list(ATTACK[1:-1])
    assert site.sql("SELECT id, verdict FROM review WHERE verdict IS NOT NULL ORDER BY 1") == verdicts
    site.sign_off(5)
    site.sign_off(7)
    assert site.ending(run) == "success" and "Nothing needs a person" in site.command("status", "--check")

    # A day with no logs at all.
    site.move_to(8, seconds=-3)
    site.await_task(run := site.run_id(8), "wait_for_logs", "deferred")
    site.move_to(8, hours=12, seconds=-3)
    assert site.ending(run) == "success" and "it is a gap" in site.command("status")
    assert "No logs have arrived" in site.command("status", "--check", fails=True)

    # The next night, one source stays away.
    site.move_to(9, seconds=-3)
    delivered(9, "dc1", minutes=-1)
    until(lambda: "has not come from dc2-*.txt." in site.logs(site.run_id(9), "wait_for_logs"))
    site.move_to(9, hours=12, seconds=-3)
    site.await_state(9, "in review")
    assert f"silent on {site.day(9)}: dc2-*.txt." in site.command("status", "--check", fails=True)
    site.sign_off(9)
    site.await_state(9, "done")
    assert not site.api.call("GET", f"dags/{DAILY}/dagRuns", state="failed")["dag_runs"]


def test_real_lines_that_are_appended_and_rotated_are_scored_unasked_although_postgres_fails(
    site, real_data, new_database, tmp_path, monkeypatch
):
    slices = real_data / "lanl/auth_slices.txt"
    text = slices.read_text()
    third = text.index("\n172800,") + 1
    site.move_to(2, minutes=5)
    site.write("auth.txt", text[:third], at=site.settings.end_of(site.day(2)))
    site.command("train", "--from", site.day(1), "--to", site.day(2))

    with subprocess.Popen([*DECADES, "up", "--foreground"], env=site.environment, stdout=subprocess.PIPE) as service:
        try:
            assert service.stdout.readline().startswith(b"Airflow")
            site.attach()

            def read_up_to(lines):
                site.let_pass(seconds=61)
                until(lambda: site.value("SELECT sum(bookmark_records) FROM files") == lines)

            cuts = [third + 100_000, text.index("\n", third + 200_000) + 1, third + 300_000]
            site.write("auth.txt", text[third : cuts[0]], "a", at=site.clock.now() + timedelta(seconds=61))
            read_up_to(text.count("\n", 0, cuts[0]))
            site.write("auth.txt", text[cuts[0] : cuts[1]], "a")
            (site.inbox / "auth.txt").rename(site.inbox / "auth.txt.1")
            site.write("auth.txt", text[cuts[1] : cuts[2]])
            site.let_pass(seconds=61)
            until(lambda: site.value("SELECT count(*) FROM files") == 2)

            until(site.is_idle)
            outlast_an_outage(site)
            site.move_to(3, seconds=-3)
            site.write("auth.txt", text[cuts[2] :], "a")
            site.move_to(3, seconds=70)
            site.await_state(3, "in review")
            events = "SELECT day, key, at, variant FROM events ORDER BY 1, 2, 3, 4"
            followed, rejected = site.sql(events), site.sql("TABLE rejected_lines")
            assert site.value("SELECT max(scored_events) FROM days") == 645 + 1236
        finally:
            service.terminate()
    assert service.returncode == 0 and not site.airflow.is_up() and not Postgres(site.settings).process()

    monkeypatch.setenv("DECADES_HOME", str(tmp_path / "clean"))
    clean = Site(tmp_path / "clean", new_database())
    cli("ingest", slices)
    assert followed == clean.sql(events) and not rejected


def outlast_an_outage(site):
    """Postgres dies, and is kept away for longer than the scheduler can bear."""
    server, folder = Postgres(site.settings), site.airflow.folder
    programs = psutil.Process(int((folder / "supervisor.process").read_text())).children()
    [watchdog] = [one for one in programs if "decades.local.watchdog" in one.cmdline()]
    watchdog.suspend()
    server.process().send_signal(signal.SIGQUIT)
    until(lambda: "exited: scheduler" in (folder / "supervisor-events.log").read_text())
    time.sleep(5)
    watchdog.resume()

    def is_well():
        with suppress(DecadesError):
            return site.api.is_ready() and not site.airflow.health_problem()

    until(is_well)
