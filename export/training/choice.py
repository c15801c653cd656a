"""The choice between a recipe and its rivals, by cross-validation on the training trials alone."""

from dataclasses import replace
from typing import Any

import numpy as np

from edge.errors import SettingsError
from export.recipes import Recipe, load_recipe
from export.training.calibration import inner_folds
from export.training.trainer import fit
from export.training.trials import Examples, Indices


def choose_recipe(examples: Examples, rows: Indices, recipe: Recipe, **options: Any) -> tuple[Recipe, dict[str, float]]:
    """The recipe that gets most held-out windows right, and each one's percentage. `options` are those of `fit`."""
    candidates = [replace(recipe, rivals=()), *(_rival(recipe, name) for name in recipe.rivals)]
    trials = examples.trials
    right: list[list[bool]] = [[] for _ in candidates]
    for held_out in inner_folds(trials, rows, recipe.rival_folds):
        others = np.setdiff1d(rows, held_out)
        trial, window = np.nonzero(examples.usable[held_out])
        if len(trial) and len(np.unique(trials.labels[others])) == len(trials.classes):
            for candidate, marks in zip(candidates, right, strict=True):
                network = fit(examples, others, candidate, **options).network
                answers = network.fold().logits(examples.images[held_out[trial], window]).argmax(axis=1)
                marks += (answers == trials.labels[held_out[trial]]).tolist()
    scores = [100 * sum(marks) / max(len(marks), 1) for marks in right]
    names = [str(recipe.network["name"]), *recipe.rivals]
    return replace(candidates[int(np.argmax(scores))], name=recipe.name), dict(zip(names, scores, strict=True))


def _rival(recipe: Recipe, name: str) -> Recipe:
    """A rival brings its network and how that is trained. It reads the recipe's own windows."""
    rival = load_recipe(name)
    if replace(rival.frontend, channels=recipe.frontend.channels) != recipe.frontend:
        raise SettingsError(f"recipe {recipe.name}: its rival {name} has another front end; give them the same one")
    parts = {part: getattr(rival, part) for part in ("network", "objective", "training", "augmentation")}
    return replace(recipe, rivals=(), **parts)
