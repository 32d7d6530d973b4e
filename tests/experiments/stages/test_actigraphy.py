import numpy as np
import pytest

from sleeplib.core import GRAVITY_MS2
from sleeplib.experiments.stages.actigraphy import count_activity, score_cole_kripke, score_van_hees


def awake_minutes(counts):
    return list(np.flatnonzero(~score_cole_kripke(np.array(counts, dtype=float))["asleep"].to_numpy()[::2]))


def test_van_hees_needs_five_minutes_within_five_degrees():
    angles = np.radians(np.repeat([0, 20, 40, 44], np.array([6, 4, 3, 3]) * 600))
    acceleration = GRAVITY_MS2 * np.column_stack([np.cos(angles), 0 * angles, np.sin(angles)])
    assert list(score_van_hees(acceleration, 10.0)["asleep"]) == [True] * 12 + [False] * 8 + [True] * 12


@pytest.mark.parametrize(("count", "expected"), [(430, []), (440, [10]), (950, [10, 14]), (1320, [10, 11, 14])])
def test_cole_kripke_weighs_a_lone_minute_as_published(count, expected):
    # The weights 230, 106 and 76 reach 1 at counts of 435, 943 and 1,316.
    assert awake_minutes([0] * 10 + [count] + [0] * 10) == expected


def test_webster_prolongs_long_wake_and_drops_lone_sleep():
    assert awake_minutes([440] * 20 + [0] * 20)[-1] == 20 + 4  # the index itself stays up for a minute
    assert awake_minutes([440] * 12 + [0] * 7 + [440] * 12) == list(range(31))


def test_counts_follow_the_mean_size_of_a_sine_within_the_band():
    swing = np.outer(np.sin(2 * np.pi * 0.7 * np.arange(4500) / 25), [GRAVITY_MS2, 0, 0])
    assert count_activity(swing, 25.0)[1] == pytest.approx(600 * (2 / np.pi) / 0.01664, rel=0.03)
    assert not count_activity(0.05 * swing, 25.0).any()


def test_too_little_signal_gives_empty_tables():
    assert score_van_hees(np.ones((20, 3)), 10.0).empty
    assert score_cole_kripke(count_activity(np.ones((20, 3)), 10.0)).empty
