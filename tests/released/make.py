"""Writes a small database as this version stores it, which every later version must open whole.

python -m tests.released.make VERSION

It has a model of each detector, a verdict with a history, a sign-off, a rule, a rejected line, an open day,
a start with its parent and its record, a context entry, a case with a note, and messages that were sent
and that wait.
"""

import json
import os
import sys
import tempfile
from pathlib import Path

from decades.local import backup
from decades.local.postgres import Postgres
from decades.settings import Settings
from decades.workflow.training import first_model
from tests.support.site import ATTACK, Site, cli
from tests.support.writers import forms, logs

EVIL = ("remote_logon", "U1", "NTLM/Network", "C5", "EVIL", 2)
COLUMNS = """
    SELECT table_schema || '.' || table_name, string_agg(column_name, ', ' ORDER BY ordinal_position)
    FROM information_schema.columns
    WHERE (table_schema, table_name) <> ('reporting', 'backlog') AND (
        table_schema = 'reporting' OR table_schema = 'decades' AND table_name = ANY(%(public)s))
    GROUP BY 1 ORDER BY 1"""
PUBLIC = ["review", "verdict_history", "sign_offs", "incidents", "rules", "files", "rejected_lines"]
PUBLIC += ["cases", "case_notes", "context"]
EVIDENCE = [
    "SELECT day, key, at, details, original FROM records WHERE details <> '{}' OR original ~ 'EVIL' ORDER BY at, key",
    "SELECT day, key, parent, count FROM parents",
]
LARGE = [f"SELECT count(*) FROM {table}" for table in ("events", "tuples", "scores", "entities")]


def fill(site):
    site.configure(model={"detector": "paper"})
    site.train()
    site.drop(4, EVIL)
    with (site.inbox / "auth-4.txt").open("a") as log:
        log.write("not a logon\n")
    site.run(4)
    site.mark(4, EVIL, "unsure")
    site.mark(4, EVIL, "malicious")
    site.sign_off(4)
    site.configure(model={"detector": "decades"})
    first_model.train(site.store, site.settings, site.day(1), site.day(4))
    cli("review", "allow", "user=U7", "--reason", "a test account", "--until", "2030-01-01")
    site.drop(5, ATTACK, EVIL)
    (site.inbox / "start.xml").write_text(logs.xml(forms.start(time="2025-01-05T10:00:00Z")))
    (site.home / "context.csv").write_text("account,department,privilege\nU1,Sales,yes\n")
    site.configure(review={"context": "context.csv"})
    site.configure(outputs={"siem": {"path": "out"}, "down": {"path": "context.csv/out"}})
    site.run(5)
    assert cli("case", "update", 1, "--owner", "ann", "--note", "called the desk").exit_code == 0


if __name__ == "__main__":
    target = Path(__file__).with_name(f"{sys.argv[1]}.dump")
    with tempfile.TemporaryDirectory() as home, (server := Postgres(Settings(home=Path(home)))).running():
        os.environ["DECADES_HOME"] = home
        site = Site(Path(home), server.url())
        fill(site)
        for table, column in (("files", "path"), ("files", "first_path"), ("sightings", "path")):
            site.sql(f"UPDATE {table} SET {column} = replace({column}, %(home)s, '')", home=home)
        site.sql("UPDATE outbox SET problem = replace(problem, %(home)s, '')", home=home)
        backup.save(site.store, target)
        queries = [
            f"SELECT {columns} FROM {name} ORDER BY {columns}" for name, columns in site.sql(COLUMNS, public=PUBLIC)
        ]
        contents = {query: [list(map(str, row)) for row in site.sql(query)] for query in queries + LARGE + EVIDENCE}
        lines = (f"{json.dumps(query)}: {json.dumps(rows)}" for query, rows in contents.items())
        target.with_suffix(".json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
