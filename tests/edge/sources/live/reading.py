"""Reading from sources that run in threads. Tests wait for what must happen, and never for a length of time."""

import time

import numpy as np

from edge import Decoder
from edge.sources.base import Chunk

PATIENCE_S = 60


class Reader:
    def __init__(self, source):
        self.source = source
        self.chunks: list[Chunk] = []
        self.count = 0

    @property
    def samples_uv(self):
        return np.concatenate([chunk.samples_uv for chunk in self.chunks])

    @property
    def notices(self):
        return "\n".join(notice for chunk in self.chunks for notice in chunk.notices)

    @property
    def events(self):
        return [event for chunk in self.chunks for event in chunk.events]

    @property
    def fault(self):
        return self.chunks[-1].fault or ""

    def until(self, condition):
        deadline_s = time.monotonic() + PATIENCE_S
        while True:
            self.chunks.append(self.source.read(0.02))
            self.count += len(self.chunks[-1].samples_uv)
            if condition():
                return self
            assert time.monotonic() < deadline_s, f"{self.count} samples; {self.fault}; {self.notices}"

    def until_samples(self, count):
        return self.until(lambda: self.count >= count)

    def decisions(self, model):
        """What a decoder makes of the chunks, cut as they came."""
        decoder = Decoder.for_stream(model, self.source.info)
        return [decision for chunk in self.chunks for decision in decoder.push(chunk.samples_uv)]
