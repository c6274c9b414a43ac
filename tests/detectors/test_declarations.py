"""One file in signals/ is enough to have a signal scored, calibrated, saved and explained."""

import sys
from datetime import UTC

import pytest

from decades.events import REMOTE_LOGON
from decades.model import saving
from decades.model.behavior import signals
from decades.model.behavior.detector import BehaviorDetector
from decades.model.behavior.signal import declared
from decades.settings import Settings
from decades.triage.explain.sentences import SignalSentences
from tests.support.tables import QUICK_MODEL, office, tuples

DECLARATION = """
import numpy as np

from decades.model.behavior.signal import Signal, Surprise


class NewHost(Signal):
    name = "new_host"
    fields = ("destination", "process")

    def score(self, rows, day):
        if "destination" in rows.kind.fields:
            known = day.state.table(self.key(rows)).lookup(rows.column("destination"), 1)[:, 0]
            yield Surprise(8.0 * (known == 0))

    def learn(self, rows, day):
        if "destination" in rows.kind.fields:
            hosts = np.unique(rows.column("destination"))
            yield self.key(rows), day.state.table(self.key(rows)).updated(hosts, np.ones((len(hosts), 1)), 0.9)
"""


@pytest.fixture
def new_signal(tmp_path, monkeypatch):
    (tmp_path / "new_host.py").write_text(DECLARATION)
    monkeypatch.setattr(signals, "__path__", [*signals.__path__, str(tmp_path)])
    declared.cache_clear()
    yield
    declared.cache_clear()
    sys.modules.pop(f"{signals.__name__}.new_host", None)


def test_a_new_file_is_a_whole_signal(new_signal):
    settings = Settings(model=QUICK_MODEL | {"min_steps": 3, "epochs": 1})
    detector = saving.load(saving.dump(BehaviorDetector.train([tuples(*office())] * 4, settings, 0)), "cpu")
    assert "new_host remote_logon" in detector.state.calibrations
    names = "U1", "Kerberos/Network", "C1", "VAULT"
    points = detector.assessed(tuples(("remote_logon", *names, 1), *office()))["remote_logon"].signals.new_host
    assert points[0] == pytest.approx(5) and not points[1:].any()
    evidence = {"signals": {"new_host": points[0]}, "counted": {"days": 4}}
    sentences = SignalSentences(REMOTE_LOGON, dict(zip(REMOTE_LOGON.fields, names, strict=True)), evidence, UTC)
    [(_, sentence)] = sentences.with_points()
    assert sentence == "The model gives it +5.0 for the signal 'new_host', which concerns the destination VAULT."


def test_two_files_cannot_declare_one_name(new_signal, tmp_path):
    (tmp_path / "new_host.py").write_text(DECLARATION.replace('"new_host"', '"variety"'))
    with pytest.raises(ValueError, match="Two files declare the signal 'variety'"):
        declared()
