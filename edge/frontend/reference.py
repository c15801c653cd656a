"""The front end in NumPy. It is the specification: the C front end equals it bit for bit."""

import numpy as np
import numpy.typing as npt

from edge.frontend import quality
from edge.frontend.fixed import Integers, hold_missing
from edge.frontend.highpass import highpass, settled_baselines
from edge.frontend.normaliser import normalise, update_mean, window_mean
from edge.frontend.plan import Plan, Window
from edge.frontend.settings import STEP_SAMPLES
from edge.frontend.stft import log_power, stft


class ReferenceFrontEnd:
    """Samples wait until they fill a step, and every stage works on whole steps, so chunking cannot matter."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        frequencies, _, channels = plan.settings.image_shape
        self._steps = 0
        self._waiting = np.empty((0, len(plan.electrodes)))
        self._last = np.zeros(len(plan.electrodes), dtype=np.int64)
        self._history = np.zeros((plan.resampler.length, channels), dtype=np.int64)
        self._baselines = np.zeros((channels, 2), dtype=np.int64)
        self._window = np.zeros((plan.settings.window_samples, channels), dtype=np.int64)
        self._faults = np.zeros((plan.hold_steps, channels), dtype=np.int64)
        self._mean = np.zeros((frequencies, channels), dtype=np.int64)
        self._good_windows = 0

    @property
    def signal(self) -> Integers:
        """The latest window as the STFT sees it: Q6 microvolts, (samples, channels)."""
        return self._window

    def push(self, samples_uv: npt.NDArray[np.float64]) -> list[Window]:
        plan = self._plan
        waiting = np.concatenate([self._waiting, samples_uv[:, plan.electrodes]])
        windows = []
        while True:
            count = plan.resampler.inputs_before(self._steps + 1) - plan.resampler.inputs_before(self._steps)
            if len(waiting) < count:
                self._waiting = waiting.copy()
                return windows
            self._filter_step(waiting[:count])
            waiting = waiting[count:]
            self._steps += 1
            if self._steps >= plan.settings.window_steps:
                windows.append(self._make_window())

    def _filter_step(self, samples_uv: npt.NDArray[np.float64]) -> None:
        plan = self._plan
        samples = hold_missing(samples_uv, self._last)
        self._last = samples[-1]
        plus, minus = plan.pairs.T.astype(np.intp)
        bipolar = minus >= 0
        derived = samples[:, plus] - samples[:, minus] * bipolar
        if self._steps == 0:
            self._history[:] = derived[0]
            self._baselines = settled_baselines(derived[0])
        inputs = np.concatenate([self._history, derived])
        self._history = inputs[-plan.resampler.length :]
        signal, self._baselines = highpass(plan.resampler.apply(inputs, self._steps), self._baselines, plan.alpha)
        self._window = np.concatenate([self._window[STEP_SAMPLES:], signal])

        faults = quality.electrode_faults(samples, ~np.isfinite(samples_uv), plan.rails)
        self._faults[self._steps % plan.hold_steps] = (
            faults[plus] | faults[minus] * bipolar | quality.signal_faults(signal, plan.flat_limit, plan.artefact_limit)
        )

    def _make_window(self) -> Window:
        plan = self._plan
        all_levels = log_power(stft(self._window, plan.basis, plan.settings.hop_samples))
        levels, mains_levels = np.split(all_levels, [len(plan.settings.frequencies_hz)])
        faults = np.bitwise_or.reduce(self._faults) | quality.mains_faults(levels, mains_levels, plan.mains_margin)
        own_mean = window_mean(levels)
        image = normalise(levels, self._mean if self._good_windows else own_mean)
        if not faults.any():
            self._good_windows = min(self._good_windows + 1, plan.settings.memory_steps)
            self._mean = update_mean(self._mean, own_mean, self._good_windows)
        return Window(self._steps, faults.astype(np.uint8).tobytes(), image)
