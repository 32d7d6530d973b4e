from datetime import datetime, timedelta, timezone

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sleeplib
from sleeplib import Recording, Signal
from sleeplib.core import GRAVITY_MS2, STAGES
from sleeplib.estimators.sleep_periods import periods_from_quiet
from sleeplib.night.epochs import empty_epochs
from sleeplib.night.sensors import prepare
from sleeplib.night.validity import find_problems

HOUR = 3600


def only_night(recording, **options):
    (night,) = sleeplib.analyze(recording, **options).summary["nights"]
    return night


@pytest.fixture(scope="module")
def whole(on_a_wrist, night):
    return only_night(on_a_wrist(night))


def test_a_whole_night_is_valid(whole):
    assert (whole["valid"], whole["problems"], whole["missing_min"]) == (True, [], 0)
    assert whole["sleep_midpoint"] == "2026-02-03T01:00:00"


@pytest.mark.parametrize(("kept", "words"), [(slice(4 * 90_000), "wake time"), (slice(2 * 90_000, None), "onset")])
def test_a_night_that_the_recording_cuts_is_not_valid(on_a_wrist, night, kept, words):
    found = only_night(on_a_wrist(night[kept]))
    assert not found["valid"]
    assert [words in problem for problem in found["problems"]] == [True]


def test_stopping_the_recording_just_after_getting_up_is_valid(on_a_wrist, night):
    assert only_night(on_a_wrist(night[57 * 1500 : 303 * 1500]))["valid"]


@pytest.fixture(scope="module")
def real_night(real_night_file):
    """At 25 Hz, with the seconds at which its night begins and ends."""
    return prepare(sleeplib.read(real_night_file))[0], 35_130, 63_300


def judge(moving_s):
    """The night in these epochs' seconds of movement, and its problems."""
    epochs = empty_epochs(30 * len(moving_s)).assign(moving_s=moving_s, status="ok")
    (period,) = periods_from_quiet(moving_s <= 3)
    return find_problems(epochs, period)


@given(st.integers(0, 10**6), st.sampled_from([3, 5, 7]))
def test_more_margin_never_makes_a_night_invalid(seed, hours):
    rng = np.random.default_rng(seed)
    awake = np.r_[rng.integers(4, 31), rng.integers(1, 31, 69) * (rng.random(69) < 0.7)]
    awake[::3] = awake[::3].clip(8)  # never so calm as to be a rest itself
    margins = [
        np.r_[awake[:count][::-1], np.zeros(hours * 120), awake[:count]] for count in (0, 1, 2, 4, 9, 20, 45, 70)
    ]
    valid = [not any(problem.invalidates for problem in judge(moving_s)) for moving_s in margins]
    assert valid == sorted(valid)
    assert (valid[0], valid[-1]) == (False, True)


def test_a_watch_put_on_at_bedtime_gives_a_valid_night_with_both_doubts():
    problems = judge(np.r_[20, 8, np.zeros(7 * 120), 25])
    assert [(each.sentence[:13], each.invalidates) for each in problems] == [
        ("The onset is ", False),
        ("The wake time", False),
    ]


@pytest.mark.parametrize("margin_min", [2, 10])
def test_the_real_night_is_valid_by_itself(real_night, margin_min):
    recording, onset_s, wake_s = real_night
    analysis = sleeplib.analyze(recording, start=onset_s - 60 * margin_min, end=wake_s + 60 * margin_min)
    (found,) = analysis.summary["nights"]
    assert (found["valid"], found["sleep_onset_s"], found["wake_time_s"]) == (True, onset_s, wake_s)
    assert analysis.summary["across_nights"]["valid_nights"] == 1
    assert analysis.summary["warnings"] == []
    has_rate = analysis.epochs[["heart_rate", "respiratory_rate"]].notna().any(axis=1)
    assert (analysis.epochs["status"] == "ok").equals(has_rate)


def test_the_real_night_can_end_at_a_clock_time_and_is_then_cut_short(real_night):
    found = only_night(real_night[0], start="23:00", end="04:00")
    assert (found["valid"], len(found["problems"])) == (False, 1)
    assert "03:59:30" <= found["wake_time"][11:19] <= "04:00:00"  # the last whole epoch's end


def test_a_laboratory_nights_pulse_is_valid_from_lights_out_but_flagged_from_its_middle(real_study):
    item = real_study("walch-heart").loaders[0]()
    asleep_s = item.labels["start_s"][item.labels["stage"].isin(STAGES[1:])]
    pulse = item.recording.signals["heart_rate"]

    def night_from(start_s):
        values = pd.Series(pulse.between(start_s, asleep_s.max() + 930)).ffill().dropna().to_numpy()
        return only_night(Recording({"heart_rate": Signal.whole(values, pulse.rate_hz)}))

    whole = night_from(item.labels["start_s"].min())
    assert whole["valid"]
    assert whole["sleep_period_min"] == pytest.approx(np.ptp(asleep_s) / 60, abs=30)
    assert not night_from(item.labels["start_s"].min() + 3 * HOUR)["valid"]


@pytest.mark.parametrize(("hole_min", "valid"), [(10, True), (180, False)])
def test_a_hole_keeps_the_sleep_on_both_sides(on_a_wrist, night, whole, hole_min, valid):
    analysis = sleeplib.analyze(on_a_wrist(night, without_s=[(1.4 * HOUR, 1.4 * HOUR + 60 * hole_min)]))
    (found,) = analysis.summary["nights"]
    assert (found["sleep_onset"], found["wake_time"]) == (whole["sleep_onset"], whole["wake_time"])
    assert (found["valid"], found["missing_min"]) == (valid, hole_min)
    assert found["total_sleep_min"] + found["wake_after_onset_min"] + hole_min == 240
    assert analysis.summary["across_nights"]["valid_nights"] == valid


@pytest.mark.parametrize(("lost_s", "every_s"), [(1, 60), (6, 45), (0.2, 7)])
def test_drop_outs_leave_total_sleep_alone(on_a_wrist, night, whole, lost_s, every_s):
    starts_s = np.arange(3, 6 * HOUR - 10, every_s)
    found = only_night(on_a_wrist(night, without_s=np.c_[starts_s, starts_s + lost_s]))
    assert found["valid"]
    assert found["total_sleep_min"] == pytest.approx(whole["total_sleep_min"], rel=0.05)
    assert found["missing_min"] == pytest.approx(240 * lost_s / every_s, abs=0.2)
    assert found["respiratory_rate"]["median"] == pytest.approx(15, abs=0.3)
    assert (found["respiratory_rate"]["coverage"] > 0.9) == (lost_s <= 3)


def test_idling_is_stillness_without_rates(on_a_wrist, still_wrist, busy_wrist):
    ups = [(0.3, 0.4, 0.866), (0, 0.6, 0.8)] * 3
    lying = [part for up in ups for part in (still_wrist(39.5, up=up), busy_wrist(0.5))]
    idle_s = tuple((HOUR + 2400 * turn + 10, HOUR + 2400 * turn + 2370) for turn in range(6))
    found = only_night(on_a_wrist(busy_wrist(60), *lying, busy_wrist(60), without_s=idle_s, idle_s=idle_s))
    assert (found["valid"], found["missing_min"], found["respiratory_rate"]["median"]) == (True, 0, None)
    assert found["sleep_period_min"] == pytest.approx(240, abs=1)


def test_idling_for_weeks_is_a_drawer(on_a_wrist, busy_wrist):
    first = on_a_wrist(busy_wrist(10)).signals["acceleration"].blocks[0]
    signal = Signal(25.0, (first, type(first)(600 + 21 * 86_400, first.values)))
    summary = sleeplib.analyze(Recording({"acceleration": signal}, idle_s=((600, 600 + 21 * 86_400),))).summary
    assert summary["nights"] == []
    assert summary["whole_recording"]["status_min"]["not_worn"] == pytest.approx(21 * 1440, abs=1)


@pytest.mark.parametrize(("axis", "value_g"), [(0, 8), (1, 0.4), (2, 0)])
def test_a_stuck_axis_is_named_and_gives_no_posture(on_a_wrist, night, axis, value_g):
    values = night.copy()
    values[2 * 90_000 : 3 * 90_000, axis] = value_g * GRAVITY_MS2
    analysis = sleeplib.analyze(on_a_wrist(values))
    assert any(f"{'xyz'[axis]} axis was stuck on one value for 60 min" in line for line in analysis.summary["warnings"])
    assert analysis.epochs["posture"][240:360].isna().all()
    assert analysis.epochs["posture"][362:598].notna().all()
    assert not analysis.summary["nights"][0]["valid"]
    assert "rollover" not in set(analysis.events.query("7000 < start_s < 11_000")["kind"])


def test_a_coarse_axis_at_rest_beside_a_stuck_one_is_not_blamed(on_a_wrist, night):
    step = GRAVITY_MS2 / 32
    values = np.round((night - [0.15, 0, 0]) / step) * step
    values[90_000:450_000, 2] = values[90_000, 2]
    values[2 * 90_000 : 3 * 90_000, 0] = 8 * GRAVITY_MS2
    warnings = sleeplib.analyze(on_a_wrist(values)).summary["warnings"]
    assert [line[:10] for line in warnings if "stuck" in line] == ["The x axis"]


def test_a_nap_and_a_second_sleep_reach_the_summary(on_a_wrist, night, still_wrist, busy_wrist):
    summary = sleeplib.analyze(on_a_wrist(night, busy_wrist(120), still_wrist(75), busy_wrist(30))).summary
    (nap,), (main,) = summary["naps"], summary["nights"]
    assert (nap["sleep_onset"], nap["sleep_period_min"]) == ("2026-02-03T06:00:00", 75)
    assert nap.keys() == main.keys()


def test_each_night_of_a_journey_is_on_its_own_clock(on_a_wrist, night):
    west, east = (timezone(timedelta(hours=hours)) for hours in (-5, 5.5))
    block = on_a_wrist(night).signals["acceleration"].blocks[0]
    later_s = (72 - 10.5) * HOUR
    signal = Signal(25.0, (block, type(block)(later_s, block.values)))
    start = datetime(2026, 2, 2, 22, tzinfo=west)
    analysis = sleeplib.analyze(Recording({"acceleration": signal}, start=start, zones=((later_s, east),)))
    onsets = [each["sleep_onset"] for each in analysis.summary["nights"]]
    assert onsets == ["2026-02-02T23:00:00-05:00", "2026-02-05T23:00:00+05:30"]
    assert analysis.summary["across_nights"]["sleep_onset"] == {"mean": "23:00", "sd_min": 0, "nights": 2}
    elapsed = pd.to_datetime(analysis.epochs["time"], utc=True) - start
    assert elapsed.dt.total_seconds().tolist() == analysis.epochs["start_s"].tolist()


def test_a_real_turn_amid_stillness_is_a_rollover(real_study):
    turns = [item for item in real_study("fallalld-bed") if item.groups["activity"] == "turning"][:6]
    counts = []
    for item in turns:
        signal = item.recording.signals["acceleration"]
        values, pad = signal.blocks[0].values, round(300 * signal.rate_hz)
        padded = Signal.whole(np.pad(values, ((pad, pad), (0, 0)), mode="edge"), signal.rate_hz)
        counts.append(
            sleeplib.analyze(Recording({"acceleration": padded})).summary["whole_recording"]["rollovers"] or 0
        )
    assert np.mean(np.array(counts) > 0) >= 0.75
