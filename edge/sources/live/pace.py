"""Holds the count of samples against the clock: how late they are, and at what rate they really come."""

import itertools
import statistics
from collections import deque

RATE_TOLERANCE = 0.03
"""How far an amplifier's clock may be off. An RC oscillator, as in the ADS1299, can be off by a percent or two."""
LATE_S = 0.1
"""Lateness beyond this is no jitter."""

_SPAN_S = 0.5
_SPANS = 10
_RECENT_SPANS = 4
_LEAST_SPANS = 3
_JITTER_S = 0.05
_BURST_S = 0.4
_BURST_MEMORY_S = 3.0

Arrival = tuple[float, float]
"""The time of an arrival less the duration of the samples so far, and the time itself."""


class Pace:
    """A sample can come late but never early, so the earliest arrivals show when the stream began."""

    def __init__(self, rate_hz: float, samples: int, now_s: float) -> None:
        self._rate_hz = rate_hz
        self.origin_s = now_s - samples / rate_hz
        """The time of sample zero, had all come without delay."""
        self.late_s = 0.0
        """How long after its time the newest sample came."""
        self.rate_hz: float | None = None
        """The true rate: None until it is known, and the nominal one while it is within tolerance."""
        self._late_since_s = self._last_s = self._span_start_s = now_s
        self._earliest: Arrival | None = None
        self._spans: deque[Arrival] = deque(maxlen=_SPANS)
        self._pauses_s: deque[float] = deque(maxlen=3)

    @property
    def late_for_s(self) -> float:
        return self._last_s - self._late_since_s

    @property
    def in_bursts(self) -> bool:
        return len(self._pauses_s) == self._pauses_s.maxlen and self._last_s - self._pauses_s[0] < _BURST_MEMORY_S

    def lateness_s(self, samples: int, now_s: float) -> float:
        return now_s - samples / self._rate_hz - self.origin_s

    def observe(self, samples: int, now_s: float) -> None:
        """Note that `samples` samples, the lost ones included, have come by `now_s`."""
        if now_s - self._last_s > _BURST_S:
            self._pauses_s.append(now_s)
        # The origin follows a slow clock, but stands still during a backlog, which it would otherwise hide.
        was_late = self.late_s > LATE_S
        drift_s = 0.0 if was_late else RATE_TOLERANCE * min(now_s - self._last_s, 1.0)
        offset_s = now_s - samples / self._rate_hz
        self.origin_s = min(self.origin_s + drift_s, offset_s)
        self.late_s = offset_s - self.origin_s
        self._last_s = now_s
        if not was_late or self.late_s <= LATE_S:
            self._late_since_s = now_s
        self._measure_rate(offset_s, now_s)

    def _measure_rate(self, offset_s: float, now_s: float) -> None:
        if now_s - self._span_start_s >= _SPAN_S and self._earliest is not None:
            self._spans.append(self._earliest)
            self._span_start_s, self._earliest = now_s, None
            if len(self._spans) >= _LEAST_SPANS:
                self._judge_rate(list(self._spans))
        self._earliest = min(self._earliest or (offset_s, now_s), (offset_s, now_s))

    def _judge_rate(self, spans: list[Arrival]) -> None:
        """The median slope is blind to one stall and the overall slope to jitter, so both have to show a wrong rate."""
        for stretch in (spans[-_RECENT_SPANS:], spans):
            typical = statistics.median(_slope(*pair) for pair in itertools.pairwise(stretch))
            allowed = RATE_TOLERANCE + _JITTER_S / max(stretch[-1][1] - stretch[0][1], _SPAN_S)
            if abs(typical) > RATE_TOLERANCE and abs(_slope(stretch[0], stretch[-1])) > allowed:
                self.rate_hz = self._rate_hz * (1 - typical)
                return
        if abs(typical) <= RATE_TOLERANCE or self.rate_hz is not None or len(spans) == _SPANS:
            self.rate_hz = self._rate_hz


def _slope(earlier: Arrival, later: Arrival) -> float:
    return (later[0] - earlier[0]) / max(later[1] - earlier[1], 1e-9)
