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

    def constrain(self) -> None:
        """Called after each step of training, to hold the weights within any limits."""

    def forward(self, images: torch.Tensor) -> torch.Tensor:
        logits: torch.Tensor = self.head(self.features(images))
        return logits

    def fold(self, temperature: float = 1.0) -> FloatGraph:
        """The whole network for export, with its logits divided by `temperature`."""
        body = self.fold_body()
        # A part common to all logits changes no probability, and would only waste their int8 range.
        weights, bias = ((values - values.mean(0)) / temperature for values in (self.head.weight, self.head.bias))
        return FloatGraph((*body, FloatDense(len(body), to_numpy(weights), to_numpy(bias))))


class Encoder(Network):
    """A network whose body parts into local features, which are maps, and a last block that makes global ones."""

    def local_features(self, images: torch.Tensor) -> torch.Tensor:
        raise NotImplementedError

    def global_features(self, maps: torch.Tensor) -> torch.Tensor:
        raise NotImplementedError

    def fold_local(self) -> list[FloatLayer]:
        raise NotImplementedError

    def fold_global(self, layers: list[FloatLayer]) -> list[FloatLayer]:
        """`layers`, and then those of the last block."""
        raise NotImplementedError

    def features(self, images: torch.Tensor) -> torch.Tensor:
        return self.global_features(self.local_features(images))

    def fold_body(self) -> list[FloatLayer]:
        return self.fold_global(self.fold_local())


def fold_norm(kernel: torch.Tensor, norm: nn.BatchNorm2d) -> tuple[Floats, Floats]:
    """The weights, (outputs, height, width, inputs), and the bias of a convolution with its batch norm."""
    assert norm.running_var is not None and norm.running_mean is not None
    gain = norm.weight / (norm.running_var + norm.eps).sqrt()
    weights = (kernel * gain[:, None, None, None]).permute(0, 2, 3, 1)
    return to_numpy(weights), to_numpy(norm.bias - gain * norm.running_mean)


def to_numpy(tensor: torch.Tensor) -> Floats:
    return tensor.detach().cpu().contiguous().numpy()
