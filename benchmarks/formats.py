"""Each reader beside its bare parser, with and without the evidence, and its memory at ten times the size.

python -m benchmarks.formats [EVTX_FILE]     whose chunks are repeated to make a large file
"""

import csv
import json
import re
import sys
import tempfile
from collections import deque
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import evtx
import orjson
import pandas as pd
import pyarrow.parquet as pq
from lxml import etree

from benchmarks.support import datasets, measuring
from decades.evaluation.simulators.enterprise.activity import REMOTE
from decades.evaluation.simulators.enterprise.simulation import Simulation
from decades.settings import Settings
from decades.sources.batch import Keep
from decades.sources.containers import evtx_file
from decades.sources.matching import rulebook
from decades.sources.pipeline import reading
from decades.sources.pipeline.spool import Spool
from decades.sources.transport import locations
from tests.support.writers import forms, logs

RECORDS = 100_000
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


class Sample(NamedTuple):
    name: str
    bare: Callable[[Path], object]
    """A parser that only splits the records."""
    body: bytes | pd.DataFrame
    """What is repeated."""
    start: bytes = b""
    end: bytes = b""

    def write(self, path: Path, times: int) -> None:
        if isinstance(self.body, pd.DataFrame):
            pd.concat([self.body] * times).to_parquet(path)
        else:
            with path.open("wb") as file:
                file.writelines([self.start, *[self.body] * times, self.end])


def ours(path: Path, keep: Keep = Keep.TUPLE, settings: Settings = SETTINGS) -> None:
    rules = rulebook.load(settings)
    with Spool(settings, keep) as spool:
        for batch in reading.read(locations.named([str(path)])[0], settings, keep=keep, rulebook=rules):
            spool.add(batch)
        assert spool.events and not spool.rejected


def by_line(parse: Callable[..., object], mode: str = "rb") -> Callable[[Path], object]:
    return lambda path: deque(map(parse, path.open(mode)), 0)


def whole(path: Path) -> None:
    orjson.loads(path.read_bytes())


def by_row(path: Path) -> None:
    deque(csv.reader(path.open(newline="")), 0)


def by_record(path: Path) -> None:
    deque((orjson.loads(one["data"]) for one in evtx.PyEvtxParser(str(path), number_of_threads=1).records_json()), 0)


def of_lines(name: str, records: list) -> Sample:
    bare = by_line(orjson.loads) if isinstance(records[0], dict) else by_line(SYSLOG.match, "r")
    return Sample(name, bare, "".join(forms.as_text(one) + "\n" for one in records).encode())


def of_rows(name: str, text: str) -> Sample:
    header, _, body = text.encode().partition(b"\n")
    return Sample(name, by_row, body, header + b"\n")


def logons() -> pd.DataFrame:
    events = Simulation(2000, 1, "none", 0).events(1).query(f"kind == {REMOTE}").head(RECORDS)
    return pd.DataFrame(
        {
            "time": datetime(2025, 1, 1, tzinfo=UTC) + events.time * timedelta(seconds=1),
            "user": "u" + events.user.astype(str),
            "source": "c" + events.host.astype(str),
            "destination": "c" + events.target.astype(str),
        }
    )


def of_windows(table: pd.DataFrame) -> Iterator[Sample]:
    events = [logs.logon(*names, time.isoformat(), **OTHER_FIELDS) for time, *names in table.itertuples(index=False)]
    yield Sample("xml", by_line(etree.fromstring), "".join(logs.xml(one) + "\n" for one in events).encode())
    for name in ("ecs", "wazuh", "nxlog"):
        yield of_lines(name, list(map(forms.WINDOWS[name], events)))
    yield of_lines("inserts", [forms.WINDOWS["inserts"](forms.whole(one)) for one in events])
    yield of_lines("unknown wrapper", [forms.WRAPPERS["unknown, as text"](logs.nxlog(one), one) for one in events])
    hits = "".join(json.dumps({"_source": logs.ecs(one)}) + ",\n" for one in events).encode()
    last = json.dumps({"_source": logs.ecs(events[0])}).encode()
    yield Sample("json array", whole, hits, b"[", last + b"]")
    yield Sample("one json answer", whole, hits, b'{"hits": {"hits": [', last + b"]}}")
    yield of_lines("snare", [f"Jan  1 00:00:00 relay {forms.snare(forms.whole(one))}" for one in events])
    yield Sample(
        "event text", by_line(bytes.strip), "".join(forms.viewer(forms.whole(one)) + "\n" for one in events).encode()
    )
    for name in ("sentinel", "splunk raw classic"):
        yield of_rows(name, logs.CONTAINERS[name](events))
    yield of_rows("sentinel, with event data", logs.table(map(forms.WINDOWS["sentinel, with event data"], events)))


def of_sshd(table: pd.DataFrame) -> Iterator[Sample]:
    rows = list(table.itertuples(index=False))
    messages = [f"Accepted password for {row.user} from {row.source} port 50123 ssh2" for row in rows]
    session = [(row, text) for row, first in zip(rows, messages, strict=True) for text in (first, *SESSION)][:RECORDS]
    yield of_lines("syslog", [f"{row.time:%b %e %T} {row.destination} sshd[7]: {text}" for row, text in session])
    failure = "{0.time:%b %e %T} web1 sshd[{1}]: Failed password for {0.user} from 10.0.0.7 port 50123 ssh2"
    yield of_lines("syslog, all failures", [failure.format(row, number) for number, row in enumerate(rows)])
    more = {"SYSLOG_IDENTIFIER": "sshd", **{f"_FIELD_{n}": "a value of the usual length" for n in range(24)}}
    journal = [
        {"__REALTIME_TIMESTAMP": str(row.time.value // 1000), "_HOSTNAME": row.destination, "MESSAGE": text} | more
        for row, text in session
    ]
    yield of_lines("journald", journal)


def samples() -> Iterator[Sample]:
    table = logons()
    yield from of_windows(table)
    yield from of_sshd(table)
    yield of_rows("mapped csv", table.to_csv(index=False))
    yield Sample(
        "mapped json", by_line(orjson.loads), table.to_json(orient="records", lines=True, date_format="iso").encode()
    )
    yield Sample("mapped parquet", pq.read_table, table)
    lanl = [
        f"{n + 1},U{row.user}@D,U{row.user}@D,{row.source},{row.destination},NTLM,Network,LogOn,Success\n"
        for n, row in enumerate(table.itertuples())
    ]
    yield Sample("lanl", by_row, "".join(lanl).encode())
    for path in sys.argv[1:]:
        data = Path(path).read_bytes()
        yield Sample("evtx", by_record, data[evtx_file.HEADER :] * 40, data[: evtx_file.HEADER])


def measured(sample: Sample, path: Path) -> dict[str, str]:
    sample.write(path, 1)
    bare, tuples = (min(measuring.seconds(read, path) for _ in range(3)) for read in (sample.bare, ours))
    with_evidence = min(measuring.seconds(ours, path, Keep.ORIGINAL) for _ in range(2))
    peaks = []
    for times in (1, 10):
        sample.write(path, times)
        peaks.append(str(measuring.in_own_process(ours, path, Keep.ORIGINAL)[1]))
    path.unlink()
    return {
        "bare": f"{bare:.2f} s",
        "tuples": f"{tuples:.2f} s",
        "with evidence": f"{with_evidence:.2f} s",
        "peak MB, at 1× and 10×": ", ".join(peaks),
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        datasets.print_table("Format", {one.name: measured(one, Path(folder, one.name)) for one in samples()})
