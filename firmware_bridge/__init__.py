"""The serial link to the orthosis.

with open_orthosis("sim") as orthosis:
    orthosis.arm()
    orthosis.move(60, lease_ms=400)  # once for each fresh decision
    print(orthosis.poll().position)
"""

from firmware_bridge.opening import DriverChoice, open_orthosis
from firmware_bridge.orthosis import MAX_LEASE_MS, DeviceInfo, Fault, Limits, Orthosis, OrthosisError, State, Telemetry
from firmware_bridge.ports import candidate_ports

__all__ = [
    "MAX_LEASE_MS",
    "DeviceInfo",
    "DriverChoice",
    "Fault",
    "Limits",
    "Orthosis",
    "OrthosisError",
    "State",
    "Telemetry",
    "candidate_ports",
    "open_orthosis",
]
