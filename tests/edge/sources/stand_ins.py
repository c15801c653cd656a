"""A clock and a recording that a test controls."""

from dataclasses import dataclass

import numpy as np

from edge.sources.base import StreamInfo


class ManualClock:
    """Time passes only in `sleep`."""

    def __init__(self, now_s=1000.0):
        self.now_s = now_s

    def monotonic(self):
        return self.now_s

    def sleep(self, seconds):
        assert seconds >= 0
        self.now_s += seconds


@dataclass
class ArrayRecording:
    info: StreamInfo
    samples_uv: np.ndarray
    events: tuple = ()
    block_samples: int = 333

    @property
    def samples(self):
        return len(self.samples_uv)

    def blocks(self, channels=None):
        for start in range(0, self.samples, self.block_samples):
            yield self.samples_uv[start : start + self.block_samples, slice(None) if channels is None else channels]
