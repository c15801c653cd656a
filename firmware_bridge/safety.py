"""The safety state machine: firmware/mindgrip_orthosis/mg_safety.c in Python, held equal to it by the tests.

It runs the simulator, and guards on the host those devices that have no such logic of their own.
"""

from firmware_bridge.orthosis import Fault, Limits, State, Telemetry
from firmware_bridge.protocol import PER_PERCENT, elapsed_ms

STEP_MS = 20
EARLY_STEP_MS = 10
REST_MS = 1000
OVER_CURRENT_MS = 100
JAM_MS = 600


class Safety:
    """Decides where the hand may be. Positions are in hundredths of a percent."""

    def __init__(self, limits: Limits, now_ms: int, position: int = 0, fault: Fault | None = None) -> None:
        """Start disarmed; `position` and `fault` are what survived a restart."""
        self.limits = limits
        self.position = min(position, limits.max_percent * PER_PERCENT)
        self.fault = fault or (Fault.RESET if position else None)
        self.state = State.FAULT if self.fault else State.DISARMED
        self._stop_pressed = False
        self._current_ma: int | None = None
        self._target = self._speed_percent_s = self._lease_ms = self._overload_ms = 0
        self._stepped_moving = False
        self._leased_ms = self._asked_ms = self._alarm_ms = self._stepped_ms = self._polled_ms = now_ms
        self._open_ms = now_ms - limits.max_hold_ms  # How long the hand was closed before a restart is unknown.

    @property
    def telemetry(self) -> Telemetry:
        return Telemetry(self.state, self.position / PER_PERCENT, self._current_ma, self.fault, self._stop_pressed)

    @property
    def goal(self) -> tuple[int, int]:
        """The target, and the speed in percent a second. Unless a lease is running, the target is open."""
        if self.state is State.MOVING:
            return self._target, self._speed_percent_s
        return 0, self.limits.release_speed_percent_s

    def arm(self) -> None:
        if self.state is State.DISARMED:
            self._settle()

    def rearm(self, stamp_ms: int, now_ms: int) -> None:
        """Clear the fault if the request was made after its cause was last seen."""
        if not self._stop_pressed and elapsed_ms(now_ms, stamp_ms) < elapsed_ms(now_ms, self._alarm_ms):
            self.clear_fault()
        self.arm()

    def clear_fault(self) -> None:
        if self.fault:
            self.fault = None
            self.state = State.DISARMED
            self._overload_ms = 0

    def disarm(self) -> None:
        if not self.fault:
            self.state = State.DISARMED

    def move(self, target: int, speed_percent_s: int, lease_ms: int, stamp_ms: int, now_ms: int) -> None:
        """Take a lease that runs from `stamp_ms`, so that time spent on the way is lost from it."""
        if target:
            self._asked_ms = now_ms
        if self.state in (State.ARMED, State.MOVING, State.RELEASING):
            limits = self.limits
            self.state = State.MOVING
            self._target = min(target, limits.max_percent * PER_PERCENT)
            self._speed_percent_s = min(speed_percent_s or limits.max_speed_percent_s, limits.max_speed_percent_s)
            self._lease_ms = min(lease_ms, limits.max_lease_ms)
            self._leased_ms = stamp_ms

    def release(self) -> None:
        if self.state is State.MOVING:
            self._settle()

    def latch(self, fault: Fault) -> None:
        """Keep the first cause, unless the new one is a jam, which cuts the motor."""
        if not self.fault or fault is Fault.JAMMED:
            self.fault = fault
        self.state = State.FAULT
        self._alarm_ms = self._polled_ms

    def poll(self, now_ms: int, stop_pressed: bool = False, current_ma: int | None = None) -> bool:
        """Apply the inputs and the passing of time. Return whether the actuator is due its next position."""
        self._watch_inputs(now_ms, stop_pressed, current_ma)
        self._watch_time(now_ms)
        moving = self.state is State.MOVING
        waited_ms = elapsed_ms(now_ms, self._stepped_ms)
        if waited_ms < (EARLY_STEP_MS if self._stepped_moving and not moving else STEP_MS):
            return False
        self._stepped_ms = now_ms
        self._stepped_moving = moving
        if self.fault is not Fault.JAMMED:
            target, speed_percent_s = self.goal
            stride = speed_percent_s * min(waited_ms, STEP_MS) // 10
            self.position = min(max(target, self.position - stride), self.position + stride)
        return True

    def _settle(self) -> None:
        self.state = State.RELEASING if self.position else State.ARMED

    def _watch_inputs(self, now_ms: int, stop_pressed: bool, current_ma: int | None) -> None:
        passed_ms = min(elapsed_ms(now_ms, self._polled_ms), STEP_MS)
        self._polled_ms, self._stop_pressed, self._current_ma = now_ms, stop_pressed, current_ma
        if stop_pressed:
            self.latch(Fault.STOP_BUTTON)
        if not self.limits.max_current_ma:
            return
        if current_ma is None:
            self._overload_ms = min(self._overload_ms + passed_ms, OVER_CURRENT_MS)
            if self._overload_ms == OVER_CURRENT_MS:
                self.latch(Fault.CURRENT_SENSOR)
        elif current_ma > self.limits.max_current_ma:
            self._overload_ms = min(self._overload_ms + passed_ms, JAM_MS)
            if self._overload_ms >= OVER_CURRENT_MS:
                self.latch(Fault.JAMMED if self._overload_ms == JAM_MS else Fault.OVER_CURRENT)
        else:
            self._overload_ms = max(self._overload_ms - passed_ms, 0)

    def _watch_time(self, now_ms: int) -> None:
        if self.state is State.MOVING and elapsed_ms(now_ms, self._leased_ms) >= self._lease_ms:
            self._settle()
        if not self.position:
            self._open_ms = now_ms
            rested = self.state is State.RESTING and elapsed_ms(now_ms, self._asked_ms) >= REST_MS
            if rested or self.state is State.RELEASING:
                self.state = State.ARMED
        elif self.state is State.MOVING and elapsed_ms(now_ms, self._open_ms) >= self.limits.max_hold_ms:
            self.state = State.RESTING
