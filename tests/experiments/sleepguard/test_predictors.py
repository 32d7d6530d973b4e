import numpy as np
import pandas as pd
import pytest

from sleeplib.experiments.sleepguard import predict_rem, predict_sounds, predict_stages
from sleeplib.sleepguard.sounds import FEATURES


def _torso(count, people=4, seed=0):
    """The abdomen in REM moves exactly as the chest does outside it."""
    rng = np.random.default_rng(seed)
    stage = np.tile(np.repeat(["light", "deep", "rem"], 30), count // 90)
    hand = rng.choice(["chest", "abdomen"], count)
    size = np.where(hand == "chest", 2, 3) * np.where(stage == "rem", 2 / 3, 1) * rng.lognormal(0, 0.02, count)
    table = pd.DataFrame({"stage": stage, "hand": hand, "person": np.arange(count) * people // count})
    quiet = dict.fromkeys(["rollovers", "other_movements"], 0) | dict.fromkeys(["sounds", "breathing"], np.nan)
    moves = {"start_s": np.arange(count) * 30.0, "micro_movements": np.arange(count) % 5 == 4}
    return table.assign(amplitude_x=1.0, amplitude_y=1.0, amplitude_z=size, breathing_peak=1.0, **quiet, **moves)


@pytest.mark.parametrize("printed", [True, False])
def test_amplitude_is_read_by_the_place_of_the_hand(printed):
    train, test = _torso(360), _torso(360, seed=1)
    test.loc[0, "hand"] = "head"
    calls = predict_rem(train, test, printed=printed)
    assert pd.isna(calls[0])
    assert list(calls[1:] == "rem") == list(test["stage"][1:] == "rem")


@pytest.mark.parametrize("people", [1, 4])
def test_breathing_finds_rem_where_events_cannot(people):
    test = _torso(360, seed=1)
    calls = predict_stages(_torso(720, people), test.assign(stage=None))
    right = calls.eq("rem").eq(test["stage"] == "rem", axis="index").mean()
    assert right[["as printed", "repaired"]].min() > 0.95
    assert right[["as printed, no breathing", "repaired, no breathing"]].max() < 0.8


def test_with_no_sound_to_learn_from_everything_is_other():
    events = pd.DataFrame({"count": [np.nan], "sound": ["snore"]})
    assert list(predict_sounds(events, events)) == ["other"]


def test_each_ablation_leaves_out_its_own_input_and_no_other():
    test = _torso(360, seed=1)
    calls = predict_stages(_torso(720), test.assign(stage=None), ablate=True)
    right = calls.filter(like="without").eq("rem").eq(test["stage"] == "rem", axis="index").mean()
    assert list(right.index) == ["without the order of stages", "without small movements", "without breathing"]
    assert right["without breathing"] < 0.8 < 0.95 < right["without the order of stages"]


def test_sound_rules_cannot_use_a_feature_that_is_left_out():
    sounds = pd.DataFrame(1.0, index=range(40), columns=FEATURES).assign(sound=["snore", "cough"] * 20)
    sounds["count"] = np.where(sounds["sound"] == "snore", 6.0, 2.0)
    assert predict_sounds(sounds, sounds).eq(sounds["sound"]).all()
    assert predict_sounds(sounds, sounds, without=["count"]).nunique() == 1
