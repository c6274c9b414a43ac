"""Each format's reader beside its bare parser, and its memory at ten times the size.

python -m benchmarks.formats [EVTX_FILE]     whose chunks are repeated to make a large file
"""

import csv
import re
import sys
import tempfile
from collections import deque
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from pathlib import Path

import evtx
import orjson
import pandas as pd
import pyarrow.parquet as pq
from lxml import etree

from benchmarks import measuring, worlds
from decades.evaluation.simulator.activity import REMOTE
from decades.evaluation.simulator.simulation import Simulation
from decades.settings import Settings
from decades.sources import reading
from decades.sources.containers import evtx_file
from decades.sources.spool import Spool
from decades.sources.transport import locations
from tests.support import logs

RECORDS = 200_000
SETTINGS = Settings.model_validate(
    {"sources": {"mapped": {"event_type": "remote_logon", "files": "mapped*", "constants": {"auth_type": "vpn"}}}}
)
SYSLOG = re.compile(r"(\w{3} +\d+ \S+) (\S+) (\S+): (.*)")
# What sshd writes after each logon.
SESSION = "pam_unix(sshd:session): session opened", "Disconnected from user", "pam_unix(sshd:session): session closed"
# With these, a logon has all the fields that Windows gives it, and so its real size.
OTHER_FIELDS = {
    **dict.fromkeys(
        ("SubjectUserName", "SubjectDomainName", "TransmittedServices", "LmPackageName", "ProcessName"), "-"
    ),
    **dict.fromkeys(("SubjectLogonId", "TargetLogonId", "ProcessId", "TargetLinkedLogonId"), "0x3444f"),
    **dict.fromkeys(("RestrictedAdminMode", "TargetOutboundUserName", "TargetOutboundDomainName"), "-"),
    **dict.fromkeys(("ImpersonationLevel", "VirtualAccount", "ElevatedToken"), "%%1833"),
    "SubjectUserSid": "S-1-0-0",
    "LogonProcessName": "NtLmSsp ",
    "LogonGuid": "{00000000-0000-0000-0000-000000000000}",
    "KeyLength": "128",
    "IpPort": "50123",
}


def ours(path: Path) -> None:
    with Spool(SETTINGS) as spool:
        for batch in reading.read(locations.named([str(path)])[0], SETTINGS):
            spool.add(batch)
        assert spool.events and not spool.rejected


def by_line(parse: Callable[..., object], mode: str = "rb") -> Callable[[Path], object]:
    return lambda path: deque(map(parse, path.open(mode)), 0)


def by_row(path: Path) -> None:
    deque(csv.reader(path.open(newline="")), 0)


def by_record(path: Path) -> None:
    deque((orjson.loads(one["data"]) for one in evtx.PyEvtxParser(str(path), number_of_threads=1).records_json()), 0)


def samples() -> dict[str, tuple[bytes, bytes, Callable[[Path], object]]]:
    """By format: what starts a file, what is repeated after that, and the bare parser."""
    events = Simulation(2000, 1, "none", 0).events(1).query(f"kind == {REMOTE}").head(RECORDS)
    table = pd.DataFrame(
        {
            "time": datetime(2025, 1, 1, tzinfo=UTC) + events.time * timedelta(seconds=1),
            "user": "u" + events.user.astype(str),
            "source": "c" + events.host.astype(str),
            "destination": "c" + events.target.astype(str),
        }
    )
    rows = list(table.itertuples(index=False))
    windows = [logs.logon(*names, time.isoformat(), **OTHER_FIELDS) for time, *names in rows]
    messages = [f"Accepted password for {row.user} from {row.source} port 50123 ssh2" for row in rows]
    session = [(row, text) for row, first in zip(rows, messages, strict=True) for text in (first, *SESSION)][:RECORDS]
    syslog = (f"{row.time:%b %e %T} {row.destination} sshd[7]: {text}\n" for row, text in session)
    journal = (
        {"__REALTIME_TIMESTAMP": str(row.time.value // 1000), "_HOSTNAME": row.destination, "MESSAGE": text}
        | {"SYSLOG_IDENTIFIER": "sshd", **{f"_FIELD_{n}": "a value of the usual length" for n in range(24)}}
        for row, text in session
    )
    found = {name: ("", logs.CONTAINERS[name](windows), by_line(orjson.loads)) for name in ("ecs", "wazuh", "nxlog")}
    found["xml"] = "", logs.CONTAINERS["xml"](windows) + "\n", by_line(etree.fromstring)
    found["syslog"] = "", "".join(syslog), by_line(SYSLOG.match, "r")
    found["journald"] = "", logs.json_lines(journal), by_line(orjson.loads)
    tables = {name: logs.CONTAINERS[name](windows) for name in ("sentinel", "splunk raw classic")}
    for name, text in (tables | {"mapped csv": table.to_csv(index=False)}).items():
        header, _, body = text.partition("\n")
        found[name] = header + "\n", body, by_row
    found["mapped json"] = "", table.to_json(orient="records", lines=True, date_format="iso"), by_line(orjson.loads)
    result = {name: (start.encode(), body.encode(), bare) for name, (start, body, bare) in found.items()}
    result["mapped parquet"] = b"", table, pq.read_table
    for path in sys.argv[1:]:
        data = Path(path).read_bytes()
        result["evtx"] = (
            data[: evtx_file.HEADER],
            data[evtx_file.HEADER :].rstrip(b"\0").ljust(len(data) - evtx_file.HEADER, b"\0") * 40,
            by_record,
        )
    return result


if __name__ == "__main__":
    lines = {}
    with tempfile.TemporaryDirectory() as folder:
        for name, (start, body, bare) in samples().items():
            paths = [Path(folder, f"{name} {times}") for times in (1, 10)]
            for path, times in zip(paths, (1, 10), strict=True):
                path.write_bytes(start + body * times) if isinstance(body, bytes) else pd.concat(
                    [body] * times
                ).to_parquet(path)
            theirs, mine = (min(measuring.seconds(read, paths[0]) for _ in range(2)) for read in (bare, ours))
            peaks = [f"{measuring.alone(ours, path)[1]}" for path in paths]
            lines[name] = {"bare": f"{theirs:.2f} s", "ours": f"{mine:.2f} s", "ratio": f"{mine / theirs:.1f}"}
            lines[name]["peak MB, at 1× and 10×"] = ", ".join(peaks)
            for path in paths:
                path.unlink()
    worlds.print_table("Format", lines)
