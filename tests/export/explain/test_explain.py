"""Synthetic people whose class shows in a rhythm over the hand areas, or in an artefact somewhere else."""

import json

import edfio
import numpy as np
import pytest
from click.testing import CliRunner

from export.cli import main
from export.datasets import load_dataset
from export.explain import explain, summarise
from export.recipes import load_recipe
from export.training.model import train
from tests.export.cued import write_recording

SITES = ("Fp1", "Fp2", "T7", "C3", "Cz", "C4", "T8", "Pz")


def write_person(path, site, frequency_hz):
    """In `left` trials, the site has a rhythm in the second half."""
    rng, time_s = np.random.default_rng(0), np.arange(1000) / 250
    cues = rng.permutation(np.arange(24) % 2)
    trials = rng.normal(0, 5, (24, 1000, len(SITES)))
    for trial in np.flatnonzero(cues == 0):
        trials[trial, :, SITES.index(site)] += 12 * np.sin(2 * np.pi * frequency_hz * time_s + trial) * (time_s >= 2)
    columns = zip(np.concatenate(trials).T, SITES, strict=True)
    signals = [
        edfio.EdfSignal(data, 250, label=name, physical_dimension="uV", physical_range=(-99, 99))
        for data, name in columns
    ]
    annotations = [edfio.EdfAnnotation(4 * index, 4, ("left", "right")[cue]) for index, cue in enumerate(cues)]
    edfio.Edf(signals, annotations=annotations).write(path)
    return load_dataset(path)


def trained(dataset, name):
    changes = {"montages": [SITES], "frontend.channels": len(SITES), "frontend.mixing": None, "calibration_folds": 0}
    if name == "csp":
        changes |= {"frontend.waveform.laplacian": [], "network.components": 1}
    return train(dataset, load_recipe(name).changed(changes | {"training.epochs": 3})).bundle


def lab(*arguments):
    return CliRunner().invoke(main, ["explain", *map(str, arguments)], catch_exceptions=False)


@pytest.mark.parametrize(
    ("recipe", "site", "frequency_hz", "warnings"),
    [
        ("baseline", "C3", 11, []),
        ("baseline", "T8", 35, ["muscle", "T8"]),
        ("csp", "C3", 11, []),
        ("csp", "T8", 35, ["muscle", "T8"]),
        ("csp", "Fp1", 5, ["eye", "Fp1"]),
    ],
)
def test_it_tells_a_sensorimotor_rhythm_from_an_artefact(tmp_path, recipe, site, frequency_hz, warnings):
    dataset = write_person(tmp_path / "person.edf", site, frequency_hz)
    explanation = explain(dataset, trained(dataset, recipe))
    found = summarise(explanation)
    assert max(found["channels"], key=found["channels"].get) == site
    assert found["peak_hz"] == pytest.approx(frequency_hz, abs=1.5)
    assert len(found["warnings"]) == len(warnings)
    assert all(word in warning for word, warning in zip(warnings, found["warnings"], strict=True))
    row = np.abs(explanation.frequencies_hz - frequency_hz).argmin()
    left, right = explanation.level_db[:, SITES.index(site), row]
    assert (left - right)[explanation.times_s > 2.3].min() > 6 > np.abs(left - right)[explanation.times_s < 1.7].mean()


def test_the_command_draws_every_picture(tmp_path):
    trained(write_person(tmp_path / "person.edf", "C3", 11), "csp").save(tmp_path / "model.mgrip")
    result = lab(tmp_path / "person.edf", "--model", tmp_path / "model.mgrip", "--out", tmp_path / "out", "--json")
    found, names = json.loads(result.stdout), ["inputs", "layers", "relevance", "scalp", "features"]
    assert found["pictures"] == [str(tmp_path / "out" / f"{name}.png") for name in names]
    assert all(path.read_bytes().startswith(b"\x89PNG") for path in (tmp_path / "out").iterdir())
    assert found["accuracy"] > 90


def test_a_model_at_chance_is_not_taken_at_its_word(tmp_path):
    result = lab(write_recording(tmp_path / "contrary.edf", 0, flip=True), "--out", tmp_path / "out")
    assert "no better than chance" in result.stdout and "No scalp map" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--model", "grasp-rest"], "needs rest, grasp"),
        (["--subject", "nobody"], "--subject must be one of"),
        (["--montage", "C3,C4"], "needs 3 derivations"),
    ],
)
def test_bad_input_gets_a_reason(tmp_path, arguments, message):
    result = lab(write_recording(tmp_path / "person.edf", 0), "--out", tmp_path / "out", *arguments)
    assert result.exit_code != 0 and message in result.stderr
    assert not (tmp_path / "out").exists()
