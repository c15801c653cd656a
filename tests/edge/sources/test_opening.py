import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from edge.errors import MissingExtraError, SettingsError, SourceError
from edge.sources import open_source, source_kind
from edge.sources.live import liblsl
from tests.eeg import noise


@pytest.mark.parametrize(
    ("spec", "kind"),
    [
        ("sim", "sim"),
        ("sim:7", "sim"),
        ("LSL:a:b", "lsl"),
        ("cyton:/dev/x", "cyton"),
        ("./sim", "file"),
        (Path("sim"), "file"),
        ("simulated.edf", "file"),
        ("10:30.edf", "file"),
    ],
)
def test_kinds(spec, kind):
    assert source_kind(spec) == kind


def test_a_file_is_played_with_the_flags_that_describe_it(tmp_path):
    np.savetxt(tmp_path / "bare.csv", noise(1) / 1000, delimiter=",")
    source = open_source(tmp_path / "bare.csv", rate_hz=500, unit="mV", labels=("C3", "Cz", "C4"), fast=True)
    assert source.info.labels == ("C3", "Cz", "C4")
    np.testing.assert_allclose(source.read(0).samples_uv, noise(1)[:100])


def test_what_follows_sim_is_its_seed():
    plain, zero, seven = (
        open_source(spec, fast=True).read(0).samples_uv.tolist() for spec in ("sim", "sim:0", "sim:7")
    )
    assert plain == zero != seven


@pytest.mark.parametrize(
    ("spec", "options", "error", "message"),
    [
        ("cyton:", {"fast": True}, SettingsError, "--fast is for a file"),
        ("cyton:", {"rate_hz": float("nan")}, SettingsError, "--rate must be from 100"),
        ("sim", {"markers": "cues"}, SettingsError, "--markers is for an amplifier"),
        ("sim", {"rate_hz": 500}, SettingsError, "leave out --rate"),
        ("sim:left", {}, SettingsError, "seed"),
        ("absent.edf", {}, SourceError, "absent.edf"),
        ("/dev/null", {}, SettingsError, "cyton:/dev/null"),
    ],
)
def test_refusals(spec, options, error, message):
    with pytest.raises(error, match=message):
        open_source(spec, **options)


def test_a_missing_extra_gives_its_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "pylsl", None)
    liblsl.load_pylsl.cache_clear()
    with pytest.raises(MissingExtraError, match=r"pip install .*\[lsl\]"):
        open_source("lsl:anything")


def test_importing_the_package_loads_no_driver():
    code = "import sys, edge.sources; print(*(name for name in sys.modules if 'live' in name or 'serial' in name))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.strip() == ""
