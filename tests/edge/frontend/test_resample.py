import numpy as np
import pytest

from edge.errors import SettingsError
from edge.frontend.resample import Resampler

RATES_HZ = [100, 125, 128, 160, 200, 249.7, 250, 256, 500, 512, 1000, 2048, 16_000]


def resample_tone(rate_hz, frequency_hz, steps=10):
    resampler = Resampler.design(rate_hz)
    times_s = np.arange(-resampler.length, resampler.inputs_before(steps)) / rate_hz
    tone = np.rint(2**20 * np.sin(2 * np.pi * frequency_hz * times_s)).astype(np.int64)[:, None]
    blocks = [
        resampler.apply(
            tone[resampler.inputs_before(step) : resampler.inputs_before(step + 1) + resampler.length], step
        )
        for step in range(steps)
    ]
    return resampler, np.concatenate(blocks)[:, 0] / 2**20


@pytest.mark.parametrize("rate_hz", RATES_HZ)
@pytest.mark.parametrize("frequency_hz", [4, 11, 31])
def test_a_rhythm_comes_through_with_only_a_delay(rate_hz, frequency_hz):
    resampler, output = resample_tone(rate_hz, frequency_hz)
    expected = np.sin(2 * np.pi * frequency_hz * (np.arange(500) / 250 - resampler.delay_s))
    assert np.abs(output - expected).max() < 0.005
    assert resampler.delay_s <= 0.06


@pytest.mark.parametrize("rate_hz", [500, 512, 1000, 2048])
def test_nothing_aliases_into_the_rhythms(rate_hz):
    assert np.abs(resample_tone(rate_hz, 250 - 11)[1]).max() < 10 ** (-60 / 20)


@pytest.mark.parametrize("rate_hz", RATES_HZ)
def test_taps_pass_an_offset_exactly_and_cannot_overflow(rate_hz):
    taps = Resampler.design(rate_hz).taps
    assert (taps.sum(axis=1) == 2**20).all()
    assert np.abs(taps).sum(axis=1).max() < 2**21


@pytest.mark.parametrize("rate_hz", [0, -250, 50, 1e6, float("nan")])
def test_an_unusable_rate_is_refused(rate_hz):
    with pytest.raises(SettingsError, match="sampling rate must be from 100"):
        Resampler.design(rate_hz)
