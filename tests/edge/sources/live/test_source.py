import queue
import threading
from contextlib import closing

import pytest

from edge.errors import SourceError
from edge.sources.live.amplifier import Delivery
from edge.sources.live.source import LiveSource
from tests.edge.sources.live.failures import INFO
from tests.edge.sources.live.reading import PATIENCE_S, Reader
from tests.edge.sources.stand_ins import ManualClock
from tests.eeg import noise


class QueuedAmplifier:
    """Returns or raises what it is given."""

    info = INFO

    def __init__(self, *coming):
        self.closed = False
        self._coming = queue.SimpleQueue()
        for item in coming:
            self._coming.put(item)

    def pull(self, timeout_s):
        try:
            item = self._coming.get(timeout=timeout_s)
        except queue.Empty:
            return None
        if isinstance(item, Exception):
            raise item
        return item

    def close(self):
        self.closed = True


@pytest.mark.parametrize("error", [SourceError("it broke"), ZeroDivisionError("it broke")])
def test_reads_go_on_while_a_reconnection_hangs_whatever_ended_the_connection(error):
    first, second = QueuedAmplifier(Delivery(noise(1)), error), QueuedAmplifier(Delivery(noise(1, seed=1)))
    entered, let_through = threading.Event(), threading.Event()

    def reconnect():
        entered.set()
        assert let_through.wait(PATIENCE_S)
        return second

    with closing(LiveSource(first, reconnect, clock=ManualClock(), retry_s=0)) as source:
        reader = Reader(source).until(entered.is_set).until(lambda: True)
        assert "it broke" in reader.fault
        assert first.closed
        let_through.set()
        reader.until_samples(501)
    assert reader.notices.count("lost, as") == reader.notices.count("back after") == 1
    assert second.closed


def test_a_driver_that_hangs_is_a_fault_all_the_same():
    amplifier, clock, let_go = QueuedAmplifier(), ManualClock(), threading.Event()
    amplifier.pull = lambda timeout_s: let_go.wait(PATIENCE_S) and None
    with closing(LiveSource(amplifier, QueuedAmplifier, clock=clock)) as source:
        reader = Reader(source)
        reader.until(lambda: clock.sleep(1) or "stopped sending" in reader.fault)
        let_go.set()


def test_closing_ends_the_source_and_its_threads():
    before = set(threading.enumerate())
    source = LiveSource(QueuedAmplifier(), QueuedAmplifier)
    source.close()
    assert source.read(PATIENCE_S) is None
    assert set(threading.enumerate()) <= before
