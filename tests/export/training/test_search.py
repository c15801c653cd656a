import json
from dataclasses import replace

import pytest

from edge.errors import SettingsError
from export.training import search as module
from export.training.search import SearchSettings, best_trial, search, search_space, with_parameters
from tests.export.cued import quick_recipe

RECIPE = quick_recipe(training__epochs=1, training__min_steps=4)
SETTINGS = SearchSettings(folds=2, random_trials=2)


def results(tried):
    return [(trial.parameters, trial.ca_gross) for trial in tried]


def test_an_interrupted_search_ends_as_an_unbroken_one(examples, tmp_path, monkeypatch):
    settings = replace(SETTINGS, at_once=1)
    whole = search(examples, RECIPE, tmp_path / "whole.json", 3, settings)
    validate, calls = module._validate, []

    def interrupted_once(*arguments):
        calls.append(1)
        if len(calls) == 6:
            raise KeyboardInterrupt
        return validate(*arguments)

    monkeypatch.setattr(module, "_validate", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        search(examples, RECIPE, tmp_path / "broken.json", 3, settings)
    assert results(search(examples, RECIPE, tmp_path / "broken.json", 3, settings)) == results(whole)
    assert len(calls) == 8  # only the trial that was cut short ran again
    assert best_trial(whole).ca_gross == max(trial.ca_gross for trial in whole)


def test_a_held_out_subject_has_no_say(examples, tmp_path):
    images = examples.images.copy()
    images[examples.trials.subjects == 2] = 0
    settings = replace(SETTINGS, hold_out=("3",))
    plain = search(examples, RECIPE, tmp_path / "a.json", 1, settings)
    assert results(search(replace(examples, images=images), RECIPE, tmp_path / "b.json", 1, settings)) == results(plain)


@pytest.mark.parametrize("limit", [{"max_size_kb": 1}, {"max_latency_ms": 1e-9}])
def test_trials_over_a_limit_are_never_trained_or_chosen(examples, tmp_path, monkeypatch, limit):
    monkeypatch.setattr(module, "_TRIES_PER_TRIAL", 2)
    tried = search(examples, RECIPE, tmp_path / "state.json", 1, replace(SETTINGS, **limit))
    assert [trial.ca_gross for trial in tried] == [None, None]
    with pytest.raises(SettingsError, match="no trial met the limits"):
        best_trial(tried)


def test_the_space_is_the_papers():
    paper = quick_recipe("paper")
    ranges = {name: (each.low, each.high) for name, each in search_space(paper).items()}
    depths = {f"depth_{block}": (1, 5) for block in (1, 2, 3)}
    assert ranges == depths | {"rate": (1e-6, 1e-2), "momentum": (0.6, 0.98), "l2": (1e-10, 1e-2)}
    found = with_parameters(paper, {"depth_1": 4, "depth_2": 1, "depth_3": 2, "rate": 0.1, "momentum": 0.7, "l2": 0.0})
    assert (found.network["depths"], found.training.rate, found.training.momentum) == ([4, 1, 2], 0.1, 0.7)


def test_a_foreign_state_is_refused_and_kept(examples, tmp_path):
    state = tmp_path / "state.json"
    search(examples, RECIPE, state, 0, SETTINGS)
    with pytest.raises(SettingsError, match="other settings"):
        search(examples, RECIPE, state, 1, replace(SETTINGS, seed=1))
    for text, message in ((json.dumps({"format_version": 2}), "upgrade"), ("{", "not the state"), ("[]", "not the")):
        state.write_text(text)
        with pytest.raises(SettingsError, match=message):
            search(examples, RECIPE, state, 1, SETTINGS)
        assert state.read_text() == text
