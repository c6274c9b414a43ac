"""Stores a detector as safetensors, with everything that is not a tensor as JSON beside the tensors.

The keys here and the network's parameter names are the stored format. tests/detectors/test_saving.py pins them.
"""

import json
from typing import Any

import numpy as np
import pandas as pd
import safetensors.numpy
import torch
from numpy.typing import NDArray

from decades.errors import DecadesError
from decades.events import EventType
from decades.model.behavior.calibration import Calibration
from decades.model.behavior.classifier.logistic import Classifier
from decades.model.behavior.counts import EntityTable, PairCounts
from decades.model.behavior.detector import BehaviorDetector
from decades.model.behavior.folding import Folding
from decades.model.behavior.state import State
from decades.model.embedding.base import EmbeddingDetector
from decades.model.embedding.network import Network, choose_device
from decades.model.embedding.paper import Paper
from decades.model.embedding.vocabulary import Vocabulary

Arrays = dict[str, NDArray[Any]]
FORMAT = 2
DETECTORS: dict[str, type[EmbeddingDetector]] = {BehaviorDetector.name: BehaviorDetector, Paper.name: Paper}


def dump(detector: EmbeddingDetector) -> bytes:
    network, vocabulary = detector.network, detector.network.vocabulary
    description = {
        "format": FORMAT,
        "detector": detector.name,
        "event_types": {
            name: {"fields": dict(kind.fields), "introduces": kind.is_success} for name, kind in network.schema.items()
        },
        "rare_below": dict(vocabulary.rare_below),
        "names": {kind: names.tolist() for kind, names in vocabulary.names.items()},
        "rare_counts": {kind: counts.to_dict() for kind, counts in vocabulary.rare_counts.items() if len(counts)},
    }
    arrays = {name: part.detach().cpu().numpy() for name, part in network.named_parameters()}
    if isinstance(detector, Paper):
        description["moments"] = dict(detector.moments)
    if isinstance(detector, BehaviorDetector):
        state = detector.state
        description["history"] = sorted(state.pairs)
        description["experience"] = {
            "templates": sorted(state.folding.templates),
            "pools": sorted(state.folding.pools),
            "tallies": sorted(state.tables),
            "tails": sorted(state.calibrations),
            "judges": sorted(state.classifiers),
        }
        arrays |= _state_arrays(state)
    # As a tensor, because the header's metadata is limited in size and kept in no fixed order.
    arrays["description"] = np.frombuffer(json.dumps(description).encode(), np.uint8)
    return safetensors.numpy.save(arrays)


def load(data: bytes, device: str) -> EmbeddingDetector:
    try:
        arrays = safetensors.numpy.load(data)
        description = json.loads(arrays["description"].tobytes())
        if description["format"] > FORMAT:
            raise DecadesError(
                f"The model has format {description['format']}, from a newer decades than this one, which knows "
                f"format {FORMAT}. Upgrade decades."
            )
        network = _network(description, arrays).to(choose_device(device))
        if description["detector"] == Paper.name:
            return Paper(network, {name: tuple(moments) for name, moments in description["moments"].items()})
        return BehaviorDetector(network, _state(description, arrays))
    except (safetensors.SafetensorError, KeyError, ValueError) as error:
        raise DecadesError(f"The model is corrupt ({error}). Restore a backup, or run `decades train`.") from None


def _state_arrays(state: State) -> Arrays:
    arrays: Arrays = {}
    for key, pairs in state.pairs.items():
        arrays |= {f"keys {key}": pairs.keys, f"weights {key}": pairs.weights}
    for key, table in state.tables.items():
        arrays |= {f"tallies {key} keys": table.keys, f"tallies {key} values": table.values}
    for key, calibration in state.calibrations.items():
        arrays[f"tails {key} counts"] = calibration.counts
    for key, classifier in state.classifiers.items():
        arrays |= {f"judges {key} weights": classifier.weights, f"judges {key} precision": classifier.precision}
    return {name: np.ascontiguousarray(array) for name, array in arrays.items()}


def _state(description: dict[str, Any], arrays: Arrays) -> State:
    pairs = {key: PairCounts(arrays[f"keys {key}"], arrays[f"weights {key}"]) for key in description["history"]}
    # Format 1 has only the pairs, and learns the rest from its next day on.
    if not (keys := description.get("experience")):
        return State(pairs)
    return State(
        pairs,
        Folding(frozenset(keys["templates"]), frozenset(keys["pools"])),
        {key: EntityTable(arrays[f"tallies {key} keys"], arrays[f"tallies {key} values"]) for key in keys["tallies"]},
        {key: Calibration(arrays[f"tails {key} counts"]) for key in keys["tails"]},
        {key: Classifier(arrays[f"judges {key} weights"], arrays[f"judges {key} precision"]) for key in keys["judges"]},
    )


def _network(description: dict[str, Any], arrays: Arrays) -> Network:
    vocabulary = Vocabulary(
        description["rare_below"],
        {kind: pd.Index(names, dtype="str") for kind, names in description["names"].items()},
        {kind: pd.Series(counts, dtype="int64") for kind, counts in description["rare_counts"].items()},
    )
    schema = {
        name: EventType(name, kind["fields"], is_success=kind["introduces"])
        for name, kind in description["event_types"].items()
    }
    network = Network(schema, vocabulary, torch.tensor(arrays["embeddings"]))
    with torch.no_grad():
        for name, part in network.named_parameters():
            part.copy_(torch.tensor(arrays[name]))
    return network
