import numpy as np
import pytest
from scipy import interpolate, signal

from edge.frontend import PAPER_FREQUENCIES_HZ, FrontEndSettings, ReferenceFrontEnd
from edge.frontend.fixed import SIGNAL_BITS, SIGNAL_LIMIT
from edge.frontend.stft import SPECTRUM_SHIFT, basis_gain, dft_basis, log_power, stft
from tests import eeg

BASIS = dft_basis(64, PAPER_FREQUENCIES_HZ)


def float_stft(window_uv):
    frames = np.stack([window_uv[start : start + 64] for start in range(2, 437, 14)])
    kernel = np.exp(-2j * np.pi * np.outer(PAPER_FREQUENCIES_HZ, np.arange(64)) / 250) * signal.get_window(
        "hamming", 64
    )
    return np.einsum("fn,tnc->ftc", kernel, frames)


def in_microvolts(spectrum):
    return (spectrum[0] + 1j * spectrum[1]) * 2.0 ** (SPECTRUM_SHIFT - SIGNAL_BITS) / basis_gain(64)


def signal_to_error_db(exact, approximate):
    return 10 * np.log10(np.sum(np.abs(exact) ** 2) / np.sum(np.abs(exact - approximate) ** 2))


@pytest.mark.parametrize("name", eeg.REAL)
def test_every_window_of_real_eeg_is_within_50_db_of_a_float_pipeline(name):
    info, samples = eeg.real(name, 30)
    plan = eeg.plan_for(info)
    used = samples[:, plan.electrodes]
    derived = np.stack([used[:, plus] - (used[:, minus] if minus >= 0 else 0) for plus, minus in plan.pairs], axis=1)
    up, down, taps = plan.resampler.up, plan.resampler.down, plan.resampler.taps
    exact = signal.upfirdn(taps[:, ::-1].T.ravel() / 2**20, derived - derived[0], up, down, axis=0)
    for _ in range(2):
        exact = signal.lfilter([1, -1], [1, plan.alpha / 2**16 - 1], exact, axis=0)

    front_end = ReferenceFrontEnd(plan)
    for second, block in enumerate(np.split(samples, 30), start=1):
        if front_end.push(block):
            fixed = in_microvolts(stft(front_end.signal, BASIS, 14))
            assert signal_to_error_db(float_stft(exact[250 * second - 500 :]), fixed) > 50


def test_the_image_is_the_papers():
    window = eeg.noise(2)
    _, _, spectrum = signal.spectrogram(window[2:], 250, "hamming", 64, 50, 512, False, axis=0, mode="magnitude")
    beta = interpolate.CubicSpline(np.arange(41), spectrum[26:67])(np.linspace(0, 40, 20))
    paper = np.concatenate([spectrum[8:28], beta]).transpose(0, 2, 1)
    ours = np.abs(in_microvolts(stft(np.rint(window * 64).astype(np.int64), BASIS, 14)))
    assert ours.shape == FrontEndSettings().image_shape == (40, 32, 3)
    assert np.abs(ours / ours.max() - paper / paper.max()).max() < 0.03


@pytest.mark.parametrize("frame_samples", [8, 9, 25, 64, 125, 512])
def test_the_worst_input_fits_an_int32(frame_samples):
    basis = dft_basis(frame_samples, (0.5, 10, 62.5, 125))
    assert np.abs(basis).max() < 2**15
    assert np.abs(basis).sum(axis=-1).max() * SIGNAL_LIMIT + 2 ** (SPECTRUM_SHIFT - 1) < 2**31


def test_the_level_follows_the_logarithm_and_never_falls():
    amplitudes = np.unique(np.geomspace(1, 2**25, 20_000).astype(np.int64))
    levels = log_power(np.stack([amplitudes, amplitudes]))
    error_db = (levels / 256 - np.log2(1 + 2.0 * amplitudes**2)) * 10 * np.log10(2)
    assert np.abs(error_db).max() < 0.05
    assert (np.diff(levels) >= 0).all()
    assert log_power(np.zeros((2, 1), np.int64)) == 0
