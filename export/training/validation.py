"""Early stopping, on a part of the training trials that is kept out of the batches."""

import copy
import math

import numpy as np
import torch
from torch.nn import functional

from edge.frontend.normaliser import IMAGE_SCALE
from export.networks import Network
from export.recipes import Training
from export.training.objectives import Batch
from export.training.trials import Examples, Indices

_BATCH = 128


def split_off_validation(examples: Examples, rows: Indices, training: Training, seed: int) -> tuple[Indices, Indices]:
    """The trials to train on and those to validate on: one random part, even in people and classes."""
    if not training.validation:
        return rows, rows[:0]
    trials, parts = examples.trials, round(1 / training.validation)
    shuffled = np.random.default_rng(seed).permutation(rows[examples.usable[rows].any(axis=1)])
    ordered = shuffled[np.lexsort((trials.subjects[shuffled], trials.labels[shuffled]))]
    held_out = np.sort(ordered[training.validation_part % parts :: parts])
    return np.setdiff1d(rows, held_out), held_out


def one_window_each(examples: Examples, rows: Indices) -> Batch:
    """The usable window nearest the middle of each of the trials `rows` that has one."""
    rows = rows[examples.usable[rows].any(axis=1)]
    windows = np.arange(examples.usable.shape[1])
    chosen = np.where(examples.usable[rows], np.abs(windows - windows.mean()), np.inf).argmin(axis=1)
    images = torch.from_numpy(examples.images[rows, chosen] * np.float32(IMAGE_SCALE)).permute(0, 3, 1, 2)
    return Batch(
        images, *(torch.from_numpy(values[rows]) for values in (examples.trials.labels, examples.trials.subjects))
    )


class EarlyStopping:
    """Remembers the weights of the epoch with the lowest validation loss."""

    def __init__(self, held_out: Batch, patience: int, device: str) -> None:
        self._images, self._labels = held_out.images.to(device), held_out.labels.to(device)
        self._patience = patience or math.inf
        self._lowest, self._waited = math.inf, 0
        self.best: dict[str, torch.Tensor] | None = None

    def should_stop(self, network: Network) -> bool:
        """Call after each epoch."""
        with torch.no_grad():
            logits = torch.cat([network.eval()(images) for images in self._images.split(_BATCH)])
        network.train()
        loss = functional.cross_entropy(logits, self._labels).item()
        self._waited += 1
        if loss < self._lowest:
            self._lowest, self._waited, self.best = loss, 0, copy.deepcopy(network.state_dict())
        return self._waited >= self._patience
