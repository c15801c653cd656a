"""Turn a channel of trigger codes into events."""

import numpy as np
import numpy.typing as npt

from edge.sources.files.contents import check_limits


class TriggerScan:
    """Finds each sample at which a channel, fed in blocks, changes to a code other than zero.

    A channel that changes at most of its samples is an analogue input, whatever its name, and gives no onsets.
    """

    def __init__(self) -> None:
        self.onsets: list[tuple[int, float]] = []
        """(sample, code) pairs."""
        self._last = 0.0
        self._seen = 0
        self._analogue = False

    def feed(self, codes: npt.NDArray[np.generic]) -> None:
        levels = np.concatenate(([self._last], np.nan_to_num(codes.astype(np.float64))))
        changes = np.flatnonzero((levels[1:] != levels[:-1]) & (levels[1:] != 0))
        self._analogue |= len(changes) > max(len(codes) // 2, 100)
        if self._analogue:
            self.onsets = []
            return
        self.onsets += zip((changes + self._seen).tolist(), levels[changes + 1].tolist(), strict=True)
        check_limits(events=len(self.onsets))
        self._last = float(levels[-1])
        self._seen += len(codes)
