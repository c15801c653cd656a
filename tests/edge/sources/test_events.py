from types import SimpleNamespace

import pytest

from edge.errors import SettingsError
from edge.sources.base import Event, StreamInfo
from edge.sources.events import Cue, detect_event_map, explain_no_cues, find_cues, parse_event_map


def recording(*events, name="a.edf"):
    """A bare label comes 10 s after the one before it."""
    events = tuple(Event(10.0 * at, event) if isinstance(event, str) else event for at, event in enumerate(events))
    return SimpleNamespace(info=StreamInfo(name, 250.0, ("C3",)), events=events)


def classes(annotated, event_map=None):
    return [cue.class_name for cue in find_cues(annotated, event_map)]


@pytest.mark.parametrize(
    "labels",
    [
        ("left_hand", "Right Hand"),
        ("left", "right"),
        ("769", "770.0"),
        ("Status:769", "Status:770"),
        ("OVTK_GDF_Left", "OVTK_GDF_Right"),
        ("Comment/left", "Comment/right"),
    ],
)
def test_known_labels_need_no_flag(labels):
    assert classes(recording("768", *labels, "other")) == ["left", "right"]


def test_tongue_is_rest_only_in_ds003810():
    assert classes(recording("OVTK_GDF_Right", "OVTK_GDF_Tongue")) == ["grasp", "rest"]
    assert classes(recording("OVTK_GDF_Left", "OVTK_GDF_Right", "OVTK_GDF_Tongue")) == ["left", "right", "tongue"]


@pytest.mark.parametrize(("run", "imagined"), [("0", False), ("00", False), ("01", True), ("4", True)])
def test_run_0_of_ds003810_is_real_movement(run, imagined):
    name = f"sub-02_task-MIvsRest_run-{run}_eeg.edf"
    assert detect_event_map(recording("OVTK_GDF_Right", name=name)).imagined is imagined


@pytest.mark.parametrize("run", range(3, 15))
def test_eegmmidb_codes_depend_on_the_run(run):
    annotated = recording("T0", "T1", "T2", name=f"S001/S001R{run:02d}.edf")
    assert classes(annotated) == (
        ["rest", "left", "right"] if run in (3, 4, 7, 8, 11, 12) else ["rest", "hands", "feet"]
    )
    assert detect_event_map(annotated).imagined is (run in (4, 6, 8, 10, 12, 14))


def test_eegmmidb_codes_are_not_guessed_without_the_run():
    annotated = recording("T0", "T1", "T2", name="renamed.edf")
    assert classes(annotated) == []
    assert "'T1' (1)" in explain_no_cues(annotated)
    assert classes(annotated, parse_event_map("eegmmidb-left-right")) == ["rest", "left", "right"]


def test_the_flag_maps_any_label():
    event_map = parse_event_map(" S 1=left, a=b = right,stimulus:8=rest,")
    assert classes(recording("Stimulus/S  1", "a=b", "stimulus:8", "769"), event_map) == ["left", "right", "rest"]


@pytest.mark.parametrize("text", ["", "left", "1=left,2", "=left", "1=", "1=left,1=right"])
def test_a_bad_flag_is_refused(text):
    with pytest.raises(SettingsError, match="--events"):
        parse_event_map(text)


def test_durations():
    events = (Event(0, "left", 3), Event(10, "769", 1.25), Event(20, "right"), Event(22, "rest"), Event(22, "rest"))
    assert find_cues(recording(*events)) == (
        Cue(0, "left", 3),
        Cue(10, "left", 4),
        Cue(20, "right", 2),
        Cue(22, "rest", 4),
    )


@pytest.mark.parametrize(
    ("mark", "expected"),
    [
        (Event(8, "1023", 8), [False, True, False]),
        (Event(3, "rejected"), [True, False, False]),
        (Event(7, "BAD_blink", 1), [False, False, False]),
        (Event(7, "BAD_blink", 14), [False, True, True]),
        (Event(12, "boundary"), [False, True, False]),
        (Event(30, "1023"), [False, False, False]),
    ],
)
def test_rejection_marks_its_own_trial(mark, expected):
    cues = find_cues(recording(Event(2, "769"), Event(10, "770"), Event(18, "769"), mark))
    assert [cue.rejected for cue in cues] == expected
