"""The embedded Postgres: SCRAM, a generated password, loopback only.

It runs while any command uses it, and from `decades up` until `decades down`.
"""

import fcntl
import os
import pwd
import shutil
import signal
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import psutil

from decades.errors import DecadesError, DiskFull
from decades.local import installations, machine
from decades.local.installations import Installation
from decades.settings import Settings
from decades.store.db.migrations import OLDEST_POSTGRES

OPTIONS = {
    "listen_addresses": machine.LOOPBACK,
    "unix_socket_directories": "",
    "max_connections": "200",
    "shared_buffers": "256MB",
    "work_mem": "32MB",
    "maintenance_work_mem": "256MB",
    "temp_buffers": "64MB",
    "max_wal_size": "4GB",
    "max_locks_per_transaction": "512",
    "log_min_error_statement": "panic",
}
WAL_SEGMENT = 1 << 24  # Bytes in one file of the write-ahead log.


class Postgres:
    def __init__(self, settings: Settings) -> None:
        self._folder = settings.embedded_url_file.parent
        self._url_file = settings.embedded_url_file
        self._data = self._folder / "data"
        self._kept_up = self._folder / "kept-up"
        self._programs_file = self._folder / "programs"
        self._change_lock = self._folder / "change.lock"

    def exists(self) -> bool:
        return self._data.exists()

    def is_kept_up(self) -> bool:
        """Tell whether `decades up` has run since the last `decades down`, even if the server has died since."""
        return self._kept_up.exists()

    def url(self, database: str = "decades") -> str:
        return f"{self._url_file.read_text().rpartition('/')[0]}/{database}"

    def process(self) -> psutil.Process | None:
        with suppress(OSError, ValueError, IndexError, psutil.Error):
            pid, _, started = (self._data / "postmaster.pid").read_text().splitlines()[:3]
            process = psutil.Process(int(pid))
            # After a restart of the machine, the PID may belong to another process.
            if machine.is_alive(process) and process.name() == "postgres" and self._is_ours(process, int(started)):
                return process
        return None

    def _is_ours(self, process: psutil.Process, started: int) -> bool:
        """Compare the process's folder where that is visible, since setting the clock shifts its start time."""
        try:
            return self._data.samefile(process.cwd())
        except (OSError, psutil.AccessDenied):
            return bool(abs(process.create_time() - started) < 60)

    @contextmanager
    def running(self, *, keep_up: bool = False) -> Iterator[None]:
        """Keep the server up within the block. The last user to leave stops it, unless one has set `keep_up`."""
        with (machine.private_folder(self._folder) / "users.lock").open("a") as users:
            with machine.locked(self._change_lock):
                fcntl.flock(users, fcntl.LOCK_SH)
                if not (self.process() and self._url_file.exists()):
                    self._start()
                if keep_up:
                    self._kept_up.touch()
            try:
                yield
            finally:
                with machine.locked(self._change_lock), suppress(BlockingIOError):
                    fcntl.flock(users, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    if not self._kept_up.exists():
                        self._stop()
                    fcntl.flock(users, fcntl.LOCK_UN)

    def stop(self) -> None:
        if self._folder.exists():
            with machine.locked(self._change_lock):
                self._kept_up.unlink(missing_ok=True)
                self._stop()

    def _stop(self) -> None:
        if process := self.process():
            machine.end([process], signal.SIGINT, patience=120)
        self._url_file.unlink(missing_ok=True)

    def _start(self) -> None:
        self._stop()
        password = machine.secret(self._folder / "password")
        if not self._data.exists():
            self._create(password)
        programs = self._programs()
        port_file, pid_file, log = self._folder / "port", self._data / "postmaster.pid", self._folder / "log"
        port = machine.free_port(int(port_file.read_text()) if port_file.exists() else 0)
        options = [f"--port={port}", *(f"--{name}={value}" for name, value in OPTIONS.items())]

        def started() -> bool:
            pid_file.unlink(missing_ok=True)
            with log.open("a") as output, _server_options(self._data) as popen_options:
                server = machine.launch([str(programs / "postgres"), *options], output, **popen_options)
            machine.wait_until(lambda: server.poll() is not None or _says_ready(pid_file), 600, pause=0.02)
            return server.poll() is None

        # After a crash, the old server's children take a moment to go.
        if not machine.wait_until(started, 10, pause=1):
            self.refuse_a_full_disk()
            raise DecadesError(f"The embedded Postgres did not start. {log} ends: {machine.last_lines(log)}")
        machine.write_private(port_file, str(port))
        machine.write_private(self._url_file, f"postgresql://decades:{password}@{machine.LOOPBACK}:{port}/decades")

    def refuse_a_full_disk(self) -> None:
        """Raise if the write-ahead log has no room. Postgres then ends without telling its clients why."""
        if shutil.disk_usage(self._folder).free < WAL_SEGMENT:
            raise DiskFull(f"The disk that holds {self._folder} is full.")

    def _programs(self) -> Path:
        """Find the server programs of the data's version. If the home records none, the wheel's made the data."""
        version = int((self._data / "PG_VERSION").read_text())
        if self._programs_file.exists():
            for server in installations.servers(Path(self._programs_file.read_text())):
                if server.version == version:
                    return server.folder
        if installations.bundled().version == version:
            return installations.bundled_server().folder
        raise DecadesError(f"The data in {self._data} is of Postgres {version}, which is not installed. Install it.")

    def _create(self, password: str) -> None:
        """Create the cluster in a draft folder, so that an interrupted start leaves no half-made one."""
        draft = self._folder / "draft"
        shutil.rmtree(draft, ignore_errors=True)
        machine.private_folder(draft)
        if installed := [server for server in installations.servers() if server.version >= OLDEST_POSTGRES]:
            programs = max(installed, key=lambda server: server.version).folder
            machine.write_private(self._programs_file, str(programs))
        else:
            programs = installations.bundled_server().folder
            self._programs_file.unlink(missing_ok=True)
        script = f"ALTER ROLE decades PASSWORD '{password}'\nCREATE DATABASE decades\nCREATE DATABASE airflow\n"
        initdb = [f"{programs}/initdb", "--username=decades", "--encoding=UTF8", "--locale=C", "--auth=reject"]
        sql = [f"{programs}/postgres", "--single", "--exit_on_error=on", "--log_min_error_statement=panic", "postgres"]
        for command, text in ((initdb, ""), (sql, script)):
            with _server_options(draft) as popen_options:
                result = subprocess.run(command, input=text, text=True, capture_output=True, **popen_options)
            if result.returncode:
                if "No space left on device" in result.stderr:
                    raise DiskFull(f"The disk that holds {self._folder} is full.")
                raise DecadesError(f"Cannot create the embedded Postgres in {self._folder}: {result.stderr.strip()}")
        (draft / "pg_hba.conf").write_text(f"host all all {machine.LOOPBACK}/32 scram-sha-256\n")
        draft.rename(self._data)


def tools(program: str, server_version: int, encrypted: bool) -> list[Installation]:
    """List the installations whose program works with such a server, the best first."""
    usable = [tool for tool in installations.installed(program) if tool.version >= server_version]
    if (wheel := installations.bundled()).version >= server_version:
        # The closest to the server goes first: what a newer one writes, an older one cannot read. The wheel's have
        # no TLS, but a server that offers it may not insist.
        usable = sorted([*usable, wheel], key=lambda tool: (encrypted and tool is wheel, tool.version))
    if not usable:
        raise DecadesError(
            f"The database runs Postgres {server_version}, and this machine has no {program} "
            f"for that. Install Debian's postgresql-client or conda-forge's postgresql, {server_version} or later."
        )
    return usable


def client(program: str, url: str, installation: Installation | None = None) -> tuple[list[str], dict[str, str]]:
    """Return the command and environment for psql, pg_dump or pg_restore. The password is not in the command."""
    parts = urlsplit(url)
    address = parts.netloc.replace(f":{parts.password}@", "@")
    target = f"postgresql://{address}{parts.path}" + (f"?{parts.query}" if parts.query else "")
    password = {"PGPASSWORD": unquote(parts.password)} if parts.password else {}
    return [str((installation or installations.bundled()).folder / program), "--dbname", target], os.environ | password


def _says_ready(pid_file: Path) -> bool:
    try:
        return pid_file.read_text().split()[-1:] == ["ready"]
    except FileNotFoundError:
        return False


@contextmanager
def _server_options(data: Path) -> Iterator[dict[str, Any]]:
    """Yield subprocess's options for a server program that works in the folder `data`.

    Postgres refuses to run as root. `nobody` cannot walk down to a folder under /root, but can be handed it open
    and reach it through /proc. So no folder's permissions are loosened.
    """
    if os.geteuid():
        yield {"cwd": data, "env": {"PGDATA": str(data), "LC_ALL": "C"}}
        return
    nobody, folder = pwd.getpwnam("nobody"), os.open(data, os.O_RDONLY)
    try:
        os.chown(folder, nobody.pw_uid, nobody.pw_gid)
        as_nobody = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
        environment = {"PGDATA": f"/proc/self/fd/{folder}", "LC_ALL": "C"}
        yield {"cwd": "/", "env": environment, "pass_fds": [folder], **as_nobody}
    finally:
        os.close(folder)
