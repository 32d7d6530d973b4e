"""Breathing rate: filter each axis, find its strongest frequency, and fuse the three (section 3)."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from sleeplib import dsp
from sleeplib.core import EPOCH_S, BoolArray, FloatArray
from sleeplib.dsp.total_variation import denoise_total_variation, iterate_total_variation
from sleeplib.errors import InputError
from sleeplib.sleepmonitor.gates import (
    Columns,
    batches_of,
    cut_acceleration,
    find_weak,
    measure_motion_share,
    measure_prominence,
    tabulate_windows,
)
from sleeplib.sleepmonitor.parameters import RATE_HZ, REPAIRED, Parameters

RATE_COLUMNS = ["rate_x", "rate_y", "rate_z"]
VARIANCE_COLUMNS = ["variance_x", "variance_y", "variance_z"]
_GATES_AND_FUSION = ("relative_gate", "largest_motion_share", "skip_weak", "fusion", "process_noise", "equal_weights")
_ROUNDING = 1e-9
_FLAT_MS2 = 1e-5  # float32 cannot tell less than this from gravity


def filter_windows(windows: FloatArray, parameters: Parameters = REPAIRED) -> FloatArray:
    """The total-variation filter (eq. 1-4) on 16 Hz windows whose last axis is time.

    Equation 4 clips at λ/2, and so minimises equation 1 with half its λ. ``smoothing`` is the λ of equation 4.
    A wrist's breathing in m/s² is too small to reach the clip within tens of rounds, so these act as a low-pass.

    Parameters
    ----------
    windows : array of shape (..., samples)
        Acceleration in m/s².
    parameters : Parameters
        Its ``smoothing`` and ``iterations`` set the filter. The repaired method detrends each window first.

    Returns
    -------
    array
        The filtered windows, in the same shape and unit.

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(0, 0.03, 480)
    >>> bool(filter_windows(noise).std() < noise.std() / 2)
    True
    """
    if parameters.detrend or parameters.standardise:
        windows = dsp.detrend(windows)
    if parameters.high_pass_hz and windows.size:
        windows = dsp.band_pass(windows.T, RATE_HZ, parameters.high_pass_hz, None).T
    if parameters.standardise:
        spread = windows.std(axis=-1, keepdims=True)
        windows = windows / np.where(spread > _FLAT_MS2, spread, np.inf)
    if parameters.iterations is None:
        return denoise_total_variation(windows, parameters.smoothing / 2)
    return iterate_total_variation(windows, parameters.smoothing / 2, parameters.iterations)


def _measure_drift(filtered: FloatArray, below_hz: float) -> FloatArray:
    """Drift's power falls with the square of frequency. This is its value at 1 Hz, judged from below the band."""
    frequencies_hz, power = dsp.power_spectrum(filtered, RATE_HZ, band_hz=(1e-6, below_hz), taper=False)
    return np.maximum(power @ frequencies_hz**2 / max(len(frequencies_hz), 1), _FLAT_MS2**4)


def _measure_axes(windows: FloatArray, parameters: Parameters) -> FloatArray:
    """A row a window: three rates, three weights, and the heaviest axis's peak as a multiple of drift and as a rate."""
    filtered = filter_windows(windows, parameters)
    low_hz, high_hz = parameters.band_hz
    band_hz = (max(low_hz, 1e-6), high_hz - 1e-6)  # neither the constant term nor the upper edge
    frequencies_hz, power = dsp.power_spectrum(
        filtered, RATE_HZ, band_hz=band_hz, taper=parameters.taper, pad=parameters.pad
    )
    rates, variances = 60 * dsp.peak_frequency(frequencies_hz, power), filtered.var(axis=-1)
    over_drift = power.max(axis=-1) * (rates / 60) ** 2 / _measure_drift(filtered, low_hz - 0.5 / parameters.window_s)
    flat = variances < _FLAT_MS2**2
    if parameters.peak_weights:  # a pure tone keeps the paper's weight; noise, drift and a twitch lose nearly all
        in_peak = power.max(axis=-1) / parameters.window_s
        variances = in_peak**2 / np.where(flat, np.inf, variances)
    rates, variances = np.where(flat, np.nan, rates.round(9)), np.where(flat, 0.0, variances)
    heaviest = np.arange(len(windows)), variances.argmax(axis=1)
    return np.column_stack([rates, variances, over_drift[heaviest], rates[heaviest]])


def fuse_axes(rates: FloatArray, variances: FloatArray, *, process_noise: float = 1.0) -> FloatArray:
    """Fuse per-axis breathing rates, a row a window, into one rate a window (Sun et al. 2017, eq. 5-11).

    An axis without a rate has no weight. A window without any has no result, and the filter's doubt grows across it.

    Departs from the paper: eq. 6 has no process noise, which freezes the estimate.
    Pass ``process_noise=0`` for the filter as printed. Where its gain is 0/0 the measurement is taken, as the
    paper's text intends, and eq. 11 stays a standard deviation although it is used as a variance.

    Parameters
    ----------
    rates : array of shape (windows, axes)
        Each axis's rate in breaths a minute, or NaN.
    variances : array of the same shape
        Each axis's weight. Only the ratios within a window matter.
    process_noise : float
        What each window adds to the filter's doubt, in (breaths/min)².

    Returns
    -------
    array of shape (windows,)
        Breaths a minute.

    Examples
    --------
    Once the axes have agreed, the printed filter no longer follows them.

    >>> rates, variances = [[12, 12, 12], [18, 18, 20]], np.ones((2, 3))
    >>> fuse_axes(rates, variances, process_noise=0).tolist()
    [12.0, 12.0]
    >>> fuse_axes(rates, variances).round(1).tolist()
    [12.0, 16.3]
    """
    rates, variances = np.asarray(rates, dtype=float), np.asarray(variances, dtype=float)
    if rates.ndim != 2 or rates.shape != variances.shape:
        raise InputError(f"Rates {rates.shape} and variances {variances.shape} both need a row a window.")
    weights = np.where(np.isfinite(rates) & np.isfinite(variances), variances, 0.0)
    measured = np.flatnonzero(weights.sum(axis=1) > 0)
    weights = weights[measured] / weights[measured].sum(axis=1, keepdims=True)
    known = np.nan_to_num(rates[measured])
    means = (weights * known).sum(axis=1)
    noises = np.linalg.norm(weights * (known - means[:, None]), axis=1)

    fused = np.full(len(rates), np.nan)
    rate, doubt, previous = 0.0, np.inf, 0
    for index, mean, noise in zip(measured.tolist(), means.tolist(), noises.tolist(), strict=True):
        doubt += process_noise * (index - previous)
        gain = 1.0 if noise < _ROUNDING or doubt == np.inf else doubt / (doubt + noise)
        rate += gain * (mean - rate)
        doubt = gain * noise  # equal to eq. 9, and defined for the first window too
        fused[index], previous = rate, index
    return fused


def _conclude(axes: FloatArray, prominence: FloatArray, parameters: Parameters) -> tuple[FloatArray, BoolArray]:
    """Each window's rate, and whether it is weak. The rows of ``_measure_axes`` are NaN for a moving window."""
    step_s = parameters.step_s or parameters.window_s
    weak = find_weak(prominence, axes[:, 6], axes[:, 7], step_s)
    rates = np.where(weak[:, None] & parameters.skip_weak, np.nan, axes[:, :3])
    if parameters.fusion == "average":
        with np.errstate(invalid="ignore"):
            return np.nansum(rates, axis=1) / np.isfinite(rates).sum(axis=1), weak
    weights = np.ones_like(rates) if parameters.equal_weights else axes[:, 3:6]
    return fuse_axes(rates, weights, process_noise=parameters.process_noise * step_s / EPOCH_S), weak


def estimate_breathing(acceleration: FloatArray, rate_hz: float, parameters: Parameters = REPAIRED) -> pd.DataFrame:
    """The breathing rate in each window of a wrist's acceleration (Sun et al. 2017, section 3).

    Departs from the paper, which ``AS_PRINTED`` selects:

    - The band has a floor and each window is detrended, without which drift wins the lowest bin.
    - The Kalman filter has process noise: see ``fuse_axes``.
    - The FFT is padded, so that a 30 s window reads in steps of 0.5 a minute and not of 2.
    - An axis's variance is multiplied by the square of the share of it in the peak, so that noise has little say.
    - The motion gate allows for calibration error: see ``detect_motion``.
    - A window that may hold only sensor noise or drift has no reading.

    Parameters
    ----------
    acceleration : array of shape (n, 3)
        Gap-free samples in m/s², with gravity.
    rate_hz : float
        Their sample rate. They are brought to the paper's 16 Hz.
    parameters : Parameters
        ``REPAIRED``, ``AS_PRINTED``, or a variant of either.

    Returns
    -------
    DataFrame
        A row a window: ``start_s``; ``respiratory_rate`` in breaths a minute, NaN where there is no reading;
        ``moving``, ``motion_share`` and ``weak``; and each axis's rate and weight, as ``rate_x`` and ``variance_x``.

    Examples
    --------
    >>> times_s = np.arange(60 * 25) / 25
    >>> wrist = [0, 0, 9.81] + np.outer(np.sin(2 * np.pi * times_s * 14 / 60), [0.02, 0.01, 0])
    >>> estimate_breathing(wrist, 25)["respiratory_rate"].round().tolist()
    [14.0, 14.0]
    """
    measured = [*RATE_COLUMNS, *VARIANCE_COLUMNS, "over_drift", "peak", "prominence"]

    def measure(windows: FloatArray, moving: BoolArray) -> Columns:
        still, found = windows[~moving], np.full((len(windows), len(measured)), np.nan)
        found[~moving] = np.column_stack([_measure_axes(still, parameters), measure_prominence(dsp.detrend(still))])
        return dict(zip(measured, found.T, strict=True))

    table = tabulate_windows(acceleration, rate_hz, parameters, measure)
    found = table[measured].to_numpy()
    fused, weak = _conclude(found[:, :-1], found[:, -1], parameters)
    axes = np.where(weak[:, None] & parameters.skip_weak, np.nan, found[:, :6])
    gates = {"moving": table["moving"], "motion_share": table["motion_share"], "weak": weak}
    return pd.DataFrame(
        {"start_s": table["start_s"], "respiratory_rate": fused, **gates, **dict(zip(measured, axes.T, strict=False))}
    )


def estimate_versions(acceleration: FloatArray, rate_hz: float, versions: Mapping[str, Parameters]) -> pd.DataFrame:
    """The breathing rate by several versions of the method. The work that they share is done once.

    Parameters
    ----------
    acceleration : array of shape (n, 3)
        Gap-free samples in m/s², with gravity.
    rate_hz : float
        Their sample rate.
    versions : mapping of str to Parameters
        All with the same window and step.

    Returns
    -------
    DataFrame
        ``start_s``, and for each version a column with ``estimate_breathing``'s rate in breaths a minute.

    Examples
    --------
    >>> from sleeplib.sleepmonitor import AS_PRINTED
    >>> times_s = np.arange(60 * 25) / 25
    >>> wrist = [0, 0, 9.81] + np.outer(np.sin(2 * np.pi * times_s * 14 / 60), [0.02, 0.01, 0])
    >>> drifting = wrist + np.outer(times_s, [0.005, 0.005, 0])
    >>> estimate_versions(drifting, 25, {"printed": AS_PRINTED, "repaired": REPAIRED}).round()
       start_s  printed  repaired
    0      0.0      2.0      14.0
    1     30.0      2.0      14.0
    """
    if len({(each.window_s, each.step_s) for each in versions.values()}) != 1:
        raise InputError("Give one or more versions, all with the same window and step.")
    starts_s, windows = cut_acceleration(acceleration, rate_hz, next(iter(versions.values())))
    prominence = np.concatenate([measure_prominence(dsp.detrend(batch)) for batch in batches_of(windows)])

    @cache
    def measure_shares(threshold_ms2: float, relative: bool) -> FloatArray:
        gate = Parameters(motion_threshold_ms2=threshold_ms2, relative_gate=relative)
        return np.concatenate([measure_motion_share(batch, gate) for batch in batches_of(windows)])

    @cache
    def measure_axes(parameters: Parameters) -> FloatArray:
        return np.concatenate([_measure_axes(batch, parameters) for batch in batches_of(windows)])

    def read(version: Parameters) -> FloatArray:
        still = measure_shares(version.motion_threshold_ms2, version.relative_gate) <= version.largest_motion_share
        axes = measure_axes(replace(version, **{name: getattr(REPAIRED, name) for name in _GATES_AND_FUSION}))
        return _conclude(np.where(still[:, None], axes, np.nan), np.where(still, prominence, np.nan), version)[0]

    return pd.DataFrame({"start_s": starts_s, **{name: read(version) for name, version in versions.items()}})
