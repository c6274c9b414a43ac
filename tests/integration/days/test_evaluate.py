import gzip
import json
import re
import shutil

import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

from decades.evaluation import protocol
from tests.support.site import cli, toml
from tests.support.tables import QUICK_MODEL


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated")
    assert cli("simulate", folder, "--users", 50, "--days", 10, "--gzip").exit_code == 0
    return folder


@pytest.fixture(autouse=True)
def quick(home):
    (home / "decades.toml").write_text(f"model = {toml(QUICK_MODEL)}")


def test_the_figure_follows_from_the_written_scores(simulated, tmp_path):
    line = json.loads(cli("evaluate", simulated, "--json", "--scores", tmp_path / "s.csv").stdout)
    events = pd.read_csv(tmp_path / "s.csv")
    logons = events[events.type != "process"]
    standardised = roc_auc_score(logons.label, logons.score, max_fpr=0.01)
    assert line["auc_at_1pct"] == pytest.approx(0.005 + (2 * standardised - 1) * 0.995)
    labels = set(gzip.decompress((simulated / "redteam.txt.gz").read_bytes()).decode().split())
    marked = events.query("label == 1")[["time", "user", "source", "destination"]]
    assert set(marked.to_csv(header=False, index=False).split()) == labels


def test_it_works_without_labels_and_processes_and_reads_no_further_than_it_must(simulated, tmp_path):
    later = "9000000,U1,U1,C1,C2,NTLM,Network,LogOn,Success\n" * 600_000
    cut_short = (simulated / "auth.txt.gz").read_bytes() + gzip.compress(later.encode())[:-20]
    (tmp_path / "auth.txt.gz").write_bytes(cut_short)
    result = cli("evaluate", tmp_path, "--json", "--scores", tmp_path / "s.csv")
    assert result.exit_code == 0 and json.loads(result.stdout)["auc_at_1pct"] is None
    assert pd.read_csv(tmp_path / "s.csv").score.notna().all()


def test_the_report_is_whole_in_one_file(simulated, tmp_path, monkeypatch):
    monkeypatch.setattr(protocol, "SWEEPS", {name: values[2:3] for name, values in protocol.SWEEPS.items()})
    detectors = ["--detector", "paper", "--detector", "first-seen"]
    result = cli("evaluate", simulated, *detectors, "--studies", "--report", tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    assert "logons only" in result.stdout and "first-seen" in page
    assert re.findall(r'(?:src|href)="(\w+)', page) == ["data"] * 3


def test_mistakes_are_named(simulated, tmp_path):
    assert "holds no files" in cli("evaluate", tmp_path / "the home" / "inbox").output
    assert "no events in its test days" in cli("evaluate", simulated, "--train-days", 10).output
    assert "no detector 'papre'" in cli("evaluate", simulated, "--detector", "papre").output
    shutil.copy(simulated / "auth.txt.gz", tmp_path)
    (tmp_path / "labels.csv").write_text("time,user,source,destination\nyesterday,U1,C1,C2\n")
    assert "yesterday,U1,C1,C2" in cli("evaluate", tmp_path).output


def test_the_real_red_team_lines_give_the_papers_tables(real_data, tmp_path):
    shutil.copy(real_data / "lanl" / "auth_redteam.txt", tmp_path / "auth.txt")
    shutil.copy(real_data / "lanl" / "redteam.txt", tmp_path)
    lines = cli("evaluate", tmp_path, "--detector", "first-seen").stdout.splitlines()
    malicious = {line.split()[0]: line.split()[2:5:2] for line in lines if line}
    assert malicious["remote_logon"] == ["50", "473"]
    assert (malicious["user"], malicious["computer"]) == (["7", "71"], ["27", "234"])
