"""Loads what a path holds: from the cache while its files are unchanged, and otherwise through the child process."""

import hashlib
import json
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from functools import cache, lru_cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from decades.errors import Unreachable
from decades.rules.loading import files
from decades.rules.loading.entries import Entry, from_json, one_line, to_json
from decades.rules.problem import Cause, Problem, Unusable

CHILD = (sys.executable, "-P", "-m", "decades.rules.loading.child")
MOST_CACHED = 40
MOST_CRASHES = 3
_CRASHES = {-signal.SIGXCPU: "It takes too long to load.", -signal.SIGSEGV: "", -signal.SIGABRT: ""}


class Snapshot(NamedTuple):
    """A path's files at one moment. Its `stamp` changes whenever one of them does."""

    path: Path
    files: tuple[str, ...]
    stamp: str
    refusal: str = ""


def snapshot(path: Path) -> Snapshot:
    try:
        found = tuple(files.under(path))
    except Unusable as error:
        return Snapshot(path, (), "", str(error))
    return Snapshot(path, found, hashlib.sha256(repr([_status(file) for file in found]).encode()).hexdigest())


@lru_cache(maxsize=16)
def entries(of: Snapshot) -> list[Entry]:
    if of.refusal:
        return [Problem(one_line(str(of.path)), of.refusal, cause=Cause.REFUSED)]
    if not of.files:
        return []
    name = f"{_code_stamp()}-{of.stamp}.json"
    with suppress(OSError, ValueError):
        cached = _cache_folder() / name
        loaded = [from_json(row) for row in json.loads(cached.read_bytes())]
        cached.touch()
        return loaded
    rows = _parsed(of)
    with suppress(OSError):
        _keep(name, rows)
    return [from_json(row) for row in rows]


def _status(file: str) -> tuple[object, ...]:
    try:
        status = Path(file).stat()
    except OSError as error:
        return file, error.errno
    return file, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _parsed(of: Snapshot) -> list[Any]:
    """Run the child process. If a file ends it, name that file and go on after it."""
    rows: list[Any] = []
    done: list[str] = []
    for _ in range(MOST_CRASHES):
        child = _run_child(of, done)
        current = None
        # What follows the last line end was cut off.
        for word, name, *found in map(json.loads, child.stdout.split(b"\n")[:-1]):
            current = name
            if word == "end":
                done.append(name)
                rows += found[0]
        if child.returncode == 0:
            return rows
        if current is None or child.returncode not in _CRASHES:
            # No rule is to blame when the process cannot start, or somebody else ends it.
            detail = child.stderr.decode(errors="replace").strip().rpartition("\n")[2] or f"status {child.returncode}"
            raise Unreachable(f"The process that loads the rules at {of.path} failed: {one_line(detail)}.")
        reason = _CRASHES[child.returncode] or "It takes too much memory to load."
        rows.append(to_json(Problem(one_line(current, 1000), reason, cause=Cause.REFUSED)))
        done.append(current)
    reason = f"{MOST_CRASHES} of its files were beyond the limits on time or memory, so the rest was not read."
    return [*rows, to_json(Problem(one_line(str(of.path)), reason, cause=Cause.REFUSED))]


def _run_child(of: Snapshot, done: Sequence[str]) -> subprocess.CompletedProcess[bytes]:
    # A new program and not a fork, so that the limit on memory means the same whatever the caller has loaded.
    return subprocess.run(
        CHILD,
        input=json.dumps({"path": str(of.path), "files": of.files, "done": done}).encode(),
        capture_output=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join([str(Path(__file__).parents[3]), *filter(None, sys.path)])},
        check=False,
    )


@cache
def _code_stamp() -> str:
    """Tell apart the versions of the code that made a cached file."""
    here = Path(__file__).parent
    sources = [*sorted(here.glob("*.py")), *(here.parent / f"{name}.py" for name in ("condition", "problem", "rule"))]
    digest = hashlib.sha256(f"{version('pysigma')} {version('google-re2')}".encode())
    digest.update(b"".join(source.read_bytes() for source in sources))
    return digest.hexdigest()[:16]


def _cache_folder() -> Path:
    folder = Path(tempfile.gettempdir(), f"decades-rules-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o077:
        raise PermissionError("Whoever can write to the cache can change the rules.")
    return folder


def _keep(name: str, rows: Sequence[Any]) -> None:
    folder = _cache_folder()
    with tempfile.NamedTemporaryFile("w", dir=folder, delete=False) as stream:
        stream.write(json.dumps(rows))
    Path(stream.name).replace(folder / name)
    for old in sorted(folder.iterdir(), key=lambda file: file.stat().st_mtime)[:-MOST_CACHED]:
        old.unlink()
