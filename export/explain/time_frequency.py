"""Either front end's windows, and their relevance, on one set of axes: channel, frequency and time."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edge.frontend import RATE_HZ, STEP_S, FrontEndSettings
from edge.frontend.normaliser import IMAGE_SCALE, IMAGE_SHIFT
from edge.frontend.stft import LEVEL_BITS

_DB_PER_UNIT = 10 * np.log10(2) / (IMAGE_SCALE * 2 ** (LEVEL_BITS - IMAGE_SHIFT))


class Planes(NamedTuple):
    level_db: np.ndarray
    """(windows, channels, frequencies, frames), as is `relevance`."""
    relevance: np.ndarray
    frequencies_hz: np.ndarray
    times_s: np.ndarray
    """The middle of each frame, from the start of the window."""


def planes(images: np.ndarray, factors: np.ndarray, frontend: FrontEndSettings) -> Planes:
    """Both arrays are (windows, channels, height, width). The relevance sums to that of images × factors."""
    if frontend.waveform:
        return _of_waveform(images[:, :, 0], factors[:, :, 0], frontend.waveform.rate_hz)
    order = np.argsort(frontend.frequencies_hz)
    last_middle = frontend.window_samples - frontend.frame_samples / 2
    times_s = (last_middle - frontend.hop_samples * np.arange(frontend.frames)[::-1]) / RATE_HZ
    rows = images[:, :, order]
    return Planes(rows * _DB_PER_UNIT, rows * factors[:, :, order], np.array(frontend.frequencies_hz)[order], times_s)


def _of_waveform(signals: np.ndarray, factors: np.ndarray, rate_hz: float) -> Planes:
    """By Parseval's theorem Σ x·c = Σ Re(X·C*) / N, and the squares of half-overlapping sine windows sum to 1."""
    hop = round(STEP_S * rate_hz)
    taper, size = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop)), 4 * hop

    def spectra(values: np.ndarray) -> np.ndarray:
        frames = sliding_window_view(np.pad(values, ((0, 0), (0, 0), (hop, hop))), 2 * hop, axis=2)[:, :, ::hop]
        return np.fft.rfft(frames * taper, size).swapaxes(2, 3)

    signal = spectra(signals)
    sides = np.r_[1, np.full(size // 2 - 1, 2), 1][:, None]
    relevance = (signal * spectra(factors).conj()).real * sides / size
    power = np.abs(signal) ** 2
    power[..., [0, -1]] *= 2  # these frames lie half outside the window
    times_s = np.arange(signal.shape[3]) * STEP_S
    return Planes(10 * np.log10(power + 1e-6), relevance, np.fft.rfftfreq(size, 1 / rate_hz), times_s)
