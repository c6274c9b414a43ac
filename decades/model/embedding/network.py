"""The parameters θ, and the chain of conditionals that they define (section 3.2)."""

import copy
from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor, nn

from decades.errors import DecadesError
from decades.events import EventType, Schema, Tuples
from decades.model.arrays import Indices
from decades.model.embedding.vocabulary import Vocabulary


@dataclass(frozen=True)
class Conditional:
    """One link of the chain: the field at `position`, predicted from the fields before it."""

    kind: EventType
    position: int

    @property
    def key(self) -> str:
        return f"{self.kind.name}:{self.position}"

    @property
    def entity_type(self) -> str:
        return self.kind.entity_types[self.position]

    def excluded(self, entities: Tensor) -> Tensor:
        """Return the earlier entities of the predicted type, which are no candidates: a source is no destination.

        `entities` ends with the observed one. Where an event does repeat an entity, that entity stays a candidate, and
        -1 takes its place here. A second mention of an entity becomes -1 too.
        """
        earlier = self.kind.entity_types[: self.position]
        same_type = entities[..., [i for i, other in enumerate(earlier) if other == self.entity_type]]
        mentioned = (same_type[..., :, None] == same_type[..., None, :]).tril(-1).any(-1)
        return same_type.masked_fill(mentioned | (same_type == entities[..., -1:]), -1)


def chain(kind: EventType) -> list[Conditional]:
    return [Conditional(kind, position) for position in range(1, len(kind.fields))]


class Network(nn.Module):
    """Holds the embeddings x, the factors β, the context weights w, and the uncertainties σ of equation 3."""

    def __init__(self, schema: Schema, vocabulary: Vocabulary, embeddings: Tensor) -> None:
        super().__init__()
        self.schema = schema
        self.vocabulary = vocabulary
        links = [link for kind in schema.values() for link in chain(kind)]
        self.embeddings = nn.Parameter(embeddings)
        self.latent_factors = nn.Parameter(embeddings.new_ones(len(schema), embeddings.shape[1]))
        self.context_logits = nn.ParameterDict({link.key: embeddings.new_zeros(link.position) for link in links})
        self.log_uncertainty = nn.ParameterDict({link.key: embeddings.new_zeros(()) for link in links})

    @property
    def device(self) -> torch.device:
        return self.embeddings.device

    def context_weights(self, link: Conditional) -> Tensor:
        """Return w: how much each earlier field counts in this prediction."""
        return torch.softmax(self.context_logits[link.key], dim=0)

    def context(self, link: Conditional, earlier: Tensor) -> Tensor:
        """Return β ⊙ h. `earlier` holds the earlier entities' embeddings, with the fields along its first axis.

        The result's dot product with a candidate's embedding is that candidate's log affinity (equation 1).
        """
        latent_factor = self.latent_factors[list(self.schema).index(link.kind.name)]
        mixed: Tensor = torch.tensordot(self.context_weights(link), earlier, dims=1)
        return mixed * latent_factor

    def extended(self, day: Tuples) -> tuple[Self, Tensor]:
        """Return a copy in which each new entity has the mean embedding of its type, and which rows are new."""
        vocabulary = self.vocabulary.extended(day, self.schema)
        blocks, is_new = [], []
        for entity_type, names in vocabulary.names.items():
            known = self.embeddings.detach()[self.vocabulary.rows(entity_type)]
            blocks += [known, known.mean(dim=0).expand(len(names) - len(known), -1)]
            is_new.append(torch.arange(len(names), device=self.device) >= len(known))
        grown = copy.deepcopy(self, {id(self.vocabulary): vocabulary, id(self.embeddings): None})
        grown.embeddings = nn.Parameter(torch.cat(blocks))
        return grown, torch.cat(is_new)

    def of_rows(self, rows: Indices) -> Self:
        """Return a copy with only these embeddings, to be fitted. Its vocabulary is empty."""
        part = copy.deepcopy(self, {id(self.vocabulary): Vocabulary({}), id(self.embeddings): None})
        part.embeddings = nn.Parameter(self.embeddings.detach()[torch.as_tensor(rows, device=self.device)])
        return part


def choose_device(name: str) -> torch.device:
    if name == "auto":
        name = "cuda" if torch.cuda.is_available() else "cpu"
    try:
        return torch.empty(0, device=name).device
    except (RuntimeError, AssertionError) as error:
        cause = str(error).splitlines()[0]
        raise DecadesError(f"The setting device = '{name}' does not work on this machine: {cause}") from None
