"""Runs `lsl_cases.py` in a process of its own: liblsl is configured once a process, and listens on every address."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from tests import needs

LOOPBACK_ONLY = """\
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
MachineAddresses = {127.0.0.1}
[lab]
KnownPeers = {127.0.0.1}
SessionID = mindgrip-tests-%d
[tuning]
MulticastMinRTT = 0.02
TimeProbeInterval = 0.01
[log]
level = -2
"""
PRIVATE_NETWORK = ("unshare", "--map-root-user", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh")


def private_network():
    """The prefix of a command that can reach nothing but itself, where the system allows one."""
    if shutil.which("unshare") and subprocess.run([*PRIVATE_NETWORK, "true"], capture_output=True).returncode == 0:
        return PRIVATE_NETWORK
    return ()


def test_lsl_on_loopback(tmp_path):
    needs.module("pylsl")
    configuration = tmp_path / "lsl_api.cfg"
    configuration.write_text(LOOPBACK_ONLY % os.getpid())
    cases = Path(__file__).with_name("lsl_cases.py")
    result = subprocess.run(
        [*private_network(), sys.executable, "-m", "pytest", "-qx", "-p", "no:cacheprovider", cases],
        env={**os.environ, "LSLAPICFG": str(configuration), "MINDGRIP_LSL_IS_CONFINED": "1", "PYTEST_ADDOPTS": ""},
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert result.returncode == 0, result.stdout + result.stderr
    assert " passed" in result.stdout
