import json

import numpy as np
import pytest
from click.testing import CliRunner

from edge.errors import SettingsError, SourceError
from export.cli import main
from export.datasets import load_dataset
from export.datasets.fetching import fetch
from tests import needs
from tests.edge.sources.files.writers import everything


@pytest.fixture
def fake(tmp_path, monkeypatch):
    """MOABB's own fake data set, which downloads nothing."""
    monkeypatch.setenv("MNE_DATA", str(tmp_path))
    monkeypatch.setenv("_MNE_FAKE_HOME_DIR", str(tmp_path))
    kind = needs.module("moabb.datasets.fake").FakeDataset
    return kind(("left_hand", "right_hand"), n_sessions=2, n_runs=2, n_subjects=3, seed=1, duration=30, n_events=6)


def test_a_fetched_set_is_what_moabb_gives(tmp_path, fake):
    fetch(fake, tmp_path / "set", [1, 3])
    dataset = load_dataset(tmp_path / "set")
    assert [(run.subject, run.session, run.run) for run in dataset.runs] == [
        (subject, session, run) for subject in ("01", "03") for session in "12" for run in "12"
    ]
    assert "FakeDataset" in dataset.credit
    raw, run = fake.get_data([3])[3]["1"]["1"], dataset.runs[-1]
    np.testing.assert_allclose(everything(run.recording), raw.get_data("eeg").T * 1e6, atol=1e-4)
    np.testing.assert_allclose([cue.onset_s for cue in run.cues], raw.annotations.onset, atol=1e-6)
    assert [(cue.class_name, cue.duration_s) for cue in run.cues] == [("left", 3), ("right", 3)] * 3


def test_a_failed_download_goes_on_where_it_stopped(tmp_path, fake, monkeypatch):
    get_data, asked = fake.get_data, []

    def flaky(subjects):
        asked.extend(subjects)
        if asked == [1, 2]:
            raise ConnectionError("reset")
        return get_data(subjects)

    monkeypatch.setattr(fake, "get_data", flaky)
    with pytest.raises(SourceError, match=r"subject 2.*reset"):
        fetch(fake, tmp_path / "set")
    fetch(fake, tmp_path / "set")
    assert asked == [1, 2, 2, 3]
    assert load_dataset(tmp_path / "set").subjects == ("01", "02", "03")


def test_wrong_subjects_and_foreign_folders_are_refused(tmp_path, fake):
    with pytest.raises(SettingsError, match="no subject 9"):
        fetch(fake, tmp_path, [9])
    (tmp_path / "dataset_description.json").write_text('{"Name": "Other"}')
    with pytest.raises(SettingsError, match="another data set"):
        fetch(fake, tmp_path)


def test_the_command_fetches_and_prints_the_folder(tmp_path, fake, monkeypatch):
    monkeypatch.setattr("export.cli.fetch.find_public_set", lambda name: fake)
    result = CliRunner().invoke(main, ["fetch", "Fake", "--out", str(tmp_path / "set"), "--subjects", "2-3"])
    assert result.stdout == f"{tmp_path / 'set'}\n"
    assert load_dataset(tmp_path / "set").subjects == ("02", "03")


def test_the_list_marks_stroke_sets_and_a_misspelt_name_gets_a_hint(fake):
    sets = {
        public["name"]: public for public in json.loads(CliRunner().invoke(main, ["fetch", "--list", "--json"]).stdout)
    }
    assert sets["Liu2024"]["stroke"]
    assert not sets["BNCI2014_004"]["stroke"]
    assert "Did you mean Liu2024" in CliRunner().invoke(main, ["fetch", "Liu20244"]).stderr
