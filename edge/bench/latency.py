"""Percentiles and a histogram of measured times."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

_EDGES_NS = tuple(step * 10**power for power in range(3, 13) for step in (1, 2, 5))


@dataclass(frozen=True)
class Latency:
    """Each percentile is a time that was measured, by nearest rank. With under 100 times, p99 is the maximum."""

    count: int
    p50_ms: float
    p99_ms: float
    p999_ms: float
    max_ms: float
    histogram: tuple[tuple[float, int], ...]
    """Each bin's upper edge in ms, which it includes, and its count. The edges go 1, 2, 5, 10."""

    @classmethod
    def of(cls, times_ns: Sequence[int]) -> "Latency":
        ordered = np.sort(np.asarray(times_ns, np.int64))
        ranks = (-(-len(ordered) * per_mille // 1000) for per_mille in (500, 990, 999, 1000))
        p50, p99, p999, longest = (int(ordered[rank - 1]) / 1e6 for rank in ranks)
        counts = np.diff(np.searchsorted(ordered, _EDGES_NS, side="right"), prepend=0)
        first, last = np.flatnonzero(counts)[[0, -1]]
        histogram = tuple((_EDGES_NS[index] / 1e6, int(counts[index])) for index in range(first, last + 1))
        return cls(len(ordered), p50, p99, p999, longest, histogram)
