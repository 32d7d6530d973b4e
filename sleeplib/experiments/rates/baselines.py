"""The published methods that our rates are scored beside. The two for a pulse are our own, simplified, readings."""

import numpy as np
import pandas as pd

from sleeplib import biowatch, dsp
from sleeplib import sleepmonitor as sm
from sleeplib.core import FloatArray, Recording
from sleeplib.estimators.shaking import measure_shaking
from sleeplib.experiments.sleepmonitor.readings import Methods, read_methods

_BREATHING: Methods = {
    "SleepMonitor as printed": sm.AS_PRINTED,
    "SleepMonitor repaired": sm.REPAIRED,
    "BioWatch": biowatch.Parameters(band_hz=(sm.REPAIRED.band_hz[0], 0.499)),  # as SleepMonitor's trial runs it
    "BioWatch, its own band": biowatch.ACCELEROMETER,
}
_PULSE_HZ = (40 / 60, 150 / 60)
_JERK_SMOOTHING_S = 0.36
_TWITCH = 2.0  # times the usual shaking


def read_rivals(recording: Recording) -> pd.DataFrame:
    """By each epoch's ``start_s``, each paper's breathing rate, and ``<method> (forced)`` with its gates off.

    They see the calibrated acceleration at SleepMonitor's rate. BioWatch has no gate, and borrows SleepMonitor's.
    """
    signal = dsp.resample_signal(recording.require("acceleration", "Reading breathing"), sm.RATE_HZ)
    if recording.has_gravity:
        signal, _ = dsp.calibrate(signal)
    table = read_methods(signal, _BREATHING, forced=True).set_index("start_s")
    if gyroscope := recording.signals.get("gyroscope"):
        rates = sm.over_signal(biowatch.estimate_breathing, gyroscope, biowatch.GYROSCOPE).set_index("start_s")
        table["BioWatch, gyroscope (forced)"] = rates["respiratory_rate"]
        table["BioWatch, gyroscope"] = table["BioWatch, gyroscope (forced)"].where(table["BioWatch"].notna())
    return table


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
