import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from sleeplib import Recording, Signal
from sleeplib.core import EVENT_COLUMNS, GRAVITY_MS2, Block
from sleeplib.errors import InputError
from sleeplib.estimators.rollovers import RolloverModel, describe_movements, detect_movements


def wrist(moving_s, jolts_ms2, turn_deg=90):
    """Two minutes at 25 Hz, with one movement that starts at 60 s."""
    time_s = np.arange(3000) / 25
    progress = np.clip((time_s - 60) / moving_s, 0, 1)
    angle = np.radians(turn_deg) * (1 - np.cos(np.pi * progress)) / 2
    jolts = np.random.default_rng(0).normal(0, jolts_ms2, (3000, 3)) * ((progress > 0) & (progress < 1))[:, None]
    return GRAVITY_MS2 * np.column_stack([0 * angle, np.sin(angle), np.cos(angle)]) + jolts


def recording(values):
    return Recording({"acceleration": Signal.whole(values, 25)})


@pytest.mark.parametrize(
    ("values", "rollovers"),
    [(wrist(4, 1.5), 1), (wrist(1.5, 0), 0), (wrist(4, 1.5, turn_deg=0), 0)],
    ids=["a jolting turn", "a smooth arm", "scratching"],
)
def test_the_course_decides_and_not_the_angle(values, rollovers):
    events = detect_movements(recording(values))
    assert (len(events), (events["kind"] == "rollover").sum()) == (1, rollovers)
    assert events["start_s"][0] == pytest.approx(60, abs=0.5)


@given(st.integers(0, 1000))
def test_the_way_the_sensor_points_changes_nothing(seed):
    values = wrist(4, 1.5)
    turned = values @ Rotation.random(rng=seed).as_matrix()
    pd.testing.assert_frame_equal(*(describe_movements(recording(each)) for each in (values, turned)), atol=0.05)


@pytest.mark.parametrize(("after", "detail"), [("left", "supine to left"), ("supine", ""), (None, "")])
def test_postures_only_name_a_turn(after, detail):
    postures = pd.DataFrame({"start_s": [0.0, 30, 60, 90], "posture": ["supine", "supine", None, after]})
    (event,) = detect_movements(recording(wrist(4, 1.5)), postures).itertuples()
    assert (event.kind, event.detail) == ("rollover", detail)


def test_only_the_wanted_spans_count_across_gaps():
    gappy = Recording({"acceleration": Signal(25, (Block(0, wrist(4, 1.5)), Block(1000, wrist(4, 1.5))))})
    assert detect_movements(gappy, within_s=[(900, 2000)])["start_s"].round().tolist() == [1060]
    assert tuple(detect_movements(gappy, within_s=[])) == EVENT_COLUMNS


def test_a_model_needs_both_kinds_and_survives_saving(tmp_path):
    movements = pd.concat([describe_movements(recording(each)) for each in (wrist(4, 1.5), wrist(1.5, 0))])
    with pytest.raises(InputError, match="both turns and other"):
        RolloverModel.fit(movements.assign(rollover=True))
    RolloverModel.fit(movements.assign(rollover=[True, False])).save(tmp_path / "model.npz")
    assert RolloverModel.load(tmp_path / "model.npz").predict(movements).tolist() == [True, False]


def test_the_packaged_model_reaches_its_target_on_the_trials_it_learnt_from(real_study):
    def call(item):
        return pd.DataFrame({"called": [(detect_movements(item.recording)["kind"] == "rollover").any()]})

    trials = real_study("fallalld-bed").tabulate(call)
    shares = trials.groupby(trials["activity"] == "turning")["called"].mean()
    assert shares[True] >= 0.75
    assert shares[False] <= 0.25
