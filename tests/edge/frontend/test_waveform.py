import numpy as np
import pytest
from scipy import signal

from edge.errors import SettingsError
from edge.frontend import FrontEndSettings, Plan, WaveformFrontEnd, WaveformSettings
from edge.frontend.bandpass import bandpass_matrix
from edge.frontend.laplacian import laplacian_matrix
from edge.frontend.montage import choose_montage
from edge.frontend.quality import QUALITY_OF_MASK
from tests import eeg

SITES = ("C3", "Cz", "C4")


def front_end(rate_hz=250, channels=3, **waveform):
    return WaveformFrontEnd(Plan.make(FrontEndSettings(channels, waveform=WaveformSettings(**waveform)), rate_hz))


def images(samples_uv, **settings):
    return np.array([window.image for window in front_end(**settings).push(samples_uv)])


def stream(samples_uv, **settings):
    """The windows joined into one signal, in deviations."""
    first, *later = images(samples_uv, **settings)[:, 0]
    return np.concatenate([first, *(image[-len(first) // 10 :] for image in later)]) * (6 / 127)


def test_real_eeg_matches_the_papers_formulas_in_float():
    _, samples = eeg.real("bciiv2b", 60)
    alpha = 1 - np.exp(-2 * np.pi * 1.5 / 250)
    filtered = samples - samples[0]
    for _ in range(2):
        filtered = signal.lfilter([1, -1], [1, alpha - 1], filtered, axis=0)
    filtered = signal.sosfilt(signal.butter(3, (4, 38), "bandpass", fs=250, output="sos"), filtered, axis=0)
    mean = signal.lfilter([0.001], [1, -0.999], filtered, axis=0)
    variance = signal.lfilter([0.001], [1, -0.999], (filtered - mean) ** 2, axis=0)
    settled = slice(250 * 25, None)
    expected = np.clip((filtered - mean)[settled] / np.sqrt(variance[settled]), -6, 6)
    error = stream(samples)[settled] - expected
    assert 10 * np.log10(np.mean(expected**2) / np.mean(error**2)) > 35


@pytest.mark.parametrize(("band_hz", "order"), [((4, 38), 3), ((1, 100), 6), ((8, 10), 6), ((40, 42), 1)])
def test_the_taps_are_butterworths_and_cannot_overflow(band_hz, order):
    taps = bandpass_matrix(band_hz, order)[0, ::-1][49:] / 2**16
    sections = signal.butter(order, band_hz, "bandpass", fs=250, output="sos")
    expected = signal.sosfilt(sections, signal.unit_impulse(len(taps) + 500))
    assert np.abs(np.pad(taps, (0, 500)) - expected).max() < 2**-16
    assert np.abs(taps).sum() < 8


@pytest.mark.parametrize("rate_hz", [125, 250, 512])
def test_chunking_changes_nothing(rate_hz):
    samples = eeg.noise(6, rate_hz)
    samples[300:320, 1] = np.nan
    settings = {"rate_hz": rate_hz, "decimation": 2, "laplacian": SITES}
    chunked, cuts = front_end(**settings), np.sort(np.random.default_rng(0).integers(len(samples), size=60))
    got = [window.image for chunk in np.split(samples, cuts) for window in chunked.push(chunk)]
    assert np.shape(got) == (21, 1, 250, 3)
    assert np.array_equal(got, images(samples, **settings))


def test_it_is_causal_and_blind_to_offset_and_gain():
    samples = eeg.noise(8)
    assert np.array_equal(images(samples[:1000]), images(samples)[:11])
    assert np.array_equal(images(samples + 50_000), images(samples))
    assert np.abs(stream(samples * 4) - stream(samples))[250:].max() < 0.1
    assert stream(samples)[250:].std() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    ("bad", "reason"), [(np.nan, "missing"), (-np.inf, "missing"), (1e300, "railed"), (0.0, "flat"), (None, "artefact")]
)
@pytest.mark.parametrize("start", [0, 2000])
def test_bad_input_is_flagged_and_poisons_nothing(bad, reason, start):
    clean = eeg.noise(24)
    spoilt = clean.copy()
    spoilt[start : start + 1000, 0] = clean[start : start + 1000, 0] * 500 if bad is None else bad
    windows = front_end(memory_samples=40_000).push(spoilt)
    assert QUALITY_OF_MASK[windows[(start + 500) // 50].faults[0]] == reason
    assert not any(windows[-1].faults)
    assert np.abs(windows[-1].image.astype(int) - images(clean, memory_samples=40_000)[-1]).mean() < 1


def test_mains_is_flagged_on_its_own_channel():
    samples = eeg.noise(4) / 10
    samples[:, 2] += 100 * np.sin(2 * np.pi * 50 * np.arange(1000) / 250)
    assert {tuple(QUALITY_OF_MASK[mask] for mask in window.faults) for window in front_end().push(samples)} == {
        ("ok", "ok", "mains")
    }


def test_an_outlier_is_clipped_at_six_deviations():
    samples = eeg.noise(10) / 5
    samples[2000:2010, 0] += 200
    assert stream(samples)[2000:2020, 0].max() == pytest.approx(6)


def test_the_laplacian_takes_the_next_nearest_sites():
    sites = ("C3", "F3", "T7", "Cz", "P3", "C1", "FC3", "C4")
    assert (laplacian_matrix(sites)[0] / 4096).tolist() == [1, -0.25, -0.25, -0.25, -0.25, 0, 0, 0]
    assert laplacian_matrix(sites[:4])[0].sum() == pytest.approx(0, abs=1)
    assert np.linalg.matrix_rank(laplacian_matrix(SITES)) == 3
    own, shared = eeg.noise(6, columns=5) / 3, eeg.noise(6, columns=1, seed=1) * 3
    clean, mixed = (stream(each, channels=5, laplacian=sites[:5])[250:, 0] for each in (own, own + shared))
    assert np.corrcoef(clean, mixed)[0, 1] > 0.999


def test_a_channel_wired_the_other_way_round_gets_its_sign_back():
    montage = choose_montage([("C3-P3", "Cz-Pz", "C4-P4")], ("P3-C3", "Cz-Pz", "C4-P4"))
    settings = FrontEndSettings(waveform=WaveformSettings())
    plan = Plan.make(settings, 250, montage.pairs, montage.columns, inverted=montage.inverted)
    samples = eeg.noise(4)
    got = WaveformFrontEnd(plan).push(samples * [-1, 1, 1])[-1].image
    assert np.abs(got.astype(int) - images(samples)[-1]).max() <= 1


@pytest.mark.parametrize(
    ("waveform", "message"),
    [
        ({"band_hz": (4, 60), "decimation": 2}, "second of band_hz"),
        ({"band_hz": (4,)}, "number of band_hz"),
        ({"laplacian": ("C3", "Cz")}, "each of 3 channels"),
        ({"laplacian": ("C3", "Cz", "ch3")}, "10-10 system"),
        ({"laplacian": ("C3", "C3", "C4")}, "each site once"),
    ],
)
def test_bad_settings_are_refused(waveform, message):
    with pytest.raises(SettingsError, match=message):
        front_end(**waveform)
