"""CSP with weighted Tikhonov regularisation (Lotte and Guan 2011).

The filters and the discriminant are the target person's. A channel is penalised by the inverse of its mean weight in
the other people's CSP filters. With no target, everyone's trials are pooled, and everyone's filters set the penalty.
"""

from dataclasses import dataclass

import numpy as np
import torch
from scipy.linalg import eigh
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import StratifiedKFold

from edge.errors import SettingsError
from export.networks import Network
from export.networks.filter_bank import FilterBank
from export.recipes.tables import require
from export.training.objectives.base import Batch, Solver
from export.training.objectives.csp import fit_discriminant, require_filter_bank, spatial_patterns

_FOLDS = 5


@dataclass(frozen=True)
class Settings:
    strengths: tuple[float, ...] = (1e-6, 1e-3, 1e-2, 1e-1, 1.0)
    """α, against covariances of trace one. Cross-validation on the training trials chooses among them."""

    def __post_init__(self) -> None:
        require(self, "strengths", min(self.strengths, default=0) > 0, "one or more numbers above 0")


class TikhonovCsp(Solver):
    network: FilterBank

    def __init__(self, settings: Settings, network: FilterBank) -> None:
        super().__init__(network)
        self._strengths = settings.strengths

    def solve(self, trials: Batch, target: int | None) -> None:
        labels, subjects = trials.labels.numpy(), trials.subjects.numpy()
        own = np.ones(len(labels), dtype=np.bool_) if target is None else subjects == target
        others = [subjects == subject for subject in np.unique(subjects) if subject != target]
        for band, filters in enumerate(self.network.spatial):
            signals = self.network.band(trials.images, band).double().numpy()
            penalty = channel_penalty(signals, labels, others, len(filters))
            covariances = signals[own] @ signals[own].transpose(0, 2, 1)
            best = max(self._strengths, key=lambda a: _accuracy(covariances, labels[own], a * penalty, len(filters)))
            filters.copy_(torch.from_numpy(penalised_filters(covariances, labels[own], best * penalty, len(filters))))
        fit_discriminant(self.network, Batch(*(tensor[torch.from_numpy(own)] for tensor in trials)))


def channel_penalty(signals: np.ndarray, labels: np.ndarray, people: list[np.ndarray], components: int) -> np.ndarray:
    """For each channel. With nobody to learn from, all are equal, which is plain Tikhonov regularisation."""
    people = [rows for rows in people if len(np.unique(labels[rows])) == 2]
    if not people:
        return np.ones(signals.shape[1])
    filters = np.concatenate([spatial_patterns(signals[rows], labels[rows], components) for rows in people])
    return 1 / np.maximum(np.abs(filters / np.linalg.norm(filters, axis=1, keepdims=True)).mean(axis=0), 1e-6)


def penalised_filters(covariances: np.ndarray, labels: np.ndarray, penalty: np.ndarray, components: int) -> np.ndarray:
    """For each class in turn, the w that most raise wᵀC₁w / (wᵀC₂w + wᵀ·diag(penalty)·w)."""
    means = np.array([covariances[labels == label].mean(axis=0) for label in (0, 1)])
    means /= np.trace(means.mean(axis=0))
    best = [eigh(means[label], means[1 - label] + np.diag(penalty))[1].T[::-1] for label in (0, 1)]
    return np.array([best[index % 2][index // 2] for index in range(components)])


def _accuracy(covariances: np.ndarray, labels: np.ndarray, penalty: np.ndarray, components: int) -> int:
    """How many held-out trials come out right."""
    right, folds = 0, min(_FOLDS, np.bincount(labels).min())
    for training, held_out in StratifiedKFold(folds).split(labels, labels) if folds > 2 else ():
        filters = penalised_filters(covariances[training], labels[training], penalty, components)
        features = np.log(np.einsum("kc,ncd,kd->nk", filters, covariances, filters) + 1e-12)
        discriminant = LinearDiscriminantAnalysis("lsqr", shrinkage="auto").fit(features[training], labels[training])
        right += int((discriminant.predict(features[held_out]) == labels[held_out]).sum())
    return right


def build(settings: Settings, network: Network) -> Solver:
    if network.head.out_features != 2:
        raise SettingsError(f"objective tikhonov-csp parts two classes, not {network.head.out_features}; use csp")
    return TikhonovCsp(settings, require_filter_bank(network, "tikhonov-csp"))
