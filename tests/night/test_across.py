import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sleeplib.night import across


def days_of(*spans_h):
    """A row a day, asleep between these hours."""
    hours = np.arange(2880) / 120
    return np.array([(hours >= first) & (hours < end) for first, end in spans_h], dtype=float)


def a_night(onset, minutes, **more):
    times = pd.Timestamp(onset) + pd.to_timedelta([0, minutes / 2, minutes], "min")
    names = ("sleep_onset", "sleep_midpoint", "wake_time")
    return {**dict(zip(names, (time.isoformat() for time in times), strict=True)), "sleep_period_min": minutes, **more}


def test_means_and_spreads_worked_by_hand():
    nights = [
        a_night("2026-02-01 20:00", 360, total_sleep_min=300, sleep_efficiency=0.9),  # its midpoint is 23:00
        a_night("2026-02-02 20:30", 420, total_sleep_min=360, sleep_efficiency=0.7, time_in_bed_min=500),  # 00:00
        a_night("2026-02-03 21:00", 480, total_sleep_min=420, sleep_efficiency=0.9),  # 01:00
        a_night("2026-02-04 12:00", 100, total_sleep_min=50, valid=False),
    ]
    found = across.summarise_nights(nights)
    assert (found["valid_nights"], found["invalid_nights"]) == (3, 1)
    assert found["total_sleep_min"] == {"mean": 360, "sd": 60, "nights": 3}
    assert found["sleep_midpoint"] == {"mean": "00:00", "sd_min": 60, "nights": 3}
    assert found["sleep_efficiency"] == {"mean": 0.7, "sd": None, "nights": 1}  # the two kinds are not mixed
    assert found["heart_rate_median"] is None


@given(st.lists(st.integers(0, 300), min_size=2, max_size=9), st.integers(0, 1439))
def test_the_mean_time_of_day_is_scipys(minutes, shift):
    from scipy.stats import circmean

    shifted = [(minute + shift) % 1440 for minute in minutes]
    hour, minute = map(int, across.clock_spread(shifted)["mean"].split(":"))
    assert abs((60 * hour + minute - circmean(shifted, 1440) + 720) % 1440 - 720) <= 0.501


@pytest.mark.parametrize(
    ("spans_h", "expected"),
    [
        ([(0, 8)] * 3, 100),
        ([(0, 12), (12, 24)], -100),
        ([(0, 8), (2, 10)], 66.7),  # they differ for 4 h of 24
        ([(0, 8), (0, 8), (3, 8)], 87.5),  # and these for 3 h of 48
        ([(0, 8)], None),
    ],
)
def test_regularity_worked_by_hand(spans_h, expected):
    assert across.sleep_regularity_index(days_of(*spans_h)) == expected


def test_sleep_at_random_has_no_regularity():
    days = np.random.default_rng(0).integers(2, size=(14, 2880)).astype(float)
    assert across.sleep_regularity_index(days) == pytest.approx(0, abs=2)


def test_sleep_per_24h_counts_each_time_of_day_once():
    days = days_of((0, 8), (0, 6), (0, 7))
    days[2, 1200:] = np.nan  # the recording ends at 10:00, so it has three nights in less than three days
    assert across.sleep_per_24h_min(days) == 420
    days[:, 1200:] = np.nan  # worn only at night
    assert across.sleep_per_24h_min(days) is across.sleep_regularity_index(days) is None


def test_naps_count_and_invalid_nights_and_gaps_do_not():
    hours = np.arange(3 * 2880) / 120
    sleeps = [(0, 8, True), (14, 15.5, True), (24, 32, True), (48, 51, False)]
    asleep = np.any([(hours >= first) & (hours < end) for first, end, _ in sleeps], axis=0)
    status = np.where((hours >= 51) & (hours < 56), "missing", "ok")
    epochs = pd.DataFrame(
        {"start_s": hours * 3600, "stage": np.where(asleep, "light", "wake"), "status": status}
    ).round()
    rows = [{"sleep_onset_s": 3600 * first, "wake_time_s": 3600 * end, "valid": valid} for first, end, valid in sleeps]
    found = across.summarise_days(across.sleep_by_day(epochs, epochs["start_s"].to_numpy(), rows))
    assert found["sleep_per_24h_min"] == 480 + 90 / 3
    assert found["sleep_regularity_index"] == round(200 * (1 - 1.5 / 40) - 100, 1)
