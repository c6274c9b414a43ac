"""Backup and restore, with pg_dump and pg_restore."""

import subprocess
from contextlib import suppress
from itertools import islice
from pathlib import Path

from decades.errors import DecadesError, DiskFull
from decades.local import postgres
from decades.local.installations import Installation
from decades.store.db import Store, migrations

NO_DATA = "There is nothing to back up: this deployment holds no logs, verdicts or models. Is DECADES_HOME right?"
HEADER_LINES = 40
"""The settings at the top of pg_restore's script lie within these. Later lines may be data, and are left alone."""


def save(store: Store, file: Path) -> None:
    if file.exists():
        raise DecadesError(f"{file} exists already. Choose another name.")
    with store.transaction() as db:
        if not migrations.is_in_use(db):
            raise DecadesError(NO_DATA)
        tools = postgres.tools("pg_dump", db.server_version(), db.is_encrypted())[0]
        db.reset_session()
    draft = file.with_name(f".{file.name}.part")
    try:
        draft.touch(0o600)
        _run(store, tools, "pg_dump", "--format=custom", "--schema=(decades|reporting|withheld)", f"--file={draft}")
        draft.rename(file)
    except DiskFull:
        raise DiskFull(f"The disk that holds {file.absolute().parent} is full, so no backup was made.") from None
    except OSError as error:
        raise DecadesError(f"Cannot write {file}: {error.strerror}.") from None
    finally:
        if draft.parent.is_dir():
            draft.unlink(missing_ok=True)
        with store.transaction() as db:
            db.reset_session()


def restore(store: Store, file: Path) -> None:
    """Restore into a database that holds nothing yet, and migrate a backup that an older version made."""
    arguments = "--single-transaction", "--no-owner", "--no-acl", str(file.absolute())
    with store.transaction() as db:
        version = db.server_version()
        tools = _tools_that_read(file, postgres.tools("pg_restore", version, db.is_encrypted()))
        migrations.clear_unused(db)
    try:
        if version < 17 <= tools.version:
            _restore_into_older(store, tools, arguments)
        else:
            _run(store, tools, "pg_restore", *arguments)
    finally:
        with store.transaction() as db:
            db.reset_session()
        with store.transaction() as db:
            migrations.apply(db)
            migrations.grant_roles(db)


def _tools_that_read(file: Path, candidates: list[Installation]) -> Installation:
    for tools in candidates:
        run = subprocess.run([tools.folder / "pg_restore", "--list", file.absolute()], capture_output=True, text=True)
        if not run.returncode:
            return tools
    message = f"Cannot read {file} as a backup: {' '.join(run.stderr.split()).rstrip('.')}."
    if "unsupported version" in run.stderr:
        message += " A newer Postgres made it: install that version's client programs."
    raise DecadesError(message)


def _restore_into_older(store: Store, tools: Installation, arguments: tuple[str, ...]) -> None:
    """Pipe pg_restore's script to psql, less a setting that servers before 17 refuse. The script commits itself."""
    command, environment = postgres.client("psql", store.address, tools)
    psql = [*command, "--no-psqlrc", "--quiet", "--set=ON_ERROR_STOP=1", "--output=/dev/null"]
    script = [str(tools.folder / "pg_restore"), "--file=-", *arguments]
    with (
        subprocess.Popen(script, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as source,
        subprocess.Popen(psql, env=environment, stdin=subprocess.PIPE, stderr=subprocess.PIPE, bufsize=0) as sink,
    ):
        assert source.stdout and sink.stdin
        with suppress(BrokenPipeError):
            header = islice(source.stdout, HEADER_LINES)
            sink.stdin.writelines(line for line in header if not line.startswith(b"SET transaction_timeout"))
            while block := source.stdout.read(1 << 16):
                sink.stdin.write(block)
        source.stdout.close()
        stderr = sink.communicate()[1] or (source.stderr.read() if source.stderr else b"")
    if source.returncode or sink.returncode:
        raise _failure(stderr.decode(errors="replace"))


def _run(store: Store, tools: Installation, program: str, *arguments: str) -> None:
    command, environment = postgres.client(program, store.address, tools)
    result = subprocess.run([*command, *arguments], env=environment | {"LC_ALL": "C"}, capture_output=True, text=True)
    if result.returncode:
        raise _failure(result.stderr)


def _failure(stderr: str) -> DecadesError:
    if "No space left on device" in stderr or "Disk quota exceeded" in stderr:
        return DiskFull("The disk of the database is full.")
    lacks_tls = "SSL support is not compiled in" in stderr or "no encryption" in stderr
    hint = " For TLS, install Debian's postgresql-client or conda-forge's postgresql." if lacks_tls else ""
    return DecadesError(" ".join(stderr.split())[:1000] + hint)
