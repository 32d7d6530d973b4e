"""Nights from a heart rate alone, from the file to the summary. The made-up pulse is 80 by day and 56 in sleep."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sleeplib
from sleeplib.estimators.pulse_periods import find_live, nights_from_pulse, rests_from_pulse
from sleeplib.io.cleaning import without

MIDNIGHT = pd.Timestamp("2026-03-03")


def hours(first, last, step_s=5):
    return first + np.arange(round((last - first) * 3600 / step_s)) * step_s / 3600


def pulse(h, sleep=(23.5, 7.0), day=80, night=56, seed=0):
    asleep = (h - sleep[0]) % 24 < (sleep[1] - sleep[0]) % 24
    wander = 4 * np.sin(2 * np.pi * h / 1.5) + 3 * np.sin(2 * np.pi * h / 0.37)
    noise = np.random.default_rng(seed).normal(size=len(h))
    return np.where(asleep, night + 0.5 * wander + noise, day + wander + 3 * noise).round()


def waking(count, seed):
    rng = np.random.default_rng(seed)
    slow, quick = (np.interp(np.arange(count) / n, np.arange(count), rng.standard_normal(count)) for n in (120, 6))
    return np.round(80 + 7 * slow + 4 * quick)


@pytest.fixture
def analyze(tmp_path):
    def run(h, rates, zone=None, **options):
        times = (MIDNIGHT + pd.to_timedelta(np.round(h * 3600), "s")).tz_localize(zone)
        pd.DataFrame({"time": times, "heart_rate": rates}).to_parquet(tmp_path / "hr.parquet")
        return sleeplib.analyze(sleeplib.read(tmp_path / "hr.parquet"), **options)

    return run


def warned(analysis):
    return " ".join(analysis.summary["warnings"])


def only_night(analysis, first_h, expected_h, within_h=0.6):
    (night,) = analysis.summary["nights"]
    found_h = first_h + np.array([night["sleep_onset_s"], night["wake_time_s"]]) / 3600
    np.testing.assert_allclose(found_h, expected_h, atol=within_h)
    return night


@pytest.mark.parametrize("zone", [None, "UTC"])
def test_hours_at_a_desk_are_no_night_and_a_diary_is_asked_for(analyze, zone):
    h = np.concatenate([hours(7 + 24 * day, 22 + 24 * day) for day in range(3)])
    busy = 25 * ((h % 24 < 8) | (abs(h % 24 - 12.5) < 0.3) | (h % 24 > 17))
    analysis = analyze(h, pulse(h, day=66) + busy, zone)
    assert analysis.summary["nights"] == []
    assert "cannot tell sleep from a quiet day. Give the time in bed with --diary" in warned(analysis)
    assert ("--timezone" in warned(analysis)) == (zone == "UTC")


@pytest.mark.parametrize("zone", [None, "UTC"])
def test_a_watch_that_charges_at_night_has_no_night(analyze, zone):
    h = np.concatenate([hours(7 + 24 * day, 23 + 24 * day) for day in range(3)])
    analysis = analyze(h, waking(len(h), 3), zone)
    assert analysis.summary["nights"] == []
    assert "--diary" in warned(analysis)


def test_sleep_by_day_needs_the_whole_day_or_the_time_in_bed(analyze):
    whole, part = hours(0, 24), hours(8.5, 17)
    assert only_night(analyze(whole, pulse(whole, sleep=(9, 16))), 0, (9, 16), 1)["valid"]
    assert analyze(part, pulse(part, sleep=(9, 16))).summary["nights"] == []
    told = analyze(part, pulse(part, sleep=(9, 16)), start="08:45", end="16:15")
    only_night(told, 8.5, (9, 16), 1)
    assert "--diary" not in warned(told)


@pytest.mark.parametrize(("first_h", "last_h", "zone"), [(23, 31.5, None), (23, 31.5, "UTC"), (17, 33, None)])
def test_a_night_needs_no_whole_day(analyze, first_h, last_h, zone):
    h = hours(first_h, last_h)
    assert only_night(analyze(h, pulse(h), zone), first_h, (23.5, 31))["valid"]


@pytest.mark.parametrize("line", [np.linspace(66, 72, 5760).round(2), np.linspace(90, 55, 5760).round()])
def test_a_gap_filled_by_a_line_is_missing(analyze, line):
    h = hours(12, 36)
    rates = waking(len(h), 0)
    rates[11 * 720 : 19 * 720] = line
    analysis = analyze(h, rates)
    assert analysis.summary["nights"] == []
    assert (analysis.epochs["status"] == "missing").sum() == pytest.approx(960, abs=8)
    assert "a gap was filled in" in warned(analysis)


def test_a_constant_pulse_is_missing_and_says_why(analyze):
    analysis = analyze(hours(23, 31), 60)
    assert set(analysis.epochs["status"]) == {"missing"}
    assert "For 480 min the heart rate holds one value" in warned(analysis)


@pytest.mark.parametrize("step_s", [5, 60])
@pytest.mark.parametrize("options", [{}, {"start": "23:00", "end": "07:00"}])
def test_a_pacemaker_has_a_rate_but_no_stages(analyze, step_s, options):
    h = hours(23, 31, step_s)
    analysis = analyze(h, np.round(60 + 0.4 * np.random.default_rng(0).standard_normal(len(h))), **options)
    assert analysis.epochs["stage"].isna().all()
    assert analysis.summary["whole_recording"]["heart_rate"]["median"] == 60
    assert "pacemaker" in warned(analysis)


def test_a_workout_sampled_faster_does_not_lose_the_night(analyze):
    h = np.r_[hours(12, 17, 300), hours(17, 18), hours(18, 36, 300)]
    assert only_night(analyze(h, pulse(h) + 50 * ((h >= 17) & (h < 18))), 12, (23.5, 31))["valid"]


def test_a_hole_makes_a_night_invalid_and_does_not_lose_it(analyze):
    h = np.r_[hours(10, 28), hours(29.25, 34)]
    night = only_night(analyze(h, pulse(h, sleep=(0.75, 6.75)) + 26 * ((h >= 27.5) & (h < 28))), 10, (24.75, 30.75))
    assert not night["valid"]
    assert night["missing_min"] == pytest.approx(75, abs=1)


def test_a_low_but_restless_evening_is_not_yet_the_night():
    h, rng = hours(12, 36, 30), np.random.default_rng(0)
    asleep, evening = (h >= 24) & (h < 31), (h >= 21.5) & (h < 24)
    rates = np.select([asleep, evening], [56, 58], 90) * np.exp(np.where(asleep, 0.008, 0.03) * rng.normal(size=len(h)))
    ((first, end),) = nights_from_pulse(rests_from_pulse(rates))
    np.testing.assert_allclose(h[[first, end]], (24, 31), atol=0.5)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(12))
def test_any_pulse_gives_ordered_rests_whatever_its_level(seed):
    rng = np.random.default_rng(seed)
    h = hours(0, rng.choice([0.01, 0.5, 9, 50]), 30) + rng.uniform(0, 24)
    rates = pulse(h, seed=seed)
    for first in rng.integers(len(h), size=seed % 4 * 2):
        rates[first : first + rng.integers(600)] = np.nan
    rests = rests_from_pulse(rates)
    assert (np.diff(np.ravel(rests.spans)) > 0).all()
    assert set(nights_from_pulse(rests, h % 24)) <= set(rests.spans)
    assert rests_from_pulse(0.8 * rates).spans == rests.spans


def test_readings_minutes_apart_are_not_taken_for_a_line():
    assert find_live(pulse(hours(0, 240, 300)).repeat(10)).all()


def test_real_days_give_their_nights_and_none_once_those_are_cut_out(real_study):
    """The rule was designed on these days, so this guards it and does not prove it."""
    close = 0
    for item in real_study("mmash-days"):
        start_s, duration_s = item.labels.query("in_bed == 1").iloc[0][["start_s", "duration_s"]]
        in_bed_s = (start_s, start_s + duration_s)
        nights = sleeplib.analyze(item.recording).summary["nights"]
        close += any(np.allclose([each["sleep_onset_s"], each["wake_time_s"]], in_bed_s, 0, 3600) for each in nights)
        cut = replace(item.recording, signals={"heart_rate": without(item.recording.signals["heart_rate"], [in_bed_s])})
        assert not any(night["valid"] for night in sleeplib.analyze(cut).summary["nights"])
    assert close >= 7


def test_without_a_clock_idle_days_read_every_few_minutes_are_no_nights(analyze):
    days = np.concatenate([hours(9 + 24 * day, 18 + 24 * day, 300) for day in range(3)])
    h = np.r_[days, hours(71.25, 79.25)]
    only_night(analyze(h, pulse(h, day=64), "UTC"), 9, (71.5, 79))
