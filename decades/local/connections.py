"""Looks up Airflow's connections for a command that runs outside Airflow."""

import json
import subprocess
import sys
from contextlib import ExitStack
from functools import cache

from decades.errors import DecadesError
from decades.local.airflow import Airflow
from decades.local.postgres import Postgres
from decades.settings import Settings
from decades.sources.connectors.fetching import Connections
from decades.sources.connectors.session import Login

# In a process of its own, since importing Airflow takes over logging and reads its configuration once.
_LOOK_UP = """
import json, sys
from airflow.configuration import ensure_secrets_loaded
found = next(filter(None, (backend.get_connection(sys.argv[1]) for backend in ensure_secrets_loaded())), None)
sys.__stdout__.write("\\n" + json.dumps(found and [found.login, found.password]))
"""


def airflow_logins(settings: Settings) -> Connections:
    """Look logins up in the Airflow of `decades up` or, if that never ran, in the one the environment configures."""

    @cache
    def login(connection: str) -> Login:
        airflow, environment = Airflow(settings), None
        with ExitStack() as stack:
            if airflow.folder.exists():
                stack.enter_context((postgres := Postgres(settings)).running())
                environment = airflow.environment(postgres.url("airflow"))
            command = [sys.executable, "-c", _LOOK_UP, connection]
            result = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
        if result.returncode:
            raise DecadesError(f"Airflow could not look up the connection '{connection}'. Is it set up here?")
        if not (credentials := json.loads(result.stdout.rpartition("\n")[2])):
            raise DecadesError(f"Airflow has no connection '{connection}', which the source names.")
        return Login(*credentials)

    return login
