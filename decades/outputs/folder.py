"""Writes a finding to a folder. Each has a file of its own, which appears whole and never changes."""

import os
from pathlib import Path

from decades.errors import DecadesError
from decades.outputs import delivery
from decades.outputs.delivery import Message, Refused, Undelivered
from decades.settings import Output, Settings
from decades.sources.transport import locations

MODE = 0o640
"""The SIEM's agent reads the files as a member of their group."""
WRITTEN_IN_PLACE = ("sftp", "ssh", "ftp", "smb", "file")
"""These show a file while it is written, so it needs a draft. An object store shows only whole objects."""


def send(settings: Settings, output: Output, message: Message) -> None:
    folder = locations.absolute(settings, output.address)
    name, line = f"{message.name}.jsonl", f"{message.body}\n".encode()
    shown = locations.shown(folder)
    if not settings.logs.pattern and f"{shown}/".startswith(locations.root(settings)):
        raise Refused("Its folder is in the inbox, where the findings would be taken for logs.")
    try:
        if "://" in folder:
            _upload(folder, name, line)
        else:
            _write(Path(folder), name, line)
    except OSError as error:
        raise Undelivered(f"Cannot write to {shown}: {error.strerror or 'it is not there'}.") from None
    except DecadesError as error:
        raise Undelivered(str(error)) from None


def _write(folder: Path, name: str, line: bytes) -> None:
    folder.mkdir(0o750, parents=True, exist_ok=True)
    if (folder / name).exists():
        return
    (draft := folder / f".{name}.part").touch(MODE)
    with draft.open("wb") as stream:
        stream.write(line)
        stream.flush()
        os.fsync(stream.fileno())
    draft.chmod(MODE)  # Whatever the umask.
    draft.rename(folder / name)
    entries = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(entries)
    finally:
        os.close(entries)


def _upload(url: str, name: str, line: bytes) -> None:
    with delivery.logs_silenced():
        system, folder = locations.file_system(url)
        target, draft = (f"{folder.rstrip('/')}/{file}" for file in (name, f".{name}.part"))
        with locations.explaining_store_errors("write to", url):
            if url.partition("://")[0] not in WRITTEN_IN_PLACE:
                system.pipe_file(target, line)
            elif not system.exists(target):
                system.makedirs(folder, exist_ok=True)
                system.pipe_file(draft, line)
                # Only an SFTP client can set the mode. FTP and SMB leave it to the server.
                if chmod := getattr(getattr(system, "ftp", system), "chmod", None):
                    chmod(draft, MODE)
                system.mv(draft, target)
