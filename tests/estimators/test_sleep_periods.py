import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sleeplib.core import GRAVITY_MS2, Block, Recording, Signal
from sleeplib.errors import InputError
from sleeplib.estimators.movement import measure_movement
from sleeplib.estimators.sleep_periods import find_sleep_periods, periods_from_quiet

HOUR = 3600.0
RATE_HZ = 2.0


def quiet_for(*hours):
    """Restless and quiet stretches in turn."""
    return np.repeat(np.arange(len(hours)) % 2 == 1, np.round(np.array(hours) * 120).astype(int))


def shaken(quiet, up=(0, 0, 1)):
    size = np.repeat(np.where(quiet, 0.02, 2.0), round(30 * RATE_HZ))[:, None]
    return GRAVITY_MS2 * np.array(up) + size * np.random.default_rng(0).standard_normal((len(size), 3))


def recording_of(values, rate_hz=RATE_HZ, **options):
    return Recording({"acceleration": Signal.whole(values, rate_hz)}, **options)


@pytest.mark.parametrize(
    ("hours", "expected"),
    [
        ((5, 8, 3), [(5, 13)]),
        ((0, 7), [(0, 7)]),  # all sleep
        ((2, 8, 16, 7, 16, 6), [(2, 10), (26, 33), (49, 55)]),
        ((2, 3, 0.75, 4, 2), [(2, 9.75)]),  # up in the night
        ((2, 3.5, 2, 3.5, 2), [(2, 11)]),
        ((2, 4, 6, 4, 2), [(2, 6), (12, 16)]),  # two sleeps a day
        ((2, 1.75, 6, 8, 2), [(9.75, 17.75)]),  # a nap beside a night
        ((2, 0.25, 0.75, 8, 2), [(3, 11)]),  # a still quarter of an hour in the evening
        ((6, 2, 6), [(6, 8)]),
        ((6, 1, 6), []),
        ((0.1, 0.75, 0.1), [(0.1, 0.85)]),  # a recording of a nap
        ((6, 1), [(6, 7)]),  # the battery ends it
        ((0, 0.25), []),
        ((12,), []),
        ((0,), []),
    ],
)
def test_nights_are_found_among_quiet_epochs(hours, expected):
    assert periods_from_quiet(quiet_for(*hours)) == [(start * HOUR, end * HOUR) for start, end in expected]


@given(st.lists(st.integers(1, 600), min_size=1, max_size=14))
def test_periods_are_ordered_and_begin_and_end_quietly(lengths):
    quiet = quiet_for(*np.array(lengths) / 120)
    edges = (np.ravel(periods_from_quiet(quiet)) / 30).astype(int)
    assert np.all(np.diff(edges) > 0)
    assert quiet[edges[::2]].all()
    assert quiet[edges[1::2] - 1].all()


def test_turning_over_does_not_break_a_night():
    quiet = quiet_for(3, 8, 3)
    quiet[370:1300:9] = False
    assert find_sleep_periods(recording_of(shaken(quiet))) == [(3 * HOUR, 11 * HOUR)]


def test_a_gap_neither_breaks_a_night_nor_makes_one():
    values = shaken(quiet_for(1, 3))
    blocks = (Block(0.0, values), Block(5 * HOUR, values[::-1]), Block(20 * HOUR, values[:7200]))
    assert find_sleep_periods(Recording({"acceleration": Signal(RATE_HZ, blocks)})) == [(HOUR, 8 * HOUR)]


def test_a_watch_on_a_table_is_no_night():
    quiet = quiet_for(1, 6, 1)
    assert find_sleep_periods(recording_of(shaken(quiet)), worn=~quiet) == []
    with pytest.raises(InputError, match="one for each of the 960 epochs"):
        find_sleep_periods(recording_of(shaken(quiet)), worn=quiet[:100])


def test_a_chest_that_sits_still_is_not_asleep():
    values = np.vstack([shaken(quiet_for(1, 4), up=(0, 1, 0)), shaken(quiet_for(0, 6))])
    assert find_sleep_periods(recording_of(values, placement="chest")) == [(5 * HOUR, 11 * HOUR)]


@pytest.mark.parametrize("rate_hz", [12.5, 25.0, 85.7])
def test_activity_is_the_rms_of_a_sine_at_any_rate(rate_hz):
    time_s = np.arange(round(120 * rate_hz)) / rate_hz
    values = np.outer(np.sin(2 * np.pi * 2 * time_s) * (time_s >= 60), [0.3, 0.4, 0]) + np.array([0, 0, 1])
    movement = measure_movement(recording_of(values * GRAVITY_MS2, rate_hz))
    assert movement.activity_g[3].mean() == pytest.approx(0.5 / np.sqrt(2), rel=0.02)
    assert list(movement.moving_s[[0, 2, 3]]) == [0, 30, 30]


def test_the_flicker_of_a_coarse_sensor_is_not_movement():
    steps = np.random.default_rng(0).integers(2, size=(3000, 3)) * (np.arange(3000) > 1000)[:, None]
    assert not measure_movement(recording_of((steps / 32 + [0, 0, 1]) * GRAVITY_MS2, 25.0)).moving_s.any()
