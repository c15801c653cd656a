import os
import subprocess
from pathlib import Path

from benchmarks.rigs import SKETCH, core
from tests import needs


def test_the_c_core_runs_clean_under_sanitizers(tmp_path):
    sanitizers = ["-fsanitize=address,undefined,bounds-strict", "-fno-sanitize-recover=all", "-g", "-O1"]
    sources = [Path(__file__).with_name("fuzz.c"), *core.SOURCES]
    fuzz = tmp_path / "fuzz"
    subprocess.run([needs.tool("gcc"), *core.STRICT, *sanitizers, f"-I{SKETCH}", *sources, "-o", fuzz], check=True)

    # The core allocates nothing, and the leak checker cannot run under a debugger or in some containers.
    environment = {**os.environ, "ASAN_OPTIONS": "detect_leaks=0"}
    result = subprocess.run([fuzz, "20000000"], capture_output=True, text=True, env=environment, timeout=600)

    assert (result.returncode, result.stderr) == (0, "")
    intact_frames, steps_closed = map(int, result.stdout.split())
    assert intact_frames > 100_000 and steps_closed > 10_000
