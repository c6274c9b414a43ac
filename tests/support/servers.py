"""Other people's servers, on loopback."""

import os
import pwd
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from decades.local import machine
from tests.support.site import until


def program(name):
    return shutil.which(name) or shutil.which(name, path="/usr/sbin") or pytest.skip(f"{name} is not installed")


def listens(port):
    with socket.socket() as probe:
        return not probe.connect_ex((machine.LOOPBACK, port))


def unprivileged():
    """Postgres and PgBouncer refuse to run as root."""
    nobody = pwd.getpwnam("nobody")
    return {} if os.geteuid() else {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}


@contextmanager
def server_folder():
    with tempfile.TemporaryDirectory(prefix="decades-test-") as folder:
        os.chown(folder, unprivileged().get("user", -1), -1)
        yield Path(folder)


@contextmanager
def serving(command, port, *, ends_on=9, patience=60, **options):
    with subprocess.Popen(
        list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **options
    ) as server:
        try:
            until(lambda: listens(port) or server.poll() is not None, patience)
            assert server.poll() is None, f"{command[0]} did not start"
            yield server
        finally:
            server.send_signal(ends_on)
