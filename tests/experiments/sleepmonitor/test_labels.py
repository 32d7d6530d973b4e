from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from sleeplib import sleepmonitor as sm
from sleeplib.core import Recording, Signal
from sleeplib.experiments.sleepmonitor.labels import prepare_for_scoring
from sleeplib.study import LabelledRecording


@pytest.fixture
def item(wrist):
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


def test_a_belly_sensor_adds_the_papers_own_truth(item, wrist):
    belly = Recording({"acceleration": Signal.whole(wrist(14, 120, amplitude_ms2=0.1, gravity=(0, 0, 9.8)), 16)})
    labels = prepare_for_scoring(replace(item, reference=belly)).labels
    assert set(labels["posture"]) == {"supine"}
    assert labels["belly_rate"].to_numpy() == pytest.approx(14)


def test_without_a_lying_reference_or_a_wrist_there_is_nothing_to_score(item):
    assert prepare_for_scoring(replace(item, labels=item.labels[1:])) is None
    assert prepare_for_scoring(replace(item, recording=Recording({"vibration": Signal.whole(np.ones(99), 1)}))) is None
