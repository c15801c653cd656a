"""Domain-adversarial training (Özdenizci et al. 2020): the features learn to hide whose EEG they come from."""

from dataclasses import dataclass

import torch
from torch import nn
from torch.nn import functional

from export.networks import Network
from export.recipes.tables import require
from export.training.objectives._adversarial import reverse_gradient
from export.training.objectives.base import Batch, Objective


@dataclass(frozen=True)
class Settings:
    strength: float = 0.03
    """λ: how much of the adversary's gradient reaches the features, reversed."""

    def __post_init__(self) -> None:
        require(self, "strength", self.strength >= 0, "0 or more")


class Dann(Objective):
    def __init__(self, settings: Settings, network: Network) -> None:
        super().__init__(network)
        self._strength = settings.strength

    def prepare(self, subjects: int) -> None:
        self.adversary = nn.Linear(self.network.head.in_features, subjects)

    def forward(self, batch: Batch) -> torch.Tensor:
        features = self.network.features(batch.images)
        whose = self.adversary(reverse_gradient(features, self._strength))
        task = functional.cross_entropy(self.network.head(features).float(), batch.labels)
        return task + functional.cross_entropy(whose.float(), batch.subjects)


def build(settings: Settings, network: Network) -> Objective:
    return Dann(settings, network)
