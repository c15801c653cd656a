"""BCI Competition IV 2a and 2b as they are downloaded: GDF files, and the evaluation sessions' labels apart."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from edge.errors import SourceError, import_extra
from edge.sources.base import Event
from edge.sources.files.contents import Contents
from edge.sources.files.fillers import without_filler

_NAME = re.compile(r"A0\d[TE]|B0\d0[1-5][TE]", re.IGNORECASE)
_SITES_2A = "Fz FC3 FC1 FCz FC2 FC4 C5 C3 C1 Cz C2 C4 C6 CP3 CP1 CPz CP2 CP4 P1 Pz P2 POz"
_UNKNOWN_CUE = "783"
_CUE_BEFORE_FIRST = 768  # class 1, the left hand, has the code 769
_SHORTEST_GAP_SAMPLES = 20


def is_graz(path: Path) -> bool:
    return _NAME.fullmatch(path.stem) is not None


def complete(contents: Contents, path: Path) -> Contents:
    """Name 2a's channels, give the withheld cues their classes, and read the filler between runs as lost samples."""
    sites = _SITES_2A.split()
    if path.stem[0] in "Aa" and len(contents.signals) == len(sites) + 3:
        named = (replace(signal, label=site) for signal, site in zip(contents.signals, sites, strict=False))
        contents = replace(contents, signals=(*named, *contents.signals[len(sites) :]))
    if any(event.label == _UNKNOWN_CUE for event in contents.events):
        contents = _with_classes(contents, path)
    return without_filler(contents, _filler(contents))


def lacks_labels(events: tuple[Event, ...], path: Path) -> str | None:
    """Say how to get the classes of an evaluation session, if they are still withheld."""
    if not is_graz(path) or not any(event.label == _UNKNOWN_CUE for event in events):
        return None
    return (
        f"the classes of its cues (event {_UNKNOWN_CUE}) are in {path.stem}.mat, from the competition's separate "
        "download of true labels: put that beside it, or in a folder true_labels"
    )


def _with_classes(contents: Contents, path: Path) -> Contents:
    name, folder = f"{path.stem}.mat", path.absolute().parent
    places = (folder / name, *sorted(folder.glob(f"*/{name}")), *sorted(folder.parent.glob(f"*label*/{name}")))
    source = next((place for place in (*places, folder.parent / name) if place.is_file()), None)
    if source is None:
        return replace(contents, notices=(*contents.notices, str(lacks_labels(contents.events, path))))
    loadmat = import_extra("scipy.io", "lab").loadmat
    try:
        classes = np.ravel(loadmat(source, variable_names=["classlabel"])["classlabel"]).astype(float).tolist()
    except Exception as error:
        raise SourceError(f"{source} holds no classlabel: it is not one of the competition's true labels") from error
    events = sorted(contents.events, key=lambda event: event.onset_s)
    cues = [index for index, event in enumerate(events) if event.label == _UNKNOWN_CUE]
    if len(classes) != len(cues) or not set(classes) <= {1, 2, 3, 4}:
        raise SourceError(f"it has {len(cues)} cues, but {source} has {len(classes)} labels, which must be 1 to 4")
    for index, number in zip(cues, classes, strict=True):
        events[index] = replace(events[index], label=str(_CUE_BEFORE_FIRST + int(number)))
    return replace(contents, events=tuple(events))


def _filler(contents: Contents) -> list[tuple[int, int]]:
    """Between runs every channel stands at its minimum, or is NaN, for 100 samples."""
    eeg = [index for index, signal in enumerate(contents.signals) if "EOG" not in signal.label][:3]
    samples = np.concatenate(list(contents.read(eeg)))
    absent = ~(samples > np.fmin.reduce(samples)).any(axis=1)
    edges = np.flatnonzero(np.diff(absent, prepend=False, append=False)).reshape(-1, 2).tolist()
    return [(start, stop) for start, stop in edges if stop - start >= _SHORTEST_GAP_SAMPLES]
