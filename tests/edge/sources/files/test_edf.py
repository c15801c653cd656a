import contextlib
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge.errors import MindgripError, SettingsError, SourceError
from edge.sources.base import Event
from edge.sources.files import open_recording
from tests import needs
from tests.edge.sources.files.writers import eeg, everything, write_edf, write_eeg_edf

SAMPLES = eeg()


@pytest.mark.parametrize("name", ["eegmmidb/S001/S001R04.edf", "formats/edf/duplicate_ref_labels.edf"])
def test_real_files_agree_with_edfio(name):
    path = needs.data(name)
    theirs, ours = needs.module("edfio").read_edf(path), open_recording(path)
    np.testing.assert_allclose(everything(ours), np.column_stack([s.data for s in theirs.signals]), atol=1e-9)
    assert ours.events == tuple(Event(note.onset, note.text, note.duration) for note in theirs.annotations)


def test_channels_come_in_the_order_asked_for(tmp_path):
    recording = open_recording(write_eeg_edf(tmp_path / "misnamed.dat", SAMPLES))
    assert (recording.info.rate_hz, recording.info.labels, recording.info.notices) == (250, ("C3", "Cz", "C4"), ())
    np.testing.assert_allclose(everything(recording, [2, 0]), SAMPLES[:, [2, 0]], atol=1e-9)


def test_annotations_count_from_the_first_sample(tmp_path):
    notes = [(0, b"+1.75\x152.5\x14left\x14g\xc3\xa9n\x14\0"), (3, b"+0.5\x14caf\xe9\x14\0")]
    path = write_eeg_edf(tmp_path / "a.edf", SAMPLES, onsets=[0.25, 1.25, 2.25, 3.25], notes=notes)
    assert open_recording(path).events == (Event(0.25, "café"), Event(1.5, "left", 2.5), Event(1.5, "gén", 2.5))


def test_gaps_stay_gaps(tmp_path):
    recording = open_recording(write_eeg_edf(tmp_path / "a.edf", SAMPLES, onsets=[0, 1, 30.5, 31.5]))
    expected = np.concatenate((SAMPLES[:500], np.full((7125, 3), np.nan), SAMPLES[500:]))
    np.testing.assert_allclose(everything(recording), expected, atol=1e-9)
    assert "1 gap of 28.5 s" in recording.info.notices[0]


def test_marked_filler_is_a_gap(tmp_path):
    path = write_eeg_edf(tmp_path / "a.edf", SAMPLES, notes=[(0, b"+1\x150.2\x14BAD_ACQ_SKIP\x14\0")])
    assert np.flatnonzero(np.isnan(everything(open_recording(path))[:, 1])).tolist() == list(range(250, 300))


@pytest.mark.parametrize(
    ("claimed", "cut", "rows", "notice"),
    [
        (-1, 0, 1000, "never closed"),
        (-1, 9, 750, "never closed"),
        (4, 700, 750, "cut short"),
        (99999999, 0, 1000, "cut short"),
        (1, 0, 1000, "claims 1 "),
    ],
)
def test_a_power_loss_costs_only_the_last_record(tmp_path, claimed, cut, rows, notice):
    path = write_eeg_edf(tmp_path / "a.edf", SAMPLES, claimed=claimed)
    path.write_bytes(path.read_bytes()[: -cut or None])
    recording = open_recording(path)
    np.testing.assert_allclose(everything(recording), SAMPLES[:rows], atol=1e-9)
    assert notice in recording.info.notices[0]


def test_status_triggers_are_the_low_bits_and_follow_gaps(tmp_path):
    status = np.full(1000, -(2**23) + 2**20)
    status[100:110] += 769
    status[600:] += 2**16
    status[750:755] += 2
    path = write_edf(
        tmp_path / "a.bdf",
        [("C3", SAMPLES[:, 0] * 10), ("Status", status)],
        physical=(-838861, 838861),
        onsets=[0, 1, 2, 10],
    )
    recording = open_recording(path)
    assert recording.events == (Event(0.4, "Status:769"), Event(10.0, "Status:2"))
    np.testing.assert_allclose(everything(recording)[:750, 0], SAMPLES[:750, 0], atol=0.1)


def test_an_analogue_trigger_input_gives_no_events(tmp_path):
    assert open_recording(write_eeg_edf(tmp_path / "a.edf", SAMPLES, ("C3", "Cz", "Trigger"))).events == ()


def test_mixed_rates_take_that_of_the_eeg_without_delay_or_aliasing(tmp_path):
    def sine(frequency_hz, rate_hz):
        return 1000 * np.sin(2 * np.pi * frequency_hz * np.arange(40 * rate_hz) / rate_hz)

    signals = [
        ("ECG", sine(20, 1000) + sine(240, 1000)),
        ("C3", sine(20, 250)),
        ("P3", sine(20, 128)),
        ("SpO2", np.full(40, 970)),
    ]
    recording = open_recording(write_edf(tmp_path / "a.edf", signals, records=40))
    samples = everything(recording)[50:-50]
    assert recording.info.rate_hz == 250
    np.testing.assert_allclose(samples[:, [0, 2]], samples[:, [1, 1]], atol=0.5)
    np.testing.assert_allclose(samples[:, 3], 97)
    assert "P3 (128 Hz)" in recording.info.notices[0]


def test_only_an_amplifiers_range_gives_rails(tmp_path):
    railed = SAMPLES.copy()
    railed[:2, 0] = -3276.8, 3276.7
    recording = open_recording(write_eeg_edf(tmp_path / "a.edf", railed))
    assert recording.info.rails_uv[0] == tuple(everything(recording)[:2, 0])
    assert open_recording(write_eeg_edf(tmp_path / "b.edf", SAMPLES, physical=(-2000, 4000))).info.rails_uv is None


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"count": 9999}, "9999 channels; the limit"),
        ({"count": 2000}, "cut short within its header"),
        ({"count": "x"}, "number of signals is 'x'"),
        ({"lengths": [99999999] * 4}, "no whole data record"),
        ({"lengths": [-1] * 4}, "-1 samples per record"),
        ({"record_s": "1e-9"}, "Hz; the limit"),
        ({"record_s": 0}, "lasts 0 s"),
        ({"record_s": 99999999}, "days"),
        ({"onsets": [0, 1, 2, 10**12]}, "days"),
        ({"onsets": [0, 1, 0.5, 3]}, "record 3 starts before"),
    ],
)
def test_an_impossible_header_is_refused_and_allocates_nothing(tmp_path, options, cause):
    open_recording(write_eeg_edf(tmp_path / "imports.edf", SAMPLES))
    path = write_eeg_edf(tmp_path / "a.edf", SAMPLES, **options)
    tracemalloc.start()
    try:
        with pytest.raises(SourceError, match=f"a.edf: .*{cause}"):
            open_recording(path)
        assert tracemalloc.get_traced_memory()[1] < 2**20
    finally:
        tracemalloc.stop()


def test_length_costs_no_memory(tmp_path):
    peaks = []
    for records in (4, 1200, 6000):
        path = write_eeg_edf(tmp_path / "a.edf", np.tile(SAMPLES, (records // 4, 1)), records=records)
        tracemalloc.start()
        assert sum(len(block) for block in open_recording(path).blocks()) == 250 * records
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


def test_a_rate_that_contradicts_the_file_is_refused(tmp_path):
    with pytest.raises(SettingsError, match="states 250 Hz"):
        open_recording(write_eeg_edf(tmp_path / "a.edf", SAMPLES), rate_hz=500)


@settings(max_examples=150)
@given(st.integers(0, 1279), st.sampled_from([b"-", b"9", b"0", b" ", b"\xff", b".", b"e9", b"\0"]))
def test_a_damaged_header_never_gives_a_traceback(tmp_path_factory, position, damage):
    path = write_eeg_edf(tmp_path_factory.getbasetemp() / "damaged.edf", SAMPLES)
    content = path.read_bytes()
    path.write_bytes(content[:position] + damage + content[position + len(damage) :])
    with contextlib.suppress(MindgripError):
        everything(open_recording(path))


def test_a_gap_of_one_sample_survives_the_rounding_of_its_onset(tmp_path):
    path = write_eeg_edf(tmp_path / "a.edf", eeg(1024), onsets=[0, 1, 2.003906, 3.003906])
    assert np.flatnonzero(np.isnan(everything(open_recording(path))[:, 0])).tolist() == [512]
