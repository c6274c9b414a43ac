"""The disk that a LANL-sized day's evidence takes: from LANL's lines, and from the same events as Windows writes them.

python -m benchmarks.evidence
"""

import gzip
import random
import uuid
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from benchmarks import formats, measuring, worlds
from decades.evaluation.simulators.enterprise.simulation import Simulation
from decades.workflow.ingest import log_files
from tests.support import forms, logs

EVIDENCE = ("kept_records", "bundles", "parent_names")
SIZES = """
    SELECT relname, pg_total_relation_size(pg_class.oid) FROM pg_class JOIN pg_namespace n ON n.oid = relnamespace
    WHERE nspname = 'decades' AND relkind = 'r'"""
WRITERS: dict[str, Callable[[dict[str, Any]], Any]] = {
    "event XML": logs.xml,
    "Winlogbeat, with the message": lambda event: logs.ecs(event) | {"message": forms.message(event)},
}


def as_windows(inbox: Path) -> Iterator[dict[str, Any]]:
    """With the IDs, ports and GUIDs that differ each time, and no command line twice."""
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


def measured(write: Callable[[dict[str, Any]], Any] | None) -> dict[str, str]:
    with measuring.deployment() as (store, settings):
        inbox = settings.home / "inbox"
        Simulation(measuring.LANL_USERS, 1, "none", 0).write(inbox, noise=0)
        (inbox / "redteam.txt").unlink()
        if write:
            with gzip.open(inbox / "windows.gz", "wt", compresslevel=1) as file:
                file.writelines(forms.as_text(write(event)) + "\n" for event in as_windows(inbox))
            for name in ("auth.txt", "proc.txt"):
                (inbox / name).unlink()
        seconds, peak = measuring.alone(measuring.step, log_files.ingest, measuring.day(1))
        with store.transaction() as db:
            sizes, records = dict(map(tuple, db.rows(SIZES))), db.value("SELECT count(*) FROM kept_records")
    evidence = sum(sizes.pop(table) for table in EVIDENCE) / 1e6
    rest = sum(sizes.values()) / 1e6
    return {
        "records kept": f"{records:,}",
        "events and tuples": f"{rest:.0f} MB",
        "evidence": f"{evidence:.0f} MB",
        "ratio": f"{1 + evidence / rest:.2f}",
        "ingestion": f"{seconds:.0f} s, {peak:,} MB",
    }


if __name__ == "__main__":
    worlds.print_table("Source", {name: measured(write) for name, write in {"LANL": None, **WRITERS}.items()})
