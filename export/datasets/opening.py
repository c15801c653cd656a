"""Open a recording in any format that the workstation reads."""

import os
from collections.abc import Sequence
from pathlib import Path

from edge.sources.files import FileRecording, read_contents
from edge.sources.files.formats import WORKSTATION_FORMATS, detect_format
from edge.sources.files.recording import check_rate_option, naming
from export.datasets import bids, graz
from export.datasets.mne_formats import read_with_mne


def open_any_recording(
    path: str | os.PathLike[str],
    *,
    rate_hz: float | None = None,
    unit: str | None = None,
    labels: Sequence[str] | None = None,
    strict: bool = True,
) -> FileRecording:
    """Do as `edge.sources.files.open_recording`, for MNE's formats too, and heeding the files that lie beside it."""
    check_rate_option(rate_hz)
    file = Path(path)
    with naming(os.fspath(path)):
        format_name = detect_format(file)
        if format_name in WORKSTATION_FORMATS:
            contents = read_with_mne(file, format_name)
        else:
            contents = read_contents(file, rate_hz=rate_hz, labels=labels)
        if format_name == "GDF" and graz.is_graz(file):
            contents = graz.complete(contents, file)
        if bids.is_bids(file):
            contents = bids.complete(contents, file)
    return FileRecording(os.fspath(path), contents, rate_hz=rate_hz, unit=unit, labels=labels, strict=strict)
