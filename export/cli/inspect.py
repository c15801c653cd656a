"""`mindgrip-lab inspect`: describe a recording in any format."""

from pathlib import Path

import click

from edge.cli.inspect import show
from edge.cli.options import json_option, recording_options
from edge.sources.files.summary import summarise
from export.datasets import open_any_recording


@click.command()
@click.argument("recording", type=click.Path(path_type=Path))
@recording_options
@json_option
def command(
    recording: Path, rate_hz: float | None, unit: str | None, labels: tuple[str, ...] | None, as_json: bool
) -> None:
    """Describe RECORDING as training sees it.

    Reads what `mindgrip inspect` does, and GDF, BrainVision, EEGLAB and FIF, with any BIDS tables or label files.
    """
    show(summarise(open_any_recording(recording, rate_hz=rate_hz, unit=unit, labels=labels, strict=False)), as_json)
