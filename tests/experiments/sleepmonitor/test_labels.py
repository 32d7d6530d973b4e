from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from sleeplib import sleepmonitor as sm
from sleeplib.core import Recording, Signal
from sleeplib.errors import InputError
from sleeplib.experiments.sleepmonitor import POSITION_STUDIES
from sleeplib.experiments.sleepmonitor.labels import find_trunks, prepare_for_scoring, prepare_wrists, still_windows
from sleeplib.study import LabelledRecording, Study


def wrist(per_minute=16, duration_s=120, rate_hz=16, amplitude_ms2=0.02, gravity=(3, -4, 8.44)):
    wave = np.sin(2 * np.pi * per_minute / 60 * np.arange(duration_s * rate_hz) / rate_hz)
    noise = np.random.default_rng(0).normal(scale=0.01, size=(len(wave), 3))
    return gravity + amplitude_ms2 * np.outer(wave, [1, 0.6, -0.4]) + noise


def study_of(*items):
    return Study("made up", "real", tuple(lambda item=item: item for item in items))


@pytest.fixture
def item():
    labels = pd.DataFrame(
        {"start_s": [0, 60], "duration_s": 60, "respiratory_rate": [16, 20], "activity": ["lying", "sitting"]}
    )
    recording = Recording({"acceleration": Signal.whole(1.04 * wrist(duration_s=120, rate_hz=25), 25)})
    return LabelledRecording("one", "night", recording, labels)


def test_only_lying_is_scored_and_the_printed_gate_gets_a_calibrated_signal(item):
    ready = prepare_for_scoring(item)
    rates = ready.truth("respiratory_rate", np.array([0, 30, 60, 90]))
    assert rates.to_numpy() == pytest.approx([16, 16, np.nan, np.nan], nan_ok=True)
    for recording, moving in ((item.recording, True), (ready.recording, False)):
        gated = sm.over_signal(sm.detect_motion, recording.signals["acceleration"], sm.AS_PRINTED)
        assert set(gated["moving"]) == {moving}


def test_a_belly_sensor_adds_the_papers_own_truth(item):
    belly = Recording({"acceleration": Signal.whole(wrist(14, 120, amplitude_ms2=0.1, gravity=(0, 0, 9.8)), 16)})
    labels = prepare_for_scoring(replace(item, reference=belly)).labels
    assert set(labels["posture"]) == {"supine"}
    assert labels["belly_rate"].to_numpy() == pytest.approx(14)


def test_without_a_lying_reference_or_a_wrist_there_is_nothing_to_score(item):
    assert prepare_for_scoring(replace(item, labels=item.labels[1:])) is None
    assert prepare_for_scoring(replace(item, recording=Recording({"vibration": Signal.whole(np.ones(99), 1)}))) is None


def test_recordings_made_awake_are_kept_apart_only_if_there_are_others(item):
    by_day = replace(item, name="day", groups={"state": "awake"})
    for items, names in (((by_day, item), [["night"], ["day"]]), ((by_day,), [["day"], []])):
        assert [[each.name for each in part] for part in prepare_wrists(study_of(*items))] == names


def test_a_trunk_sensor_is_turned_into_the_axes_of_table_1(item):
    chest = Recording({"acceleration": Signal.whole(wrist(gravity=(0, -9.8, 0)), 16)})
    (trunk,) = find_trunks(study_of(item, replace(item, reference=chest)), "-y, x, z")
    assert set(sm.over_signal(sm.belly_posture, trunk.recording.signals["acceleration"])["posture"]) == {"right"}
    with pytest.raises(InputError, match="once each"):
        find_trunks(study_of(item), "x,x,z")


def test_each_seed_has_the_same_windows_of_a_study_and_its_own_people_of_a_control(item):
    posed = replace(item, recording=Recording({"acceleration": Signal.whole(wrist(), 16)}))
    posed = replace(posed, labels=item.labels.assign(posture=["left", "upright"]))
    windows = still_windows(study_of(posed, replace(posed, person="two")), [3, 4], most=100)
    assert windows.groupby(["seed", "person"])["start_s"].agg(list).tolist() == [[0, 30]] * 4
    control = POSITION_STUDIES["control"](quick=False, seed=3).take(6)
    people = still_windows(control, [3, 4, 5], most=20).groupby("person")["seed"].nunique()
    assert people.tolist() == [1] * 6


def test_a_study_without_wrists_has_no_windows(item):
    bed = replace(item, recording=Recording({"vibration": Signal.whole(np.ones(99), 1)}))
    assert still_windows(study_of(bed), [0], most=100).empty
