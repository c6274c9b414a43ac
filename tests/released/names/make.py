"""Writes a database in which release 0.2.0 has stored one account under two names, and a password as a name.

Run it with that release's code: PYTHONPATH=FOLDER python tests/released/names/make.py
"""

import os
import tempfile
import zlib
from pathlib import Path

from decades.local import backup
from decades.local.postgres import Postgres
from decades.settings import Settings
from tests.support.site import Site
from tests.support.writers import forms, logs

SIDS = {"ann": "S-1-5-21-1-2-3-1104", "bob": f"S-1-5-21-1-2-3-{zlib.crc32(b'bob')}"}
SIDS |= {"ann.lee": SIDS["ann"], "cara": "S-1-12-1-252579084-1225263882-67438215-66051", "Hunter2x": "S-1-0-0"}


def logon(user, day, **more):
    return logs.ecs(logs.logon(user, time=f"2025-01-0{day}T10:00:00Z", TargetUserSid=SIDS[user], **more))


def fill(site):
    site.configure(review={"budget": 20}, outputs={"down": {"path": "decades.toml/out", "severity": "low"}})
    (site.inbox / "before").write_text(
        logs.json_lines(logon(user, day) for day in (1, 2, 3) for user in ("ann", "bob", "cara"))
    )
    (site.inbox / "mistyped").write_text(logs.json_lines(logon("bob", day, id=4625) for day in (1, 2, 3)))
    site.train()
    site.drop(4)
    (site.inbox / "attack").write_text(logs.json_lines([logon("ann", 4, computer="EVIL")]))
    site.run(4)
    site.sql("UPDATE review SET (verdict, note) = ('malicious', 'ticket 1') WHERE destination = 'evil'")
    site.finish(4)
    site.drop(5)
    start = logs.ecs(forms.start(command="tool Hunter2x", time="2025-01-05T10:00:00Z"))
    (site.inbox / "after").write_text(logs.json_lines([logon("ann.lee", 5), logon("Hunter2x", 5, id=4625), start]))
    site.run(5)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home, (server := Postgres(Settings(home=Path(home)))).running():
        os.environ["DECADES_HOME"] = home
        fill(site := Site(Path(home), server.url()))
        for table, column in (("files", "path"), ("files", "first_path"), ("sightings", "path"), ("outbox", "problem")):
            site.sql(f"UPDATE {table} SET {column} = replace({column}, %(home)s, '')", home=home)
        backup.save(site.store, Path(__file__).with_name("0.2.0.dump"))
