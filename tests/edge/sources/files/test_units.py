import numpy as np
import pytest

from edge.errors import SettingsError, SourceError
from edge.sources.files import open_recording
from tests.edge.sources.files.writers import eeg, everything, write_edf, write_eeg_edf

SAMPLES = eeg()
RANGES = {"V": ("-.003277", ".003277"), "mV": (-3.2768, 3.2767), "uV": (-3276.8, 3276.7)}


def write(tmp_path, stated, true):
    return write_eeg_edf(tmp_path / "a.edf", SAMPLES, unit=stated, physical=RANGES[true])


@pytest.mark.parametrize(
    ("stated", "true"),
    [
        (b"V", "V"),
        (b"mV", "mV"),
        (b"uV", "uV"),
        (b"\xb5V", "uV"),
        ("µV".encode(), "uV"),
        ("μV".encode(), "uV"),
        (b"UV", "uV"),
        (b"Microv", "uV"),
    ],
)
def test_every_unit_gives_microvolts(tmp_path, stated, true):
    recording = open_recording(write(tmp_path, stated, true))
    np.testing.assert_allclose(everything(recording), SAMPLES, atol=0.06)
    assert recording.info.notices == ()


@pytest.mark.parametrize(("stated", "true"), [(b"", "V"), (b"", "mV"), (b"", "uV"), (b"V", "uV"), (b"uV", "V")])
def test_a_blank_or_impossible_unit_is_inferred_with_a_notice(tmp_path, stated, true):
    recording = open_recording(write(tmp_path, stated, true))
    np.testing.assert_allclose(everything(recording), SAMPLES, atol=0.06)
    assert f"read as {true}" in recording.info.notices[0]


@pytest.mark.parametrize(("stated", "true"), [(b"uV", "mV"), (b"mV", "uV")])
def test_a_unit_that_a_dead_amplifier_could_explain_is_refused_with_the_flag(tmp_path, stated, true):
    path = write(tmp_path, stated, true)
    with pytest.raises(SourceError, match=f"implausible.*use --unit {true}"):
        open_recording(path)
    np.testing.assert_allclose(everything(open_recording(path, unit=true)), SAMPLES, atol=0.06)
    assert "implausible" in open_recording(path, strict=False).info.notices[0]


def test_offset_and_hum_do_not_sway_the_inference(tmp_path):
    samples_uv = SAMPLES + 60_000 + 3000 * np.sin(2 * np.pi * 50 * np.arange(1000) / 250)[:, None]
    np.savetxt(tmp_path / "a.csv", samples_uv / 1e6, delimiter=",", header="C3,Cz,C4")
    np.testing.assert_allclose(everything(open_recording(tmp_path / "a.csv", rate_hz=250)), samples_uv)


def test_a_flat_recording_is_read_as_it_is(tmp_path):
    recording = open_recording(write_edf(tmp_path / "a.edf", [("C3", np.full(1000, 70))]))
    np.testing.assert_allclose(everything(recording), 7)


def test_an_unknown_flag_value_is_refused(tmp_path):
    with pytest.raises(SettingsError, match="--unit must be"):
        open_recording(write(tmp_path, b"uV", "uV"), unit="furlongs")
