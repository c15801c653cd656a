"""A Cyton and its dongle on a pty, written from OpenBCI's documentation and sharing no code with the driver."""

import os
import select
import threading
import tty

from tests.edge.sources.live.reading import PATIENCE_S

UV_PER_COUNT = 4.5 / 24 / (2**23 - 1) * 1e6
NO_BOARD = b"Failure: Communications timeout - Device failed to poll host$$$"


def packet(number, counts, footer=0xC0):
    channels = b"".join(int(count).to_bytes(3, "big", signed=True) for count in counts)
    return bytes([0xA0, number % 256]) + channels + bytes(6) + bytes([footer])


def packets(counts):
    """A stream from its start. Sixteen columns take an invalid packet, and then two for each sample."""
    if counts.shape[1] == 8:
        return [packet(number, row) for number, row in enumerate(counts)]
    return [packet(number, row) for number, row in enumerate([[-1] * 8, *counts.reshape(-1, 8)])]


def banner(daisy):
    second = b"On Daisy ADS1299 Device ID: 0x3E\r\n" if daisy else b""
    first = b"OpenBCI V3 8-16 channel\r\nOn Board ADS1299 Device ID: 0x3E\r\n"
    return first + second + b"LIS3DH Device ID: 0x33\r\nFirmware: v3.1.2\r\n$$$"


class SimulatedCyton:
    """It answers commands by itself, and streams what the test gives to `send`. `link` stands for a udev symlink."""

    def __init__(self, daisy=False, link=None):
        self.reply = banner(daisy)
        self.commands = b""
        self.streaming, self.stopped_streaming = threading.Event(), threading.Event()
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        self.port = os.ttyname(self._slave)
        self._link = link
        if link:
            link.symlink_to(self.port)
        self._unplugged = threading.Event()
        self._thread = threading.Thread(target=self._obey, daemon=True)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.unplug()

    def send(self, stream):
        assert self.streaming.wait(PATIENCE_S)
        self._write(b"".join(stream))

    def unplug(self):
        if not self._unplugged.is_set():
            self._unplugged.set()
            self._thread.join()
            if self._link:
                self._link.unlink()
            os.close(self._master)
            os.close(self._slave)

    def _write(self, data):
        while data:
            data = data[os.write(self._master, data[:4096]) :]

    def _obey(self):
        while not self._unplugged.is_set():
            if select.select([self._master], [], [], 0.02)[0]:
                command = os.read(self._master, 1)
                if command == b"b":
                    self.streaming.set()
                elif command in b"sv":
                    self.streaming.clear()
                if command == b"v":
                    self._write(self.reply)
                self.commands += command
                if self.commands.endswith(b"bs"):
                    self.stopped_streaming.set()
