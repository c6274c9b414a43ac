"""A clock that a test can set, for other processes: libfaketime, preloaded."""

import shlex
import shutil
import tempfile
import time
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from decades.local import installations

LIBRARY = next(
    (path for depth in ("", "*/") for path in Path("/usr/lib").glob(f"{depth}faketime/libfaketimeMT.so.1")), None
)
needs_faketime = pytest.mark.skipif(not LIBRARY, reason="libfaketime is not installed")
# Under libfaketime 0.9.10, Python's own sleep fails.
SLEEP = "import select, time\ntime.sleep = lambda seconds: select.select([], [], [], seconds) and None\n"


class Clock:
    def __init__(self, folder):
        self._file, self._offset = folder / "offset", timedelta(0)
        self.set(datetime.now(UTC))
        (folder / "sitecustomize.py").write_text(SLEEP)
        self.environment = {
            "LD_PRELOAD": str(LIBRARY),
            "FAKETIME_TIMESTAMP_FILE": str(self._file),
            "FAKETIME_CACHE_DURATION": "1",
            "FAKETIME_DONT_FAKE_MONOTONIC": "1",
            "FAKETIME_FORCE_MONOTONIC_FIX": "0",
            "FAKETIME_DISABLE_SHM": "1",
            "NO_FAKE_STAT": "1",
            "PYTHONPATH": str(folder),
        }
        self.programs = folder

    def now(self):
        return datetime.now(UTC) + self._offset

    def set(self, moment):
        self._offset = timedelta(seconds=round((moment - datetime.now(UTC)).total_seconds()))
        (draft := self._file.with_suffix(".draft")).write_text(f"{self._offset.total_seconds():+.0f}\n")
        draft.chmod(0o644)
        draft.replace(self._file)
        time.sleep(1.5)

    def advance(self, **length):
        self.set(self.now() + timedelta(**length))

    def wrap_postgres(self):
        """The embedded Postgres inherits no environment. With `programs` on the PATH, it is these that run."""
        real = max([*installations.servers(), installations.bundled_server()], key=lambda one: one.version)
        variables = shlex.join(f"{name}={value}" for name, value in self.environment.items())
        for name in ("initdb", "postgres"):
            (script := self.programs / name).write_text(f'#!/bin/sh\nexec env {variables} {real.folder / name} "$@"\n')
            script.chmod(0o755)


@contextmanager
def movable():
    """In a folder that Postgres can read, whoever it runs as."""
    folder = Path(tempfile.mkdtemp(prefix="decades-clock-"))
    folder.chmod(0o755)
    try:
        yield Clock(folder)
    finally:
        shutil.rmtree(folder)
