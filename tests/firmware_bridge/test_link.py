"""The serial port, on real pseudo-terminals."""

import errno
import os
import select
import threading
import time
from dataclasses import replace

import pytest
import serial
from serial.tools.list_ports_common import ListPortInfo

from firmware_bridge import OrthosisError, candidate_ports, ports
from firmware_bridge.link import SerialLink
from firmware_bridge.ports import Port
from tests.firmware_bridge.fakes import Pty

UNO = Port("/dev/ttyACM0", "Arduino Uno", "2341:0043", "A1", "1-1.2:1.0")


@pytest.fixture
def pty():
    with Pty() as pty:
        yield pty


def eventually(condition):
    deadline_s = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline_s
        time.sleep(0.01)


def test_the_port_is_exclusive_while_it_is_open(pty):
    link = SerialLink(pty.path, 115200)
    with pytest.raises(OrthosisError, match="another program has this port open"):
        SerialLink(pty.path, 115200)
    link.close()
    SerialLink(pty.path, 115200).close()


def test_a_blocked_write_returns_and_drops_the_backlog(pty):
    link = SerialLink(pty.path, 115200)
    written = 0
    while link.write(b"old " * 8):
        written += 32
    eventually(lambda: link.write(b"release"))
    assert len(pty.read_until(b"release")) < written
    assert link.losses == 0
    link.close()


def test_follows_the_serial_number_and_not_the_name(monkeypatch):
    with Pty() as first, Pty() as second, Pty() as stranger:
        present = [replace(UNO, path=first.path)]
        monkeypatch.setattr(ports, "candidate_ports", lambda: list(present))
        link = SerialLink(first.path, 115200)
        present[:] = [replace(UNO, path=stranger.path, serial_number="B2")]
        first.unplug()
        assert (link.read(), link.write(b"lost"), link.connected, link.losses) == (b"", False, False, 1)
        assert ports.find_again(stranger.path, UNO) is None

        present.append(replace(UNO, path=second.path, location="1-1.4:1.0"))
        eventually(lambda: link.write(b"back"))
        assert second.read_until(b"back") == b"back"
        assert not select.select([stranger.near], [], [], 0)[0]
        link.close()


def test_a_slow_reopening_holds_up_no_call(pty, monkeypatch):
    link = SerialLink(pty.path, 115200)
    searching, let_go = threading.Event(), threading.Event()

    def find_slowly(path, known):
        searching.set()
        let_go.wait()

    monkeypatch.setattr(ports, "find_again", find_slowly)
    pty.unplug()
    assert not link.write(b"x")
    assert searching.wait(60)
    assert (link.read(), link.write(b"x")) == (b"", False)
    let_go.set()
    link.close()


def test_which_ports_are_the_same_device():
    clone = replace(UNO, serial_number=None)
    assert clone.is_same_device(replace(clone, path="/dev/ttyUSB1"))
    assert not clone.is_same_device(replace(clone, location="1-1.3:1.0"))
    assert not UNO.is_same_device(replace(UNO, location="1-1.2:1.2"))
    assert not UNO.is_same_device(replace(UNO, usb_id="1ffb:0089"))
    assert ports.find_again("/dev/pts/77", None) is None


def test_a_missing_port_lists_the_usb_candidates(monkeypatch, tmp_path):
    usb, built_in = ListPortInfo("/dev/ttyACM0", True), ListPortInfo("/dev/ttyS0", True)
    usb.vid, usb.pid, usb.serial_number, usb.location, usb.description = 0x2341, 0x43, "A1", UNO.location, "Arduino Uno"
    monkeypatch.setattr(ports.list_ports, "comports", lambda: [built_in, usb])
    assert candidate_ports() == [UNO]
    with pytest.raises(OrthosisError, match=r"no such port. Candidates: /dev/ttyACM0 \(Arduino Uno\)"):
        SerialLink(str(tmp_path / "ttyACM9"), 115200)


def test_a_permission_error_gives_the_remedy(pty, monkeypatch):
    def refuse(*arguments, **options):
        raise serial.SerialException(errno.EACCES, os.strerror(errno.EACCES))

    monkeypatch.setattr(serial, "Serial", refuse)
    with pytest.raises(OrthosisError, match=r"permission denied. Run `sudo usermod -aG \w+ \$USER`"):
        SerialLink(pty.path, 115200)


def test_a_file_is_not_a_port_and_is_left_alone(tmp_path):
    path = tmp_path / "session.edf"
    path.write_text("precious")
    with pytest.raises(OrthosisError, match="not a serial port"):
        SerialLink(str(path), 115200)
    assert path.read_text() == "precious"
