"""Configures supervisord, which restarts programs that end. It gets no socket, and its file holds no secret."""

import configparser
import io
import re
import shlex
import sys
from collections.abc import Mapping
from pathlib import Path

from decades.local import machine

UNLIMITED = 1_000_000


def command(folder: Path, programs: Mapping[str, list[str]]) -> list[str]:
    """Write the configuration, and return the command to run in that folder. Each program logs to NAME.log there."""
    config = configparser.RawConfigParser()
    config["supervisord"] = {
        "nodaemon": "true",
        "silent": "true",
        "logfile": "supervisor-events.log",
        "pidfile": "supervisord.pid",
        "umask": "077",
    }
    for name, arguments in programs.items():
        config[f"program:{name}"] = {
            "command": shlex.join(arguments).replace("%", "%%"),
            "autorestart": "true",
            "startsecs": "1",
            "startretries": str(UNLIMITED),
            "killasgroup": "true",
            "redirect_stderr": "true",
            "stdout_logfile": f"{name}.log",
            "stdout_logfile_maxbytes": "20MB",
            "stdout_logfile_backups": "2",
        }
    config.write(text := io.StringIO())
    machine.write_private(folder / "supervisord.conf", text.getvalue())
    (folder / "supervisor-events.log").unlink(missing_ok=True)
    return [sys.executable, "-m", "supervisor.supervisord", "--configuration", "supervisord.conf"]


def ended(folder: Path) -> list[str]:
    """List the programs that have ended since the start, in order."""
    log = folder / "supervisor-events.log"
    return re.findall(r" exited: (\S+)", log.read_text()) if log.exists() else []
