"""Whether a model is quick enough for this device. `mindgrip bench` gives the full picture."""

import time
from collections.abc import Callable

import numpy as np

from edge.decoder import Decoder
from edge.errors import BundleError
from edge.frontend import STEP_SAMPLES

_STEPS = 200
_ATTEMPTS = 3


def require_budget(decoder: Decoder, budget_ms: float, clock: Callable[[], float] = time.perf_counter) -> float:
    """Return the 99th percentile of a whole step in ms, or raise if it is over the budget.

    It takes the best of a few attempts, so that another program's moment of work does not refuse a good model.
    """
    best_ms = float("inf")
    for _ in range(_ATTEMPTS):
        best_ms = min(best_ms, _step_p99_ms(decoder, budget_ms, clock))
        if best_ms <= budget_ms:
            return best_ms
    raise BundleError(
        f"model {decoder.bundle.name}: a step takes {best_ms:.3g} ms on the {decoder.engine} engine, over the budget "
        f"of {budget_ms:g} ms; use a smaller model, a faster board or the native engine"
    )


def _step_p99_ms(decoder: Decoder, budget_ms: float, clock: Callable[[], float]) -> float:
    signal_uv = decoder.bundle.golden.samples_uv
    times_ms: list[float] = []
    start = 0
    decoder.reset()
    # Once a tenth of the steps are late the verdict is certain, and a very slow model need not be waited for.
    while len(times_ms) < _STEPS and sum(time_ms > budget_ms for time_ms in times_ms) < _STEPS // 10:
        samples_uv = signal_uv.take(range(start, start + STEP_SAMPLES), axis=0, mode="wrap")
        start = (start + STEP_SAMPLES) % len(signal_uv)
        began_s = clock()
        if decoder.push(samples_uv):
            times_ms.append(1000 * (clock() - began_s))
    return float(np.percentile(times_ms, 99))
