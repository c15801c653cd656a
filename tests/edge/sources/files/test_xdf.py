import numpy as np
import pytest

from edge.errors import SourceError
from edge.sources.files import open_recording
from tests import needs
from tests.edge.sources.files.writers import Xdf, eeg, everything

SAMPLES = eeg().astype("<f4")


def session(second_half_s=102.0, period_s=0.004):
    """The EEG's clock is 900 s behind the recorder's, and the markers' clock is 500 s behind."""
    xdf = Xdf()
    xdf.stream(1, "motion", "Accel", 50, "float32", ["x"], "g")
    xdf.stream(2, "amp", "EEG", 250, "float32", ["C3", "Cz", "C4"])
    xdf.stream(3, "cues", "Markers", 0, "string", ["cue"])
    xdf.offset(2, 100, 900)
    xdf.offset(3, 500, 500)
    xdf.samples(1, [0.0], [SAMPLES[0, :1]])
    xdf.samples(2, [100.0] + [None] * 499 if period_s == 0.004 else 100 + period_s * np.arange(500), SAMPLES[:500])
    xdf.samples(3, [501.0, 400 + second_half_s + 250 * period_s], ["left", "right"])
    xdf.samples(2, second_half_s + period_s * np.arange(500), SAMPLES[500:])
    return xdf


def test_the_eeg_stream_is_chosen_and_markers_are_aligned_across_clocks(tmp_path):
    recording = open_recording(session().save(tmp_path / "a.xdf"))
    np.testing.assert_array_equal(everything(recording), SAMPLES)
    assert [(round(event.onset_s, 6), event.label) for event in recording.events] == [(1, "left"), (3, "right")]
    assert recording.info.labels == ("C3", "Cz", "C4")
    assert "not 'motion'" in recording.info.notices[0]


def test_a_dropout_is_a_gap(tmp_path):
    recording = open_recording(session(102.1).save(tmp_path / "a.xdf"))
    assert np.flatnonzero(np.isnan(everything(recording)[:, 0])).tolist() == list(range(500, 525))
    assert recording.events[1].onset_s == pytest.approx(3.1)


def test_markers_stay_on_their_samples_when_the_true_rate_differs(tmp_path):
    recording = open_recording(session(102.5, 0.005).save(tmp_path / "a.xdf"))
    assert recording.events[1].onset_s * 250 == pytest.approx(750)
    assert "suggest 200 Hz" in recording.info.notices[-1]


def test_a_file_cut_short_keeps_its_whole_chunks(tmp_path):
    xdf = session()
    xdf.content = xdf.content[:-7]
    recording = open_recording(xdf.save(tmp_path / "a.xdf"))
    np.testing.assert_array_equal(everything(recording), SAMPLES[:500])
    assert "cut short" in recording.info.notices[0]


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda xdf: xdf.samples(2, [104.0], SAMPLES[:1], count=2**31), "does not hold the samples it claims"),
        (lambda xdf: xdf.samples(2, [1e15], SAMPLES[:1]), "days"),
        (lambda xdf: xdf.stream(4, "a<b", "EEG", 250, "float32", ["C3"]), "damaged"),
        (lambda xdf: xdf.stream(4, "wide", "EEG", 250, "float32", ["x"] * 3000), "3000 channels"),
        (lambda xdf: xdf.__init__(), "no stream of numbers"),
    ],
)
def test_impossible_content_is_refused(tmp_path, damage, cause):
    xdf = session()
    damage(xdf)
    with pytest.raises(SourceError, match=cause):
        open_recording(xdf.save(tmp_path / "a.xdf"))


def test_a_clock_reset_agrees_with_pyxdf():
    path = needs.data("formats/xdf/clock_resets.xdf")
    markers, stream = needs.module("pyxdf").load_xdf(path, dejitter_timestamps=False)[0]
    recording = open_recording(path)
    samples = everything(recording)
    present = np.flatnonzero(~np.isnan(samples[:, 0]))
    np.testing.assert_array_equal(samples[present], stream["time_series"])
    expected_s = np.interp(markers["time_stamps"], stream["time_stamps"], present / 100)
    np.testing.assert_allclose([event.onset_s for event in recording.events], expected_s, atol=0.03)
