import numpy as np
import pandas as pd
import pytest
from scipy import signal

from sleeplib import dsp

NOISE = np.random.default_rng(0).normal(size=(4, 300))


@pytest.mark.parametrize(("taper", "window"), [(True, "hann"), (False, "boxcar")])
@pytest.mark.parametrize("pad", [1, 3])
def test_the_spectrum_is_scipys_periodogram(taper, window, pad):
    expected = signal.periodogram(NOISE, 25, window, nfft=300 * pad)
    ours = dsp.power_spectrum(NOISE, 25, taper=taper, pad=pad)
    np.testing.assert_allclose(ours[0], expected[0])
    np.testing.assert_allclose(ours[1], expected[1], atol=1e-12)


def test_detrending_autocorrelation_and_averaging_match_their_peers():
    np.testing.assert_allclose(dsp.detrend(NOISE), signal.detrend(NOISE), atol=1e-12)
    centred = NOISE[0] - NOISE[0].mean()
    expected = np.correlate(centred, centred, "full")[299:] / (centred @ centred)
    np.testing.assert_allclose(dsp.autocorrelation(NOISE[0]), expected, atol=1e-12)
    rolling = pd.Series(NOISE[0]).rolling(7, center=True, min_periods=1).mean()
    np.testing.assert_allclose(dsp.moving_average(NOISE[0], 7), rolling)


def test_a_flat_window_has_no_peak():
    assert np.isnan(dsp.peak_frequency(*dsp.power_spectrum(np.ones((1, 64)), 16))).all()


def test_windows_do_not_drift_at_an_awkward_rate():
    rate_hz = 85.714
    starts_s, windows = dsp.cut_windows(np.arange(700_000) / rate_hz, rate_hz)
    assert len(starts_s) == 272
    np.testing.assert_allclose(windows[:, 0], starts_s, atol=0.51 / rate_hz)


def test_too_short_a_signal_has_no_windows():
    assert dsp.cut_windows(np.zeros((10, 3)), 25)[1].shape == (0, 3, 750)


def test_the_band_pass_keeps_its_band_without_delay():
    time_s = np.arange(5000) / 25
    breath = np.sin(2 * np.pi * 0.25 * time_s)
    filtered = dsp.band_pass(9.8 + breath + np.sin(2 * np.pi * 5 * time_s), 25, 0.1, 0.6)
    np.testing.assert_allclose(filtered[750:-750], breath[750:-750], atol=0.01)


def test_runs_reach_both_ends():
    assert np.column_stack(dsp.find_runs([True, False, True, True])).tolist() == [[0, 1], [2, 4]]


@pytest.mark.parametrize("count", [0, 1, 2, 3, 9])
@pytest.mark.parametrize("length", [1, 2, 5, 6, 20])
def test_a_moving_average_shortens_at_the_ends(count, length):
    values = NOISE[:2, :count].T
    expected = pd.DataFrame(values).rolling(length, center=True, min_periods=1).mean()
    np.testing.assert_allclose(dsp.moving_average(values, length), expected)
