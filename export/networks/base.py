"""What the trainer and the exporter need of a network."""

import torch
from torch import nn

from export.formats.float_graph import FloatDense, FloatGraph, FloatLayer, Floats


class Network(nn.Module):
    """A body that makes features, and a dense head. Images are (batch, channels, frequencies, frames)."""

    head: nn.Linear

    def features(self, images: torch.Tensor) -> torch.Tensor:
        """The head's input, (batch, features), flattened as (height, width, channels)."""
        raise NotImplementedError

    def fold_body(self) -> list[FloatLayer]:
        """The layers before the head, as the device runs them."""
        raise NotImplementedError

    def forward(self, images: torch.Tensor) -> torch.Tensor:
        logits: torch.Tensor = self.head(self.features(images))
        return logits

    def fold(self, temperature: float = 1.0) -> FloatGraph:
        """The whole network for export, with its logits divided by `temperature`."""
        body = self.fold_body()
        # A part common to all logits changes no probability, and would only waste their int8 range.
        weights, bias = ((values - values.mean(0)) / temperature for values in (self.head.weight, self.head.bias))
        return FloatGraph((*body, FloatDense(len(body), to_numpy(weights), to_numpy(bias))))


def to_numpy(tensor: torch.Tensor) -> Floats:
    return tensor.detach().cpu().contiguous().numpy()
