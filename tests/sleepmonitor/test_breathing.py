import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from sleeplib import io
from sleeplib import sleepmonitor as sm
from sleeplib.core import Block, Signal
from sleeplib.errors import InputError


@pytest.mark.parametrize("rate_hz", [10, 16, 25, 85.7])
@pytest.mark.parametrize("per_minute", [8, 13, 16.5, 28])
def test_a_known_rate_is_found_at_any_sample_rate(wrist, rate_hz, per_minute):
    table = sm.estimate_breathing(wrist(per_minute, rate_hz=rate_hz).astype(np.float32), rate_hz)
    assert table["start_s"].tolist() == list(range(0, 300, 30))
    assert table["respiratory_rate"].to_numpy() == pytest.approx(per_minute, abs=0.25)  # half a step


def test_gain_and_the_order_of_the_axes_do_not_matter(wrist):
    samples = wrist(15, noise_ms2=0.03)
    rates = sm.estimate_breathing(samples, 16)["respiratory_rate"]
    assert rates.nunique() > 2
    pd.testing.assert_series_equal(sm.estimate_breathing(-1.04 * samples[:, ::-1], 16)["respiratory_rate"], rates)


@pytest.mark.parametrize("rounds", [10, 20, 100])
def test_the_printed_filter_keeps_a_wrists_breathing_whatever_its_lambda(wrist, rounds):
    tables = [
        sm.estimate_breathing(wrist(), 16, replace(sm.AS_PRINTED, iterations=rounds, smoothing=smoothing))
        for smoothing in (1, 5, 10)
    ]
    assert tables[1]["respiratory_rate"].to_numpy() == pytest.approx(16)
    assert tables[0].equals(tables[1])
    assert tables[2].equals(tables[1])


def test_as_printed_reads_a_wrist_that_the_exact_solver_loses(wrist):
    assert set(sm.estimate_breathing(wrist(), 16, sm.AS_PRINTED)["respiratory_rate"].round(6)) == {16}
    exact = sm.estimate_breathing(wrist(), 16, replace(sm.AS_PRINTED, iterations=None))
    assert exact["respiratory_rate"].isna().all()


def test_a_pure_tone_keeps_the_papers_weight_and_noise_loses_it(wrist):
    samples = wrist(noise_ms2=0)
    samples[:, 2] = wrist(amplitude_ms2=0, noise_ms2=0.05)[:, 2]
    repaired, plain = (
        sm.estimate_breathing(samples, 16, replace(sm.REPAIRED, peak_weights=on, skip_weak=False))
        for on in (True, False)
    )
    assert repaired["variance_x"].to_numpy() == pytest.approx(plain["variance_x"], rel=0.03)
    assert repaired["variance_z"].median() < 0.1 * plain["variance_z"].median()


def test_the_columns_of_the_axes_give_the_fused_rate_again(wrist):
    table = sm.estimate_breathing(wrist(15, noise_ms2=0.05), 16)
    fused = sm.fuse_axes(table.filter(regex="^rate_"), table.filter(regex="^variance_"))
    assert fused == pytest.approx(table["respiratory_rate"], nan_ok=True)


def test_a_high_pass_lets_fast_breathing_beat_a_slow_sway(wrist):
    samples = wrist(24) + wrist(8, amplitude_ms2=0.025, noise_ms2=0, gravity=(0, 0, 0))
    assert sm.estimate_breathing(samples, 16)["rate_x"].median() == 8
    assert sm.estimate_breathing(samples, 16, replace(sm.REPAIRED, high_pass_hz=0.13))["rate_x"].median() == 24


def test_a_settling_arm_does_not_read_as_slow_breathing(wrist):
    samples = wrist(24, amplitude_ms2=0.01)
    samples[4 * 480 + 200 :, 0] += 0.3
    ungated = sm.estimate_breathing(samples, 16, replace(sm.REPAIRED, skip_weak=False))
    assert ungated["rate_x"][4] < 12
    rates = sm.estimate_breathing(samples, 16)["respiratory_rate"]
    assert rates.isna().tolist() == [index == 4 for index in range(10)]


def test_a_coarse_sensor_that_flips_between_steps_has_few_readings():
    flips = (np.random.default_rng(0).random((200 * 480, 3)) < 0.02).cumsum(axis=0) % 2
    rates = sm.estimate_breathing(5.5 + 0.31 * flips * [1, 0, 0], 16, replace(sm.REPAIRED, largest_motion_share=1))
    assert rates["respiratory_rate"].notna().mean() < 0.1


def test_a_real_logger_too_coarse_for_breathing_has_few_readings(real_study):
    signal = next(iter(real_study("ichi14"))).recording.signals["acceleration"]
    assert sm.over_signal(sm.estimate_breathing, signal)["respiratory_rate"].notna().mean() < 0.1


def test_noise_after_breathing_seldom_borrows_its_rate(wrist):
    fading = np.tile(np.repeat([1, 0], [3 * 480, 7 * 480]), 40)[:, None]
    breath = wrist(duration_s=12000, noise_ms2=0, gravity=(0, 0, 0))
    table = sm.estimate_breathing(wrist(duration_s=12000, amplitude_ms2=0) + fading * breath, 16)
    assert table["respiratory_rate"][fading[::480, 0] == 0].notna().mean() < 0.06


def test_without_a_floor_drift_wins_the_lowest_bin(wrist):
    samples = wrist() + 0.03 * np.cos(2 * np.pi * np.arange(4800) / 480)[:, None]
    assert set(sm.estimate_breathing(samples, 16, replace(sm.REPAIRED, band_hz=(0, 0.5), pad=1))["rate_x"]) == {2}
    assert set(sm.estimate_breathing(samples, 16)["rate_x"]) == {16}


def test_the_filter_clips_at_half_of_lambda_by_either_solver():
    step = np.repeat([0.0, 1.0], 10)
    for parameters in (replace(sm.AS_PRINTED, iterations=rounds) for rounds in (None, 3000)):
        assert sm.filter_windows(step, parameters) == pytest.approx(np.repeat([0.25, 0.75], 10))


def test_overlapping_windows_read_each_axis_as_separate_ones_do(wrist):
    samples = wrist(15, 600, noise_ms2=0.03)
    dense = sm.estimate_breathing(samples, 16, replace(sm.REPAIRED, step_s=1))
    columns = ["start_s", "rate_x", "rate_z", "variance_y"]
    assert len(dense) == 571
    pd.testing.assert_frame_equal(
        dense[columns][::30].reset_index(drop=True), sm.estimate_breathing(samples, 16)[columns]
    )


def test_a_gap_stays_missing_and_later_windows_stay_on_the_grid(wrist):
    signal = Signal(16, (Block(0, wrist(12, 70)), Block(80, wrist(30, 20)), Block(130, wrist(20, 90))))
    table = sm.over_signal(sm.estimate_breathing, signal)
    assert table["start_s"].tolist() == [0, 30, 150, 180]
    assert table["respiratory_rate"].to_numpy() == pytest.approx([12, 12, 20, 20])
    assert list(sm.over_signal(sm.estimate_breathing, Signal(16, ()))) == list(table)


def test_averaging_is_the_plain_mean_of_the_axes(wrist):
    samples = np.column_stack([wrist(rate)[:, 0] for rate in (10, 12, 20)])
    table = sm.estimate_breathing(samples, 16, replace(sm.REPAIRED, fusion="average"))
    assert table["respiratory_rate"].to_numpy() == pytest.approx(14)


def test_a_moving_window_has_no_reading_and_leaves_no_trace(wrist):
    samples = wrist()
    samples[1000:1200] += np.random.default_rng(1).normal(size=(200, 3))
    rates = sm.estimate_breathing(samples, 16)["respiratory_rate"].to_numpy()
    assert rates == pytest.approx([16, 16, np.nan, *[16] * 7], nan_ok=True)


@pytest.mark.parametrize("noise_ms2", [0, 0.003, 0.05])
def test_a_watch_on_a_table_has_almost_no_readings(wrist, noise_ms2):
    table = sm.estimate_breathing(wrist(duration_s=9000, amplitude_ms2=0, noise_ms2=noise_ms2), 16)
    assert table["respiratory_rate"].notna().mean() <= (0.02 if noise_ms2 else 0)


@pytest.mark.parametrize(
    "method", [sm.estimate_breathing, sm.detect_motion, sm.detect_loose_strap, sm.belly_truth, sm.position_features]
)
@pytest.mark.parametrize("duration_s", [0, 29])
def test_too_short_gives_the_usual_columns(wrist, method, duration_s):
    table = method(wrist(duration_s=duration_s, rate_hz=25), 25)
    assert table.empty
    assert table.dtypes.equals(method(wrist(), 16).dtypes)


@pytest.mark.parametrize(
    ("samples", "rate_hz", "cause"),
    [(np.zeros((3, 600)), 16, "shape"), (np.full((600, 3), np.nan), 16, "missing"), (np.zeros((600, 3)), 0, "rate")],
)
def test_bad_samples_are_refused(samples, rate_hz, cause):
    with pytest.raises(InputError, match=cause):
        sm.estimate_breathing(samples, rate_hz)


@pytest.mark.parametrize(
    "change",
    [
        {"fusion": "mean"},
        {"band_hz": (0.5, 0.1)},
        {"window_s": 2},
        {"step_s": 0},
        {"process_noise": -1},
        {"smoothing": np.nan},
        {"pad": 0},
        {"pad": 1.5},
        {"high_pass_hz": 0.6},
    ],
)
def test_bad_parameters_are_refused(change):
    with pytest.raises(InputError):
        sm.Parameters(**change)


def test_fusion_follows_the_equations_worked_by_hand():
    # Weights ½, ¼, ¼ make means of 14 and 20, and eq. 11 gives √2 both times.
    rates, variances = [[12, 14, 18], [18, 20, 24]], [[2, 1, 1]] * 2
    assert sm.fuse_axes(rates, variances, process_noise=0) == pytest.approx([14, 17])
    gain = (2**0.5 + 1) / (2 * 2**0.5 + 1)
    assert sm.fuse_axes(rates, variances) == pytest.approx([14, 14 + 6 * gain])


def test_as_printed_one_agreement_freezes_the_filter_until_the_next():
    rates = np.array([[12, 12, 12], *[[20, 20, 22]] * 20, [16, 16, 16]])
    assert sm.fuse_axes(rates, np.ones(rates.shape), process_noise=0) == pytest.approx([12] * 21 + [16])
    assert sm.fuse_axes(rates, np.ones(rates.shape))[4] == pytest.approx(62 / 3, abs=0.1)


def test_doubt_grows_across_windows_without_a_reading():
    rates = np.array([[12, 12, 12], [np.nan] * 3, [np.nan] * 3, [18, 22, np.nan]])
    expected = [12, np.nan, np.nan, 12 + 8 * 3 / (3 + 2**0.5)]
    assert sm.fuse_axes(rates, np.ones((4, 3))) == pytest.approx(expected, nan_ok=True)


@given(arrays(float, (12, 3), elements=st.floats(6, 30)), arrays(float, (12, 3), elements=st.floats(0.01, 1)))
def test_fusion_is_causal_and_stays_among_the_rates_seen(rates, variances):
    fused = sm.fuse_axes(rates, variances)
    assert np.all((fused >= rates.min() - 1e-9) & (fused <= rates.max() + 1e-9))
    assert sm.fuse_axes(rates[:5], variances[:5]) == pytest.approx(fused[:5])


def test_estimating_imports_nothing_heavy():
    script = (
        "import sys, numpy; from sleeplib import sleepmonitor as sm; sm.estimate_breathing(numpy.ones((900, 3)), 25);"
        "print([name for name in ('sklearn', 'scipy.signal', 'scipy.stats', 'matplotlib') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


def test_the_real_night_has_a_sleepers_rate(real_night_file):
    signal = io.read(real_night_file).signals["acceleration"]
    asleep = signal.between(9 * 3600 + 47 * 60, 17 * 3600 + 32 * 60)  # 00:45 to 08:30
    rates = sm.estimate_breathing(asleep, signal.rate_hz)["respiratory_rate"]
    assert 13.5 <= rates.median() <= 16
    assert rates.notna().mean() >= 0.6


def test_a_real_sleeper_is_read_within_the_papers_error(real_study):
    night = next(item for item in real_study("embrace-velarde") if item.groups["state"] == "asleep")
    table = sm.over_signal(sm.estimate_breathing, night.recording.signals["acceleration"])
    reference = night.truth("respiratory_rate", table["start_s"])
    errors = (table["respiratory_rate"] - reference)[reference.notna()].abs()
    assert errors.mean() <= 0.72
    assert errors.notna().mean() >= 0.7


def test_with_equal_weights_a_faint_axis_has_as_much_say_as_a_strong_one():
    phases = 2 * np.pi * np.arange(480)[:, None] / 960 * [12, 18, 24]
    wrist = np.sin(phases) * [0.1, 0.002, 0.002] + [0, 0, 9.8]
    equal = replace(sm.AS_PRINTED, equal_weights=True)
    rates = sm.estimate_versions(wrist, 16, {"weighted": sm.AS_PRINTED, "equal": equal}).iloc[0]
    assert rates[["weighted", "equal"]].tolist() == pytest.approx([12, 18], abs=0.05)
