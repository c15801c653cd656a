import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from edge.bench import Latency


def test_percentiles_are_by_nearest_rank():
    latency = Latency.of(np.random.default_rng(0).permutation(np.arange(1, 2001) * 10**6).tolist())
    assert (latency.p50_ms, latency.p99_ms, latency.p999_ms, latency.max_ms) == (1000, 1980, 1998, 2000)


def test_a_lone_slow_step_among_few_is_not_averaged_away():
    latency = Latency.of([1000] * 40 + [20_000_000])
    assert (latency.p50_ms, latency.p99_ms) == (0.001, 20)


@given(st.lists(st.integers(0, 10**11), min_size=1))
def test_the_histogram_holds_each_time_in_its_bin(times_ns):
    so_far = 0
    for edge_ms, count in Latency.of(times_ns).histogram:
        so_far += count
        assert so_far == sum(time_ns / 1e6 <= edge_ms for time_ns in times_ns)
    assert so_far == len(times_ns)
