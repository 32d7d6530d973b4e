"""Reference rates from the times of heartbeats. Which epochs count is decided from the beats alone."""

import numpy as np
import pandas as pd

from sleeplib import dsp
from sleeplib.core import EPOCH_S, FloatArray
from sleeplib.dsp.beats import heart_rates

BREATHING_WINDOW_S = 60.0
BREATHING_BAND_HZ = (0.1, 0.5)
PEAK_HALF_WIDTH_HZ = 0.05
LEAST_PEAK_SHARE = 0.6
_INTERVAL_RATE_HZ = 4.0
_LONGEST_DELAY_S = 2.5  # of a stamp after its beat
_BEATS_A_DELAY = 31


def breathing_rates(beats_s: FloatArray, starts_s: FloatArray) -> FloatArray:
    """The rate at which breathing modulates the intervals in the minute around each epoch; NaN where it is unclear.

    It is clear when over 60% of the power from 6 to 30 a minute lies within 3 a minute of the peak. That favours
    regular breathing.
    """
    if len(beats_s) < 3 or not len(starts_s):
        return np.full(len(starts_s), np.nan)
    around_s = np.arange(0, BREATHING_WINDOW_S, 1 / _INTERVAL_RATE_HZ) - (BREATHING_WINDOW_S - EPOCH_S) / 2
    changes_s = np.diff(np.interp(starts_s[:, None] + around_s, beats_s[1:], np.diff(beats_s)))
    frequencies_hz, power = dsp.power_spectrum(changes_s, _INTERVAL_RATE_HZ, band_hz=BREATHING_BAND_HZ, pad=16)
    peak_hz = dsp.peak_frequency(frequencies_hz, power)
    near = np.abs(frequencies_hz - peak_hz[:, None]) <= PEAK_HALF_WIDTH_HZ
    return np.where((power * near).sum(axis=1) > LEAST_PEAK_SHARE * power.sum(axis=1), 60 * peak_hz, np.nan)


def beats_from_intervals(stamps_s: FloatArray, intervals_s: FloatArray) -> FloatArray:
    """The times of beats from a strap's intervals, whose stamps say only when each batch arrived.

    The intervals are laid end to end. A new run begins wherever they fall behind the stamps, as beats were missed.
    """
    sound = np.flatnonzero((intervals_s > 0) & np.isfinite(stamps_s))
    sound = sound[np.argsort(stamps_s[sound], kind="stable")]
    sums_s = np.cumsum(intervals_s[sound])
    delays_s = pd.Series(stamps_s[sound] - sums_s)
    runs = delays_s.groupby((delays_s.diff().abs() > _LONGEST_DELAY_S).cumsum())
    usual_s = runs.transform(lambda run: run.rolling(_BEATS_A_DELAY, center=True, min_periods=1).median()).to_numpy()
    shifts_s, shift_s = np.empty(len(sound)), np.inf
    for at, own_s in enumerate(usual_s):
        shifts_s[at] = shift_s = own_s if abs(own_s - shift_s) > _LONGEST_DELAY_S else shift_s
    return np.unique(sums_s + shifts_s)


def beat_labels(beats_s: FloatArray | None, duration_s: float, *, breathing: bool = False) -> pd.DataFrame:
    """A row an epoch with ``heart_rate`` and, if asked for, ``respiratory_rate`` where the heart rate holds too."""
    beats_s = np.empty(0) if beats_s is None else beats_s
    starts_s = np.arange(duration_s // EPOCH_S) * EPOCH_S
    labels = pd.DataFrame({"start_s": starts_s, "duration_s": EPOCH_S, "heart_rate": heart_rates(beats_s, starts_s)})
    if breathing:
        labels["respiratory_rate"] = np.where(labels["heart_rate"].notna(), breathing_rates(beats_s, starts_s), np.nan)
    return labels
