"""BioWatch (Hernandez, McDuff and Picard 2015), the rival of two papers here, as each of them describes it.

SleepMonitor runs it on the accelerometer and WearBreathing on the gyroscope. In both, the breathing rate is the
strongest frequency of whichever axis has the strongest.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sleeplib import dsp
from sleeplib.core import EPOCH_S, FloatArray
from sleeplib.errors import InputError

__all__ = ["ACCELEROMETER", "GYROSCOPE", "GYROSCOPE_AS_PRINTED", "Parameters", "estimate_breathing", "measure_motion"]

_BATCH_SAMPLES = 2**18
_MOTION_RATE_HZ = 20.0


@dataclass(frozen=True)
class Parameters:
    window_s: float = EPOCH_S
    step_s: float | None = None  # None: windows do not overlap
    band_hz: tuple[float, float] = (0.13, 0.66)  # where the peak is sought
    average_s: float = 0.0  # of the moving average that comes first
    band_pass_hz: tuple[float, float] | None = None  # of the second-order Butterworth filter that follows it


ACCELEROMETER = Parameters()
# WearBreathing does not give the average's length. This one is a breath at the top of the band.
GYROSCOPE = Parameters(average_s=1.5, band_pass_hz=(0.13, 0.66))
GYROSCOPE_AS_PRINTED = Parameters(average_s=1.5, band_pass_hz=(4.0, 11.0))


def _checked(values: FloatArray, rate_hz: float) -> FloatArray:
    values = np.asarray(values)
    if values.ndim != 2 or not np.isfinite(values).all():
        raise InputError("BioWatch needs gap-free samples, a row each and a column an axis. Pass each stretch alone.")
    if not 0 < rate_hz < np.inf:
        raise InputError(f"The sample rate is {rate_hz} Hz. Give a positive rate.")
    return values


def estimate_breathing(values: FloatArray, rate_hz: float, parameters: Parameters = ACCELEROMETER) -> pd.DataFrame:
    """The breathing rate in every window, as the strongest frequency of the strongest axis.

    Departs from the papers: SleepMonitor names no band, so WearBreathing's serves for both. WearBreathing's
    band-pass of 4-11 Hz would remove breathing, so ``GYROSCOPE`` passes the breathing band; in
    ``GYROSCOPE_AS_PRINTED`` an upper edge beyond the Nyquist frequency is left open.

    Parameters
    ----------
    values : array of shape (n, axes)
        Gap-free acceleration or angular velocity, in any unit.
    rate_hz : float
        Its sample rate.
    parameters : Parameters
        ``ACCELEROMETER``, ``GYROSCOPE``, ``GYROSCOPE_AS_PRINTED``, or a variant of one.

    Returns
    -------
    DataFrame
        A row a window: ``start_s``, ``respiratory_rate`` in breaths a minute, and the ``axis`` that gave it.

    Examples
    --------
    >>> times_s = np.arange(60 * 25) / 25
    >>> wrist = [0, 0, 9.81] + np.outer(np.sin(2 * np.pi * times_s * 14 / 60), [0.02, 0.01, 0])
    >>> estimate_breathing(wrist, 25)["respiratory_rate"].round().tolist()
    [14.0, 14.0]
    """
    values = _checked(values, rate_hz)
    if parameters.window_s * (min(parameters.band_hz[1], rate_hz / 2) - parameters.band_hz[0]) < 1:
        raise InputError(f"These windows resolve nothing in {parameters.band_hz} Hz. Use longer ones or a wider band.")
    if parameters.band_pass_hz and parameters.band_pass_hz[0] >= rate_hz / 2:
        raise InputError(f"A signal at {rate_hz:g} Hz holds nothing in {parameters.band_pass_hz} Hz. Lower the band.")
    if len(values) >= round(parameters.window_s * rate_hz):
        values = values - values[0]  # a constant must stay exactly flat through the filters
        if parameters.average_s:
            values = dsp.moving_average(values, max(1, round(parameters.average_s * rate_hz)))
        if parameters.band_pass_hz:
            values = dsp.band_pass(values, rate_hz, *parameters.band_pass_hz)
    starts_s, windows = dsp.cut_windows(values, rate_hz, parameters.window_s, parameters.step_s)
    rates, axes = np.empty(len(windows)), np.empty(len(windows), dtype=int)
    size = max(1, _BATCH_SAMPLES // windows.shape[-1])
    for first in range(0, len(windows), size):
        batch = slice(first, first + size)
        frequencies_hz, power = dsp.power_spectrum(windows[batch], rate_hz, band_hz=parameters.band_hz, taper=False)
        varies = np.ptp(windows[batch], axis=-1).any(axis=-1)
        rates[batch] = np.where(varies, 60 * dsp.peak_frequency(frequencies_hz, power.max(axis=1)), np.nan)
        axes[batch] = power.max(axis=-1).argmax(axis=-1)
    return pd.DataFrame({"start_s": starts_s, "respiratory_rate": rates, "axis": axes})


def measure_motion(acceleration: FloatArray, rate_hz: float, parameters: Parameters = ACCELEROMETER) -> pd.DataFrame:
    """``start_s`` and ``motion``, the value that BioWatch's filter compares with its threshold of 0.15.

    WearBreathing calls it the magnitude of the acceleration's derivative and gives no unit. Here it is the window's
    mean change between samples at that paper's 20 Hz, in m/s².
    """
    samples = dsp.resample(_checked(acceleration, rate_hz), rate_hz, _MOTION_RATE_HZ)
    changes = np.linalg.norm(np.diff(samples, axis=0, prepend=samples[:1]), axis=1)
    starts_s, windows = dsp.cut_windows(changes, _MOTION_RATE_HZ, parameters.window_s, parameters.step_s)
    return pd.DataFrame({"start_s": starts_s, "motion": windows[:, 1:].mean(axis=-1)})
