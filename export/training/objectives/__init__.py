"""Training objectives. Each is one module of this package, named in a recipe, which exposes `Settings` and `build`."""

from collections.abc import Mapping
from typing import Any

from export.networks import Network
from export.recipes.tables import load_part
from export.training.objectives.base import Batch, Objective, Solver

__all__ = ["Batch", "Objective", "Solver", "build_objective"]


def build_objective(table: Mapping[str, Any], network: Network) -> Objective:
    """Make the objective that a recipe's `[objective]` table describes."""
    module, settings = load_part(__name__, "objective", table)
    objective: Objective = module.build(settings, network)
    return objective
