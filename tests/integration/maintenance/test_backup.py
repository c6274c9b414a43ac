"""Backup and restore, and databases of other versions."""

import json
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
import safetensors.numpy

from decades.errors import DecadesError
from decades.local import installations, postgres
from decades.model import saving
from tests.support.pages import client
from tests.support.site import ATTACK, Site, cli

RELEASED = Path(__file__).parents[2] / "released"


def restore_unmigrated(site, version, *statements):
    for program, *arguments in (
        ("pg_restore", "--no-owner", "--no-acl", RELEASED / f"{version}.dump"),
        *(("psql", "-c", one) for one in statements),
    ):
        command, environment = postgres.client(program, site.url)
        subprocess.run([*command, *arguments], env=environment, check=True)


def test_a_backup_restores_whole_and_only_into_an_unused_database(site, new_database, tmp_path):
    site.drop(4, ATTACK)
    site.run(4)
    site.mark(4, ATTACK, "malicious")
    file = tmp_path / "the backup"
    assert cli("backup", file).exit_code == 0 and file.stat().st_mode & 0o077 == 0
    assert "exists already" in cli("backup", file).output and "is in use" in cli("restore", file).output
    site.finish(4)
    expected = site.outcome()

    restored = Site(site.home, new_database())
    (tmp_path / "cut").write_bytes(file.read_bytes()[:-500])
    assert cli("restore", tmp_path / "cut").exit_code == 1 and not restored.sql("TABLE files")
    assert cli("restore", file).exit_code == 0
    restored.finish(4)
    assert restored.outcome() == expected
    assert not restored.value("SELECT has_function_privilege('decades_analyst', 'keep_history()', 'EXECUTE')")


@pytest.mark.parametrize("backup", sorted(RELEASED.glob("*.dump")), ids=lambda path: path.stem)
def test_a_released_database_opens_whole(empty, backup):
    """tests/released/make.py says what is in one."""
    assert cli("restore", backup).exit_code == 0
    for query, rows in json.loads(backup.with_suffix(".json").read_text()).items():
        assert [list(map(str, row)) for row in empty.sql(query)] == rows, query
    pages = client(empty, "ann")
    for address in ("/", "/days/2025-01-05", "/days/2025-01-05/incidents/1", "/search?q=evil", "/cases"):
        assert pages.get(address).status_code == 200, address
    # In 0.1.0, a sentence called the model's guess usual.
    assert ("(usual: " in pages.get("/rows/1").text) == (backup.stem != "0.1.0")
    # `paper` has ranked day 4. The default detector's model has the same habits, under today's signals.
    scores = "SELECT score FROM scores WHERE day = '2025-01-04' ORDER BY key"
    habits = "SELECT key, evidence -> 'surprise' FROM review WHERE rank <= 2 ORDER BY day, key"
    stored, stored_habits = empty.sql(scores), empty.sql(habits)
    for number in (4, 5):
        empty.run(number)
    np.testing.assert_allclose(empty.sql(scores), stored, atol=1e-3)
    assert empty.sql(habits) == stored_habits
    empty.drop(6)
    empty.finish(5)
    empty.finish(6)
    assert empty.state(6) == "done" and not empty.knows("EVIL")


def test_a_released_databases_days_and_kept_command_lines_are_searched_and_its_notes_are_threads(empty):
    noting = "SET search_path = decades; SET decades.actor = {0}; UPDATE review SET note = 'by {0}' WHERE id = 1"
    restore_unmigrated(empty, "0.2.0", *map(noting.format, ("ann", "bob")))
    assert "\n    cmd /c dir" in (printed := cli("search", "/c", "dir").output) and "before the upgrade" in printed
    assert re.search("2025-01-01 .* event: U7 ", cli("search", "u7").output)
    thread = empty.sql("SELECT written_by, note FROM row_notes ORDER BY version")
    assert thread == [("ann", "by ann"), ("bob", "by bob")]


def test_a_released_home_goes_on_with_its_files_and_its_waiting_day(empty):
    """Its logs are still in the inbox, and overlap."""
    cli("restore", RELEASED / "0.1.0.dump")
    for number in (1, 2, 3):
        empty.drop(number)
    empty.ingest()
    assert empty.value("SELECT count(*) FROM files") == 10 and "relearn" not in cli("status").output
    assert [empty.state(number) for number in (3, 4, 5)] == ["trained on", "done", "in review"]
    assert "Removed 60 events" in cli("forget", empty.inbox / "proc-2.txt", "--yes").output
    empty.sign_off(5)
    empty.drop(6)
    empty.run(6)
    assert empty.value("SELECT max(model_learned_through) FROM days") == empty.day(5)
    assert cli("relearn").exit_code == 0 and not empty.knows("EVIL") and "relearn" not in cli("status").output


def test_a_name_that_a_released_version_stored_and_could_not_index_stops_nothing(empty):
    damage = """
        DROP INDEX decades.tuples_20250103_by_entity;
        UPDATE decades.tuples SET entities[1] = (SELECT string_agg(md5(n::text), '') FROM generate_series(1, 200) AS n)
        WHERE day = '2025-01-03' AND entities[1] = 'U0'"""
    restore_unmigrated(empty, "0.1.0", damage)
    assert cli("train", "--from", empty.day(1), "--to", empty.day(3)).exit_code == 0


def test_events_stay_that_another_file_held_before_copies_were_recorded(empty):
    empty.drop(1)
    lines = (empty.inbox / "auth-1.txt").read_text().splitlines(keepends=True)
    (empty.inbox / "part.txt").write_text("".join(lines[:50]))
    empty.ingest()
    empty.sql(
        "DELETE FROM copies; UPDATE files SET (copies_known, size, bookmark_bytes) = (duplicates = 0, NULL, NULL)"
    )
    cli("forget", empty.inbox / "auth-1.txt", "--yes")
    assert empty.value("SELECT count(*) FROM events") == 50 + 60


def test_there_is_no_backup_of_nothing(home, new_database, tmp_path):
    assert "nothing to back up" in cli("backup", tmp_path / "backup").output and not (home / "postgres").exists()
    Site(home, new_database())
    assert "nothing to back up" in cli("backup", tmp_path / "backup").output and not (tmp_path / "backup").exists()


def test_a_database_or_a_model_from_a_newer_version_is_refused(site):
    arrays = safetensors.numpy.load(saving.dump(site.model()))
    description = json.loads(arrays["description"].tobytes()) | {"format": saving.FORMAT + 1}
    arrays["description"] = np.frombuffer(json.dumps(description).encode(), np.uint8)
    with pytest.raises(DecadesError, match="from a newer decades"):
        saving.load(safetensors.numpy.save(arrays), "cpu")
    site.sql("INSERT INTO migrations VALUES (999, 'the future')")
    assert "from a newer decades" in cli("status").output


@pytest.mark.parametrize("backup", sorted(RELEASED.rglob("*.dump")), ids=lambda path: str(path.relative_to(RELEASED)))
def test_a_released_database_needs_no_newer_postgres_than_the_bundled_one(backup):
    """Otherwise the tests that restore it would pass only on machines like the one that made it."""
    pg_restore = installations.bundled().folder / "pg_restore"
    listed = subprocess.run([pg_restore, "--list", backup], capture_output=True, text=True)
    assert listed.returncode == 0, listed.stderr
