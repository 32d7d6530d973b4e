from dataclasses import replace

import numpy as np
import pytest

import sleeplib
from sleeplib import Recording, Signal
from sleeplib.core import GRAVITY_MS2


@pytest.fixture(scope="module")
def beating(still_wrist):
    """Five minutes in which the wrist is shaken 64 times a minute."""
    values = still_wrist(5)
    time_s = np.arange(len(values)) / 25
    since_s = (time_s + 0.2 * np.sin(time_s / 32)) % (60 / 64)  # a heart's rate wanders
    ring = 0.12 * np.exp(-since_s / 0.15) * np.sin(2 * np.pi * 6 * since_s)
    return Recording({"acceleration": Signal.whole(values + ring[:, None] * [1, 0.5, 0], 25)})


def pulse_of(recording):
    analysis = sleeplib.analyze(recording)
    return analysis.epochs["heart_rate"], analysis.summary["provenance"]["methods"]["heart"]["method"]


@pytest.mark.parametrize("placement", ["wrist", "chest"])
def test_without_a_pulse_sensor_it_is_read_from_the_acceleration(beating, placement):
    rates, source = pulse_of(replace(beating, placement=placement))
    assert (rates.to_numpy(), source) == (pytest.approx(64, abs=0.7), "sleeplib, from acceleration")


def test_the_devices_own_pulse_comes_first(beating):
    reported = replace(beating, signals={**beating.signals, "heart_rate": Signal.whole(np.full(300, 80.0), 1)})
    for recording in (reported, replace(beating, beats_s=np.arange(0, 301, 0.75))):
        rates, source = pulse_of(recording)
        assert (rates.to_numpy(), source) == (pytest.approx(80), "The device's own pulse")


def test_what_a_watch_reports_on_a_table_is_no_pulse():
    rng = np.random.default_rng(0)
    table = {"acceleration": Signal.whole(rng.normal([0, 0, GRAVITY_MS2], 0.02, (90_000, 3)), 25)}
    beats = Recording(table, beats_s=rng.uniform(0.55, 1.05, 4500).cumsum())
    reported = Recording({**table, "heart_rate": Signal.whole(rng.uniform(60, 90, 3600), 1)})
    assert [pulse_of(recording)[0].count() for recording in (beats, reported, Recording(table))] == [0, 0, 0]


def test_a_real_watchs_beats_give_the_references_rate(real_study):
    night = real_study("embrace-pcdlf").loaders[0]()
    rates, _ = pulse_of(night.recording)
    errors = (rates - night.truth("heart_rate", rates.index * 30.0)).dropna().abs()
    assert len(errors) > 0.9 * night.labels["heart_rate"].count()
    assert errors.max() < 0.01
