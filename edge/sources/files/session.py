"""A session record, as one more recording."""

from pathlib import Path

from edge.sources.files.contents import Contents, Signal
from edge.therapy.record import open_as_recording


def read_session(path: Path) -> Contents:
    session = open_as_recording(path)
    info = session.info
    rails_uv = info.rails_uv or [None] * len(info.labels)
    return Contents(
        "session record",
        info.rate_hz,
        tuple(Signal(label, "uV", rails) for label, rails in zip(info.labels, rails_uv, strict=True)),
        session.samples,
        lambda channels: (block.copy() for block in session.blocks(channels)),
        session.events,
        patient=session.patient,
        known_unit="uV",
    )
