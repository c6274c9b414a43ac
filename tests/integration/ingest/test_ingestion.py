import gzip
import os
import subprocess
from concurrent.futures import ThreadPoolExecutor

from decades.store.db import Store, migrations
from tests.support.site import DECADES, Site, cli, lanl_lines, until
from tests.support.tables import office

AUTH = "".join(lanl_lines(number, office())[0] for number in (1, 2))
EVENTS = AUTH.count("\n")


def stored(site):
    counts = ("count(*) FROM events", "coalesce(sum(count), 0) FROM tuples", "coalesce(sum(events), 0) FROM days")
    [count] = {site.value(f"SELECT {what}") for what in counts}
    return count


def test_a_file_may_span_days_and_counts_once(empty):
    (empty.inbox / "auth.txt").write_text(AUTH)
    (empty.inbox / "copy.gz").write_bytes(gzip.compress(AUTH.encode()))
    assert f"{EVENTS} new events of 2025-01-01 to 2025-01-02" in cli("ingest", empty.inbox / "auth.txt").output
    again = cli("ingest", empty.inbox).output
    assert "already ingested" in again and f"0 new events of 2025-01-01 to 2025-01-02; {EVENTS} duplicates" in again
    assert stored(empty) == EVENTS


def test_a_file_that_has_grown_adds_only_its_new_lines(empty):
    lines = ["not a line\n", *AUTH.splitlines(keepends=True)]
    for end in (100, len(lines)):
        (empty.inbox / "auth.txt").write_text("".join(lines[:end]))
        empty.ingest()
    assert stored(empty) == EVENTS
    assert empty.value("SELECT count(*) FROM rejected_lines") == 1


def test_workers_can_migrate_and_ingest_overlapping_files_at_once(empty):
    lines = AUTH.splitlines(keepends=True)
    for n in range(4):
        (empty.inbox / f"{n}.txt").write_text("".join(lines[n * 150 : n * 150 + 400]))
    sites = [Site(empty.home, empty.url) for _ in range(3)]
    with ThreadPoolExecutor() as pool:
        list(pool.map(Site.ingest, sites))
    assert stored(empty) == EVENTS


def test_a_worker_that_waited_for_a_migration_does_not_repeat_it(empty):
    last_written = "SELECT xmin::text FROM pg_class WHERE oid = 'events'::regclass"
    waiting = """SELECT count(*) FROM pg_locks JOIN pg_database ON oid = database
                 WHERE datname = current_database() AND locktype = 'advisory' AND NOT granted"""
    with ThreadPoolExecutor() as pool, empty.store._begin() as db:
        migrations.apply(db)
        by_the_first = db.value(last_written)
        second = pool.submit(Site(empty.home, empty.url).value, last_written)
        until(lambda: db.value(waiting))
    assert second.result() == by_the_first


def test_a_bad_line_is_kept_with_its_file_number_and_reason(empty):
    lines = AUTH.splitlines(keepends=True)
    lines[2:4] = ["noon,U1,U1,C1,C2,NTLM,Network,LogOn,Success\n", "7,U1,\0\n"]
    (empty.inbox / "auth.txt").write_text("".join(lines))
    empty.ingest()
    rejected = empty.sql("SELECT path, record, reason FROM rejected_lines JOIN files ON id = file_id ORDER BY 2")
    path = str(empty.inbox / "auth.txt")
    assert rejected == [(path, 3, "the time is not a count of seconds"), (path, 4, "3 fields in place of 9")]
    assert stored(empty) == EVENTS - 2


def test_a_truncated_file_leaves_nothing_and_stops_no_other(empty):
    (empty.inbox / "cut.gz").write_bytes(gzip.compress(AUTH.encode())[:-200])
    result = cli("ingest", empty.inbox / "cut.gz")
    assert result.exit_code == 1 and "cut.gz" in result.output
    assert stored(empty) == 0 and not empty.sql("TABLE files")
    empty.drop(1)
    empty.ingest()
    assert stored(empty) and "Not ingested" in cli("status").output


def test_a_file_that_is_being_written_is_left_for_later(empty):
    empty.configure(logs={"settle_seconds": 60})
    empty.drop(1)
    empty.ingest()
    assert stored(empty) == 0
    for path in empty.inbox.iterdir():
        os.utime(path, (1e9, 1e9))
    empty.ingest()
    assert stored(empty)


def test_logs_are_found_by_a_dated_pattern_in_an_object_store(empty):
    import fsspec

    for number in (1, 2):
        fsspec.filesystem("memory").pipe(f"/bucket/2025/01/0{number}/a.txt", lanl_lines(number, office())[0].encode())
    empty.configure(logs={"pattern": "memory://bucket/{day:%Y/%m/%d}/*.txt"})
    empty.ingest()
    assert stored(empty) == EVENTS / 2


def test_an_unreachable_database_is_one_sentence_without_the_password(server):
    url = server.url("decades").replace("decades:", "decades:wrong-secret", 1)
    done = subprocess.run([*DECADES, "status"], env=os.environ | {"DECADES_DATABASE_URL": url}, capture_output=True)
    [sentence] = done.stderr.decode().splitlines()
    assert done.returncode == 1 and sentence.startswith("Cannot use the database") and "secret" not in sentence


def test_a_newer_database_is_refused(empty):
    empty.sql("INSERT INTO migrations VALUES (999, 'from the future')")
    empty.store = Store(empty.settings)
    assert "newer decades" in cli("status").output
