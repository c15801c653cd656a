"""`mindgrip simulate-orthosis`: a simulated device for other programs to open."""

import json
import signal
from contextlib import suppress
from dataclasses import asdict
from queue import Empty, Full, Queue

import click

from firmware_bridge import Telemetry
from firmware_bridge.simulator import Simulator

_BACKLOG = 500


@click.command()
@click.option("--obstacle", type=click.FloatRange(0, 100), metavar="PERCENT", help="Stall the motor beyond PERCENT.")
def command(obstacle: float | None) -> None:
    """Run a simulated orthosis on a pseudo-terminal, until interrupted.

    Prints its port, then a JSON line every 20 ms: time_s, state, position (percent), current_ma, fault and
    stop_pressed. SIGUSR1 presses the stop button, and SIGUSR2 lets go of it.
    """
    steps: Queue[tuple[float, Telemetry]] = Queue(_BACKLOG)

    def observe(time_s: float, telemetry: Telemetry) -> None:
        # The device must go on when nobody reads its output; then the oldest lines are dropped.
        try:
            steps.put_nowait((time_s, telemetry))
        except Full:
            with suppress(Empty):
                steps.get_nowait()
            steps.put_nowait((time_s, telemetry))

    def work_button(signal_number: int, frame: object) -> None:
        simulator.stop_pressed = signal_number == signal.SIGUSR1

    with suppress(KeyboardInterrupt), Simulator(observer=observe) as simulator:
        simulator.obstacle_percent = obstacle
        signal.signal(signal.SIGUSR1, work_button)
        signal.signal(signal.SIGUSR2, work_button)
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        simulator.start()
        click.echo(simulator.port)
        while True:
            time_s, telemetry = steps.get()
            click.echo(json.dumps({"time_s": time_s, **asdict(telemetry)}))
