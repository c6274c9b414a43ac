"""Files that grow, rotate, shrink and are mended. Whatever happens, each record counts once."""

import gzip
import json
import os
from datetime import UTC, datetime, timedelta

import pytest
import time_machine

from decades.sources.normalizers import lanl
from decades.sources.transport import text
from decades.workflow import ingestion
from decades.workflow.schedule import arrivals, backlog
from tests.support.site import cli, lanl_lines
from tests.support.tables import office
from tests.support.writers import logs

LINES = lanl_lines(1, office())[0].splitlines(keepends=True)
EVENTS = [logs.logon(f"é{n}", time=f"2025-06-20T17:20:{n:02}.250Z") for n in range(12)]
SSHD = "{} web1 sshd[7]: Accepted password for u{} from 10.0.0.7 port 50000 ssh2\n"
TEXTS = {name: write(EVENTS) for name, write in logs.CONTAINERS.items()} | {
    "lanl": "".join(LINES[:12]),
    "syslog": "".join(SSHD.format(f"Jun 20 17:20:{n:02}", n) for n in range(12)),
    "indented objects": "".join(json.dumps(logs.ecs(event), indent=2) + "\n" for event in EVENTS),
}


@pytest.fixture
def live(empty):
    """With the default wait, so that a file which has just changed is one that is being written."""
    empty.configure(logs={"settle_seconds": 30})
    return empty


def append(path, data):
    with path.open("ab") as file:
        file.write(data if isinstance(data, bytes) else "".join(data).encode())


def settle(*paths):
    for path in paths:
        os.utime(path, (path.stat().st_mtime - 60,) * 2)


def stored(site):
    return site.sql("SELECT at, record, entities FROM events JOIN tuples USING (day, key) ORDER BY 1, 2, 3")


def counts(site):
    return site.sql("SELECT events, duplicates, rejected FROM files ORDER BY id")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("form", TEXTS)
def test_a_file_that_is_cut_anywhere_as_it_grows_gives_the_events_of_the_whole(live, form, encoding):
    data, file, seen = TEXTS[form].replace("\n", "\r\n").encode(encoding), live.inbox / "log", []
    for start in range(0, len(data), step := len(data) // 5 + 1):
        append(file, data[start : start + step])
        live.ingest()
        seen.append(len(stored(live)))
    assert seen[0] == 0 < seen[2] < 12
    settle(file)
    live.ingest()
    grown = stored(live)
    assert len(grown) == 12 and counts(live) == [(12, 0, 0)]
    cli("forget", file, "--yes")
    live.ingest()
    assert stored(live) == grown


def test_only_what_is_new_is_parsed(empty, monkeypatch):
    append(file := empty.inbox / "auth.txt", LINES[:-3])
    empty.ingest()
    parsed, split = [], lanl._split_clean
    monkeypatch.setattr(lanl, "_split_clean", lambda block, *more: parsed.append(block) or split(block, *more))
    append(file, LINES[-3:])
    assert "3 new events" in cli("ingest", file).output and parsed == ["".join(LINES[-3:]).encode()]


@pytest.mark.parametrize("way", ["rename", "copy and truncate", "rename and pack"])
def test_rotation_loses_nothing_and_counts_nothing_twice(empty, way):
    file, rotated = empty.inbox / "auth.log", empty.inbox / "auth.log.1"
    append(file, ["junk\n", *LINES[:150]])
    empty.ingest()
    append(file, LINES[150:200])
    if way == "rename":
        file.rename(rotated)
    else:
        rotated.write_bytes(gzip.compress(file.read_bytes()) if "pack" in way else file.read_bytes())
        file.write_text("")
    append(file, LINES[200:])
    empty.ingest()
    assert len(stored(empty)) == len(LINES) and empty.value("SELECT count(*) FROM rejected_lines") == 1
    assert empty.value("SELECT sum(duplicates) FROM files") == (150 if "pack" in way else 0)
    cli("forget", rotated, "--yes")
    assert len(stored(empty)) == len(LINES) - 200


def test_a_truncated_file_keeps_what_it_gave(empty):
    for lines in (["junk\n", *LINES[:200]], LINES[200:210], LINES[210:]):
        (empty.inbox / "auth.log").write_text("".join(lines))
        empty.ingest()
    assert len(stored(empty)) == len(LINES) and empty.value("SELECT count(*) FROM rejected_lines") == 1


def test_a_writer_that_pauses_in_mid_line_leaves_no_false_event(empty):
    empty.configure(sources={"p": {"event_type": "process"}})
    file = empty.inbox / "p.csv"
    for piece in ("time,host,user,process\n2025-01-01 09:00,ws1,ann,/bin/a\n", "2025-01-01 09:01,ws1,ann,/bin/b"):
        append(file, piece)
        empty.ingest()
    for piece in ("ash\n2025-01-01 09:02,ws1", ",ann,/bin/c", "\n2025-01-01 09:03,ws1,ann,/bin/d\n"):
        append(file, piece)
        empty.ingest()
    programs = ["/bin/a", "/bin/bash", "/bin/c", "/bin/d"]
    assert [(record, names[2]) for _, record, names in stored(empty)] == list(enumerate(programs, 2))
    assert [name for (name,) in empty.sql("SELECT name FROM entities WHERE name ~ '/' ORDER BY 1")] == programs
    assert counts(empty) == [(4, 0, 0)] and not empty.sql("TABLE rejected_lines")


def test_a_growing_syslog_goes_on_into_the_new_year(empty):
    empty.configure(logs={"year": 2024})
    for number, time in enumerate(("Dec 31 23:59:00", "Jan  1 00:01:00", "Jan  1 00:02:00")):
        append(empty.inbox / "auth.log", SSHD.format(time, number))
        empty.ingest()
    assert [at.year for at, *_ in stored(empty)] == [2024, 2025, 2025]


@pytest.mark.parametrize("mended_as", ["auth-4.txt", "mended.txt"])
def test_a_mended_file_replaces_its_rejected_lines_and_the_day_goes_on(site, mended_as):
    site.drop(4)
    good = (file := site.inbox / "auth-4.txt").read_text()
    file.write_text("".join(f"junk {n}\n" for n in range(100)) + good)
    assert "Rejected lines: 100" in site.run(4)
    file.unlink()
    (site.inbox / mended_as).write_text(f"{good}still junk\n")
    assert "failed validation" not in site.run(4)
    assert site.sql("SELECT text FROM rejected_lines") == [("still junk",)] and site.state(4) == "in review"


def test_a_worker_with_an_old_listing_does_not_go_back(empty):
    append(file := empty.inbox / "auth.txt", [*LINES[:100], "junk\n"])
    with empty.store.read_only() as db:
        old_listing = arrivals.unread(db, empty.settings, [empty.day(1)])
    append(file, LINES[100:])
    empty.ingest()
    ingestion.ingest_arrivals(empty.store, empty.settings, old_listing)
    assert counts(empty) == [(len(LINES), 0, 1)]


def test_a_refused_file_whose_name_is_not_text_is_named_and_left_alone(empty):
    (empty.inbox / os.fsdecode(b"M\xe4rz.txt")).write_text("Dear diary")
    empty.ingest()
    with empty.store.read_only() as db:
        assert not backlog.files(db, empty.settings) and "Not ingested" in cli("status").output


def test_a_day_that_retention_has_dropped_does_not_count_its_events_again(site):
    site.configure(retention_days=1, review={"release_after_hours": 0})
    site.drop(4)
    site.run(4)
    (site.inbox / "auth-1.gz").write_bytes(gzip.compress("".join(LINES).encode()))
    assert f"{len(LINES)} records skipped" in cli("ingest", site.inbox / "auth-1.gz").output
    assert site.sql("SELECT DISTINCT events FROM days") == [(456,)]


@pytest.mark.parametrize("was_read", [False, True])
def test_a_file_that_never_settles_and_cannot_be_followed_is_named(live, was_read):
    file, start = live.inbox / "auth.gz", datetime.now(UTC)
    if was_read:
        append(file, gzip.compress(LINES[-1].encode()))
        cli("ingest", file)
    for minutes in (0, 2, 70):
        with time_machine.travel(now := start + timedelta(minutes=minutes)):
            append(file, gzip.compress(LINES[minutes].encode()))
            os.utime(file, (now.timestamp(),) * 2)
            live.ingest()
            assert ("auth.gz keeps changing" in cli("status", "--check").output) == (minutes == 70)


def test_one_endless_line_costs_only_itself(empty):
    append(empty.inbox / "auth.txt", [*LINES[:9], "x" * 3 * text.MAX_LINE + "\n", *LINES[9:]])
    empty.ingest()
    assert counts(empty) == [(len(LINES), 0, 1)] and empty.value("SELECT record FROM rejected_lines") == 10
