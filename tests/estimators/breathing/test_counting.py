import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation

import sleeplib
from sleeplib import dsp
from sleeplib.estimators.breathing.rate import estimate_breathing
from sleeplib.estimators.tracking import RateParameters

RATE_HZ = 25.0
GRAVITY = np.array([0, 0, 9.81])


def breathe_unevenly(rate_bpm, epochs=40, spread=0.25, seed=0):
    """A chest whose breaths differ in length and depth, and the breaths a minute in each epoch."""
    rng = np.random.default_rng(seed)
    ends_s = np.cumsum(60 / rate_bpm * rng.lognormal(0, spread, rate_bpm * epochs)) - 10
    cycles = np.interp(np.arange(epochs * 750 + 1) / RATE_HZ, ends_s, np.arange(len(ends_s)))
    wave = (np.sin(np.pi * cycles) ** 4 * rng.lognormal(0, spread, len(ends_s))[cycles.astype(int)])[:-1]
    values = GRAVITY + 0.15 * np.outer(wave, [0.6, 0.8, 0]) + rng.normal(0, 0.01, (len(wave), 3))
    return values, 2 * np.diff(cycles[::750])


def read(values, **ideas):
    return estimate_breathing(values, RATE_HZ, placement="chest", parameters=RateParameters(**ideas))


@pytest.mark.parametrize("rate_bpm", [9, 13, 18])
def test_uneven_breaths_are_read_and_counted(rate_bpm):
    values, truth = breathe_unevenly(rate_bpm)
    counted, by_peak = (read(values, counting=counting)["respiratory_rate"] - truth for counting in (True, False))
    assert counted.notna().mean() >= 0.85
    assert counted.abs().mean() <= 0.5
    assert by_peak.count() < counted.count()


def test_the_count_ignores_rotation_and_gain():
    values, _ = breathe_unevenly(12, epochs=6)
    changed = 0.01 * values @ Rotation.random(rng=1).as_matrix()
    pd.testing.assert_frame_equal(read(changed), read(values), atol=1e-3)


def test_drift_and_filtered_noise_are_not_counted():
    white = np.random.default_rng(2).standard_normal((150 * 750, 3))
    drift = 0.001 * white.cumsum(axis=0)
    noises = {
        "drift along one line": drift * [1, 0.05, 0.05],
        "the same without gravity": dsp.band_pass(drift, RATE_HZ, 0.1, None, order=1) * [1, 0.05, 0.05],
        "swaying every way": 0.1 * dsp.band_pass(white, RATE_HZ, 0.1, 0.5, order=1),
    }
    counts = {name: read(GRAVITY + noise)["respiratory_rate"].count() for name, noise in noises.items()}
    assert counts == dict.fromkeys(noises, 0)


def test_a_held_breath_has_no_count():
    values, _ = breathe_unevenly(12, epochs=5)
    values[2 * 750 : 3 * 750] = GRAVITY + np.random.default_rng(3).normal(0, 0.01, (750, 3))
    assert read(values)["respiratory_rate"].isna().tolist() == [False, False, True, False, False]


def test_reads_the_plain_breathing_under_real_phones(real_study):
    # The breaths a minute that a plot shows from 30 to 90 s. In the first epoch the phone is put down.
    seen = {"Subject_0011": 9.5, "Subject_0035": 12, "Subject_0038": 15}
    found = {
        item.person: sleeplib.analyze(item.recording).epochs["respiratory_rate"][1:3].mean(skipna=False)
        for item in real_study("mscardio")
        if item.person in seen
    }
    assert found == pytest.approx(seen, abs=1)
