"""The wheel, cross-built and installed for Debian's ARM Pythons, decides exactly as this machine does."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests import needs
from tests.rpi_image import decisions

SCRIPTS = Path(__file__).parents[2] / "rpi_image/lib"
GRAZ = "bciiv2b/sub-04/ses-4/eeg/sub-04_ses-4_task-imagery_eeg.edf"
CASES = [
    ("left-right", "native", GRAZ, 600),
    ("paper", "native", GRAZ, 50),
    ("left-right", "native", "eegmmidb/S003/S003R12.edf", 150),  # resampled from 160 Hz
    ("grasp-rest", "native", "ds003810/sub-02/eeg/sub-02_task-MIvsRest_run-1_eeg.edf", 150),  # from 125 Hz
    ("left-right", "reference", GRAZ, 10),
]


def output(*command, **options):
    done = subprocess.run([str(part) for part in command], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


# One test an architecture, so that parallel workers do not each build the wheels.
@pytest.mark.parametrize(
    ("architecture", "triplet", "machine", "numpy_version"),
    [("arm64", "aarch64-linux-gnu", "aarch64", "2."), ("armhf", "arm-linux-gnueabihf", "armv7l", "1.24.")],
)
def test_the_installed_package_on_arm(tmp_path, architecture, triplet, machine, numpy_version):
    for tool in ("mmdebstrap", f"{triplet}-gcc", f"qemu-{triplet.partition('-')[0]}-static"):
        needs.tool(tool)
    cases = [(model, engine, str(needs.data(path)), count) for model, engine, path, count in CASES]
    root = Path(output(SCRIPTS / "arm-python.sh", architecture).strip())
    output(SCRIPTS / "cross-wheel.sh", architecture, tmp_path, env=os.environ | {"PYTHON": sys.executable})
    (wheel,) = tmp_path.glob("*.whl")
    installed = tmp_path / "installed"
    install = ("install", "--no-deps", "--no-index", "--no-compile", f"--platform=linux_{machine}")
    output(sys.executable, "-m", "pip", *install, f"--target={installed}", wheel)

    def on_arm(*arguments):
        return output(
            root / "python", *arguments, cwd=tmp_path, env={"PATH": os.environ["PATH"], "PYTHONPATH": installed}
        )

    there = json.loads(on_arm(decisions.__file__, json.dumps(cases)))
    assert there["machine"] == machine and there["numpy"].startswith(numpy_version)
    assert Path(there["package"]).is_relative_to(installed)
    for case, result in zip(cases, there["results"], strict=True):
        assert len(result["decisions"]) == case[3] and len({row[1] for row in result["decisions"]}) > 1
        assert result["decisions"] == decisions.decide(*case)["decisions"], case
        assert ("neon" in result["kernel"]) == (case[1] == "native")

    # A whole session there, with personalisation and the simulated orthosis, replays here.
    session = ("--source", needs.data(GRAZ), "--orthosis", "sim", "--fast", "--duration", 40, "--deadline-ms", 250)
    (tmp_path / "patient.toml").write_text("personalise = true")
    session += ("--settings", "patient.toml")
    summary = json.loads(on_arm("-m", "edge", "run", *session, "--record", "session.mgrec", "--json"))
    assert summary["max_position_percent"] > 0
    replayed = json.loads(output(sys.executable, "-m", "edge", "replay", tmp_path / "session.mgrec", "--json"))
    assert replayed["identical"] and replayed["decisions"] == summary["decisions"] > 150
