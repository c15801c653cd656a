"""What every orthosis offers, whichever driver is behind it."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Protocol, Self

MAX_LEASE_MS = 500


class OrthosisError(Exception):
    """An orthosis cannot be opened or will not obey. The message names the cause and the remedy."""


class State(StrEnum):
    """What the orthosis is doing. In every state but `moving` the hand is open or on its way there."""

    DISARMED = "disarmed"
    ARMED = "armed"
    MOVING = "moving"
    """Going to a target, or holding it, under a lease."""
    RELEASING = "releasing"
    RESTING = "resting"
    """The longest hold is over. Moves are refused until the hand is open and none has come for a while."""
    FAULT = "fault"
    OFFLINE = "offline"
    """The host does not hear the device. It comes back disarmed."""


class Fault(StrEnum):
    """Why the orthosis stopped. A fault latches until a person re-arms."""

    STOP_BUTTON = "stop-button"
    STOP_COMMAND = "stop-command"
    OVER_CURRENT = "over-current"
    JAMMED = "jammed"
    RESET = "reset"
    CURRENT_SENSOR = "current-sensor"
    DEVICE = "device"

    @property
    def explanation(self) -> str:
        return {
            Fault.STOP_BUTTON: "the stop button was pressed, or its wire is broken",
            Fault.STOP_COMMAND: "the host sent a stop",
            Fault.OVER_CURRENT: "the motor drew too much current",
            Fault.JAMMED: "the current stayed too high, so the motor is off and the hand may not be open",
            Fault.RESET: "the controller restarted while the hand was not open",
            Fault.CURRENT_SENSOR: "the current sensor gives no reading; check its wire",
            Fault.DEVICE: "the controller reported an error",
        }[self]


@dataclass(frozen=True)
class Telemetry:
    """The newest word from the orthosis."""

    state: State
    position: float
    """Percent closed, as commanded to the actuator; 0 is open. While offline, the last one heard."""
    current_ma: int | None = None
    """None where the hardware does not measure it."""
    fault: Fault | None = None
    stop_pressed: bool = False

    @property
    def armed(self) -> bool:
        """Whether the orthosis can move again without a person's help."""
        return self.state in (State.ARMED, State.MOVING, State.RELEASING, State.RESTING)


@dataclass(frozen=True)
class Limits:
    """What an orthosis enforces, whatever it is asked. The defaults are those of the shipped firmware."""

    max_percent: int = 100
    max_speed_percent_s: int = 80
    release_speed_percent_s: int = 80
    max_lease_ms: int = MAX_LEASE_MS
    max_hold_ms: int = 10_000
    max_current_ma: int = 1000
    """0 where the current is not measured."""


@dataclass(frozen=True)
class DeviceInfo:
    """Who answered when the port was opened."""

    name: str
    driver: str
    limits: Limits
    firmware: str | None = None
    notices: tuple[str, ...] = ()
    """What this device cannot guarantee, to be shown to the user."""


class Orthosis(Protocol):
    """An open orthosis. Only `close` may wait; no other call blocks, or raises because the link is down."""

    @property
    def info(self) -> DeviceInfo: ...

    @property
    def simulated(self) -> bool: ...

    @property
    def commands_sent(self) -> int:
        """How many arm, move, release and stop commands have left the host."""

    def arm(self) -> None:
        """Allow motion, at a person's request. Never clears a fault."""

    def rearm(self) -> None:
        """Clear a fault that `poll` has reported, and arm. Only for a person who has seen that fault."""

    def move(self, percent: float, lease_ms: int = MAX_LEASE_MS, speed_percent_s: float | None = None) -> None:
        """Go towards `percent` closed, and open again unless another move comes within `lease_ms`.

        Call it once for each fresh decision and never from a timer. The default speed is the device's limit.
        """

    def release(self) -> None:
        """Open the hand now, and stay armed."""

    def stop(self) -> None:
        """Open the hand and latch a fault."""

    def poll(self) -> Telemetry:
        """Take in what the device has sent, and look after the link. Call it a few times a second or more."""

    def close(self) -> None:
        """Release, disarm and let go of the port."""

    def __enter__(self) -> Self: ...

    def __exit__(self, *exception: object) -> None: ...
