"""A full disk is one clear sentence, and nothing is lost or marked as bad."""

import os
import subprocess

import pytest

from tests.support.site import DECADES, cli


@pytest.fixture
def small_disk(tmp_path):
    def mount(megabytes):
        command = ["mount", "-t", "tmpfs", "-o", f"size={megabytes}m", "none", folder]
        if subprocess.run(command, capture_output=True).returncode:
            pytest.skip("a small disk cannot be mounted here")
        return folder

    (folder := tmp_path / "small disk").mkdir()
    yield mount
    subprocess.run(["umount", "--lazy", folder], capture_output=True)


def fill(folder, leave=0):
    facts = os.statvfs(folder)
    (folder / "filler").write_bytes(bytes(facts.f_bavail * facts.f_frsize - leave))


def refusal(*arguments, **variables):
    done = subprocess.run([*DECADES, *map(str, arguments)], env=os.environ | variables, capture_output=True, text=True)
    [sentence] = done.stderr.splitlines()
    assert done.returncode == 1 and sentence.startswith("The disk") and " is full" in sentence


def test_of_a_backup_and_of_temporary_files(site, small_disk):
    fill(disk := small_disk(1), leave=4096)
    refusal("backup", disk / "backup")
    site.drop(4)
    refusal("run", site.day(4), TMPDIR=str(disk))
    left = [path.name for path in disk.iterdir() if not path.name.startswith("decades-rules-")]
    assert left == ["filler"] and "Not ingested" not in cli("status").output
    site.run(4)
    assert site.state(4) == "in review"


def test_of_the_embedded_postgres(empty, small_disk, monkeypatch):
    empty.drop(1)
    monkeypatch.setenv("DECADES_HOME", str(disk := small_disk(100)))
    assert cli("status").exit_code == 0
    for leave in (0, 100_000):
        fill(disk, leave)
        refusal("ingest", empty.inbox)
        (disk / "filler").unlink()
    assert cli("ingest", empty.inbox).exit_code == 0 and "456" in cli("status").output
