import re
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import apprise
import yaml

ROOT = Path(__file__).parents[2]


def test_the_compose_files_follow_the_schema():
    files = sorted(ROOT.glob("docker-compose*.yaml"))
    command = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec", *files]
    done = subprocess.run(command, capture_output=True, text=True)
    assert len(files) == 2 and done.returncode == 0, done.stdout


def test_compose_has_no_default_password_and_publishes_on_loopback_only():
    text = (ROOT / "docker-compose.yaml").read_text()
    assert set(re.findall(r"\$\{\w+(:?.)", text)) == {":?"}
    ports = [port for service in yaml.safe_load(text)["services"].values() for port in service.get("ports", [])]
    assert ports and all(port.startswith("127.0.0.1:") for port in ports)


def test_apprise_takes_the_manuals_url_for_teams():
    [url] = re.findall(r'notify = "(https://.*)"', (ROOT / "docs/how-to/send-findings.md").read_text())
    service = apprise.Apprise.instantiate(url)
    assert service.power_automate and (service.workflow, service.signature) == ("ID", "SIGNATURE")


def test_airflow_is_held_to_the_minor_version_that_is_tested():
    major, minor = map(int, version("apache-airflow").split(".")[:2])
    assert f'"apache-airflow>={major}.{minor},<{major}.{minor + 1}"' in (ROOT / "pyproject.toml").read_text()
