"""The controls keep the assumptions that they state, measured without the methods that they are for."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation

from sleeplib.core import GRAVITY_MS2
from sleeplib.experiments.sleepguard.event_controls import sound_control, stage_control
from sleeplib.experiments.sleepguard.wrist_controls import RATE_HZ, arm_control, breathing_control, light_control


def _during(item, sensor, span, margin_s=5):
    return item.recording.signals[sensor].between(span.start_s + margin_s, span.start_s + span.duration_s - margin_s)


def test_the_gyroscope_turns_gravity_from_one_place_to_the_next():
    item = next(iter(arm_control(1)))
    assert len(item.labels.groupby(["posture", "hand"])) == 12
    for move in item.events.itertuples():
        turn = Rotation.from_rotvec(_during(item, "gyroscope", move, -0.2).sum(axis=0) / RATE_HZ)
        gravity = _during(item, "acceleration", move, -0.2)
        np.testing.assert_allclose(turn.inv().apply(gravity[0]), gravity[-1], atol=0.25)


def test_the_abdomen_in_rem_moves_like_the_chest_outside_it():
    item = next(iter(breathing_control(1)))
    lifts = [
        np.linalg.norm(_during(item, "acceleration", span), axis=1) - GRAVITY_MS2 for span in item.labels.itertuples()
    ]
    sizes = pd.Series([np.sqrt(lift.var() - 0.02**2) for lift in lifts])
    sizes = sizes.groupby([item.labels["hand"], item.labels["stage"] == "rem"]).mean()
    assert sizes["abdomen", True] == pytest.approx(sizes["chest", False], rel=0.15)
    assert sizes["abdomen", False] == pytest.approx(0.03, rel=0.15)


def test_the_sensor_is_dark_only_face_down_or_with_the_lamp_out():
    item = next(iter(light_control(1)))
    for span in item.labels.itertuples():
        face_up = _during(item, "acceleration", span)[:, 2].mean() > 0
        assert set(_during(item, "light", span) > 10) == {face_up and span.illumination == "strong"}


def test_sound_is_only_in_the_events_and_the_same_on_every_pass():
    study = sound_control(1)
    item = next(iter(study))
    samples = next(item.recording.audio.chunks())
    np.testing.assert_array_equal(samples, next(next(iter(study)).recording.audio.chunks()))
    for event in item.events.itertuples():
        during = samples[round(event.start_s * 8000) : round((event.start_s + event.duration_s) * 8000)]
        assert during.std() > 0.003
        during[:] = 0
    assert np.abs(samples).max() < 0.007


def test_each_stage_has_its_own_events():
    events = stage_control(10).tabulate(
        lambda item: item.events.assign(
            stage=item.labels["stage"].to_numpy()[(item.events["start_s"] // 30).astype(int)]
        )
    )
    stages = events.groupby("kind")["stage"].agg(set)
    assert list(stages[["rollover", "snore", "speech", "tremble"]]) == [{"light"}, {"deep"}, {"rem"}, {"deep", "rem"}]
    assert 20 <= (events["kind"] == "rollover").sum() / 10 <= 45
