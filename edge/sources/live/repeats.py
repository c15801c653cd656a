"""Finds samples that have been sent before, as a frozen driver or a looping buffer sends them."""

from collections import deque

import numpy as np
import numpy.typing as npt

from edge.sources.base import Samples

RUN_SAMPLES = 24
"""So many samples in a row never recur in EEG, however coarsely it is quantised."""
MEMORY_S = 30.0
_MOST_REMEMBERED = 50_000


class RepeatFinder:
    """Remembers every run of samples for at least `MEMORY_S` (less above 1.6 kHz), wherever the chunks were cut."""

    def __init__(self, rate_hz: float) -> None:
        self._capacity = min(round(MEMORY_S * rate_hz), _MOST_REMEMBERED)
        self._run = deque([0], maxlen=RUN_SAMPLES)
        self._newer: set[int] = set()
        self._older: set[int] = set()

    def repeated(self, samples_uv: Samples) -> npt.NDArray[np.bool_]:
        """Tell for each sample whether it ends a run that was seen before."""
        found = np.zeros(len(samples_uv), dtype=np.bool_)
        for row, sample in enumerate(samples_uv):
            fingerprint = hash(sample.tobytes())
            # A constant signal is left to the front end, which calls it flat, railed or missing.
            if fingerprint == self._run[-1]:
                continue
            self._run.append(fingerprint)
            # On a 32-bit CPU one hash alone would collide about every twenty minutes.
            run = (hash(tuple(self._run)) << 32) + fingerprint
            found[row] = run in self._newer or run in self._older
            self._newer.add(run)
            if len(self._newer) >= self._capacity:
                self._older, self._newer = self._newer, set()
        return found
