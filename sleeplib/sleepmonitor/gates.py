"""Which windows can be used: those without movement, and with more than sensor noise in them."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sleeplib import dsp
from sleeplib.core import GRAVITY_MS2, BoolArray, FloatArray, Signal
from sleeplib.errors import InputError
from sleeplib.sleepmonitor.parameters import RATE_HZ, REPAIRED, Parameters

Columns = Mapping[str, NDArray[Any]]

_BATCH = 256
_BREATHING_HZ = (0.1, 0.5)
_NOISE_HZ = (0.8, 3.0)
_NEAR_HZ, _FAR_HZ = (0.55, 1.25), (2.0, 3.0)
_STEEP = 3.0  # the ratio of their powers is 1 for white noise, and near 8 for steps
_LEAST_RMS_MS2 = 0.001  # a seventh of the weaker breathing seen at a real wrist
_NOISE_MARGIN = 11.0  # white noise alone then passes in under one window in a hundred
_FAINT_MARGIN = 6.0  # and in about one in twenty that follow clear breathing
_DRIFT_MARGIN = 8.0  # times the power that drift would have at the peak
_RECENT_S = 300.0
_SAME_RATE_BPM = 2.0  # what a 30 s window resolves
_LOOSE_RMS_MS2 = 0.0035  # half of that weaker breathing
_LOOSE_SPAN_S = 300.0
_LOOSE_SHARE = 0.8
_GRAVITY_TOLERANCE = 0.1


def cut_acceleration(acceleration: FloatArray, rate_hz: float, parameters: Parameters) -> tuple[FloatArray, FloatArray]:
    """Each window's start, and the windows at the paper's rate."""
    acceleration = np.asarray(acceleration)
    if acceleration.ndim != 2 or acceleration.shape[1] != 3:
        raise InputError(f"The acceleration has shape {acceleration.shape}. Give a row a sample, with x, y and z.")
    if not 0 < rate_hz < np.inf:
        raise InputError(f"The sample rate is {rate_hz} Hz. Give a positive rate.")
    if not np.isfinite(acceleration).all():
        raise InputError("The acceleration has missing samples. Pass each gap-free stretch by itself.")
    resampled = dsp.resample(acceleration, rate_hz, RATE_HZ)
    return dsp.cut_windows(resampled, RATE_HZ, parameters.window_s, parameters.step_s)


def batches_of(windows: FloatArray) -> Iterator[FloatArray]:
    """No windows make one empty batch, so that a result keeps its shape."""
    for first in range(0, max(len(windows), 1), _BATCH):
        yield np.ascontiguousarray(windows[first : first + _BATCH])


def tabulate_windows(
    acceleration: FloatArray,
    rate_hz: float,
    parameters: Parameters,
    measure: Callable[[FloatArray, BoolArray], Columns],
) -> pd.DataFrame:
    """Cut at the paper's rate, gate, and add what ``measure(windows, moving)`` finds in each batch of windows."""
    starts_s, windows = cut_acceleration(acceleration, rate_hz, parameters)
    parts = []
    for batch in batches_of(windows):
        share = measure_motion_share(batch, parameters)
        moving = share > parameters.largest_motion_share
        parts.append({"moving": moving, "motion_share": share, **measure(batch, moving)})
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return pd.DataFrame({"start_s": starts_s, **columns})


def over_signal(
    method: Callable[[FloatArray, float, Any], pd.DataFrame], signal: Signal, parameters: Any = REPAIRED
) -> pd.DataFrame:
    """Apply a method of this package, or of ``biowatch``, to each gap-free stretch of a recorded signal.

    Parameters
    ----------
    method : function
        Such as ``estimate_breathing``. Its Kalman filter starts anew after each gap.
    signal : Signal
        Such as ``sleeplib.read(path).signals["acceleration"]``.
    parameters : Parameters
        The method's own.

    Returns
    -------
    DataFrame
        The method's table, with ``start_s`` on the recording's clock. A window with a gap has no row.

    Examples
    --------
    >>> late = Signal.whole(np.tile([0, 0, 9.81], (70 * 16, 1)), 16, start_s=50)
    >>> over_signal(detect_motion, late)["start_s"].tolist()
    [60.0, 90.0]
    """
    step_s = parameters.step_s or parameters.window_s
    return signal.tabulate(lambda run: method(run.values, signal.rate_hz, parameters), step_s)


def measure_motion_share(windows: FloatArray, parameters: Parameters) -> FloatArray:
    total = np.sqrt(np.einsum("was,was->ws", windows, windows))
    if parameters.relative_gate:
        total += GRAVITY_MS2 - total.mean(axis=-1, keepdims=True)
    return (total > parameters.motion_threshold_ms2).mean(axis=-1)


def detect_motion(acceleration: FloatArray, rate_hz: float, parameters: Parameters = REPAIRED) -> pd.DataFrame:
    """Find the windows in which the wrist moves: those with too many samples over the limit γ (section 3.1).

    Departs from the paper: γ is only 2% above gravity, so a sensor that reads 2% high is never still. The same
    margin is counted from each window's mean magnitude instead, unless ``relative_gate`` is off.

    Parameters
    ----------
    acceleration : array of shape (n, 3)
        Gap-free samples in m/s², with gravity.
    rate_hz : float
        Their sample rate. They are brought to the paper's 16 Hz.
    parameters : Parameters
        Its ``motion_threshold_ms2`` is γ, and ``largest_motion_share`` the share of samples that may exceed it.

    Returns
    -------
    DataFrame
        A row a window: ``start_s``, ``moving``, and ``motion_share``, the share of samples whose magnitude exceeds γ.

    Examples
    --------
    >>> wrist = np.tile([0, 0, 9.81], (60 * 16, 1))
    >>> wrist[-80:] += np.random.default_rng(0).normal(0, 3, (80, 3))
    >>> detect_motion(wrist, 16)["moving"].tolist()
    [False, True]
    """
    return tabulate_windows(acceleration, rate_hz, parameters, lambda windows, moving: {})


def measure_prominence(detrended: FloatArray) -> FloatArray:
    """How far the breathing band's highest peak, over the three axes, stands out from the sensor's own noise."""
    frequencies_hz, power = dsp.power_spectrum(
        detrended, RATE_HZ, band_hz=(_BREATHING_HZ[0], _NOISE_HZ[1]), taper=False
    )
    inside = frequencies_hz <= _BREATHING_HZ[1] + 1e-9
    floor = _LEAST_RMS_MS2**2 / (_BREATHING_HZ[1] - _BREATHING_HZ[0])

    def level(spectra: FloatArray, low_hz: float, high_hz: float) -> FloatArray:
        """The median, scaled to the mean of noise, passes over the heartbeat's harmonics."""
        between = (frequencies_hz >= low_hz) & (frequencies_hz <= high_hz + 1e-9)
        return np.median(spectra[..., between], axis=-1, keepdims=True) / np.log(2)

    noise = np.maximum(level(power, *_NOISE_HZ), floor)
    # A coarse sensor that flips between steps has noise that is not white, but falls with the square of frequency.
    falls = level(power, *_NEAR_HZ) > _STEEP * level(power, *_FAR_HZ)
    noise = np.maximum(noise, falls * level(power * frequencies_hz**2, *_NEAR_HZ) / frequencies_hz[inside] ** 2)
    prominence = (power[..., inside] / noise).sum(axis=-2).max(axis=-1)
    return prominence - np.log(inside.sum())  # more bins give noise more chances


def find_weak(prominence: FloatArray, over_drift: FloatArray, peaks_bpm: FloatArray, step_s: float) -> BoolArray:
    """The windows whose peak could be noise or drift. Less is asked of a peak at the rate of recent clear windows.

    Noise peaks anywhere in the band, whereas breathing that fades for a while stays where it was.
    """
    clear = (prominence >= _NOISE_MARGIN) & (over_drift >= _DRIFT_MARGIN)
    recent = pd.Series(np.where(clear, peaks_bpm, np.nan)).rolling(1 + round(_RECENT_S / step_s), min_periods=1)
    expected = (prominence >= _FAINT_MARGIN) & (np.abs(peaks_bpm - recent.median().to_numpy()) <= _SAME_RATE_BPM)
    return ~np.isnan(prominence) & ~clear & ~expected


def detect_loose_strap(acceleration: FloatArray, rate_hz: float, parameters: Parameters = REPAIRED) -> pd.DataFrame:
    """``detect_motion``'s table with ``faint``, and ``loose`` where the wearer should be warned (section 5.4).

    The paper proposes thresholds on mean and variance and gives none. Here a still window is faint if its mean is
    gravity and its breathing band holds only noise, or under 0.0035 m/s² RMS on every axis. The warning needs 80% of
    the last five minutes to be faint. A watch on a table, or a wrist that breathing does not reach, looks the same.
    """

    def measure(windows: FloatArray, moving: BoolArray) -> Columns:
        resting = np.abs(np.linalg.norm(windows.mean(axis=-1), axis=-1) / GRAVITY_MS2 - 1) < _GRAVITY_TOLERANCE
        detrended = dsp.detrend(windows)
        _, power = dsp.power_spectrum(detrended, RATE_HZ, band_hz=_BREATHING_HZ)
        small = power.sum(axis=-1).max(axis=-1) / parameters.window_s < _LOOSE_RMS_MS2**2
        return {"faint": ~moving & resting & (small | (measure_prominence(detrended) < _NOISE_MARGIN))}

    table = tabulate_windows(acceleration, rate_hz, parameters, measure)
    span = max(1, round(_LOOSE_SPAN_S / (parameters.step_s or parameters.window_s)))
    return table.assign(loose=table["faint"].rolling(span).mean() >= _LOOSE_SHARE - 1e-9)
