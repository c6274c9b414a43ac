"""The stored format of a model. Released models have these keys, so changing one needs a new FORMAT."""

import json

import numpy as np
import pytest
import safetensors.numpy

from decades.events import HOLDER, PARENTS
from decades.model import saving
from decades.settings import Settings
from tests.support.tables import QUICK_MODEL, office, tuples

SETTINGS = Settings(model=QUICK_MODEL | {"min_steps": 3, "epochs": 1})
COMMON = ["format", "detector", "event_types", "rare_below", "names", "rare_counts"]
NETWORK = {"description", "embeddings", "latent_factors"} | {
    f"{part}.process:{position}" for part in ("context_logits", "log_uncertainty") for position in (1, 2)
}
PAIRS = [f"process:{key}" for key in ("0:1", "0:2", "1:2", "folder", "holder", "parent", "rollout")]
TABLES = ["firsts process", "novelty process", "presence", "volume process account", "volume process origin"]
CALIBRATIONS = [f"{signal} process" for signal in ("absence", "failures", "firsts", "hour", "newcomer")]
CALIBRATIONS += ["process:holder", "process:parent", "volume process account", "volume process origin"]
CLASSIFIERS = ["process borrowed", "process step", "process tour"]


def stored(detector):
    starts = tuples(*office())["process"].assign(**{PARENTS: "shell", HOLDER: "C0"})
    data = saving.dump(saving.DETECTORS[detector].train([{"process": starts}] * 3, SETTINGS, 0))
    arrays = safetensors.numpy.load(data)
    return data, arrays, json.loads(arrays["description"].tobytes())


@pytest.fixture(scope="module")
def default():
    return stored("decades")


def test_the_papers_keys():
    data, arrays, description = stored("paper")
    assert list(description) == [*COMMON, "moments"] and arrays.keys() == NETWORK
    assert description["event_types"] == {
        "process": {"fields": {"host": "computer", "user": "user", "process": "process"}, "introduces": True}
    }
    assert saving.dump(saving.load(data, "cpu")) == data


def test_the_defaults_keys(default):
    """A new signal may add keys."""
    data, arrays, description = default
    assert list(description) == [*COMMON, "history", "experience"] and description["format"] == 2
    keys = description["experience"]
    assert list(keys) == ["templates", "pools", "tallies", "tails", "judges"] and keys["judges"] == CLASSIFIERS
    assert {*PAIRS} <= {*description["history"]} and {*TABLES} <= {*keys["tallies"]}
    assert {*CALIBRATIONS} <= {*keys["tails"]}
    assert arrays.keys() == {
        *NETWORK,
        *(f"{part} {key}" for key in description["history"] for part in ("keys", "weights")),
        *(f"tallies {key} {part}" for key in keys["tallies"] for part in ("keys", "values")),
        *(f"tails {key} counts" for key in keys["tails"]),
        *(f"judges {key} {part}" for key in CLASSIFIERS for part in ("weights", "precision")),
    }
    assert saving.dump(saving.load(data, "cpu")) == data


def test_format_1_has_only_pair_counts(default):
    _, arrays, description = default
    old = json.dumps({key: description[key] for key in [*COMMON, "history"]} | {"format": 1}).encode()
    state = saving.load(safetensors.numpy.save(arrays | {"description": np.frombuffer(old, np.uint8)}), "cpu").state
    assert sorted(state.pairs) == description["history"] and not (state.tables or state.classifiers)
