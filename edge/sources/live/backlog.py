"""Samples that wait for the reader."""

from collections import deque

import numpy as np

from edge.sources.base import Samples

_MOST_VALUES = 2**22
"""32 MB: half an hour of a Cyton."""
_CHUNK_VALUES = 2**17


class Backlog:
    """A queue of bounded size that keeps the count: past its limit, the oldest samples turn into lost ones."""

    def __init__(self, channels: int, most_values: int = _MOST_VALUES) -> None:
        self._channels = channels
        self._most_samples = most_values // channels
        self._blocks: deque[Samples] = deque()
        self._kept = 0
        self._dropped = 0

    def __len__(self) -> int:
        return self._dropped + self._kept

    def add(self, samples_uv: Samples) -> int:
        """Return how many older samples had to go."""
        self._blocks.append(samples_uv)
        self._kept += len(samples_uv)
        dropped = 0
        while self._kept - dropped > self._most_samples and len(self._blocks) > 1:
            dropped += len(self._blocks.popleft())
        self._kept -= dropped
        self._dropped += dropped
        return dropped

    def add_lost(self, samples: int) -> None:
        if samples > 0:
            self.add(np.broadcast_to(np.nan, (samples, self._channels)))

    def take(self) -> Samples:
        """Return the oldest samples: all of them, unless that would be more than a megabyte."""
        room = max(_CHUNK_VALUES // self._channels, 1)
        blocks = [np.full((min(self._dropped, room), self._channels), np.nan)]
        self._dropped -= len(blocks[0])
        room -= len(blocks[0])
        while room and self._blocks:
            block = self._blocks.popleft()
            if len(block) > room:
                self._blocks.appendleft(block[room:])
            blocks.append(block[:room])
            self._kept -= len(blocks[-1])
            room -= len(blocks[-1])
        return np.concatenate(blocks)
