from dataclasses import replace

import numpy as np
import pytest

from edge.errors import MontageError, SourceError
from edge.frontend import Plan, ReferenceFrontEnd
from edge.sources.events import Cue
from export.datasets import load_dataset
from export.recipes import Augmentation
from export.training.batches import Batches
from export.training.trials import find_trials, load_examples, mirrored_channels
from tests.export.cued import quick_recipe, write_dataset, write_recording


def test_images_are_the_front_ends_own_from_the_first_sample(dataset, examples):
    samples_uv = np.concatenate(list(dataset.runs[1].recording.blocks()))
    windows = ReferenceFrontEnd(Plan.make(quick_recipe().frontend, 250)).push(samples_uv[:3000])
    row = np.flatnonzero(examples.trials.runs == 1)[2]
    assert examples.trials.steps[row].tolist() == list(range(50, 61))  # windows that end 2 to 4 s after a cue at 8 s
    np.testing.assert_array_equal(examples.images[row], [window.image for window in windows if window.steps >= 50])


def test_rejected_short_and_unfinished_trials_are_left_out(dataset):
    cues = (
        Cue(0.0, "left", 4.0),
        Cue(4.07, "right", 4.1),
        Cue(9.0, "left", 4.0, rejected=True),
        Cue(14.0, "left", 1.0),
        Cue(62.0, "right", 4.0),
    )
    one = replace(dataset, runs=(replace(dataset.runs[0], cues=cues),))
    trials = find_trials(one, ("left", "right"), quick_recipe().frontend)
    assert trials.steps[:, [0, -1]].tolist() == [[10, 20], [30, 40]]
    assert "2 of 4" in trials.notices[0]


def test_poor_windows_are_kept_for_scoring_and_never_drawn(tmp_path):
    examples = load_examples(load_dataset(write_recording(tmp_path / "a.edf", 0, flat=[3])), quick_recipe())
    assert len(examples.trials) == 16 and not examples.usable[3].any() and examples.usable[5:].all()
    marked = replace(examples, images=np.broadcast_to(~examples.usable[..., None, None, None], examples.images.shape))
    recipe = replace(quick_recipe(), augmentation=Augmentation(recombine=1))
    assert not any(batch.images.any() for batch in Batches(marked, np.arange(16), recipe, 0))


def test_mirroring_swaps_hemispheres_and_hands_together(examples):
    images = np.zeros_like(examples.images)
    images[examples.trials.labels == 0, ..., 2] = images[examples.trials.labels == 1, ..., 0] = 32
    images[examples.trials.labels == 0, 0:, 0, :, 1] = 32  # tells which images began as `left`
    recipe = replace(quick_recipe(), augmentation=Augmentation(mirror=True))
    batch = next(iter(Batches(replace(examples, images=images), np.arange(32), recipe, 0)))
    assert (batch.images[:, 0, 1, 0] == batch.labels).all()
    assert 0 < (batch.images[:, 1, 0, 0] == batch.labels).sum() < len(batch.labels)


def test_rare_classes_are_drawn_as_often_as_common_ones(examples):
    labels = examples.trials.labels
    rows = np.concatenate([np.flatnonzero(labels == 0), np.flatnonzero(labels == 1)[:3]])
    batches = Batches(examples, rows, replace(quick_recipe(), augmentation=Augmentation()), 0)
    assert np.concatenate([batch.labels for batch in batches]).mean() == 0.5


@pytest.mark.parametrize(
    "change",
    [{"reverse": True}, {"shift_frames": 2}, {"recombine": 1}, {"offset_db": 1}, {"stretch": 1}, {"shift_rows": 1}],
)
def test_each_augmentation_changes_the_images_and_not_the_labels(examples, change):
    recipes = (replace(quick_recipe(), augmentation=Augmentation(**each)) for each in ({}, change))
    plain, changed = (next(iter(Batches(examples, np.arange(32), recipe, 0))) for recipe in recipes)
    assert plain.labels.equal(changed.labels) and not plain.images.equal(changed.images)


def test_twins_across_the_midline():
    assert mirrored_channels(["FC3-CP3", "FCz-CPz", "FC4-CP4"]) == (2, 1, 0)
    assert mirrored_channels(["C3-P3", "F3-C3", "C4-P4"]) is None


def test_unfit_data_is_refused_with_the_reason(tmp_path):
    with pytest.raises(SourceError, match="two or more classes"):
        load_examples(load_dataset(write_dataset(tmp_path / "a", 1, 1, classes=("left",))), quick_recipe())
    with pytest.raises(MontageError, match=r"sub-1_ses-1_eeg\.edf: no montage fits"):
        load_examples(load_dataset(write_dataset(tmp_path / "b", 1, 1, labels=("O1", "Oz", "O2"))), quick_recipe())
