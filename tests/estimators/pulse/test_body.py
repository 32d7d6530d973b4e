import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from sleeplib import dsp
from sleeplib.errors import InputError
from sleeplib.estimators import estimate_pulse
from sleeplib.experiments.rates.baselines import envelope_pulse, jerk_pulse

WAY = np.array([1, 0.5, 0.2])


def hiss(minutes, seed=0):
    return np.random.default_rng(seed).normal(0, 0.02, (minutes * 3000, 3))


def beating(beats_s, minutes, size=0.08, seed=0):
    """At 50 Hz: each beat is a damped ring at 7 Hz."""
    time_s = np.arange(minutes * 3000) / 50
    since_s = time_s - beats_s[np.searchsorted(beats_s, time_s, "right") - 1]
    ring = size * np.exp(-since_s / 0.12) * np.sin(2 * np.pi * 7 * since_s)
    return np.array([0, 3, 9.3]) + ring[:, None] * WAY + hiss(minutes, seed)


def even(bpm):
    return np.arange(0, 600, 60 / bpm)


def wandering(bpm):
    """Within half a beat a minute of this rate."""
    return even(bpm) + 0.4 / bpm * 200 / (2 * np.pi) * (np.cos(2 * np.pi * even(bpm) / 200) - 1)


@pytest.mark.parametrize("bpm", [42, 58, 77, 104])
def test_it_reads_beats_as_large_as_the_noise(bpm):
    assert estimate_pulse(beating(wandering(bpm), 3), 50)["heart_rate"].to_numpy() == pytest.approx(bpm, abs=0.7)


def test_an_uneven_pulse_reads_as_its_count():
    time_s = np.arange(0, 250, 0.01)
    cycles = (
        np.cumsum(62 + (12 + time_s / 60) * np.exp(-((time_s % 30 - 15) ** 2) / 18)) * 0.01 / 60
    )  # a surge in each epoch
    beats_s = np.interp(np.arange(cycles[-1]), cycles, time_s)
    counted = 2 * np.diff(np.interp(np.arange(9) * 30, time_s, cycles))
    assert counted.min() > 64.5
    assert estimate_pulse(beating(beats_s, 4, 0.15), 50)["heart_rate"].to_numpy() == pytest.approx(counted, abs=0.7)


@settings(max_examples=5)
@given(st.integers(0, 1000), st.sampled_from([25, 32, 64, 100]))
def test_turning_the_sensor_and_changing_its_rate_change_little(seed, rate_hz):
    values = beating(even(66), 2, 0.12, seed)
    changed = dsp.resample(values @ Rotation.random(rng=seed).as_matrix(), 50, rate_hz)
    assert estimate_pulse(changed, rate_hz)["heart_rate"].to_numpy() == pytest.approx(66, abs=0.7)


def test_each_pose_gets_its_own_template_and_a_pose_without_beats_no_reading():
    first, turned = beating(wandering(60), 3), beating(wandering(72), 3) @ Rotation.from_euler("y", 1.5).as_matrix()
    rates = estimate_pulse(np.vstack([first, turned, hiss(3) + np.array([0, 9.8, 0])]), 50)["heart_rate"].to_numpy()
    assert (rates[:5], rates[7:11]) == (pytest.approx(60, abs=0.7), pytest.approx(72, abs=0.7))
    assert np.isnan(rates[13:]).all()


@settings(max_examples=8)
@given(st.floats(42, 140), st.sampled_from([0.1, 0.3, 2.0]))
def test_whatever_ticks_like_a_clock_gives_no_reading(bpm, size):
    assert estimate_pulse(beating(even(bpm), 5, size), 50)["heart_rate"].count() == 0


def test_a_lone_leap_has_no_reading_but_a_lasting_one_has():
    def read(leap_s):
        beats_s = wandering(64)
        fast_s = np.arange(150, 150 + leap_s, 60 / 96) + np.random.default_rng(0).normal(0, 0.01, 1)
        fast_s += 0.3 * np.sin((fast_s - 150) / 30)
        beats_s = np.r_[beats_s[beats_s < 149.5], fast_s, beats_s[beats_s > fast_s[-1] + 0.5]]
        return estimate_pulse(beating(beats_s, 8, 0.2), 50)["heart_rate"].to_numpy()

    assert np.nanmax(read(30)) == pytest.approx(64, abs=1)
    assert read(150)[5:10] == pytest.approx(96, abs=2)


TIME_S = np.arange(30_000)[:, None] / 50
NO_HEART = {
    "noise": hiss(10),
    "a constant": np.full((30_000, 3), 5.0),
    "a tremor": hiss(10) + 0.05 * np.sin(2 * np.pi * 4.5 * TIME_S + np.sin(TIME_S / 2)) * WAY,
    "a motor": hiss(10) + 0.05 * np.sin(2 * np.pi * 2.3 * TIME_S) * WAY,
    "walking": hiss(10) + 3 * np.abs(np.sin(np.pi * 1.7 * TIME_S)) * WAY,
    "breaths through coarse steps": 0.157 * np.round((hiss(10) / 3 + 0.1 * np.sin(np.pi * TIME_S / 2) * WAY) / 0.157),
}


@pytest.mark.parametrize("name", NO_HEART)
def test_no_heart_gives_no_reading(name):
    found = estimate_pulse(NO_HEART[name], 50)
    assert (len(found), found["heart_rate"].count()) == (20, 0)


def test_too_little_or_too_slow_gives_an_empty_answer_and_bad_input_an_error():
    assert list(estimate_pulse(np.empty((0, 3)), 50)) == ["start_s", "heart_rate", "confidence"]
    assert estimate_pulse(beating(even(60), 2)[::5], 10)["heart_rate"].isna().all()
    with pytest.raises(InputError, match="estimate_bed_rates"):
        estimate_pulse(hiss(1), 50, "bed")


@pytest.mark.parametrize(("rate_hz", "row"), [(50, 0), (50, -1), (10, 5)])
def test_a_missing_sample_is_refused_wherever_it_lies(rate_hz, row):
    values = hiss(2)[:-700]
    values[row, 1] = np.nan
    with pytest.raises(InputError, match="missing"):
        estimate_pulse(values, rate_hz)


@pytest.mark.parametrize("rival", [envelope_pulse, jerk_pulse])
def test_the_baselines_read_a_clear_pulse(rival):
    assert rival(beating(even(66), 2, 1.0), 50)["heart_rate"].to_numpy() == pytest.approx(66, abs=1)


def test_a_real_night_reaches_its_target(real_study):
    night = real_study("embrace-velarde").loaders[2]()
    signal = night.recording.signals["acceleration"]
    found = signal.tabulate(lambda run: estimate_pulse(run.values, signal.rate_hz))
    reference = night.truth("heart_rate", found["start_s"])
    errors = (found["heart_rate"] - reference)[reference.notna()].abs()
    assert errors.mean() <= 0.9
    assert errors.notna().mean() >= 0.6
    assert errors.corr(found["confidence"], "spearman") < -0.3
