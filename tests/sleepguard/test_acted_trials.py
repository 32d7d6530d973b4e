from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation

from sleeplib import sleepguard as sg
from sleeplib.core import Recording
from sleeplib.errors import InputError
from sleeplib.experiments import turns
from sleeplib.experiments.sleepguard import read_movements
from sleeplib.experiments.sleepguard import trials as rules
from sleeplib.study import LabelledRecording


def _trials(before, after, **columns):
    return pd.DataFrame(np.hstack([before, after]), columns=turns.BEFORE + turns.AFTER).assign(turned=True, **columns)


def _acted(recording):
    labels = pd.DataFrame({"start_s": [0.0], "duration_s": recording.duration_s, "activity": "turning"})
    return LabelledRecording("a", "a", replace(recording, format="fallalld"), labels)


def test_mountings_are_every_naming_and_signing_of_the_axes():
    assert len(np.unique(rules.MOUNTINGS, axis=0)) == 48
    np.testing.assert_array_equal(rules.MOUNTINGS @ rules.MOUNTINGS.swapaxes(1, 2), np.tile(np.eye(3), (48, 1, 1)))
    np.testing.assert_array_equal(rules.MOUNTINGS[0], np.eye(3))


def test_padding_adds_no_movement_and_drops_a_restless_start(wrist, record):
    values = wrist((9, (0, 0, 1)), (11, (1, 0, 0)))
    values[:25] += np.random.default_rng(0).normal(0, 3, (25, 3))
    padded = rules.pad_with_stillness(record(values)).signals["acceleration"].blocks[0].values
    assert sg.find_movements(padded, 25)["turn_deg"].tolist() == [pytest.approx(90, abs=3)]


def test_a_trial_too_short_to_pad_is_refused(wrist, record):
    for recording in (record(wrist((3.5, (0, 0, 1)))), Recording({})):
        with pytest.raises(InputError, match="A trial needs"):
            rules.pad_with_stillness(recording)


def test_the_shortcut_agrees_with_the_whole_pipeline(wrist, record):
    calls = []
    for before, after in np.random.default_rng(1).standard_normal((12, 2, 3)):
        recording = record(wrist((9, before), (11, after)))
        padded = rules.pad_with_stillness(recording)
        calls.append((sg.detect_movements(padded, sg.classify_postures(padded))["kind"] == "rollover").any())
        assert rules.call_rollovers(read_movements(_acted(recording), {})[0])[0, 0] == calls[-1]
    assert 0 < sum(calls) < len(calls)


def test_the_best_axes_undo_a_remounting():
    trials = _trials(*np.random.default_rng(0).standard_normal((2, 200, 3)))
    trials["turning"] = rules.call_rollovers(trials)[29]
    np.testing.assert_array_equal(rules.call_with_best_axes(trials[:100], trials[100:]), trials["turning"][100:])


def test_fitted_templates_need_no_axes():
    """Four places, two in each posture: a move within a posture turns the wrist as far as a rollover does."""
    rng = np.random.default_rng(0)
    places = Rotation.random(None, rng).apply([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
    visits = np.array([rng.choice(4, 2, replace=False) for _ in range(300)]).T
    trials = _trials(*(places[visits] + rng.normal(0, 0.05, (2, 300, 3))), turning=visits[0] // 2 != visits[1] // 2)
    train, test = trials[:200], trials[200:]
    assert (rules.call_with_fitted_templates(train, test) == test["turning"]).mean() > 0.95
    assert (turns.call_by_starting_pose(train, test) == test["turning"]).mean() < 0.75
