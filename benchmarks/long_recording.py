"""Checks that the time to decode an EDF file grows only with its length, and that the memory does not grow.

    python -m benchmarks.long_recording [--repeats N]

Each run is a whole `mindgrip decode` process. The files hold noise, with a cue every 8 s. Needs Linux.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import median

import click
import numpy as np

from edge.sources.base import Event, Samples, StreamInfo
from export.datasets.conversion import write_recording

RATE_HZ = 250
LABELS = ("F3", "F4", "C3", "Cz", "C4", "P3", "Pz", "P4")
MOST_TIME_RATIO, MOST_MEMORY_RATIO = 11, 1.2

# The child reads its own peak, because the one that wait4 reports starts from the parent's.
_DECODE = """
import re, sys
from edge.cli import main
main(sys.argv[1:], standalone_mode=False)
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


class Noise:
    def __init__(self, hours: int) -> None:
        self.info = StreamInfo("noise", RATE_HZ, LABELS)
        self.samples = hours * 3600 * RATE_HZ
        self.events = tuple(Event(at, "left" if at % 16 else "right", 4) for at in range(0, hours * 3600, 8))

    def blocks(self, channels: Sequence[int] | None = None) -> Iterator[Samples]:
        minute = np.random.default_rng(0).normal(0, 10, (60 * RATE_HZ, len(LABELS)))
        for _ in range(self.samples // len(minute)):
            yield minute if channels is None else minute[:, channels]


def decode(path: Path, hours: int) -> tuple[float, float]:
    """Return the seconds that decoding took, and its peak of resident megabytes."""
    out = path.with_suffix(".csv")
    start_s = time.perf_counter()
    child = subprocess.run(
        [sys.executable, "-c", _DECODE, "decode", str(path), "--out", str(out)], capture_output=True, text=True
    )
    took_s = time.perf_counter() - start_s
    if child.returncode:
        raise click.ClickException(child.stderr)
    if float(out.read_text().splitlines()[-1].split(",")[0]) < hours * 3600 - 1:
        raise click.ClickException(f"the decisions for {hours} h stop early")
    return took_s, int(child.stdout) / 1024


@click.command()
@click.option("--repeats", type=click.IntRange(1), default=3, show_default=True)
def main(repeats: int) -> None:
    runs: dict[int, list[tuple[float, float]]] = {1: [], 10: []}
    with tempfile.TemporaryDirectory() as folder:
        paths = {hours: Path(folder, f"{hours}.edf") for hours in runs}
        for hours, path in paths.items():
            write_recording(Noise(hours), path)
        for _ in range(repeats):
            for hours, path in paths.items():
                runs[hours].append(decode(path, hours))
    (short_s, short_mb), (long_s, long_mb) = (map(median, zip(*each, strict=True)) for each in runs.values())
    click.echo(f" 1 h: {short_s:6.2f} s, {short_mb:.1f} MB\n10 h: {long_s:6.2f} s, {long_mb:.1f} MB")
    click.echo(f"ratios: time {long_s / short_s:.2f}, memory {long_mb / short_mb:.3f}")
    if long_s > MOST_TIME_RATIO * short_s or long_mb > MOST_MEMORY_RATIO * short_mb:
        raise click.ClickException(f"the most allowed are {MOST_TIME_RATIO} and {MOST_MEMORY_RATIO}")


if __name__ == "__main__":
    main()
