"""What a stranger installs, and what `up` and `down` leave on their machine."""

import json
import os
import re
import socket
import stat
import subprocess
import sys
import sysconfig
import venv
from contextlib import suppress
from pathlib import Path

import psutil

from decades import settings
from decades.local.airflow import Airflow

CHECKOUT = Path(__file__).parents[2]


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, text=True, capture_output=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def processes_of(home):
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if process.cwd().startswith(str(home)) and process.status() != psutil.STATUS_ZOMBIE:
                found.append(process)
    return found


def test_a_wheel_runs_the_demo_and_recovers_from_a_crash_and_keeps_its_passwords(tmp_path, monkeypatch):
    """The new venv borrows this one's libraries, which would take minutes to install again."""
    run(sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path, cwd=CHECKOUT)
    venv.create(tmp_path / "venv")
    python, decades = tmp_path / "venv/bin/python", tmp_path / "venv/bin/decades"
    run(sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", *tmp_path.glob("*.whl"), cwd=tmp_path)
    next(tmp_path.glob("venv/lib/*/site-packages")).joinpath("libraries.pth").write_text(sysconfig.get_path("purelib"))
    assert str(tmp_path) in run(
        python, "-c", "from decades import package_files; print(package_files.SQL)", cwd=tmp_path
    )

    monkeypatch.setenv("DECADES_HOME", str(home := tmp_path / "new home"))
    airflow = Airflow(settings.load())
    with socket.create_server(("127.0.0.1", 0)) as taken:
        monkeypatch.setenv("DECADES_AIRFLOW__PORT", str(taken.getsockname()[1]))
        try:
            said = run(decades, "demo", cwd=tmp_path)
            days = json.loads(run(decades, "report", "days", "--format", "json", cwd=tmp_path))
            assert [day["state"] for day in days[12:]] == ["done"] * 5 and all(day["malicious"] for day in days[12:])
            # Each of the intruder's seven steps on five days is in the one case that is shown, with its evidence.
            [case] = re.findall(r"(?m)^Case (\d+), u\d+@corp, ws\d+: \d+ incidents on 5 days", said)
            assert re.findall(r"(?m)^2025-01-1\d .* (?:high|medium|low) +(\d+)$", said) == [case] * 7
            for evidence in ("command: .* -WindowStyle Hidden", r"address: 10\.", r"record [\d,]+ of .*ollers\.xml"):
                assert re.search(evidence, said)
            assert '"File downloaded with certutil" by decades matched:' in said
            assert re.search(r"Both, with their commands: \S+/decades/detection-rules/[\w-]{36}\n", said)
            assert re.search(r"Told, 2025-01-14: u\d+@corp ran \S*certutil", said)
            assert re.search(r"Quieted by habit, 2025-01-17: svc-0@corp ran \S*certutil.* 16 earlier days", said)
            assert not processes_of(home)

            said += run(decades, "up", cwd=tmp_path)
            for process in processes_of(home):
                with suppress(psutil.NoSuchProcess):
                    process.kill()
            said += run(decades, "up", cwd=tmp_path)
            assert airflow.api().is_ready() and not airflow.address.endswith(os.environ["DECADES_AIRFLOW__PORT"])
            for process in processes_of(home):
                with suppress(psutil.NoSuchProcess):
                    said += " ".join(process.cmdline())
                    assert all(
                        one.laddr.ip == "127.0.0.1" for one in process.net_connections() if one.status == "LISTEN"
                    )
        finally:
            run(decades, "down", cwd=tmp_path)
    assert not processes_of(home) and stat.S_IMODE(home.stat().st_mode) == 0o700
    said += "".join(path.read_text(errors="replace") for path in [*home.rglob("*.log"), home / "postgres/log"])
    for file in (home / "postgres/password", airflow.passwords_file):
        secret = file.read_text().split('"')[3] if file.suffix else file.read_text()
        assert secret not in said and not file.stat().st_mode & 0o077
