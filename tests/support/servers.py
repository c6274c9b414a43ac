"""Other people's servers, on loopback."""

import os
import pwd
import shutil
import socket
import ssl
import subprocess
import tempfile
import threading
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


def tls_context(certificate):
    """Writes a new certificate for 127.0.0.1, which is its own authority."""
    key = certificate.with_suffix(".key")
    command = [program("openssl"), "req", "-x509", "-nodes", "-subj", "/CN=test", "-out", certificate, "-keyout", key]
    subprocess.run([*command, "-addext", "subjectAltName=IP:127.0.0.1"], check=True, capture_output=True)
    (context := ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)).load_cert_chain(certificate, key)
    return context


@contextmanager
def in_a_thread(server, certificate=None):
    """Of an HTTP server with a `url`."""
    with server:
        if certificate:
            server.socket = tls_context(certificate).wrap_socket(server.socket, server_side=True)
            server.url = server.url.replace("http", "https")
        (thread := threading.Thread(target=server.serve_forever, args=(0.02,))).start()
        try:
            yield server
        finally:
            server.shutdown()
            thread.join()
