import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from sleeplib import simulate
from sleeplib.core import GRAVITY_MS2, Recording, Signal
from sleeplib.errors import InputError
from sleeplib.estimators.posture import (
    PostureCalibration,
    PostureModel,
    calibrate_posture,
    estimate_posture,
    held_directions,
)

ORDER = ["supine", "left", "right", "prone"]
UP = np.array([(0, 0, 1), (0, 1, 0), (0, -1, 0), (0, 0, -1)], dtype=float)


def lying(directions, seconds=60, turn_s=5):
    rng = np.random.default_rng(0)
    parts = []
    for direction, length_s in zip(directions, np.broadcast_to(seconds, len(directions)), strict=True):
        sizes = np.where(np.arange(10 * length_s) < 10 * turn_s, 3.0, 0.03)[:, None]
        parts.append(GRAVITY_MS2 * direction + sizes * rng.standard_normal((len(sizes), 3)))
    return Recording({"acceleration": Signal.whole(np.vstack(parts), 10.0)})


@pytest.mark.parametrize("wrist", ["left", "right"])
def test_the_default_knows_simulated_sleepers_on_either_wrist(wrist):
    def call(item):
        table = estimate_posture(item.recording)
        return table.assign(truth=item.truth("posture", table["start_s"]))

    table = simulate.sleep_cohort(people=4, hours=2, rate_hz=10, wrist=wrist, seed=77).tabulate(call).dropna()
    assert (table["posture"] == table["truth"]).mean() > 0.6


def test_a_right_wrist_mirrors_a_left_one():
    directions = Rotation.random(30, random_state=0).apply([0, 0, 1])
    left = estimate_posture(lying(directions, 30, 0))
    right = estimate_posture(replace(lying(directions * [-1, 1, 1], 30, 0), wrist="right"))
    assert {"left", "right"} <= set(left["posture"])
    assert list(right["posture"].replace({"left": "right", "right": "left"})) == list(left["posture"])


def test_no_posture_without_a_held_direction():
    assert list(estimate_posture(lying(UP[:1], 60, 30))["posture"].isna()) == [True, False]
    assert estimate_posture(replace(lying(UP), has_gravity=False))["posture"].isna().all()
    assert list(estimate_posture(lying(UP[:1], 20)).columns) == ["start_s", "posture", "confidence"]
    with pytest.raises(InputError, match="for a wrist"):
        estimate_posture(replace(lying(UP), placement="chest"))


@pytest.mark.parametrize("seed", range(6))
def test_a_calibration_holds_however_the_watch_is_turned(seed, tmp_path):
    mounting = Rotation.random(random_state=seed)
    calibrate_posture(lying(mounting.apply(UP), [50, 75, 60, 66])).save(tmp_path / "me.json")
    night = lying((mounting * Rotation.from_rotvec([10, 5, 0], degrees=True)).apply(UP[::-1]), 30, 0)
    assert list(estimate_posture(night, PostureCalibration.load(tmp_path / "me.json"))["posture"]) == ORDER[::-1]


@pytest.mark.parametrize(
    ("recording", "expected"),
    [
        (lying(UP, turn_s=0), UP),
        (lying(np.vstack([[1, 0, 0], UP]), [35, 60, 60, 60, 60]), UP),  # a pause first
        (lying(UP[[0, 0, 1, 2, 3]], [30, 30, 60, 60, 60], turn_s=1), UP),  # a twitch
        (lying(UP[[0, 1, 1, 3]]), UP[[0, 1, 1, 3]]),  # a turn that leaves the wrist as it was
    ],
)
def test_the_four_holds_are_found(recording, expected):
    directions = calibrate_posture(recording).directions
    np.testing.assert_allclose([directions[posture] for posture in ORDER], expected, atol=0.01)


@pytest.mark.parametrize("count", [1, 3, 5])
def test_a_recording_that_is_no_calibration_is_refused(count):
    with pytest.raises(InputError, match=f"4 stretches of lying still, not {count}"):
        calibrate_posture(lying(UP[np.arange(count) % 4]))


def test_a_calibration_is_for_one_wrist():
    with pytest.raises(InputError, match="for the left wrist"):
        estimate_posture(replace(lying(UP), wrist="right"), calibrate_posture(lying(UP)))


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        ({"format_version": 2}, "Upgrade"),
        ({"directions": {}}, "Calibrate again"),
        ({"directions": dict.fromkeys(ORDER, (0, 0, 0))}, "Calibrate again"),
        ({"wrist": "both"}, "Calibrate again"),
    ],
)
def test_a_damaged_calibration_is_refused(damage, cause, tmp_path):
    path = tmp_path / "me.json"
    calibrate_posture(lying(UP)).save(path)
    path.write_text(json.dumps(json.loads(path.read_text()) | damage))
    with pytest.raises(InputError, match=cause):
        PostureCalibration.load(path)


def test_a_model_learns_one_wrist_from_the_other(tmp_path):
    epochs = held_directions(lying(UP, 30, 0)).assign(posture=ORDER, wrist="right")
    PostureModel.fit(epochs).save(tmp_path / "posture.npz")
    called = estimate_posture(lying(UP, 30, 0), model=PostureModel.load(tmp_path / "posture.npz"))
    assert list(called["posture"]) == ["supine", "right", "left", "prone"]
    with pytest.raises(InputError, match="labelled prone"):
        PostureModel.fit(epochs[:3])
