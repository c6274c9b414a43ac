"""Rewrites a simulated day in LANL's layout as Windows would log it."""

import random
import uuid
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from benchmarks import formats
from tests.support.writers import forms, logs


def as_windows(inbox: Path) -> Iterator[dict[str, Any]]:
    """Yield the folder's events with IDs, ports and GUIDs that differ each time, and no command line twice."""
    chance, midnight = random.Random(0), datetime(2025, 1, 1, tzinfo=UTC)
    for name in ("auth.txt", "proc.txt"):
        for line in (inbox / name).open():
            second, user, *rest = line.split(",")
            time = (midnight + timedelta(seconds=int(second) - 1 + chance.random())).isoformat()
            user = user.partition("@")[0]
            ids = {key: hex(chance.getrandbits(28)) for key in ("TargetLogonId", "SubjectLogonId")}
            if name == "proc.txt":
                path = f"C:\\Program Files\\{rest[1]}\\{rest[1]}.exe"
                command = f'"{path}" --open C:\\Users\\{user}\\Documents\\report-{chance.getrandbits(32)}.docx'
                event = forms.start(user, path, command, computer=rest[0], time=time)
                event["data"] |= ids | {"NewProcessId": hex(chance.getrandbits(16))}
            else:
                own = {
                    "IpPort": str(chance.randrange(49152, 65536)),
                    "LogonGuid": str(uuid.UUID(int=chance.getrandbits(128))),
                }
                more = formats.OTHER_FIELDS | ids | own | {"AuthenticationPackageName": rest[3], "LogonType": rest[4]}
                event = logs.logon(user, rest[1], rest[2], time, **more | {"IpAddress": "-"})
            yield event
