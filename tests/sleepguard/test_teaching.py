import numpy as np
import pandas as pd
import pytest

from sleeplib.sleepguard.teaching import rem_from_amplitude, teach_sounds, teach_stages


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
    calls = rem_from_amplitude(train, test, printed=printed)
    assert pd.isna(calls[0])
    assert list(calls[1:] == "rem") == list(test["stage"][1:] == "rem")


@pytest.mark.parametrize("people", [1, 4])
def test_breathing_finds_rem_where_events_cannot(people):
    test = _torso(360, seed=1)
    calls = teach_stages(_torso(720, people), test.assign(stage=None))
    right = calls.eq("rem").eq(test["stage"] == "rem", axis="index").mean()
    assert right[["as printed", "default"]].min() > 0.95
    assert right[["as printed, no breathing", "default, no breathing"]].max() < 0.8


def test_with_no_sound_to_learn_from_everything_is_other():
    events = pd.DataFrame({"count": [np.nan], "sound": ["snore"]})
    assert list(teach_sounds(events, events)) == ["other"]
