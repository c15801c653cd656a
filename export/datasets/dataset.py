"""A data set: the recordings under a folder that hold cues for imagery."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from edge.errors import SourceError
from edge.sources.base import Recording
from edge.sources.events import Cue, EventMap, detect_event_map, explain_no_cues, find_cues
from edge.sources.files import open_recording
from export.datasets.credits import identify
from export.datasets.layout import find_recordings


@dataclass(frozen=True)
class Run:
    """One file: a continuous recording of one person."""

    path: Path
    subject: str
    session: str
    run: str
    recording: Recording
    cues: tuple[Cue, ...]
    """In order, of every class, with rejected trials marked and not removed."""


@dataclass(frozen=True)
class Dataset:
    name: str
    runs: tuple[Run, ...]
    """By subject, and for each in the order of recording."""
    credit: str = ""
    """Authors and licence, where they are known."""
    notices: tuple[str, ...] = ()

    @property
    def subjects(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(run.subject for run in self.runs))


def load_dataset(
    path: str | os.PathLike[str],
    *,
    event_map: EventMap | None = None,
    rate_hz: float | None = None,
    unit: str | None = None,
    labels: Sequence[str] | None = None,
) -> Dataset:
    """Open a folder of recordings, or one. No samples are held in memory."""
    root = Path(path)
    runs, notices = [], []
    for place in find_recordings(root):
        recording = open_recording(place.path, rate_hz=rate_hz, unit=unit, labels=labels)
        preset = detect_event_map(recording)
        cues = find_cues(recording, event_map)
        if preset and not preset.imagined:
            notices.append(f"{place.path} is real movement, not imagery: left out")
        elif not cues:
            notices.append(explain_no_cues(recording))
        else:
            runs.append(Run(place.path, place.subject, place.session, place.run, recording, cues))
    if not runs:
        raise SourceError(notices[0] if notices else f"{root}: no recordings found")
    name, credit = identify(root, [run.path for run in runs])
    return Dataset(name, tuple(runs), credit, tuple(notices))
