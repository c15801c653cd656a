"""What the trainer needs of an objective."""

from typing import NamedTuple

import torch
from torch import nn

from export.networks import Network


class Batch(NamedTuple):
    images: torch.Tensor
    """(batch, channels, frequencies, frames)."""
    labels: torch.Tensor
    subjects: torch.Tensor
    """A number for each image's person."""


class Objective(nn.Module):
    """Gives a batch's loss. Parameters of its own are trained with the network's, and are not exported."""

    def __init__(self, network: Network) -> None:
        super().__init__()
        self.network = network

    def forward(self, batch: Batch) -> torch.Tensor:
        raise NotImplementedError
