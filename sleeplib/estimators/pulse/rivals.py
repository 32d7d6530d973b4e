"""Two published ways to a pulse from a wrist's accelerometer, as baselines. Both are our own, simplified, readings."""

import numpy as np
import pandas as pd

from sleeplib import dsp
from sleeplib.core import FloatArray
from sleeplib.estimators.shaking import measure_shaking

_PULSE_HZ = (40 / 60, 150 / 60)
_JERK_SMOOTHING_S = 0.36
_TWITCH = 2.0  # times the usual shaking


def _highest_peak(waves: FloatArray, rate_hz: float) -> tuple[FloatArray, FloatArray]:
    """The rate of each window's highest peak, and its share of the band's power."""
    hz, power = dsp.power_spectrum(waves, rate_hz, band_hz=_PULSE_HZ, pad=4)
    return 60 * dsp.peak_frequency(hz, power), power.max(axis=-1) / np.maximum(power.sum(axis=-1), 1e-30)


def _table(
    starts_s: FloatArray, rates: FloatArray, shares: FloatArray, acceleration: FloatArray, rate_hz: float
) -> pd.DataFrame:
    """Both papers leave out movement, so an epoch with a twitch has next to no confidence."""
    shaking = measure_shaking(acceleration, rate_hz, len(starts_s))
    still = shaking.max(axis=1) < _TWITCH * np.median(shaking, axis=1).clip(max=np.median(shaking))
    return pd.DataFrame({"start_s": starts_s, "heart_rate": rates, "confidence": shares * (still + 0.01)})


def envelope_pulse(acceleration: FloatArray, rate_hz: float) -> pd.DataFrame:
    """The envelope from 5 to 14 Hz of the axis that repeats best (after Zschocke et al. 2019).

    Departs from them: the axis is chosen in each epoch, and the rate is the envelope's spectral peak, not a count of
    its crests. Every epoch is answered, and ``confidence`` is the peak's share of the power, for the caller to cut by.
    """
    from scipy.signal import hilbert

    starts_s, windows = dsp.cut_windows(dsp.band_pass(acceleration, rate_hz, 5, 14), rate_hz)
    rates, shares = _highest_peak(np.abs(hilbert(windows)), rate_hz)
    best = np.arange(len(windows)), shares.argmax(axis=1)
    return _table(starts_s, rates[best], shares[best], acceleration, rate_hz)


def jerk_pulse(acceleration: FloatArray, rate_hz: float) -> pd.DataFrame:
    """The phase of the smoothed jerk of the acceleration's length (after Weaver et al. 2025, as Nightbeat reads it).

    Departs from them: every epoch is answered, and ``confidence`` is the peak's share of the power.
    """
    from scipy.signal import hilbert

    jerk = np.diff(np.linalg.norm(acceleration, axis=1), append=np.linalg.norm(acceleration[-1]))
    size = np.sqrt(dsp.moving_average(jerk**2, round(_JERK_SMOOTHING_S * rate_hz)).clip(0))
    starts_s, windows = dsp.cut_windows(size, rate_hz)
    rates, shares = _highest_peak(np.angle(hilbert(windows - windows.mean(axis=-1, keepdims=True))), rate_hz)
    return _table(starts_s, rates, shares, acceleration, rate_hz)
