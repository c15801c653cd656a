import numpy as np
import pytest

from edge.frontend.resample import Resampler
from edge.sources.base import Event, StreamInfo
from edge.sources.playback import Playback
from tests.edge.sources.stand_ins import ArrayRecording, ManualClock
from tests.eeg import noise


def recording(seconds, rate_hz=250, events=()):
    return ArrayRecording(StreamInfo("test", rate_hz, ("C3", "Cz", "C4")), noise(seconds, rate_hz), events)


@pytest.mark.parametrize("rate_hz", [125, 128, 160, 250, 256, 499.7, 2048])
def test_each_read_completes_one_step_of_the_front_end_and_nothing_is_left_out(rate_hz):
    played, clock = recording(3.1, rate_hz), ManualClock(0.0)
    source = Playback(played, fast=True, clock=clock)
    blocks = [chunk.samples_uv for chunk in iter(lambda: source.read(0), None)]
    resampler = Resampler.design(rate_hz)
    assert np.cumsum([len(block) for block in blocks[:-1]]).tolist() == [*map(resampler.inputs_before, range(1, 16))]
    np.testing.assert_array_equal(np.concatenate(blocks), played.samples_uv)
    assert clock.now_s == 0


def test_pacing_starts_at_the_first_read_and_a_read_keeps_to_its_timeout():
    clock = ManualClock(0.0)
    source = Playback(recording(1), clock=clock)
    clock.sleep(10)
    chunks = [source.read(0.15) for _ in range(4)]
    assert [len(chunk.samples_uv) for chunk in chunks] == [0, 50, 0, 50]
    assert [chunk.arrived_s for chunk in chunks] == pytest.approx([10.15, 10.2, 10.35, 10.4])
    assert [chunk.age_s for chunk in chunks] == pytest.approx([0] * 4)


def test_a_reader_that_falls_behind_is_told_the_true_age_and_catches_up():
    clock = ManualClock()
    source = Playback(recording(2), clock=clock)
    source.read(1)
    clock.sleep(0.7)
    assert [source.read(1).age_s for _ in range(4)] == pytest.approx([0.5, 0.3, 0.1, 0])


def test_an_event_comes_with_the_step_that_holds_it():
    early, late = Event(0.0, "left"), Event(0.45, "right", 4.0)
    source = Playback(recording(0.8, events=(late, early)), fast=True)
    assert source.events == (early, late)
    assert [source.read(0).events for _ in range(4)] == [(early,), (), (late,), ()]
    assert source.read(0) is None
