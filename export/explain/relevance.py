"""Layer-wise relevance propagation by the ε rule (Bach et al. 2015), on a network with its batch norm folded in."""

from dataclasses import replace

import torch

from export.formats.float_graph import FloatAdd, FloatConv, FloatGraph, FloatMap, apply_layer

EPSILON = 1e-3


def relevance_factors(
    graph: FloatGraph, tensors: list[torch.Tensor], classes: torch.Tensor, epsilon: float = EPSILON
) -> torch.Tensor:
    """The factors c for which image × c is each value's relevance to its image's logit in `classes`.

    `tensors` is one batch of `graph.tensors`. An output z = Σ wᵢaᵢ + b hands input i the share wᵢaᵢ / (z + ε·sign z)
    of its relevance, and a function of one value hands on all of it. So relevance is conserved, but for what the
    biases and ε keep. ε is given as a share of each layer's root mean square.
    """
    relevances = [torch.zeros_like(tensor) for tensor in tensors]
    rows = torch.arange(len(classes))
    relevances[-1][rows, classes] = tensors[-1][rows, classes]
    image_factors = torch.zeros_like(tensors[0])
    for index, layer in reversed(list(enumerate(graph.layers, start=1))):
        if isinstance(layer, FloatMap):
            relevances[layer.source] += relevances[index]
            continue
        sources = sorted({layer.source, layer.other} if isinstance(layer, FloatAdd) else {layer.source})
        inputs = [tensor.detach().requires_grad_(place in sources) for place, tensor in enumerate(tensors)]
        with torch.enable_grad():
            sums = apply_layer(replace(layer, relu=False) if isinstance(layer, FloatConv | FloatAdd) else layer, inputs)
        size = sums.detach().square().mean((1, 2, 3), keepdim=True).sqrt()
        shares = relevances[index] / (sums.detach() + (epsilon * size + 1e-12).copysign(sums.detach()))
        for source, factors in zip(
            sources, torch.autograd.grad(sums, [inputs[s] for s in sources], shares), strict=True
        ):
            relevances[source] += tensors[source] * factors
            if source == 0:
                image_factors += factors
    return image_factors
