"""Common spatial patterns from MNE in each band, and scikit-learn's linear discriminant on their log power.

With several bands and `keep`, this is the filter-bank CSP of Ang et al. 2008.
"""

from dataclasses import dataclass

import mne
import numpy as np
import torch
from mne.decoding import CSP
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.feature_selection import mutual_info_classif

from edge.errors import SettingsError
from export.networks import Network
from export.networks.filter_bank import FilterBank
from export.recipes.tables import require
from export.training.objectives.base import Batch, Solver

_SHRINKAGE = 1e-6
"""Enough for channels that are linearly dependent, as after an average reference."""


@dataclass(frozen=True)
class Settings:
    keep: int = 0
    """Use only this many features, those that share most information with the class; 0 uses all."""

    def __post_init__(self) -> None:
        require(self, "keep", self.keep >= 0, "0 or more")


class Csp(Solver):
    network: FilterBank

    def __init__(self, settings: Settings, network: FilterBank) -> None:
        super().__init__(network)
        self._keep = settings.keep

    def solve(self, trials: Batch, target: int | None) -> None:
        network = self.network
        for band, filters in enumerate(network.spatial):
            signals = network.band(trials.images, band).double().numpy()
            filters.copy_(torch.from_numpy(spatial_patterns(signals, trials.labels.numpy(), len(filters))))
        fit_discriminant(network, trials, self._keep)


def spatial_patterns(signals: np.ndarray, labels: np.ndarray, components: int) -> np.ndarray:
    """The most telling filters, (components, channels), for (trials, channels, samples)."""
    if signals.shape[1] == 1:
        return np.ones((1, 1))
    with mne.use_log_level("error"):
        return np.array(CSP(components, reg=_SHRINKAGE, rank="full").fit(signals, labels).filters_[:components])


def fit_discriminant(network: FilterBank, trials: Batch, keep: int = 0) -> None:
    """Scale the filters so that their log power is centred, and make the head the discriminant, with equal priors."""
    features = network.features(trials.images).double()
    network.spatial.mul_((-features.mean(0) / 2).exp().reshape(*network.spatial.shape[:2], 1))
    centred, labels, classes = (features - features.mean(0)).numpy(), trials.labels.numpy(), network.head.out_features
    kept = np.arange(centred.shape[1])
    if keep:
        kept = np.argsort(-mutual_info_classif(centred, labels, random_state=0), kind="stable")[:keep]
    discriminant = LinearDiscriminantAnalysis("lsqr", shrinkage="auto", priors=np.full(classes, 1 / classes))
    discriminant.fit(centred[:, kept], labels)
    # For two classes there is one row, the second class against the first.
    rows = slice(classes - len(discriminant.coef_), classes)
    network.head.weight.zero_()[rows, torch.from_numpy(kept)] = torch.from_numpy(discriminant.coef_).float()
    network.head.bias.zero_()[rows] = torch.from_numpy(discriminant.intercept_).float()


def require_filter_bank(network: Network, objective: str) -> FilterBank:
    if not isinstance(network, FilterBank):
        raise SettingsError(f'objective {objective} needs network.name = "filter-bank"')
    return network


def build(settings: Settings, network: Network) -> Solver:
    return Csp(settings, require_filter_bank(network, "csp"))
