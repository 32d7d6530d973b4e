"""Two published ways to a pulse from a wrist's accelerometer, as baselines. Both are our own, simplified, readings."""

import numpy as np
import pandas as pd

from sleeplib import dsp
from sleeplib.core import FloatArray

_PULSE_HZ = (40 / 60, 150 / 60)
_JERK_SMOOTHING_S = 0.36


def _highest_peak(waves: FloatArray, rate_hz: float) -> tuple[FloatArray, FloatArray]:
    """The rate of each window's highest peak, and its share of the band's power."""
    hz, power = dsp.power_spectrum(waves, rate_hz, band_hz=_PULSE_HZ, pad=4)
    return 60 * dsp.peak_frequency(hz, power), power.max(axis=-1) / np.maximum(power.sum(axis=-1), 1e-30)


def envelope_pulse(acceleration: FloatArray, rate_hz: float) -> pd.DataFrame:
    """The envelope from 5 to 14 Hz of the axis that repeats best (after Zschocke et al. 2019).

    Departs from them: the axis is chosen in each epoch, and the rate is the envelope's spectral peak, not a count of
    its crests. Every epoch is answered, and ``confidence`` is the autocorrelation, for the caller to cut by.
    """
    from scipy.signal import hilbert

    starts_s, windows = dsp.cut_windows(dsp.band_pass(acceleration, rate_hz, 5, 14), rate_hz)
    envelopes = np.abs(hilbert(windows))
    envelopes -= dsp.moving_average(envelopes.T, round(rate_hz / _PULSE_HZ[0])).T  # twitches would win the choice
    repeats = dsp.autocorrelation(envelopes)[..., round(rate_hz / _PULSE_HZ[1]) : round(rate_hz / _PULSE_HZ[0])].max(-1)
    rates, _ = _highest_peak(envelopes[np.arange(len(windows)), repeats.argmax(axis=1)], rate_hz)
    return pd.DataFrame({"start_s": starts_s, "heart_rate": rates, "confidence": repeats.max(axis=1)})


def jerk_pulse(acceleration: FloatArray, rate_hz: float) -> pd.DataFrame:
    """The phase of the smoothed jerk of the acceleration's length (after Weaver et al. 2025, as Nightbeat reads it).

    Departs from them: every epoch is answered, and ``confidence`` is the peak's share of the power.
    """
    from scipy.signal import hilbert

    jerk = np.diff(np.linalg.norm(acceleration, axis=1), append=np.linalg.norm(acceleration[-1]))
    size = np.sqrt(dsp.moving_average(jerk**2, round(_JERK_SMOOTHING_S * rate_hz)).clip(0))
    starts_s, windows = dsp.cut_windows(size, rate_hz)
    rates, shares = _highest_peak(np.angle(hilbert(windows - windows.mean(axis=-1, keepdims=True))), rate_hz)
    return pd.DataFrame({"start_s": starts_s, "heart_rate": rates, "confidence": shares})
