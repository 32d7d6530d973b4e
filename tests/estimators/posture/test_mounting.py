import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import sleeplib
from sleeplib import Recording, Signal
from sleeplib.core import GRAVITY_MS2
from sleeplib.estimators import estimate_posture
from sleeplib.estimators.posture.mounting import find_mounting
from sleeplib.night.body import prepare
from sleeplib.simulate.alterations import alter_acceleration

QUARTER_TURNS = Rotation.create_group("O").as_matrix().round()


def moving(up, minutes, steps_hz=None, step_g=0.2):
    time_s = np.arange(minutes * 60 * 25) / 25
    beat = 1 + step_g * np.sin(2 * np.pi * steps_hz * time_s) if steps_hz else np.ones_like(time_s)
    fidgets = np.random.default_rng(0).normal(0, 0.07, (len(time_s), 3))
    return GRAVITY_MS2 * (beat[:, None] * np.array(up) / np.linalg.norm(up) + fidgets)


def mounting(*parts, wrist="left", turn=None):
    values = np.vstack(parts) @ (np.eye(3) if turn is None else turn.T)
    return find_mounting(Recording({"acceleration": Signal.whole(values, 25)}, wrist=wrist))


DESK, WALK = moving((0, -0.8, 0.5), 3), moving((-1, -0.2, 0), 2, 1.8)


@pytest.mark.parametrize("wrist", ["left", "right"])
def test_every_quarter_turn_is_undone(wrist):
    walk = WALK * [1 if wrist == "left" else -1, 1, 1]
    for turn in QUARTER_TURNS:
        assert (mounting(DESK, walk, wrist=wrist, turn=turn).turn @ turn == np.eye(3)).all()


@pytest.mark.parametrize(
    ("parts", "reason"),
    [
        ([DESK], "too little walking"),
        ([DESK, moving((0, -1, 0), 2, 2.8, 1.0)], "too little walking"),
        ([DESK, WALK, WALK * [-1, -1, 1]], "more than one way"),
        ([WALK], "seldom level"),
    ],
    ids=["sitting", "running", "put back on reversed", "walking alone"],
)
def test_what_cannot_be_told_is_said_and_left_as_it_is(parts, reason):
    found = mounting(*parts)
    assert (found.learnt, reason in found.note, (found.turn == np.eye(3)).all()) == (False, True, True)


def test_walking_with_a_cup_is_not_taken_for_a_hanging_arm():
    found = mounting(DESK, WALK, moving((0, -1, 0), 3, 1.8))
    assert (found.learnt, (found.turn == np.eye(3)).all()) == (True, True)


def test_the_wrong_wrist_is_suspected():
    assert "--wrist" not in mounting(DESK, WALK).note
    assert "--wrist" in mounting(DESK, WALK, wrist="right").note


def test_real_postures_survive_a_quarter_and_a_half_turn(real_night_file):
    day = prepare(sleeplib.read(real_night_file))[0]
    usual = estimate_posture(day)["posture"].dropna()
    for degrees in (90, 180):
        turn = Rotation.from_euler("z", degrees, degrees=True).as_matrix().round().astype(np.float32)
        turned = estimate_posture(alter_acceleration(day, lambda values, _, turn=turn: values @ turn))
        assert (turned["posture"][usual.index] == usual).mean() >= 0.9
