"""The one mapping from event labels to classes, and the cues that it finds in a recording."""

import re
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Protocol

from edge.errors import SettingsError
from edge.sources.base import Event, StreamInfo

TRIAL_S = 4.0
"""How long imagery lasts after a cue that does not say."""

_SHORTEST_TRIAL_S = 0.1
_LONGEST_LEAD_S = 6.0
_REJECTED_TRIAL = {"1023", "rejected"}


@dataclass(frozen=True)
class Cue:
    """An instruction to imagine `class_name` from `onset_s` for `duration_s`."""

    onset_s: float
    class_name: str
    duration_s: float
    rejected: bool = False
    """Whether the recording marks this trial as spoilt."""


@dataclass(frozen=True)
class EventMap:
    """Which event labels are cues, and for which class."""

    name: str
    classes: Mapping[str, str]
    imagined: bool = True
    """False for a run in which the person really moved."""

    def class_of(self, label: str) -> str | None:
        """Return a label's class, or None. Case and spacing do not count, and "7" fits "Status:7" and "7.0"."""
        known = {_spelling(key): value for key, value in self.classes.items()}
        return known.get(_spelling(label)) or known.get(_bare(label))


class Annotated(Protocol):
    """A recording or a source."""

    @property
    def info(self) -> StreamInfo: ...

    @property
    def events(self) -> tuple[Event, ...]: ...


_GRAZ = {
    **{"769": "left", "770": "right", "771": "feet", "772": "tongue"},
    **{"OVTK_GDF_Left": "left", "OVTK_GDF_Right": "right", "OVTK_GDF_Foot": "feet", "OVTK_GDF_Tongue": "tongue"},
}
_NAMES = {
    **{name: name for name in ("left", "right", "rest", "grasp", "feet", "tongue", "hands")},
    **{"left_hand": "left", "right_hand": "right", "both_hands": "hands", "both_feet": "feet"},
}
PRESETS = {
    preset.name: preset
    for preset in (
        EventMap("names", _NAMES),
        EventMap("graz", _GRAZ),
        EventMap("ds003810", {"OVTK_GDF_Right": "grasp", "OVTK_GDF_Tongue": "rest", "7": "grasp", "9": "rest"}),
        EventMap("eegmmidb-left-right", {"T0": "rest", "T1": "left", "T2": "right"}),
        EventMap("eegmmidb-hands-feet", {"T0": "rest", "T1": "hands", "T2": "feet"}),
    )
}
LIVE_MARKERS = EventMap("names and graz", {**_NAMES, **_GRAZ})
"""For markers that come one at a time, from which no preset can be detected."""


def parse_event_map(text: str) -> EventMap:
    """Parse `--events`: a preset's name, or "label=class,label=class"."""
    if text.strip().lower() in PRESETS:
        return PRESETS[text.strip().lower()]
    classes: dict[str, str] = {}
    for item in filter(str.strip, text.split(",")) if "=" in text else [text]:
        label, _, class_name = (part.strip() for part in item.rpartition("="))
        if not label or not class_name:
            raise SettingsError(
                f"--events: {item.strip()!r} is not LABEL=CLASS. Write pairs such as 769=left,770=right, "
                f"or a preset: {', '.join(PRESETS)}"
            )
        if classes.setdefault(_spelling(label), class_name) != class_name:
            raise SettingsError(f"--events gives the label {label!r} two classes: keep one")
    return EventMap("--events", classes)


def detect_event_map(recording: Annotated) -> EventMap | None:
    """Return the preset that fits a recording's labels and file name, or None."""
    labels = {_bare(event.label) for event in recording.events}
    stem = PurePath(recording.info.name).stem
    if "task-MIvsRest" in stem or _has_ds003810_cues(labels):
        return replace(PRESETS["ds003810"], imagined=not re.search(r"run-0+(?!\d)", stem))
    if {"t1", "t2"} & labels and "t0" in labels:
        return _eegmmidb_map(stem)
    fits = [preset for preset in (PRESETS["graz"], PRESETS["names"]) if any(map(preset.class_of, labels))]
    return LIVE_MARKERS if len(fits) > 1 else next(iter(fits), None)


def find_cues(recording: Annotated, event_map: EventMap | None = None) -> tuple[Cue, ...]:
    """Return a recording's cues in order, by `event_map` or else by the preset detected; possibly none."""
    event_map = event_map or detect_event_map(recording)
    return cues_from_events(recording.events, event_map) if event_map else ()


def cues_from_events(events: Sequence[Event], event_map: EventMap) -> tuple[Cue, ...]:
    """Return the cues among `events`. One with no duration lasts `TRIAL_S`, or until the next cue if that is sooner."""
    classes = {label: event_map.class_of(label) for label in {event.label for event in events}}
    marks = {(event.onset_s, name): event for event in events if (name := classes[event.label])}
    onsets_s = sorted({onset_s for onset_s, _ in marks})
    cues = []
    for (onset_s, class_name), event in sorted(marks.items()):
        duration_s = event.duration_s
        # A Graz cue's duration is that of the arrow on the screen, which the imagery outlasts.
        if duration_s < _SHORTEST_TRIAL_S or PRESETS["graz"].class_of(event.label):
            following = bisect_right(onsets_s, onset_s)
            duration_s = min([TRIAL_S] + [next_s - onset_s for next_s in onsets_s[following : following + 1]])
        cues.append(Cue(onset_s, class_name, duration_s))
    rejected = _rejected(cues, events)
    return tuple(replace(cue, rejected=index in rejected) for index, cue in enumerate(cues))


def explain_no_cues(recording: Annotated) -> str:
    """Say which events a recording has, and how to make cues of them."""
    counts = Counter(event.label for event in recording.events)
    if not counts:
        return f"{recording.info.name} has no events, so it has no cues"
    found = ", ".join(f"{label[:40]!r} ({count})" for label, count in counts.most_common(20))
    return (
        f"{recording.info.name} has no cues among its events: {found}. "
        f"Say which they are with --events LABEL=CLASS,… or a preset ({', '.join(PRESETS)})"
    )


def _spelling(label: str) -> str:
    return re.sub(r"[\s_]+", "_", re.sub(r"^(\d+)\.0*$", r"\1", label.strip().lower()))


def _bare(label: str) -> str:
    """Drop the trigger channel or marker type that some formats put first, as in "Status:7" or "Stimulus/S  1"."""
    return _spelling(re.split(r"[:/]", label)[-1])


def _has_ds003810_cues(labels: set[str]) -> bool:
    return {"ovtk_gdf_right", "ovtk_gdf_tongue"} <= labels and not {"ovtk_gdf_left", "ovtk_gdf_foot"} & labels


def _eegmmidb_map(stem: str) -> EventMap | None:
    """T1 and T2 mean what the run's number says: 3 to 14 cycle through moved and imagined, one fist and both."""
    match = re.search(r"S\d{3}_?R(\d\d)|run-(\d+)", stem, re.IGNORECASE)
    run = int(match[1] or match[2]) if match else 0
    if not 3 <= run <= 14:
        return None
    preset = PRESETS["eegmmidb-left-right" if run % 4 in (3, 0) else "eegmmidb-hands-feet"]
    return replace(preset, imagined=run % 2 == 0)


def _rejected(cues: Sequence[Cue], events: Sequence[Event]) -> set[int]:
    """A rejection mark stands at its trial's start, or within it. "BAD…" and EEGLAB's cuts spoil what they overlap."""
    onsets_s = [cue.onset_s for cue in cues]
    rejected: set[int] = set()
    for event in events:
        is_span = event.label.lower().startswith("bad") or event.label == "boundary"
        if not is_span and _bare(event.label) not in _REJECTED_TRIAL:
            continue
        first = max(bisect_right(onsets_s, event.onset_s) - 1, 0)
        if cues and cues[first].onset_s + cues[first].duration_s <= event.onset_s:
            first += 1
        if is_span:
            rejected.update(range(first, bisect_left(onsets_s, event.onset_s + event.duration_s)))
        elif first < len(cues) and onsets_s[first] - event.onset_s <= _LONGEST_LEAD_S:
            rejected.add(first)
    return rejected
