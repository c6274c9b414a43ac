"""A Postgres that is newer than the wheel's and requires TLS, and PgBouncer in transaction mode."""

import signal
import subprocess
import uuid
from pathlib import Path

import pytest
import sqlalchemy

from decades.local import installations, machine, postgres
from decades.settings import Settings
from tests.support.servers import program, server_folder, serving, unprivileged
from tests.support.site import ATTACK, DECADES, Site, cli, until

RELEASED = Path(__file__).parents[1] / "released/0.1.0.dump"


@pytest.fixture(scope="module")
def newer():
    found = [one for one in installations.servers() if one.version > installations.bundled().version]
    return found[-1] if found else pytest.skip("no Postgres newer than the wheel's is installed")


@pytest.fixture(scope="module")
def tls_database(newer):
    with server_folder() as folder:
        inside, port = {"cwd": folder, **unprivileged()}, machine.free_port()

        def run(*command, **more):
            subprocess.run(command, check=True, capture_output=True, **inside, **more)

        run(newer.folder / "initdb", "--username=soc", "--encoding=UTF8", "--locale=C", "--auth=reject", "data")
        run(
            newer.folder / "postgres",
            "--single",
            "-D",
            "data",
            "postgres",
            input=b"ALTER ROLE soc PASSWORD 'p@ss/word'",
        )
        names = "-subj", "/CN=test", "-addext", f"subjectAltName=IP:{machine.LOOPBACK}"
        run(
            program("openssl"),
            "req",
            "-x509",
            "-nodes",
            "-out",
            "data/server.crt",
            "-keyout",
            "data/server.key",
            *names,
        )
        (folder / "data/pg_hba.conf").write_text(f"hostssl all all {machine.LOOPBACK}/32 scram-sha-256\n")
        options = f"--port={port}", f"--listen_addresses={machine.LOOPBACK}", "--unix_socket_directories=", "--ssl=on"
        url = f"postgresql://soc:p%40ss%2Fword@{machine.LOOPBACK}:{port}/{{}}?sslmode=verify-full&sslrootcert={folder}/data/server.crt"

        def create():
            name = f"test_{uuid.uuid4().hex}"
            command, environment = postgres.client("psql", url.format("postgres"), newer)
            until(
                lambda: not subprocess.run([*command, "-qc", f"CREATE DATABASE {name}"], env=environment).returncode, 20
            )
            return url.format(name)

        with serving([newer.folder / "postgres", "-D", "data", *options], port, ends_on=signal.SIGINT, **inside):
            yield create


@pytest.fixture(scope="module")
def pooled_database(server, new_database):
    url, port = sqlalchemy.make_url(server.url()), machine.free_port()
    with server_folder() as folder:
        (folder / "users").write_text(f'"{url.username}" "{url.password}"\n')
        (folder / "pgbouncer.ini").write_text(
            f"[databases]\n* = host={url.host} port={url.port}\n[pgbouncer]\nlisten_addr = {machine.LOOPBACK}\n"
            f"listen_port = {port}\nunix_socket_dir =\nauth_type = scram-sha-256\nauth_file = users\n"
            "pool_mode = transaction\n"
        )
        with serving([program("pgbouncer"), "pgbouncer.ini"], port, cwd=folder, **unprivileged()):
            yield lambda: new_database().replace(f":{url.port}/", f":{port}/")


def sql(statement):
    return subprocess.run([*DECADES, "sql", "-Atc", statement], capture_output=True, text=True, check=True).stdout


@pytest.mark.parametrize("kind", ["tls_database", "pooled_database"])
def test_days_sql_backup_and_restore(home, request, kind):
    create = request.getfixturevalue(kind)
    site = Site(home, create()).train()
    site.drop(4, ATTACK)
    site.run(4)
    site.mark(4, ATTACK, "malicious")
    site.finish(4)
    assert sql("SELECT account FROM findings") == "U1\n"
    for name in ("first", "second"):
        assert (result := cli("backup", home / name)).exit_code == 0, result.output
    assert cli("forget", site.inbox / "proc-2.txt", "--yes").exit_code == cli("relearn").exit_code == 0

    restored = Site(home, create())
    assert (result := cli("restore", home / "second")).exit_code == 0, result.output
    assert restored.rows(4) == site.rows(4) and restored.state(4) == "done"
    assert Site(home, create()) and cli("restore", RELEASED).exit_code == 0


def test_a_newer_servers_backup_restores_into_a_home_that_the_wheel_made(home, tls_database, monkeypatch):
    site = Site(home, tls_database()).train()
    cli("backup", home / "backup")
    (home / "cut").write_bytes((home / "backup").read_bytes()[:-500])
    embedded = postgres.Postgres(Settings(home=home))
    with monkeypatch.context() as none_installed:
        none_installed.setattr(installations, "installed", lambda *_: [])
        assert "has no pg_dump for that. Install" in cli("backup", home / "other").output
        with embedded.running():
            pass
    with embedded.running():
        restored = Site(home, embedded.url())
        assert restored.value("SELECT current_setting('server_version')").startswith("16.")
        assert cli("restore", home / "cut").exit_code == 1 and not restored.sql("TABLE files")
        assert cli("restore", home / "backup").exit_code == 0 and restored.outcome() == site.outcome()


def test_a_new_home_takes_the_newest_installed_postgres_and_says_when_that_has_gone(home, newer, monkeypatch):
    assert sql("SHOW server_version").startswith(f"{newer.version}.")
    monkeypatch.setattr(installations, "installed", lambda *_: [])
    assert f"is of Postgres {newer.version}, which is not installed" in cli("status").output
