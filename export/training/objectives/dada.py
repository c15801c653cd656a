"""The deep adversarial disentangled autoencoder (Peng et al. 2019), with each person as a domain.

The local features are split into a person-invariant part, which is classified, a person-specific part and a
class-irrelevant part. The original takes turns between the players; here reversed or stopped gradients let one step
serve them all.
"""

from dataclasses import dataclass, fields

import torch
from torch import nn
from torch.nn import functional

from export.networks import Network
from export.networks.decomposed import Decomposed
from export.recipes.tables import require
from export.training.objectives._adversarial import Estimator, flat, require_parts, reverse_gradient
from export.training.objectives.base import Batch, Objective

_HIDDEN = 32


@dataclass(frozen=True)
class Settings:
    """Each term's weight, against one for the classification."""

    person: float = 0.1
    """The specific part tells the person, and the invariant part does not."""
    confusion: float = 0.1
    """The irrelevant part leaves a classifier in doubt."""
    independence: float = 0.1
    """The invariant part shares no information with the others."""
    reconstruction: float = 0.1
    """The parts together give back the local features."""
    ring: float = 0.01
    """The features of all people have one length."""

    def __post_init__(self) -> None:
        for setting in fields(self):
            require(self, setting.name, getattr(self, setting.name) >= 0, "0 or more")


class Dada(Objective):
    network: Decomposed

    def __init__(self, settings: Settings, network: Decomposed) -> None:
        super().__init__(network)
        self._settings = settings
        depth, size = network.part_shape[0], network.part_shape.numel()
        self.class_identifier = nn.Linear(size, network.head.out_features)
        self.estimators = nn.ModuleList(Estimator(size, size, _HIDDEN) for _ in range(2))
        self.reconstructor = nn.Conv2d(3 * depth, depth, 1)
        self.radius = nn.Parameter(torch.ones(()))

    def prepare(self, subjects: int) -> None:
        size = self.network.part_shape.numel()
        self.person_identifier = nn.Sequential(nn.Linear(size, _HIDDEN), nn.LeakyReLU(), nn.Linear(_HIDDEN, subjects))

    def forward(self, batch: Batch) -> torch.Tensor:
        settings, network, identifier = self._settings, self.network, self.class_identifier
        local = network.encoder.local_features(batch.images)
        parts = network.split(local)
        features = network.encoder.global_features(parts[0])
        invariant, specific, irrelevant = map(flat, parts)
        opposed = reverse_gradient(invariant)

        task = functional.cross_entropy(network.head(features).float(), batch.labels)
        probe = functional.cross_entropy(identifier(irrelevant.detach()).float(), batch.labels)
        doubt = functional.linear(irrelevant, identifier.weight.detach(), identifier.bias.detach()).float()
        whose = self.person_identifier(torch.cat([opposed, specific])).float()
        others = zip(self.estimators, (specific, irrelevant), strict=True)
        offsets = (features.float().square().mean(1) + 1e-8).sqrt() - self.radius
        terms = {
            "person": functional.cross_entropy(whose, batch.subjects.repeat(2)),
            "confusion": (doubt.softmax(1) * doubt.log_softmax(1)).sum(1).mean(),
            "independence": -sum(estimator(opposed, reverse_gradient(part)) for estimator, part in others),
            "reconstruction": functional.mse_loss(self.reconstructor(torch.cat(parts, 1)), local.detach()),
            "ring": (offsets**2 / (2 + offsets**2)).mean(),  # in the Geman-McClure form, which outliers do not sway
        }
        loss: torch.Tensor = task + probe + sum(getattr(settings, name) * term for name, term in terms.items())
        return loss


def build(settings: Settings, network: Network) -> Objective:
    return Dada(settings, require_parts(network, "dada", 3))
