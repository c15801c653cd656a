"""Accuracy, measured in int8 and causally, through the device's own decoder."""

from export.evaluation.evaluate import Experiment, evaluate, evaluate_model, fold_bundles
from export.evaluation.protocols import PROTOCOLS
from export.evaluation.result import Evaluation

__all__ = ["PROTOCOLS", "Evaluation", "Experiment", "evaluate", "evaluate_model", "fold_bundles"]
