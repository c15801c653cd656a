"""Builds and drives `runner.c`: the C core without Python, for an emulated CPU or under a sanitiser."""

import struct
import subprocess
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parent.parent
FLAGS = ("-std=gnu11", "-O3", "-fPIC", "-fvisibility=hidden", "-Wall", "-Wextra", "-Werror")
"""Those of setup.py, so that the runner has the extension's machine code."""


class Job(NamedTuple):
    plan: bytes = b""
    graph: bytes = b""
    data: bytes = b""
    """Samples as float64 if there is a plan, and otherwise images."""


class Answer(NamedTuple):
    results: list[bytes]
    """For each window, steps and faults; then, for each window or image, logits and features, or else the image."""
    error: str = ""


def build_runner(folder: Path, compiler: str, *flags: str) -> Path:
    native = (path for path in sorted((ROOT / "edge/native").rglob("*.c")) if path.name != "module.c")
    program = folder / "runner"
    subprocess.run([compiler, *FLAGS, *flags, ROOT / "benchmarks/runner.c", *native, "-lm", "-o", program], check=True)
    return program


@dataclass(frozen=True)
class Runner:
    command: Sequence[str | Path]
    """The program, after its emulator if it has one."""

    def kernels(self) -> list[str]:
        return subprocess.check_output(self.command, text=True).split()

    def run(self, kernel: str, jobs: Iterable[Job]) -> list[Answer]:
        request = b"".join(struct.pack("I", len(part)) + part for job in jobs for part in job)
        strings = _split(subprocess.check_output([*self.command, kernel], input=request))
        answers, results = [], []
        for string in strings:
            if string:
                results.append(string)
            else:
                answers.append(Answer(results, next(strings).decode()))
                results = []
        return answers


def _split(reply: bytes) -> Iterator[bytes]:
    start = 0
    while start < len(reply):
        (size,) = struct.unpack_from("I", reply, start)
        start += 4 + size
        yield reply[start - size : start]
