import numpy as np
import pytest
from click.testing import CliRunner

from edge.sources.files import open_recording
from export.cli import main
from tests import needs
from tests.edge.sources.files.writers import eeg, everything, write_eeg_edf

NOTES = [(0, "+0.5\x151.25\x14früh\x14\0+3\x14right\x14\0".encode())]


def convert(*arguments):
    return CliRunner().invoke(main, ["convert", *map(str, arguments)])


@pytest.mark.parametrize("suffix", ["edf", "bdf"])
@pytest.mark.parametrize("onsets", [None, [0, 1, 20.5, 21.5]])
def test_samples_events_gaps_and_rails_survive(tmp_path, suffix, onsets):
    source = write_eeg_edf(tmp_path / "a.edf", eeg(), notes=NOTES, onsets=onsets, patient="K-1")
    assert convert(source, tmp_path / f"b.{suffix}").exit_code == 0
    before, after = open_recording(source), open_recording(tmp_path / f"b.{suffix}")
    np.testing.assert_allclose(everything(after), everything(before), atol=0.06 if suffix == "edf" else 3e-4)
    assert (after.events, after.info.labels, after.patient) == (before.events, before.info.labels, "")
    np.testing.assert_allclose(after.info.rails_uv, before.info.rails_uv, atol=1)


@pytest.mark.parametrize("suffix", ["edf", "bdf"])
def test_mne_reads_the_result(tmp_path, suffix):
    convert(write_eeg_edf(tmp_path / "a.edf", eeg(), notes=NOTES), tmp_path / f"b.{suffix}")
    raw = needs.module("mne").io.read_raw(tmp_path / f"b.{suffix}", verbose="error")
    np.testing.assert_allclose(raw.get_data().T * 1e6, eeg(), atol=0.06)
    assert (list(raw.annotations.description), list(raw.annotations.onset)) == (["früh", "right"], [0.5, 3])


def test_text_gets_its_rate_and_labels_and_loses_no_sample(tmp_path):
    np.savetxt(tmp_path / "a.csv", eeg(1111), delimiter=",")
    assert convert(tmp_path / "a.csv", tmp_path / "b.bdf", "--rate", 250, "--labels", "C3,Cz,C4").exit_code == 0
    after = open_recording(tmp_path / "b.bdf")
    assert (after.info.rate_hz, after.info.labels) == (250, ("C3", "Cz", "C4"))
    np.testing.assert_allclose(everything(after), eeg(1111), atol=1e-4)


def test_nothing_is_overwritten_by_mistake(tmp_path):
    source = write_eeg_edf(tmp_path / "a.edf", eeg())
    content = source.read_bytes()
    assert "--force" in convert(source, source).stderr
    assert "the recording itself" in convert(source, source, "--force").stderr
    assert ".bdf" in convert(source, tmp_path / "b.csv").stderr
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [content]


def test_a_channel_that_cannot_be_written_is_named(tmp_path):
    np.savetxt(tmp_path / "a.csv", eeg() * [1, np.nan, 1], delimiter=",", header="C3,Cz,C4")
    result = convert(tmp_path / "a.csv", tmp_path / "b.bdf", "--rate", 250)
    assert open_recording(tmp_path / "b.bdf").info.labels == ("C3", "C4")
    assert "channels left out" in result.stderr and result.stderr.count("Cz") == 1
