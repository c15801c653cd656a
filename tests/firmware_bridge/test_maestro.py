import time

import pytest

from firmware_bridge import Fault, OrthosisError, State
from firmware_bridge.drivers.maestro import MaestroOrthosis, MaestroSettings
from tests.firmware_bridge.fakes import Clock, MemoryLink


class Maestro:
    """Channel 0 of device 12, as the user's guide describes it, but with no travel time."""

    def __init__(self, clock, timeout_s=0.45, home=4000):
        self.clock, self.timeout_s, self.home = clock, timeout_s, home
        self.target, self.speed, self.errors, self.heard_s = 0, 0, 1, 0
        self.powered = True

    def __call__(self, message):
        if self.timeout_s and self.clock() - self.heard_s > self.timeout_s:
            self.errors |= 1 << 5
            self.target = self.target if self.home is None else self.home
        self.heard_s = self.clock()
        reply = b""
        for device, command, *data in message.split(b"\xaa")[1:]:
            assert max(device, command, *data) < 0x80
            if device != 12 or not self.powered:
                continue
            match command, data:
                case 0x04, [0, low, high]:
                    self.target = low | high << 7
                case 0x07, [0, low, high]:
                    self.speed = low | high << 7
                case 0x10, [0]:
                    reply += self.target.to_bytes(2, "little")
                case 0x21, []:
                    reply, self.errors = reply + self.errors.to_bytes(2, "little"), 0
                case _:
                    raise AssertionError(message)
        return reply


@pytest.fixture
def clock(monkeypatch):
    clock = Clock()
    monkeypatch.setattr(time, "sleep", clock.sleep)
    return clock


def connect(maestro, allow=False, **settings):
    link = MemoryLink(maestro)
    settings = MaestroSettings(**{"open_us": 1000, "closed_us": 2000, **settings})
    orthosis = MaestroOrthosis(link, settings, allow, maestro.clock)
    orthosis.connect()
    orthosis.arm()
    return orthosis, link


def run(orthosis, clock, duration_s, move=None):
    for _ in range(round(duration_s * 10)):
        if move:
            orthosis.move(move)
        clock.sleep(0.1)
        telemetry = orthosis.poll()
    return telemetry


def test_commands_are_the_guides(clock):
    orthosis, link = connect(Maestro(clock))
    with orthosis:
        orthosis.move(50, speed_percent_s=35)
        # 350 µs/s is 14 quarter-µs in 10 ms; 1500 µs is the guide's own example, 0x70 0x2E.
        assert link.sent[-1] == bytes.fromhex("aa0c07000e00 aa0c0400702e aa0c21")
        assert not any("Warning" in notice for notice in orthosis.info.notices)


def test_limits_hold_on_a_reversed_servo_and_the_speed_is_never_unlimited(clock):
    maestro = Maestro(clock, home=8000)
    with connect(maestro, open_us=2000, closed_us=1000, max_percent=70)[0] as orthosis:
        orthosis.move(100, speed_percent_s=1)
        assert (maestro.target, maestro.speed) == (5200, 1)
        orthosis.move(100, speed_percent_s=200)
        assert maestro.speed == 32
    assert maestro.target == 8000


@pytest.mark.parametrize(
    "setup", [{"timeout_s": 0}, {"timeout_s": 2}, {"home": None}, {"home": 0}, {"home": 6000}], ids=str
)
def test_a_maestro_that_does_not_open_by_itself_needs_the_opt_in(clock, setup):
    with pytest.raises(OrthosisError, match=r"serial timeout to 0\.45 s.*--allow-no-timeout"):
        connect(Maestro(clock, **setup))
    with connect(Maestro(clock, **setup), allow=True)[0] as orthosis:
        assert "hand stays closed" in orthosis.info.notices[0]


def test_a_probe_that_overslept_proves_nothing(clock, monkeypatch):
    monkeypatch.setattr(time, "sleep", lambda duration_s: clock.sleep(duration_s + 2))
    with pytest.raises(OrthosisError, match="--allow-no-timeout"):
        connect(Maestro(clock, timeout_s=2))


def test_the_wrong_device_number_is_explained(clock):
    with pytest.raises(OrthosisError, match=r"no Maestro answered.*device number 3"):
        connect(Maestro(clock), device_number=3)


def test_the_lease_ends_and_then_the_host_falls_silent(clock):
    maestro = Maestro(clock)
    orthosis, link = connect(maestro)
    with orthosis:
        orthosis.move(50)
        assert (run(orthosis, clock, 0.4).state, maestro.target) == (State.MOVING, 6000)
        assert (run(orthosis, clock, 0.1).state, maestro.target) == (State.RELEASING, 4000)
        run(orthosis, clock, 1)
        link.sent.clear()
        assert (run(orthosis, clock, 2).state, link.sent) == (State.ARMED, [])
        assert run(orthosis, clock, 0.5, move=50).state is State.MOVING


def test_an_error_of_the_maestro_latches(clock):
    maestro = Maestro(clock)
    with connect(maestro)[0] as orthosis:
        maestro.errors = 1 << 4
        assert (run(orthosis, clock, 1, move=50).fault, maestro.target) == (Fault.DEVICE, 4000)
        orthosis.rearm()
        assert run(orthosis, clock, 0.2, move=50).state is State.MOVING


def test_a_maestro_that_stopped_answering_comes_back_disarmed(clock):
    maestro = Maestro(clock)
    with connect(maestro)[0] as orthosis:
        maestro.powered = False
        assert run(orthosis, clock, 1.5, move=50).state is State.OFFLINE
        maestro.powered = True
        assert (run(orthosis, clock, 2, move=50).state, maestro.target) == (State.DISARMED, 4000)
