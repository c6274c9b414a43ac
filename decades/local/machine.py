"""Helpers for ports, private files and background processes."""

import fcntl
import os
import secrets
import socket
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from subprocess import DEVNULL, Popen
from typing import IO, Any

import psutil

from decades.errors import DecadesError

LOOPBACK = "127.0.0.1"


def free_port(preferred: int = 0) -> int:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((LOOPBACK, preferred))
        except OSError:
            probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])


def private_folder(path: Path) -> Path:
    """Create a folder that only its owner can open. One that exists keeps its permissions."""
    try:
        if not path.parent.exists():
            private_folder(path.parent)
        path.mkdir(mode=0o700, exist_ok=True)
    except OSError as error:
        raise DecadesError(f"Cannot create the folder {path}: {error.strerror}.") from None
    return path


def write_private(path: Path, text: str) -> None:
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "w") as stream:
        stream.write(text)
    draft.replace(path)


def link(target: Path, folder: Path) -> Path:
    """Link a file into a folder, so that it follows upgrades. Only an earlier link is replaced."""
    path = folder / target.name
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if path.is_symlink():
            path.unlink()
        path.symlink_to(target)
    except OSError as error:
        raise DecadesError(f"Cannot link {path}: {error.strerror}.") from None
    return path


def secret(path: Path) -> str:
    """Read a secret, generating it on first use."""
    if not path.exists():
        write_private(path, secrets.token_hex(32))
    return path.read_text().strip()


def wait_until(condition: Callable[[], object], seconds: float, pause: float = 0.05) -> bool:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(pause)
    return True


@contextmanager
def locked(file: Path) -> Iterator[None]:
    with file.open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def launch(command: list[str], log: IO[str], **options: Any) -> Popen[bytes]:
    """Start a program that outlives this one and its terminal."""
    return Popen(command, stdin=DEVNULL, stdout=log, stderr=log, start_new_session=True, **options)


def is_alive(process: psutil.Process) -> bool:
    """Tell whether a process runs. Zombies do not count, since a container may have nothing that reaps them."""
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def end(processes: Iterable[psutil.Process], signal: int, patience: float, *, children: bool = True) -> None:
    """Ask the processes to end, and kill them and their children if they have not after `patience` seconds."""
    family = []
    for process in processes:
        with suppress(psutil.Error):
            family += [process, *(process.children(recursive=True) if children else ())]
            process.send_signal(signal)
    wait_until(lambda: not any(map(is_alive, family)), patience)
    for process in family:
        with suppress(psutil.Error):
            process.kill()
    wait_until(lambda: not any(map(is_alive, family)), 10)


def last_lines(log: Path) -> str:
    return " ".join(log.read_text(errors="replace").strip().splitlines()[-3:])
