"""How soon `mindgrip decode` gives its first decision, against importing NumPy, and the most memory that it holds.

    python -m benchmarks.startup RECORDING [--model NAME]

Run it on an idle Linux machine. Both commands find their bytecode compiled, as after `pip install`.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import click


def run(command: list[str], lines: int) -> tuple[float, float]:
    """Seconds until `lines` lines have come, or until the end; and the peak resident memory of the whole run in MB."""
    start_s = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        assert process.stdout
        for _ in range(lines):
            process.stdout.readline()
        elapsed_s = time.perf_counter() - start_s
        process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise click.ClickException(f"{' '.join(command)} failed")
    return elapsed_s, usage.ru_maxrss * 1024 / 1e6


@click.command(help=__doc__)
@click.argument("recording", type=click.Path(exists=True))
@click.option("--model", default="left-right", show_default=True)
@click.option("--rounds", default=21, show_default=True, type=click.IntRange(1))
def main(recording: str, model: str, rounds: int) -> None:
    mindgrip = str(Path(sys.executable).with_name("mindgrip"))
    commands = {
        '`python -c "import numpy"`': [sys.executable, "-c", "import numpy"],
        "`mindgrip decode`, to its first row": [mindgrip, "decode", recording, "--model", model, "--engine", "native"],
    }
    with tempfile.TemporaryDirectory() as bytecode:
        os.environ.update(PYTHONPYCACHEPREFIX=bytecode, PYTHONDONTWRITEBYTECODE="", PYTHONUNBUFFERED="")
        results = [[run(command, lines=2) for command in commands.values()] for _ in range(rounds + 1)][1:]
    medians_s = [statistics.median(time_s for time_s, _ in runs) for runs in zip(*results, strict=True)]
    print("| Command | Time | Ratio | Peak memory |\n" + "| --- " * 4 + "|")
    for name, median_s, runs in zip(commands, medians_s, zip(*results, strict=True), strict=True):
        peak_mb = max(memory_mb for _, memory_mb in runs)
        print(f"| {name} | {median_s * 1000:.0f} ms | {median_s / medians_s[0]:.2f}× | {peak_mb:.1f} MB |")


if __name__ == "__main__":
    main()
