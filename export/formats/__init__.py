"""From a trained network to a bundle: one quantised graph, written as native weights, ONNX and TFLite."""

from export.formats.bundling import build_bundle, export_bundle, verify_bundle
from export.formats.float_graph import FloatAdd, FloatConv, FloatDense, FloatGraph
from export.formats.quantisation import quantise

__all__ = [
    "FloatAdd",
    "FloatConv",
    "FloatDense",
    "FloatGraph",
    "build_bundle",
    "export_bundle",
    "quantise",
    "verify_bundle",
]
