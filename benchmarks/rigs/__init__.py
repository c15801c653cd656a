"""The firmware on a workstation: its portable core as a library, and the real AVR binary on an emulated Uno."""

from pathlib import Path

import firmware_bridge

FIRMWARE = Path(firmware_bridge.__file__).parent / "firmware"
SKETCH = FIRMWARE / "mindgrip_orthosis"
