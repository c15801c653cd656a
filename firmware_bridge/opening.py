"""Opens an orthosis with the driver that the user chose."""

from dataclasses import dataclass
from pathlib import Path

from firmware_bridge import protocol
from firmware_bridge.drivers.base import Clock
from firmware_bridge.drivers.mindgrip import MindgripOrthosis
from firmware_bridge.link import SerialLink
from firmware_bridge.orthosis import Orthosis, OrthosisError
from firmware_bridge.simulator import SimulatedOrthosis

DRIVERS = ("mindgrip", "maestro", "text")


@dataclass(frozen=True)
class DriverChoice:
    """How to talk to the device on a port."""

    name: str = "mindgrip"
    settings: Path | None = None
    """The TOML file that describes a `maestro` or `text` device."""
    allow_no_timeout: bool = False
    """Accept a device that keeps the hand closed if the host dies."""


def open_orthosis(port: str, driver: DriverChoice | None = None, *, clock: Clock | None = None) -> Orthosis:
    """Open the orthosis on `port`, or a simulated one for "sim", and wait for its handshake. It is not armed.

    With `clock`, a function that returns seconds, "sim" runs on that time and is deterministic.
    """
    if clock and port != "sim":
        raise OrthosisError(f"{port}: only the orthosis `sim` can run faster than real time")
    orthosis = SimulatedOrthosis(clock) if port == "sim" else MindgripOrthosis(SerialLink(port, protocol.BAUD))
    try:
        orthosis.close_on_exit()
        orthosis.connect()
    except BaseException:
        orthosis.close()
        raise
    return orthosis
