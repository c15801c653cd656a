"""The control loop: samples in, and for each fresh, good decision one leased command out. In doubt, it releases."""

import math
import time
from collections import Counter
from collections.abc import Callable

from edge.decoder import Decision, Decoder
from edge.frontend.quality import OK
from edge.sources.base import Chunk, Source
from edge.therapy.course import Course
from edge.therapy.schedule import Phase
from edge.therapy.scores import Latencies
from edge.therapy.turn import Block, Command, Note, Status, Step, Turn
from firmware_bridge import Orthosis, State, Telemetry

DEADLINE_MS = 50.0
"""From a sample's arrival to the serial write. A decision that takes longer releases the hand."""
LEASE_MS = 400
"""Two decisions long, so that the hand opens when one is missing."""
STALE_S = 0.25
BACKLOG_S = 0.4
READ_TIMEOUT_S = 0.05

_ARMING_S = 1.0
_POOR_SIGNAL = {
    "missing": "samples are missing",
    "railed": "an electrode is railed; check its contact",
    "flat": "an electrode is flat; check its lead",
    "artefact": "the signal holds an artefact, such as a movement",
    "mains": "mains hum drowns the EEG; check the ground electrode",
}


def explain_orthosis(telemetry: Telemetry) -> str | None:
    """Say why an orthosis will not move, if it will not."""
    if telemetry.fault:
        return f"the orthosis stopped: {telemetry.fault.explanation}"
    return {
        State.OFFLINE: "the orthosis does not answer; check its cable",
        State.DISARMED: "the orthosis is disarmed",
        State.RESTING: "the orthosis has held for as long as it may",
    }.get(telemetry.state)


class ControlLoop:
    """Its owner calls `turn` again and again, from one thread. Only the source's `read` ever waits."""

    def __init__(
        self,
        source: Source,
        decoder: Decoder,
        orthosis: Orthosis,
        course: Course,
        deadline_ms: float = DEADLINE_MS,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.source, self.decoder, self.orthosis, self.course = source, decoder, orthosis, course
        self.deadline_ms = deadline_ms
        self.on_chunk: Callable[[Chunk], None] | None = None
        """Sees each chunk before its decisions are judged, for live markers."""
        self.samples = 0
        self.turned_s = 0.0
        """The stream time at the end of the last turn."""
        self.decisions = 0
        self.deadline_misses = 0
        self.withheld: Counter[str] = Counter()
        self.latencies = Latencies()
        self.max_position = self.travel_percent = 0.0
        self.block: Block | None = None
        self.paused_because: str | None = None
        self.telemetry = orthosis.poll()
        self._clock = clock
        self._turn = Turn()
        self._leased = False
        self._phase_text = ""
        self._newest: Decision | None = None
        self._latency_ms: float | None = None
        self._fed_s: float | None = None
        self._arming_until_s = -math.inf

    @property
    def time_s(self) -> float:
        return self.samples / self.source.info.rate_hz

    @property
    def status(self) -> Status:
        course, trial = self.course, self.course.trial
        target = course.task.classes.index(course.task.target)
        return Status(
            time_s=self.time_s,
            phase=course.phase,
            kind=trial.kind if trial else None,
            label=trial.label if trial else None,
            trial=course.trials_started,
            trials=course.schedule.total,
            probability=self._newest.probabilities[target] if self._newest else None,
            progress=course.progress,
            position=self.telemetry.position,
            latency_ms=self._latency_ms,
            blocked=self.block.explanation if self.block else None,
        )

    def turn(self) -> Turn | None:
        """Wait briefly for samples and act on them. Return None once the source has ended."""
        self.orthosis.poll()  # what can be done before the samples come adds nothing to the latency
        chunk = self.source.read(READ_TIMEOUT_S)
        if chunk is None:
            return None
        if self.on_chunk:
            self.on_chunk(chunk)
        if len(chunk.samples_uv) or self._fed_s is None:
            self._fed_s = self._clock()
        self.samples += len(chunk.samples_uv)
        decisions = self.decoder.push(chunk.samples_uv) if len(chunk.samples_uv) else []
        block = self._check_orthosis() or self._check_stream(chunk, self._clock() - self._fed_s)
        if decisions:
            self._act(decisions, chunk, block)
        elif block:
            self._withhold(block)
        elif not self._newest:
            self._show(None)
        for notice in chunk.notices:
            self.note("notice", notice)
        self._turn.notes += [Note(event.onset_s, "marker", event.label) for event in chunk.events]
        self._turn.samples_uv = chunk.samples_uv if len(chunk.samples_uv) else None
        return self.take_turn()

    def take_turn(self) -> Turn:
        """Hand over all that has happened since the last turn."""
        trial = self.course.trial
        text = f"{self.course.phase} {trial.label}" if trial else str(self.course.phase)
        if text != self._phase_text:
            self._phase_text = text
            self.note("phase", text)
        turn, self._turn = self._turn, Turn()
        turn.time_s, turn.telemetry = self.time_s, self.telemetry
        self.turned_s = self.time_s
        return turn

    def note(self, kind: str, text: str) -> None:
        self._turn.notes.append(Note(self.time_s, kind, text))

    def arm(self) -> None:
        """At a person's request. It clears no fault."""
        self.orthosis.arm()
        self._arming_until_s = self._clock() + _ARMING_S
        self._turn.commands.append(Command(self.time_s, "arm"))

    def pause(self, reason: str) -> None:
        self._release()
        if self.course.phase is not Phase.PAUSED:
            self.course.pause()
            self.paused_because = reason
            self.note("pause", reason)

    def resume(self) -> None:
        """At a person's request."""
        if self.course.phase is Phase.PAUSED:
            self.arm()
            self.course.resume()
            self.paused_because = None
            self.note("resume", "")

    def end(self, reason: str, *, latch: bool = False) -> None:
        """Open the hand for good. With `latch`, the orthosis also stays stopped until a person re-arms it."""
        if latch:
            self.orthosis.stop()
        else:
            self.orthosis.release()
        self._turn.commands.append(Command(self.time_s, "stop" if latch else "release"))
        if self._turn.samples_uv is None:
            # A signal cut this turn short. Decisions without their EEG would not replay.
            self._turn.steps.clear()
        self.course.end()
        self.note("end", reason)

    def _act(self, decisions: list[Decision], chunk: Chunk, stream_block: Block | None) -> None:
        block = None
        for decision in decisions:
            waited_s = self._clock() - chunk.arrived_s
            age_s = waited_s + chunk.age_s + self.time_s - decision.time_s
            block = stream_block or self._check_decision(decision, age_s, waited_s * 1000)
            self.course.step(decision, block is None, self.telemetry.position)
            reason = block.reason if block else None
            self._turn.steps.append(
                Step(decision, reason, self.course.progress, self.course.target_percent, age_s * 1000)
            )
            self.withheld.update([reason] if reason else [])
        self._drive(decisions[-1].time_s)
        latency_ms = (self._clock() - chunk.arrived_s) * 1000
        if latency_ms > self.deadline_ms:
            self.deadline_misses += 1
            block = block or self._late(latency_ms)
        if block:
            self._withhold(block)
        else:
            self._show(None)
        self.decisions += len(decisions)
        self.latencies.add(latency_ms)
        self._newest, self._latency_ms = decisions[-1], latency_ms
        self._turn.latency_ms = latency_ms

    def _drive(self, time_s: float) -> None:
        """The only place from which therapy moves the hand."""
        trial, percent = self.course.trial, self.course.target_percent
        if trial and percent:
            lease_ms = max(round(min(LEASE_MS, (trial.latest_end_s - time_s) * 1000)), 1)
            self.orthosis.move(percent, lease_ms, self.course.settings.speed_percent_s)
            self._leased = True
            self._turn.commands.append(Command(self.time_s, "move", percent, lease_ms))
        else:
            self._release()

    def _release(self) -> None:
        if self._leased:
            self.orthosis.release()
            self._leased = False
            self._turn.commands.append(Command(self.time_s, "release"))

    def _withhold(self, block: Block) -> None:
        self._release()
        self.course.let_go()
        self._show(block)

    def _show(self, block: Block | None) -> None:
        if block and (not self.block or block.reason != self.block.reason):
            self.note("fault", block.explanation)
        elif self.block and not block:
            self.note("recovered", self.block.reason)
        self.block = block

    def _check_orthosis(self) -> Block | None:
        before, self.telemetry = self.telemetry, self.orthosis.poll()
        self.travel_percent += abs(self.telemetry.position - before.position)
        self.max_position = max(self.max_position, self.telemetry.position)
        if self.telemetry.armed:
            self._arming_until_s = -math.inf
        elif self.telemetry.state is State.DISARMED and self._clock() < self._arming_until_s:
            return None
        if not (explanation := explain_orthosis(self.telemetry)):
            return None
        if not self.telemetry.armed:
            self.pause(explanation)
        return Block("orthosis", explanation)

    def _check_stream(self, chunk: Chunk, silent_s: float) -> Block | None:
        if chunk.fault:
            return Block("source", chunk.fault)
        if (burst_s := len(chunk.samples_uv) / self.source.info.rate_hz) > BACKLOG_S:
            return Block("backlog", f"{burst_s:.1f} s of samples came at once, too late for feedback")
        if silent_s > BACKLOG_S:
            return Block("stale", "no samples are coming")
        return None

    def _check_decision(self, decision: Decision, age_s: float, waited_ms: float) -> Block | None:
        if waited_ms > self.deadline_ms:
            return self._late(waited_ms)
        if age_s > STALE_S:
            return Block("stale", f"the samples are {age_s:.1f} s old")
        if decision.quality != OK:
            return Block(decision.quality, _POOR_SIGNAL.get(decision.quality, f"poor signal ({decision.quality})"))
        return None

    def _late(self, latency_ms: float) -> Block:
        return Block("deadline", f"a decision took {latency_ms:.0f} ms, and its deadline is {self.deadline_ms:g} ms")
