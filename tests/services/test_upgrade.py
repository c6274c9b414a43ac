"""A home that release 0.1.0 made and left with days waiting in Airflow, taken over as the manual says."""

import json
import os
import re
import subprocess
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from decades import settings
from decades.local import deployment, machine
from decades.local.airflow import Airflow
from decades.local.api import DAILY, Api
from decades.settings.template import toml
from decades.store.db import Store
from tests.support.scheduler import ScheduledSite
from tests.support.site import ATTACK, DECADES, lanl_lines, until
from tests.support.tables import QUICK_MODEL, office

ROOT = Path(__file__).parents[2]
RELEASE = "ee54c35"
VERDICTS = "SELECT id, verdict, note, reviewed_by, reviewed_at FROM review WHERE verdict IS NOT NULL ORDER BY id"


class Upgraded(ScheduledSite):
    """Day 5 is yesterday. Commands run in processes of their own, from the folder `code`."""

    def __init__(self, home, code):
        self.home, self.inbox, self.code = home, home / "inbox", code

    def command(self, *arguments):
        environment = os.environ | {"PYTHONPATH": str(self.code)}
        command = [*DECADES, *map(str, arguments)]
        done = subprocess.run(command, env=environment, cwd=self.home, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def init(self):
        """The Postgres of 0.1.0 cannot be given a moved clock. So the site lies where it is now six in the morning."""
        hours = (18 - datetime.now(UTC).hour) % 24 - 12
        self.day_one = (datetime.now(UTC) + timedelta(days=-5, hours=hours)).date()
        changed = {"timezone": f"Etc/GMT{-hours:+d}", "retention_days": 30, "lanl_day_one": str(self.day_one)}
        changed |= {"budget": 7, "port": machine.free_port(), "users": {"ann": "user"}, **QUICK_MODEL}
        self.command("init")
        text = (file := self.home / "decades.toml").read_text()
        for name, value in changed.items():
            text = re.sub(rf"(?m)^# {name} = .*", f"{name} = {toml(value)}", text, count=1)
        file.write_text(text)
        self.settings = settings.load()
        self.airflow = Airflow(self.settings)

    def deliver(self, number, *extra):
        """As it would have come, soon after the day's end."""
        written = (self.settings.end_of(self.day(number)) + timedelta(minutes=5)).timestamp()
        for kind, text in zip(("auth", "proc"), lanl_lines(number, [*office(), *extra]), strict=True):
            (draft := self.home / "draft").write_text(text)
            os.utime(draft, (written, written))
            draft.rename(self.inbox / f"{kind}-{self.day(number)}.txt")

    def up(self):
        self.command("up")
        self.api = Api(self.airflow.address, "admin", json.loads(self.airflow.passwords_file.read_text())["admin"])

    def psql(self, statement):
        """Unlike a Store of today's code, this migrates nothing while 0.1.0 runs."""
        return self.command("sql", "--no-align", "--tuples-only", "--command", statement)


@pytest.fixture
def site(home, tmp_path):
    exported = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
    if exported.returncode:
        pytest.skip(f"The history lacks {RELEASE}, the commit of release 0.1.0")
    (code := tmp_path / "0.1.0").mkdir()
    subprocess.run(["tar", "--extract"], input=exported.stdout, cwd=code, check=True)
    site = Upgraded(home, code)
    site.init()
    try:
        yield site
    finally:
        deployment.down(site.settings)


def test_a_home_of_the_first_release_goes_on_with_its_settings_its_verdicts_and_its_waiting_runs(site, tmp_path):
    for number in (1, 2, 3):
        site.deliver(number)
    site.command("train", "--from", site.day(1), "--to", site.day(3))
    site.deliver(4, ("remote_logon", "U1", "NTLM/Network", "C5", "EVIL", 2))
    site.up()
    in_review, nightly = site.api.trigger(DAILY, {"day": str(site.day(4))}), site.run_id(5)
    site.await_task(in_review, "wait_for_analysts", "deferred")
    site.await_task(nightly, "wait_for_logs", "deferred")
    assert site.psql("SELECT max(version) FROM migrations") == "5\n"
    site.psql("UPDATE review SET verdict = 'malicious', note = 'ticket 4711' WHERE destination = 'EVIL'")
    verdicts, ranking = site.psql(VERDICTS), "SELECT id, rank, score FROM review WHERE model_id = 1 ORDER BY id"
    ranked = site.psql(ranking)
    own = {file: file.read_text() for file in (site.home / "decades.toml", site.airflow.passwords_file)}

    site.command("backup", tmp_path / "before.dump")
    site.command("down")
    site.code.rename(tmp_path / "uninstalled")
    site.code = ROOT
    site.up()
    site.store = Store(site.settings)

    assert "Nothing needs a person" in site.command("status", "--check")
    assert site.state(4) == "in review" and "ticket 4711" in verdicts and site.psql(VERDICTS) == verdicts
    assert site.task(in_review, "wait_for_analysts")["state"] == "deferred"
    site.command("review", "sign-off", site.day(4))
    assert site.ending(in_review) == "success", site.logs(in_review)
    assert site.task(in_review, "retrain")["state"] == "success" and site.state(4) == "done" and not site.knows("EVIL")

    site.deliver(5, ATTACK)
    site.await_task(nightly, "wait_for_analysts", "deferred")
    assert len(site.rows(5)) == 7 and site.rows(5)[0].entities == list(ATTACK[1:-1])
    assert site.value("SELECT max(model_learned_through) FROM days") == site.day(4)
    assert site.psql(VERDICTS) == verdicts and site.psql(ranking) == ranked
    assert {file: file.read_text() for file in own} == own

    site.sql("UPDATE review SET verdict = 'benign' WHERE verdict IS NULL AND day = %(day)s", day=site.day(5))
    assert site.ending(nightly) == "success" and site.state(5) == "done"
    tonight = until(lambda: site.api.call("GET", f"dags/{DAILY}")["next_dagrun_run_after"])
    assert datetime.fromisoformat(tonight) == site.settings.end_of(site.day(6))
    assert not site.api.call("GET", "dags/~/dagRuns", state="failed")["dag_runs"]
    assert not site.api.call("GET", "importErrors")["import_errors"]
    assert "Nothing needs a person" in site.command("status", "--check")
