"""What time stamps and sample counters tell of a recording's rate and its gaps.

Stamps often say when a burst of samples arrived, not when each was measured. So samples are counted, and a step in
the stamps is a gap only if it is longer than their own unevenness can explain.
"""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from edge.sources.base import Samples
from edge.sources.files.contents import check_limits, gap_blocks

_STEADY_GAP_S = 0.25
_BURSTY_GAP_S = 2.0


@dataclass(frozen=True)
class Pace:
    """How evenly the first stamps of a recording advance."""

    period_s: float | None
    """Their usual step, if they are even enough to tell the rate."""
    gap_s: float
    """A longer step than this is a gap."""

    @classmethod
    def of(cls, stamps_s: Samples) -> "Pace":
        steps = np.diff(stamps_s)
        steps = np.sort(steps[np.isfinite(steps)])
        usual = float(steps[len(steps) // 2]) if len(steps) else 0.0
        even = steps[(steps > 0.45 * usual) & (steps < 1.55 * usual)]
        waits = steps[(steps >= 1.55 * usual) & (steps < _BURSTY_GAP_S)]
        in_bursts = len(waits) > 1 and waits.sum() > even.sum() / 2
        if usual <= 0 or in_bursts or len(even) < min(0.98 * len(steps), len(steps) - 1):
            return cls(None, _BURSTY_GAP_S)
        # Computed stamps have one step, or two after rounding; those read from a clock have many.
        computed = len(set(np.rint(even / usual * 100).tolist())) <= 2
        return cls(float(even.mean()), 1.55 * usual if computed else max(_STEADY_GAP_S, 2.5 * usual))


@dataclass
class Gaps:
    """Where samples were lost between a file's rows."""

    rows: list[int] = field(default_factory=list)
    totals: list[int] = field(default_factory=list)
    """The samples lost before each of `rows`, in that gap and all earlier ones."""

    @property
    def lost(self) -> int:
        return self.totals[-1] if self.totals else 0

    def add(self, row: int, lost: float, rate_hz: float) -> None:
        """Note that about `lost` samples are missing before `row`, which is later than any noted so far."""
        check_limits(rate_hz=rate_hz, samples=self.lost + lost)
        if round(lost) > 0:
            self.totals.append(self.lost + round(lost))
            self.rows.append(row)

    def sample(self, row: int) -> int:
        """Return the place of a row in the recording with its gaps."""
        earlier = bisect_right(self.rows, row)
        return row + (self.totals[earlier - 1] if earlier else 0)

    def fill(self, blocks: Iterator[Samples]) -> Iterator[Samples]:
        """Yield a file's rows with the lost samples between them."""
        row, passed = 0, 0
        for block in blocks:
            while passed < len(self.rows) and self.rows[passed] < row + len(block):
                before = self.rows[passed] - row
                if before:
                    yield block[:before]
                yield from gap_blocks(self.totals[passed] - (self.totals[passed - 1] if passed else 0), block.shape[1])
                block, row, passed = block[before:], row + before, passed + 1
            yield block
            row += len(block)


def counter_step(counts: Samples, steps: Sequence[int], modulus: float) -> int | None:
    """Return which of `steps` a counter nearly always takes, or None if it is no sample counter."""
    taken = np.diff(counts) % modulus
    return next((step for step in steps if len(taken) and (taken == step).mean() > 0.8), None)
