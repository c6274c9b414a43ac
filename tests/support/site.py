"""A deployment under test: a home, a database and a small office's logs."""

import functools
import os
import sys
import time
import uuid
from contextlib import contextmanager
from datetime import date, timedelta
from unittest import mock

import psycopg2
import pytest
import sqlalchemy
import typer.testing

from decades import settings
from decades.cli import app
from decades.errors import DecadesError
from decades.local import machine
from decades.settings.template import toml
from decades.store.db import Store
from decades.workflow import ingestion, retraining, whole_day
from decades.workflow.training import first_model
from tests.support.tables import QUICK_MODEL, office

DECADES = [sys.executable, "-m", "decades"]
ATTACK = ("remote_logon", "U1", "NTLM/Network", "C5", "S2", 2)
STOLEN = [("remote_logon", f"U{n}", "NTLM/Network", "C9", "S2", 1) for n in (0, 1, 3)]
BUDGET = 5
HOSTILE = ("<script>alert(1)</script>", "=cmd()", "'; --")

# Typer would build every command anew for each call.
typer.testing._get_command = functools.cache(typer.testing._get_command)


def lanl_lines(number, rows):
    """The text of auth.txt and of proc.txt for rows of (type, *names, count) on one day."""
    auth, proc, second = [], [], (number - 1) * 86_400 + 30_000
    for kind, *names, count in rows:
        for _ in range(count):
            second += 7
            if kind == "process":
                proc.append(f"{second},{names[1]},{names[0]},{names[2]},Start\n")
            else:
                user, package = names[0], names[1].replace("/", ",")
                auth.append(f"{second},{user},{user},{names[2]},{names[-1]},{package},LogOn,Success\n")
    return "".join(auth), "".join(proc)


def until(condition, seconds=240):
    """Asks less often as time passes, since answering takes the cores from what is waited for."""
    began = time.monotonic()
    while not (result := condition()):
        waited = time.monotonic() - began
        assert waited < seconds, "Gave up waiting."
        time.sleep(min(1, 0.1 + waited / 10))
    return result


def cli(*arguments):
    """A command, run in this process. Its `output` ends with the sentence of a DecadesError."""
    result = typer.testing.CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=True)
    if isinstance(result.exception, DecadesError):
        result.output_bytes += str(result.exception).encode()
    elif result.exception and not isinstance(result.exception, SystemExit):
        raise result.exception
    return result


def connect_as(site, role):
    name, password = f"person_{uuid.uuid4().hex}", uuid.uuid4().hex
    site.sql(f"CREATE ROLE {name} LOGIN PASSWORD '{password}' IN ROLE {role}")
    url = sqlalchemy.make_url(site.url).set(username=name, password=password)
    connection = psycopg2.connect(url.render_as_string(hide_password=False), options="-c search_path=decades")
    connection.autocommit = True
    return name, connection.cursor()


@contextmanager
def stopped_at_scoring():
    """The run within it must stop there."""
    fault = DecadesError("The model cannot be read.")
    with (
        mock.patch("decades.workflow.workspace.create", side_effect=fault),
        pytest.raises(DecadesError, match="be read"),
    ):
        yield


class Site:
    def __init__(self, home, url, day_one=date(2025, 1, 1)):
        self.home, self.url, self.day_one = home, url, day_one
        self.inbox = home / f"inbox-{day_one}"
        self.inbox.mkdir(parents=True, exist_ok=True)
        self._values = {"database_url": url}
        self.configure(
            logs={"inbox": self.inbox.name, "settle_seconds": 0, "lanl_day_one": str(day_one)},
            model=QUICK_MODEL,
            review={"budget": BUDGET},
            airflow={"poll_seconds": 0.5, "port": machine.free_port()},
        )

    def configure(self, **sections):
        for name, value in sections.items():
            self._values[name] = self._values.get(name, {}) | value if isinstance(value, dict) else value
        draft = self.home / "draft.toml"
        draft.write_text("".join(f"{name} = {toml(value)}\n" for name, value in self._values.items()))
        draft.replace(self.home / "decades.toml")
        with mock.patch.dict(os.environ, DECADES_HOME=str(self.home)):
            self.settings = settings.load()
        self.store = Store(self.settings)

    @property
    def database(self):
        return self.url.rpartition("/")[2]

    def day(self, number):
        return self.day_one + timedelta(number - 1)

    def drop(self, number, *extra, usual=True, name=""):
        """Put a day's logs in the inbox."""
        for kind, text in zip(("auth", "proc"), lanl_lines(number, [*office(12 * usual), *extra]), strict=True):
            if text:
                (self.inbox / f"{kind}-{number}{name}.txt").write_text(text)

    def ingest(self):
        ingestion.ingest(self.store, self.settings, self.day_one)

    def train(self, days=3):
        for number in range(1, days + 1):
            self.drop(number)
        self.ingest()
        first_model.train(self.store, self.settings, self.day(1), self.day(days))
        return self

    def step(self, function, number, *more):
        return function(self.store, self.settings, self.day(number), *more)

    def run(self, number):
        return self.step(whole_day.run, number)

    def finish(self, number):
        """Run a day, sign it off and learn it."""
        self.run(number)
        self.sign_off(number)
        self.step(retraining.retrain, number)

    def sign_off(self, number):
        self.sql("INSERT INTO sign_offs (day) VALUES (%(day)s)", day=self.day(number))

    def sql(self, statement, **values):
        with self.store.transaction() as db:
            reads = statement.split()[0] in ("SELECT", "TABLE", "WITH")
            return db.rows(statement, **values) if reads else db.execute(statement, **values)

    def value(self, statement, **values):
        return next((row[0] for row in self.sql(statement, **values)), None)

    def state(self, number):
        return self.value("SELECT state FROM day_states WHERE day = %(day)s", day=self.day(number))

    def rows(self, number):
        return self.sql("SELECT * FROM review WHERE day = %(day)s ORDER BY rank", day=self.day(number))

    def mark(self, number, row, verdict):
        """By SQL, as an analyst would."""
        statement = "UPDATE review SET verdict = %(verdict)s WHERE day = %(day)s AND entities = %(names)s"
        assert self.sql(statement, verdict=verdict, day=self.day(number), names=list(row[1:-1])) == 1

    def model(self):
        from decades.model import saving
        from decades.store.state import models

        with self.store.transaction() as db:
            return saving.load(models.data(db, models.newest(db)), "cpu")

    def outcome(self):
        """What two runs must agree on, whatever happened to either on the way."""
        return [
            self.sql(query)
            for query in (
                "SELECT day, key, count, score, rank FROM scores ORDER BY day, key",
                "SELECT day, rank, incident, explanation, verdict, version FROM review ORDER BY day, rank",
                "SELECT learned_through, checksum FROM models ORDER BY id",
                "SELECT (SELECT count(*) FROM events), (SELECT count(*) FROM verdict_history)",
            )
        ]

    def knows(self, host):
        return host in self.model().network.vocabulary.names["computer"]
