from dataclasses import replace

import numpy as np
import pytest
import torch

from edge.frontend import FrontEndSettings, WaveformSettings
from export.explain.relevance import relevance_factors
from export.explain.time_frequency import planes
from export.formats import FloatDense, FloatGraph
from export.networks import build_network
from tests.graphs import random_images

NETWORKS = [
    ({"name": "mega-blocks", "depths": [2, 1, 2], "skip": True}, (16, 16, 3)),
    ({"name": "cnn-adam"}, (40, 32, 3)),
    ({"name": "shallow"}, (1, 250, 3)),
    ({"name": "decomposed"}, (1, 125, 3)),
    ({"name": "deep-convnet", "filters": [4, 8]}, (1, 125, 3)),
    ({"name": "filter-bank", "bands_hz": [[8, 12], [18, 24]]}, (1, 125, 3)),
]


def relevance(graph, images, classes, epsilon=0.0):
    tensors = next(graph.tensors(images))
    return (tensors[0] * relevance_factors(graph, tensors, torch.tensor(classes), epsilon)).numpy()


def without_biases(table, shape):
    torch.manual_seed(0)
    layers = build_network(table, shape, 3).eval().fold().layers
    return FloatGraph(tuple(replace(each, bias=0 * each.bias) if hasattr(each, "bias") else each for each in layers))


@pytest.mark.parametrize(("table", "shape"), NETWORKS)
def test_relevance_is_conserved(table, shape):
    graph, images = without_biases(table, shape), random_images(3, shape)
    logits = graph.logits(images).diagonal()
    assert relevance(graph, images, [0, 1, 2]).sum(axis=(1, 2, 3)) == pytest.approx(logits, rel=0.01)


def test_a_linear_model_gets_weight_times_input_less_what_epsilon_keeps():
    images = random_images(1, (2, 2, 1))
    graph = FloatGraph((FloatDense(0, np.float32([[1, -2, 0, 3]]), np.float32([0.5])),))
    expected = images.ravel() / 32 * [1, -2, 0, 3]
    assert relevance(graph, images, [0]).ravel() == pytest.approx(expected)
    assert relevance(graph, images, [0], epsilon=1).ravel() == pytest.approx(expected / 2)


@pytest.mark.parametrize("decimation", [1, 2])
def test_a_waveforms_relevance_is_conserved_and_found_at_its_frequency_and_time(decimation):
    frontend = FrontEndSettings(waveform=WaveformSettings(decimation=decimation))
    time_s = np.arange(500 // decimation) * decimation / 250
    signal = np.random.default_rng(0).normal(0, 0.3, (1, 3, 1, len(time_s))) + 5 * np.sin(2 * np.pi * 35 * time_s)
    factors = np.zeros_like(signal)
    factors[0, 2, 0] = np.sin(2 * np.pi * 20 * time_s) * np.exp(-(((time_s - 1.2) / 0.2) ** 2))
    signal += factors
    found = planes(signal, factors, frontend)
    assert found.relevance.sum() == pytest.approx((signal * factors).sum())
    _, channel, row, frame = np.unravel_index(found.relevance.argmax(), found.relevance.shape)
    assert (channel, found.frequencies_hz[row], found.times_s[frame]) == pytest.approx((2, 20, 1.2))
