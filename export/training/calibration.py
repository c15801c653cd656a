"""Temperature scaling, so that a probability of 0.8 is right four times in five on people not trained on."""

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax

from export.training.trials import Indices, Trials

TEMPERATURE_RANGE = (0.5, 8.0)


def fit_temperature(logits: np.ndarray, labels: Indices) -> float:
    """The divisor of held-out (windows, classes) `logits` that makes `labels` likeliest, each class counting alike."""
    weights = 1 / np.bincount(labels)[labels]

    def loss(temperature: float) -> float:
        return float(-weights @ log_softmax(logits / temperature, axis=1)[np.arange(len(labels)), labels])

    return round(float(minimize_scalar(loss, bounds=TEMPERATURE_RANGE, method="bounded").x), 3)


def inner_folds(trials: Trials, rows: Indices, folds: int) -> list[Indices]:
    """Split the trials `rows` into at most `folds` parts to hold out: by subject, else by recording, else by trial."""
    for groups in (trials.subjects[rows], trials.runs[rows]):
        names, numbers = np.unique(groups, return_inverse=True)
        if len(names) > 1:
            return [rows[numbers % folds == fold] for fold in range(min(folds, len(names)))]
    return stratified_parts(trials, rows, folds)


def stratified_parts(trials: Trials, rows: Indices, count: int) -> list[Indices]:
    """Cut each class's trials into `count` stretches of recording time; part i has every class's stretch i."""
    stretches = [np.array_split(rows[trials.labels[rows] == label], count) for label in range(len(trials.classes))]
    return [np.sort(np.concatenate(part)) for part in zip(*stretches, strict=True) if sum(map(len, part))]
