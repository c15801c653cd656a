"""Small synthetic data sets, in which imagery weakens a rhythm over the opposite hemisphere. They prove plumbing."""

import edfio
import numpy as np

from export.recipes import load_recipe

RATE_HZ = 250
TRIAL_S = 4


def write_recording(path, seed, trials=16, classes=("left", "right"), labels=("C3", "Cz", "C4"), flip=False, flat=()):
    """`flip` makes a person whose rhythms do the opposite of everybody's; trials in `flat` have no signal."""
    rng = np.random.default_rng(seed)
    cues = rng.permutation(np.arange(trials) % len(classes))
    length = TRIAL_S * RATE_HZ
    strength = np.ones((trials, len(labels)))
    strength[np.arange(trials), np.array([0, -1, 1])[cues] if flip else np.array([-1, 0, 1])[cues]] = 0.2
    phases = 2 * np.pi * 11 * np.arange(trials * length)[:, None] / RATE_HZ + rng.uniform(0, 6, len(labels))
    samples_uv = rng.normal(0, 5, phases.shape) + 8 * strength.repeat(length, axis=0) * np.sin(phases)
    for trial in flat:
        samples_uv[trial * length : (trial + 1) * length] = 0
    signals = [
        edfio.EdfSignal(column, RATE_HZ, label=label, physical_dimension="uV", physical_range=(-200, 200))
        for column, label in zip(samples_uv.T, labels, strict=True)
    ]
    annotations = [edfio.EdfAnnotation(TRIAL_S * index, TRIAL_S, classes[cue]) for index, cue in enumerate(cues)]
    path.parent.mkdir(parents=True, exist_ok=True)
    edfio.Edf(signals, annotations=annotations).write(path)
    return path


def write_dataset(folder, subjects=3, sessions=2, **options):
    for subject in range(1, subjects + 1):
        for session in range(1, sessions + 1):
            write_recording(folder / f"sub-{subject}_ses-{session}_eeg.edf", 10 * subject + session, **options)
    return folder


QUICK = {"training.epochs": 3, "training.min_steps": 10, "training.batch": 16, "training.prior": 0.1}
QUICK_FLAGS = [part for key, value in QUICK.items() for part in ("--set", f"{key}={value}")]


def quick_recipe(name="left-right", **changes):
    """Write `training__rate` for training.rate."""
    return load_recipe(name).changed(QUICK | {key.replace("__", "."): value for key, value in changes.items()})
