"""A detector as bytes: safetensors, with everything that is not a tensor as JSON beside the tensors."""

import json
from dataclasses import asdict, fields
from typing import Any

import numpy as np
import pandas as pd
import safetensors.numpy
import torch
from numpy.typing import NDArray

from decades.errors import DecadesError
from decades.events import EventType
from decades.model.behavior.calibration import Tail
from decades.model.behavior.classifier.logistic import Classifier
from decades.model.behavior.counts import Pairs, Tally
from decades.model.behavior.detector import BehaviorDetector
from decades.model.behavior.folding import Folding
from decades.model.behavior.state import State
from decades.model.embedding.base import EmbeddingDetector
from decades.model.embedding.network import Network, choose_device
from decades.model.embedding.paper import Paper
from decades.model.embedding.vocabulary import Vocabulary

FORMAT = 2
DETECTORS: dict[str, type[EmbeddingDetector]] = {BehaviorDetector.name: BehaviorDetector, Paper.name: Paper}
_PARTS: dict[str, Any] = {"tallies": Tally, "tails": Tail, "judges": Classifier}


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
    arrays = {name: tensor.cpu().numpy() for name, tensor in network.state_dict().items()}
    if isinstance(detector, Paper):
        description["moments"] = dict(detector.moments)
    if isinstance(detector, BehaviorDetector):
        description["history"] = sorted(detector.history)
        for key, pairs in detector.history.items():
            arrays |= {f"keys {key}": pairs.keys, f"weights {key}": pairs.weights}
        description["experience"], more = _of_experience(detector.experience)
        arrays |= more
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
        history = {key: Pairs(arrays[f"keys {key}"], arrays[f"weights {key}"]) for key in description["history"]}
        return BehaviorDetector(network, history, _experience(description, arrays))
    except (safetensors.SafetensorError, KeyError, ValueError) as error:
        raise DecadesError(f"The model is corrupt ({error}). Restore a backup, or run `decades train`.") from None


def _of_experience(experience: State) -> tuple[dict[str, list[str]], dict[str, NDArray[Any]]]:
    names = {"templates": sorted(experience.folding.templates), "pools": sorted(experience.folding.pools)}
    arrays: dict[str, NDArray[Any]] = {}
    for part in _PARTS:
        names[part] = sorted(getattr(experience, part))
        for key, one in getattr(experience, part).items():
            arrays |= {f"{part} {key} {name}": np.ascontiguousarray(array) for name, array in asdict(one).items()}
    return names, arrays


def _experience(description: dict[str, Any], arrays: dict[str, NDArray[Any]]) -> State:
    """Format 1 has none, and gathers it from its next day on."""
    if not (names := description.get("experience")):
        return State()
    parts = {
        part: {key: kind(*(arrays[f"{part} {key} {one.name}"] for one in fields(kind))) for key in names[part]}
        for part, kind in _PARTS.items()
    }
    return State(Folding(frozenset(names["templates"]), frozenset(names["pools"])), **parts)


def _network(description: dict[str, Any], arrays: dict[str, NDArray[Any]]) -> Network:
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
    network.load_state_dict({name: torch.tensor(arrays[name]) for name in network.state_dict()})
    return network
