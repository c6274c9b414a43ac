"""Starts and stops the Airflow of `decades up`, whose services run under supervisord.

`airflow standalone` is not used, because it opens log servers on every interface.
"""

import configparser
import importlib.metadata
import io
import json
import os
import re
import shlex
import signal
import subprocess
import sys
from collections.abc import Mapping
from contextlib import suppress

import psutil

from decades import package_files
from decades.errors import DecadesError
from decades.local import machine
from decades.local.api import Api
from decades.settings import Settings

AIRFLOW = [sys.executable, "-m", "airflow"]
WATCHDOG = [sys.executable, "-m", "decades.local.watchdog"]
SUPERVISOR = [sys.executable, "-m", "supervisor.supervisord", "--configuration", "supervisord.conf"]
SERVICES = {
    "api-server": ["api-server"],
    "scheduler": ["scheduler", "--skip-serve-logs"],
    "dag-processor": ["dag-processor"],
    "triggerer": ["triggerer", "--skip-serve-logs"],
}
_FOLDER_BUNDLE = "airflow.dag_processing.bundles.local.LocalDagBundle"
_AIRFLOW_SETTING = re.compile("AIRFLOW(?!_CONN_)")
_EVENTS_LOG = "supervisor-events.log"
_UNLIMITED = 1_000_000
MARK = "LAUNCHED_BY_DECADES"
"""A variable that every service and its children inherit, so that they can be found and stopped after a crash."""


class Airflow:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.folder = settings.home / "airflow"
        self.passwords_file = self.folder / "passwords.json"
        self.own_dags = self.folder / "dags"
        self._users = {**settings.airflow.users, "admin": "admin"}

    @property
    def address(self) -> str:
        return f"http://{machine.LOOPBACK}:{(self.folder / 'port').read_text()}"

    @property
    def admin_password(self) -> str:
        return str(json.loads(self.passwords_file.read_text())["admin"])

    def api(self) -> Api:
        if not self.is_up():
            raise DecadesError("Airflow is not running: run `decades up`.")
        return Api(self.address, "admin", self.admin_password)

    def is_up(self) -> bool:
        """Tell whether the supervisor runs. It restarts any service that ends."""
        with suppress(OSError, ValueError, psutil.Error):
            return self._is_ours(psutil.Process(int((self.folder / "supervisor.process").read_text())))
        return False

    def health_problem(self) -> str | None:
        """Say why Airflow cannot run the DAGs, or return None if it can."""
        if not self.is_up():
            return "Airflow has ended without `decades down`. Start it with `decades up`."
        try:
            return self.api().health_problem(has_outputs=bool(self._settings.outputs))
        except DecadesError as error:
            return f"{error} Its logs are in {self.folder}."

    def start(
        self, database_url: str, overrides: Mapping[str, str] = {}, services: Mapping[str, list[str]] = SERVICES
    ) -> None:
        """Start the services, in place of any left from an earlier start, and wait until the DAGs can run."""
        with machine.locked(machine.private_folder(self.folder) / "start.lock"):
            stamp = self.folder / "started-with"
            wanted = json.dumps([database_url, self._settings.airflow.users])
            if self.is_up() and stamp.exists() and stamp.read_text() == wanted:
                return
            self.stop()
            machine.write_private(self.folder / "port", str(machine.free_port(self._settings.airflow.port)))
            self._write_passwords()
            self.own_dags.mkdir(exist_ok=True)
            environment = {**self.environment(database_url), **overrides}
            try:
                self._migrate(environment)
                programs = {name: [*AIRFLOW, *arguments] for name, arguments in services.items()}
                self._configure_supervisor(programs | {"postgres-watchdog": [*WATCHDOG, str(self._settings.home)]})
                self._await_ready(self._launch("supervisor", SUPERVISOR, environment))
            except BaseException:
                self.stop()
                raise
            machine.write_private(stamp, wanted)

    def stop(self) -> None:
        """End every process that carries MARK. Postgres does not, so it stays, even as a child of the watchdog."""
        while processes := [process for process in psutil.process_iter() if self._is_ours(process)]:
            machine.end(processes, signal.SIGTERM, patience=8, children=False)

    def _is_ours(self, process: psutil.Process) -> bool:
        with suppress(psutil.Error):
            folder = process.environ().get(MARK, "").partition(" ")[2]
            return folder == str(self.folder) and machine.is_alive(process) and process.pid != os.getpid()
        return False

    def _write_passwords(self) -> None:
        """Give each login a password. Airflow's own would be printed to its log, and saved world-readable."""
        old = json.loads(self.passwords_file.read_text()) if self.passwords_file.exists() else {}
        passwords = {name: old.get(name) or os.urandom(12).hex() for name in self._users}
        machine.write_private(self.passwords_file, json.dumps(passwords, indent=2) + "\n")

    def environment(self, database_url: str) -> dict[str, str]:
        dag_bundles = [
            {"name": "dags-folder", "classpath": _FOLDER_BUNDLE, "kwargs": {}},
            {"name": "own-dags", "classpath": _FOLDER_BUNDLE, "kwargs": {"path": str(self.own_dags)}},
        ]
        options: dict[str, dict[str, object]] = {
            "core": {
                "dags_folder": package_files.DAGS,
                "plugins_folder": package_files.PLUGINS,
                "load_examples": False,
                "executor": "LocalExecutor",
                "parallelism": max(2, min(8, os.cpu_count() or 2)),
                "execution_api_server_url": f"{self.address}/execution/",
                "auth_manager": "decades_airflow.logins.LoginsInSettings",
                "simple_auth_manager_users": ",".join(f"{name}:{role}" for name, role in self._users.items()),
                "simple_auth_manager_passwords_file": self.passwords_file,
            },
            "database": {"sql_alchemy_conn": database_url.replace("postgresql:", "postgresql+psycopg2:", 1)},
            "api": {
                "host": machine.LOOPBACK,
                "port": self.address.rpartition(":")[2],
                "base_url": self.address,
                "workers": 1,
                "secret_key": machine.secret(self.folder / "secret"),
            },
            "api_auth": {"jwt_secret": machine.secret(self.folder / "token-secret")},
            "dag_processor": {
                "parsing_processes": 1,
                "min_file_process_interval": 120,
                "dag_bundle_config_list": json.dumps(dag_bundles),
            },
            # Otherwise, a task that waits long for a busy worker would fail, and skip its retries.
            "scheduler": {"scheduler_idle_sleep_time": 0.5, "num_stuck_in_queued_retries": _UNLIMITED},
            # A task that has ended may hold its worker until the next heartbeat. 15 s of failures is the default.
            "workers": {"min_heartbeat_interval": 1, "max_failed_heartbeats": 15},
        }
        # Another Airflow's settings in the caller's environment must not steer this one.
        variables = {name: value for name, value in os.environ.items() if not _AIRFLOW_SETTING.match(name)}
        variables.pop("PYTHONDONTWRITEBYTECODE", None)
        for section, values in options.items():
            variables |= {f"AIRFLOW__{section}__{name}".upper(): str(value) for name, value in values.items()}
        return {
            # Torch is very slow when it shares its cores, so one is left for Airflow.
            "OMP_NUM_THREADS": str(max(1, (os.cpu_count() or 1) - 1)),
            **variables,
            "AIRFLOW_HOME": str(self.folder),
            "DECADES_HOME": str(self._settings.home),
            "PATH": os.pathsep.join([os.path.dirname(sys.executable), os.environ.get("PATH", "")]),  # noqa: PTH120
            "SPT_NOENV": "1",  # Otherwise, a process that changes its title would erase MARK.
            "no_proxy": ",".join(filter(None, [machine.LOOPBACK, os.environ.get("no_proxy")])),
        }

    def _configure_supervisor(self, programs: Mapping[str, list[str]]) -> None:
        """Write supervisord's file, which opens no socket and holds no secret. Each program logs to NAME.log."""
        config = configparser.RawConfigParser()
        config["supervisord"] = {
            "nodaemon": "true",
            "silent": "true",
            "logfile": _EVENTS_LOG,
            "pidfile": "supervisord.pid",
            "umask": "077",
        }
        for name, arguments in programs.items():
            config[f"program:{name}"] = {
                "command": shlex.join(arguments).replace("%", "%%"),
                "autorestart": "true",
                "startsecs": "1",
                "startretries": str(_UNLIMITED),
                "killasgroup": "true",
                "redirect_stderr": "true",
                "stdout_logfile": f"{name}.log",
                "stdout_logfile_maxbytes": "20MB",
                "stdout_logfile_backups": "2",
            }
        config.write(text := io.StringIO())
        machine.write_private(self.folder / "supervisord.conf", text.getvalue())
        (self.folder / _EVENTS_LOG).unlink(missing_ok=True)

    def _launch(self, name: str, command: list[str], environment: Mapping[str, str]) -> "subprocess.Popen[bytes]":
        with (self.folder / f"{name}.log").open("w") as log:
            marked = {**environment, MARK: f"{name} {self.folder}"}
            process = machine.launch(command, log, env=marked, cwd=self.folder, umask=0o077)
        (self.folder / f"{name}.process").write_text(str(process.pid))
        return process

    def _migrate(self, environment: Mapping[str, str]) -> None:
        stamp = self._settings.embedded_url_file.with_name("airflow-version")
        version = importlib.metadata.version("apache-airflow")
        if not stamp.exists() or stamp.read_text() != version:
            if self._launch("migrate", [*AIRFLOW, "db", "migrate"], environment).wait():
                raise self._failure("migrate", "failed")
            stamp.write_text(version)

    def _await_ready(self, supervisor: "subprocess.Popen[bytes]") -> None:
        api, events = Api(self.address, "admin", self.admin_password), self.folder / _EVENTS_LOG

        def ready() -> bool:
            if supervisor.poll() is not None:
                raise self._failure("supervisor", "ended")
            if events.exists() and (ended := re.search(r" exited: (\S+)", events.read_text())):
                raise self._failure(ended[1], "ended")
            return api.is_ready()

        if not machine.wait_until(ready, 300, pause=0.5):
            raise self._failure("dag-processor", "was not ready after five minutes")

    def _failure(self, name: str, what: str) -> DecadesError:
        log = self.folder / f"{name}.log"
        return DecadesError(f"Airflow's {name} {what}. {log} ends: {machine.last_lines(log)}")
