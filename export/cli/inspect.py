"""`mindgrip-lab inspect`: describe a recording in any format."""

from edge.cli.inspect import inspect_command
from export.datasets import open_any_recording

command = inspect_command(
    open_any_recording,
    "Describe RECORDING as training sees it.\n\n"
    "Reads what `mindgrip inspect` does, and GDF, BrainVision, EEGLAB and FIF, with any BIDS tables or label files.",
)
