from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

import sleeplib
from sleeplib import Signal
from sleeplib.core import GRAVITY_MS2


def unworn_min(analysis):
    return analysis.summary["whole_recording"]["status_min"]["not_worn"]


def coarsely(values):
    return np.round(values / GRAVITY_MS2 * 32) / 32 * GRAVITY_MS2


@pytest.fixture(scope="module")
def thing(still_wrist):
    return lambda minutes, up=(0.3, 0.55, 0.78), seed=0: still_wrist(minutes, depth_ms2=0, up=up, seed=seed)


@pytest.mark.parametrize("sensor", [np.asarray, coarsely])
def test_a_table_that_is_knocked_has_no_night(on_a_wrist, thing, busy_wrist, sensor):
    table, rng = thing(240), np.random.default_rng(0)
    for first in range(10_000, len(table), 30_000):
        table[first : first + 50] += rng.normal(0, 1, (50, 3))
    analysis = sleeplib.analyze(on_a_wrist(sensor(np.vstack([busy_wrist(30), table, busy_wrist(30)]))))
    assert analysis.summary["nights"] == analysis.summary["naps"] == []
    (stretch,) = analysis.summary["not_worn"]
    assert (stretch["start_s"], stretch["end_s"]) == pytest.approx((1800, 16_200), abs=60)
    assert ("no breathing" in stretch["evidence"]) == (sensor is np.asarray)


def test_a_parcel_has_no_night_and_its_wearer_has_one(on_a_wrist, thing, busy_wrist, night):
    rng, post = np.random.default_rng(0), []
    for seed in range(8):
        up = rng.normal(size=3)
        post += [thing(rng.uniform(15, 40), up / np.linalg.norm(up), seed), busy_wrist(0.2)]
    analysis = sleeplib.analyze(on_a_wrist(*post, night))
    assert [each["sleep_period_min"] for each in analysis.summary["nights"]] == [pytest.approx(240, abs=1)]
    assert unworn_min(analysis) == pytest.approx(sum(map(len, post)) / 1500, abs=2)


def test_a_limb_that_settles_is_worn_without_any_breathing(on_a_wrist, thing, busy_wrist):
    sinking = np.linspace(0, 0.4, 60 * 1500)[:, None] * [1, -0.5, 0]
    rigid, settling = (on_a_wrist(busy_wrist(20), thing(60) + drift, busy_wrist(20)) for drift in (0, sinking))
    assert unworn_min(sleeplib.analyze(rigid)) == pytest.approx(60, abs=1)
    assert unworn_min(sleeplib.analyze(settling)) == 0


@pytest.mark.parametrize(("minutes", "celsius", "expected_min"), [(60, 33, 0), (15, 21, 15), (15, 29.5, 0)])
def test_temperature_tips_the_decision(on_a_wrist, thing, busy_wrist, minutes, celsius, expected_min):
    recording = on_a_wrist(busy_wrist(20), thing(minutes), busy_wrist(20))
    skin = Signal.whole(np.repeat([32.0, celsius, 32.0], [20, minutes, 20]), 1 / 60)
    analysis = sleeplib.analyze(replace(recording, signals={**recording.signals, "temperature": skin}))
    assert unworn_min(analysis) == pytest.approx(expected_min, abs=1)
    assert any("temperature" in line for line in analysis.summary["assumptions"])


@pytest.mark.parametrize(("jitter_s", "expected_min"), [(0.03, 0), (0.5, 60)])
def test_only_even_beats_show_a_wearer(on_a_wrist, thing, busy_wrist, jitter_s, expected_min):
    beats_s = np.cumsum(1 + np.random.default_rng(0).uniform(-jitter_s, jitter_s, 5900))
    recording = on_a_wrist(busy_wrist(20), thing(60), busy_wrist(20), beats_s=beats_s)
    assert unworn_min(sleeplib.analyze(recording)) == pytest.approx(expected_min, abs=1)


@pytest.mark.parametrize("bare", [False, True], ids=["all sensors", "acceleration alone"])
def test_real_sleep_that_shows_no_breathing_is_worn(real_study, bare):
    recording = next(iter(real_study("embrace-pcdlf"))).recording
    if bare:
        recording = replace(recording, signals={"acceleration": recording.signals["acceleration"]}, beats_s=None)
    summary = sleeplib.analyze(recording).summary
    assert summary["nights"][0]["status_min"]["not_worn"] == 0
    assert summary["nights"][0]["sleep_period_min"] == pytest.approx(4.9 * 60, abs=20)
    # The watch cooled to 22 °C just after five hours.
    assert [round(stretch["start_s"] / 3600, 1) for stretch in summary["not_worn"]] == ([] if bare else [5.1])


@pytest.mark.parametrize("method", ["sleeplib", "biowatch"])
@pytest.mark.parametrize("placement", ["chest", "wrist"])
def test_a_car_gives_no_readings_and_says_why(on_a_wrist, thing, placement, method):
    rng, values = np.random.default_rng(2), thing(100)
    for band_hz in ((1, 2), (8, 12), (0.01, 0.1)):
        sway = signal.sosfilt(signal.butter(2, band_hz, "band", fs=25, output="sos"), rng.normal(size=values.shape), 0)
        values += 0.07 * sway / sway.std(axis=0)
    analysis = sleeplib.analyze(on_a_wrist(values, placement=placement), method=method)
    assert analysis.epochs["respiratory_rate"].isna().all()
    assert analysis.summary["nights"] == []
    assert any("vehicle" in line for line in analysis.summary["warnings"])


def test_deep_breaths_and_a_noisy_sensor_are_no_car(on_a_wrist, still_wrist):
    values = still_wrist(20, rate_bpm=30, depth_ms2=0.6)
    analysis = sleeplib.analyze(
        on_a_wrist(values + np.random.default_rng(1).normal(0, 0.12, values.shape), placement="chest")
    )
    assert analysis.epochs["respiratory_rate"].tolist() == pytest.approx([30] * 40, abs=1)


def test_footsteps_by_an_empty_bed_are_no_pulse():
    rng, steps, ring_s = np.random.default_rng(3), np.zeros(120_000), np.arange(100) / 100
    steps[(100 * np.cumsum(rng.normal(0.75, 0.02, 1550))).astype(int)] = 5
    ringing = np.convolve(steps, np.exp(-ring_s / 0.1) * np.sin(14 * np.pi * ring_s))[: len(steps)]
    floor = Signal.whole(ringing + rng.normal(size=len(steps)), 100.0)
    analysis = sleeplib.analyze(sleeplib.Recording({"vibration": floor}, placement="bed"))
    assert analysis.epochs["heart_rate"].isna().all()
    assert "nothing breathes" in analysis.summary["warnings"][0]


def with_thermometer(recording, *minutes_at):
    minutes, celsius = zip(*minutes_at, strict=True)
    thermometer = Signal.whole(np.repeat(np.array(celsius, float), minutes), 1 / 60)
    return replace(recording, signals={**recording.signals, "temperature": thermometer})


def ticks(minutes, bpm=60, jitter=0.0):
    """Rings of 10 mg. ``jitter`` is the SD of an interval, as a share of it."""
    time_s, rng = np.arange(minutes * 1500) / 25, np.random.default_rng(0)
    ticks_s = np.r_[0, np.cumsum(rng.normal(60 / bpm, jitter * 60 / bpm, 2 * minutes * bpm))]
    since_s = time_s - ticks_s[np.searchsorted(ticks_s, time_s, "right") - 1]
    return (0.1 * np.exp(-since_s / 0.08) * np.sin(2 * np.pi * 9 * since_s + 0.5))[:, None] * [0.6, -0.5, 0.62]


def rocking(minutes):
    """By 1.5 mg, as a sleeper's breathing rocks a mattress."""
    time_s = np.arange(minutes * 1500)[:, None] / 25
    return 0.015 * np.sin(2 * np.pi * 0.24 * time_s + np.sin(time_s / 20)) * [0.6, -0.5, 0.62]


def assert_nobody(analysis, minutes):
    assert analysis.summary["nights"] == analysis.summary["naps"] == []
    assert unworn_min(analysis) == pytest.approx(minutes, abs=1.5)
    assert analysis.epochs.query("moving_s == 0")[["heart_rate", "respiratory_rate"]].count().sum() == 0


@pytest.mark.parametrize(("jitter", "celsius"), [(0, 20), (0, None), (0.05, 20), (0.05, None)])
def test_a_table_that_ticks_has_no_pulse_and_no_night(on_a_wrist, thing, busy_wrist, jitter, celsius):
    recording = on_a_wrist(busy_wrist(10), thing(70) + ticks(70, jitter=jitter), busy_wrist(10))
    if celsius:
        recording = with_thermometer(recording, (10, 30), (70, celsius), (10, 30))
    assert_nobody(sleeplib.analyze(recording), 70)


@pytest.mark.parametrize("placement", ["wrist", "chest"])
def test_a_loggers_own_spike_is_no_pulse(on_a_wrist, thing, still_wrist, placement):
    spikes = 0.15 * (np.arange(40 * 1500) % 25 == 0)[:, None]
    assert_nobody(sleeplib.analyze(on_a_wrist(thing(40) + spikes, placement=placement)), 40)
    worn = sleeplib.analyze(on_a_wrist(still_wrist(40) + spikes, placement=placement)).epochs
    assert (worn["heart_rate"].count(), worn["respiratory_rate"].count()) == (0, 80)


@pytest.mark.parametrize(
    ("minutes", "celsius", "turns"),
    [(70, (30, 20), False), (70, (30, 20), True), (70, (20, 20), False), (190, (), False)],
)
def test_a_watch_on_the_mattress_does_not_sleep(on_a_wrist, thing, busy_wrist, minutes, celsius, turns):
    lying = thing(minutes) + rocking(minutes)
    if turns:  # the sleeper's, each of which tilts it by 3°, after which the mattress creeps
        since_s = np.arange(len(lying)) / 25
        lying[:, 0] += 0.5 * (since_s // 900 % 2) + 0.1 * (since_s % 900 / 900)
    recording = on_a_wrist(busy_wrist(10), lying, busy_wrist(10))
    if celsius:
        recording = with_thermometer(recording, (10, celsius[0]), (minutes, celsius[1]), (10, celsius[0]))
    analysis = sleeplib.analyze(recording)
    assert_nobody(analysis, minutes)
    assert "mattress" in analysis.summary["not_worn"][0]["evidence"][0]


@pytest.mark.parametrize("beats_s", [None, np.arange(0, 600, 0.8)], ids=["no beats at all", "none once it is off"])
def test_a_cold_watch_that_creeps_and_is_jogged_takes_no_nap(on_a_wrist, thing, busy_wrist, beats_s):
    lying, rng = thing(38) + np.linspace(0, 0.4, 38 * 1500)[:, None] * [1, -0.5, 0], np.random.default_rng(0)
    for first in range(1000, len(lying), 2000):
        lying[first : first + 25] += rng.normal(0, 0.5, (25, 3))
    recording = on_a_wrist(busy_wrist(100), lying, busy_wrist(100), beats_s=beats_s)
    analysis = sleeplib.analyze(with_thermometer(recording, (238, 23)))
    assert analysis.summary["nights"] == analysis.summary["naps"] == []
    assert unworn_min(analysis) == pytest.approx(38, abs=1.5)


def test_a_thermometer_that_reads_low_leaves_a_sleeper_a_night_with_a_doubt(on_a_wrist, night):
    (found,) = sleeplib.analyze(with_thermometer(on_a_wrist(night), (360, 23))).summary["nights"]
    assert (found["valid"], found["sleep_period_min"]) == (True, 240)
    assert ["cold" in problem for problem in found["problems"]] == [True]


def test_a_warm_wrist_may_lie_rigid_for_hours(on_a_wrist, thing, busy_wrist):
    recording = on_a_wrist(busy_wrist(10), thing(190) + rocking(190), busy_wrist(10))
    assert unworn_min(sleeplib.analyze(with_thermometer(recording, (210, 33)))) == 0
