import time
from itertools import pairwise

import pytest

from firmware_bridge import DriverChoice, Fault, OrthosisError, State, open_orthosis
from firmware_bridge.drivers.settings import read_settings
from firmware_bridge.drivers.text import TextOrthosis, TextSettings
from tests.firmware_bridge.fakes import Clock, MemoryLink, Pty

FILE = 'move = "CLOSE"  # für µC\nrelease = "OPEN"\nstartup_s = 0\n'


@pytest.fixture
def rig(monkeypatch):
    clock, link = Clock(), MemoryLink()
    monkeypatch.setattr(time, "sleep", clock.sleep)
    settings = TextSettings(
        move="A{position:03d}", release="A020", open_value=20, closed_value=120, max_hold_ms=2000, device_timeout_ms=400
    )
    with TextOrthosis(link, settings, clock=clock) as orthosis:
        orthosis.connect()
        orthosis.arm()

        def run(duration_s, move=None):
            for _ in range(round(duration_s * 50)):
                if move:
                    orthosis.move(move)
                clock.sleep(0.02)
                telemetry = orthosis.poll()
            return telemetry

        yield orthosis, link, run


def angles(link):
    return [int(line.removeprefix(b"A").removesuffix(b"\n")) for line in link.sent]


def test_positions_come_as_a_ramp_even_on_closing(rig):
    orthosis, link, run = rig
    run(1, move=60)
    orthosis.close()
    assert (max(angles(link)), angles(link)[-1]) == (80, 20)
    assert max(abs(after - before) for before, after in pairwise(angles(link))) <= 4


def test_the_longest_hold_and_a_stop_are_kept_by_the_host(rig):
    orthosis, link, run = rig
    assert (run(3.5, move=60).state, angles(link)[-1]) == (State.RESTING, 20)
    run(1.1)
    assert run(0.5, move=60).position == 40
    orthosis.stop()
    orthosis.arm()
    assert (run(1, move=60).fault, angles(link)[-1]) == (Fault.STOP_COMMAND, 20)


def test_a_replugged_device_is_opened_and_stays_disarmed(rig):
    _, link, run = rig
    run(1, move=60)
    link.unplug()
    assert run(1, move=60).state is State.OFFLINE
    link.connected = True
    link.sent.clear()
    assert (run(1, move=60).state, set(angles(link))) == (State.DISARMED, {20})


def test_no_timeout_needs_the_opt_in_and_a_hung_caller_is_released(tmp_path):
    path = tmp_path / "hand.toml"
    path.write_text(FILE)
    with Pty() as pty:
        with pytest.raises(OrthosisError, match="--allow-no-timeout"):
            open_orthosis(pty.path, DriverChoice("text", path))
        with open_orthosis(pty.path, DriverChoice("text", path, allow_no_timeout=True)) as orthosis:
            assert "hand stays closed" in orthosis.info.notices[0]
            orthosis.arm()
            orthosis.move(100, lease_ms=100)
            pty.read_until(b"CLOSE\n")
            assert pty.read_until(b"OPEN\n").replace(b"CLOSE\n", b"") == b"OPEN\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_settings_as_windows_saves_them(tmp_path, encoding):
    path = tmp_path / "hand.toml"
    path.write_bytes(FILE.replace("\n", "\r\n").encode(encoding))
    assert read_settings(path, TextSettings) == TextSettings(move="CLOSE", release="OPEN", startup_s=0)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "No such file"),
        ("", "missing settings: move, release"),
        ("move = CLOSE", "not valid TOML.*line 1"),
        (FILE.encode("cp1252"), "Save it again as UTF-8"),
        (FILE + "version = 2", "version 2.*update mindgrip"),
        (FILE + "version = '1'", "without quotes"),
        (FILE.replace("OPEN", "M\u00a00"), "release must be ASCII"),
        (FILE + "max_procent = 50", "unknown setting 'max_procent'"),
        (FILE + "max_percent = 50", "unless move holds"),
        (FILE + "max_hold_ms = true", "whole number from 1 to 60000"),
        (FILE + "device_timeout_ms = 2000", "from 0 to 500, not 2000"),
        (FILE + "line_ending = 10", "text in quotes"),
        (FILE.replace("CLOSE", "M {angle}"), "move takes only"),
        (FILE.replace("CLOSE", "M {"), "move takes only"),
        (FILE.replace("CLOSE", "OPEN"), "two different lines"),
        (FILE.replace("CLOSE", "please move the hand to {position}"), "raise baud"),
        (FILE.replace("OPEN", "M {position}"), "release takes no fields"),
    ],
)
def test_bad_settings_name_the_file_and_the_cause(tmp_path, content, message):
    path = tmp_path / "hand.toml"
    if content is not None:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    with pytest.raises(OrthosisError, match=rf"hand\.toml: .*{message}"):
        read_settings(path, TextSettings)


@pytest.mark.parametrize("failure", ["unplugged", "frozen"])
def test_a_device_that_opened_by_itself_is_not_closed_by_the_rest_of_the_ramp(rig, failure):
    orthosis, link, run = rig
    run(1.3, move=100)
    with orthosis._lock:  # A frozen host has no guard thread either.
        if failure == "unplugged":
            link.unplug()
            run(0.3)
            link.connected = True
        else:
            time.sleep(0.7)
        link.sent.clear()
    run(1.5)
    assert set(angles(link)) == {20}


def test_a_fixed_line_is_repeated_before_a_short_timeout():
    clock, times_s = Clock(), []
    link = MemoryLink(lambda line: times_s.append(clock()) or b"")
    settings = TextSettings(move="CLOSE", release="OPEN", device_timeout_ms=150)
    with TextOrthosis(link, settings, clock=clock) as orthosis:
        orthosis.arm()
        orthosis.move(100)
        for _ in range(22):
            clock.sleep(0.02)
            orthosis.poll()
    assert len(times_s) > 2 and max(after - before for before, after in pairwise(times_s)) < 0.15
