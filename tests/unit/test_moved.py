"""Programs that were written against a release keep working."""

import importlib

import pytest

from decades.moved import MOVED

# What the DAGs, the plugin and the benchmarks of a release took from modules that have moved since.
USED = {
    "decades.sources.evtx_file": ["HEADER"],
    "decades.sources.lanl": ["AUTH", "PROC", "ACTIONS"],
    "decades.sources.locations": ["named"],
    "decades.workflow.triage": ["describe"],
}


@pytest.mark.parametrize("old", MOVED)
def test_an_old_path_gives_the_very_module(old):
    package, _, name = old.rpartition(".")
    module = getattr(__import__(package, fromlist=[name]), name)
    assert module is importlib.import_module(old) is importlib.import_module(MOVED[old])
    assert module.__spec__.name == MOVED[old] and all(hasattr(module, one) for one in USED.get(old, ()))
