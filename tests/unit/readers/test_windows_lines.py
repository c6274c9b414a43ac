"""The quick way through Windows JSON gives what the plain way does, on one core or several."""

import json
import os
from collections import Counter

import pyarrow as pa
import pytest

from decades.settings import Settings
from decades.sources.batch import Keep
from decades.sources.pipeline import reading, windows_lines, workers
from decades.sources.transport import locations, text
from tests.support.writers import forms
from tests.support.writers.changes import GET_ALL, change
from tests.support.writers.logs import ecs, logon, nxlog, wazuh

SSHD = "Accepted password for ann from 10.0.0.7 port 50000 ssh2"


def read(path, settings=None):
    batches = list(reading.read(locations.named([str(path)])[0], settings or Settings(), keep=Keep.ORIGINAL))
    return {
        "events": pa.concat_tables(one.events for one in batches).to_pylist(),
        "evidence": pa.concat_tables(one.evidence for one in batches).to_pylist(),
        "leases": pa.concat_tables(one.leases for one in batches).to_pylist(),
        "skipped": sum((one.skipped for one in batches), Counter()),
        "rejected": [line for one in batches for line in one.rejected],
        "last": (batches[-1].last_record, batches[-1].envelopes),
    }


def disorder(writer):
    def line(event):
        return json.dumps(writer(event))

    logoff, start = line(logon(id=4634)), line(forms.start(command="net use \\\\srv hunter2"))
    forged = forms.start(command='echo {"event_id": 4634, "EventID": 4634, "eventID": "4634"}')
    return [
        *(logoff, line(logon()), logoff, start, line(forged), line(logon("WS1$")), "", "# a comment"),
        *(logoff[:-30], logoff[:25] + logoff, logoff[:-30] + line(logon("cut")), line(logon("glued")) + logoff),
        *(line(change(event_id)) for event_id in (4698, 4728, 4887)),
        *(line(change(4662, Properties=rights)) for rights in ("%%7684", f"{GET_ALL} Replication Synchronization")),
        line(logon(id=4) | {"provider": "OpenSSH", "data": {"payload": SSHD}}),
        line(logon(id=1) | {"provider": "Microsoft-Windows-Sysmon", "data": {"User": "CORP\\bo", "Image": "a.exe"}}),
        json.dumps({"hits": {"hits": [{"_source": writer(logon(id=number))} for number in (4634, 4624, 4672)]}}),
        *(line(logon("")), line(logon(time="never")), '{"event_id": 7, "what": "else"}', logoff),
    ]


@pytest.fixture
def small_blocks(monkeypatch):
    chunks = text.chunks
    monkeypatch.setattr(text, "chunks", lambda log, page, size=5000, **more: chunks(log, page, size, **more))


@pytest.mark.parametrize("writer", [ecs, nxlog, wazuh])
@pytest.mark.parametrize("count", [1, 3])
def test_every_record_has_the_fate_and_the_number_that_the_plain_way_gives_it(
    saved, monkeypatch, small_blocks, writer, count
):
    path = saved("\n".join(disorder(writer) * 6).encode())
    monkeypatch.setattr(workers, "count", lambda: count)
    quick = read(path)
    monkeypatch.setattr(windows_lines, "TRIES", 0)
    assert quick == read(path)
    assert len(quick["events"]) >= 6 * 12 and len(quick["rejected"]) >= 6 * 4


def test_a_record_of_no_interest_is_not_parsed(saved, monkeypatch):
    parsed, opened = [], windows_lines._windows_event
    monkeypatch.setattr(
        windows_lines, "_windows_event", lambda line, parser: parsed.append(line) or opened(line, parser)
    )
    found = read(saved("\n".join(json.dumps(ecs(logon(id=number))) for number in [4624, *[4634] * 9]).encode()))
    assert (len(found["events"]), found["skipped"]) == (1, {"another kind of event": 9})
    assert not any(b"4634" in line for line in parsed)


def test_a_source_in_the_settings_gets_an_event_that_is_of_no_interest_otherwise(saved):
    settings = Settings(
        event_types={"file": {"fields": {"user": "user", "path": "path"}}},
        sources={
            "file": {"event_type": "file", "time": "EventTime", "columns": {"user": "Who", "path": "ObjectName"}},
        },
    )
    access = {"EventTime": "2025-06-20 17:20:17", "EventID": 4663, "Who": "ann", "ObjectName": "payroll"}
    found = read(saved(f"{json.dumps(nxlog(logon()))}\n{json.dumps(access)}\n".encode()), settings)
    assert [one["tuple"].split("\x1f")[0] for one in found["events"]] == ["remote_logon", "file"]


def test_results_come_in_order_from_several_processes_and_none_is_left(monkeypatch):
    monkeypatch.setattr(workers, "count", lambda: 2)
    blocks = [bytes([number]) * 300_000 for number in range(9)]
    found, pids = zip(*workers.each(lambda block: (block, os.getpid()), blocks), strict=True)
    assert list(found) == blocks and len(set(pids)) == 3
    for pid in set(pids) - {os.getpid()}:
        with pytest.raises(ProcessLookupError):
            os.kill(pid, 0)


def test_the_work_of_a_worker_that_dies_is_done_all_the_same(monkeypatch):
    monkeypatch.setattr(workers, "count", lambda: 2)
    parent, blocks = os.getpid(), [bytes([number]) for number in range(9)]
    assert list(workers.each(lambda block: block if os.getpid() == parent else os._exit(1), blocks)) == blocks
