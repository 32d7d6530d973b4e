"""Breathing rate: filter each axis, find its strongest frequency, and fuse the three (section 3)."""

import numpy as np
import pandas as pd

from sleeplib import dsp
from sleeplib.core import EPOCH_S, BoolArray, FloatArray
from sleeplib.dsp.total_variation import denoise_total_variation, iterate_total_variation
from sleeplib.errors import InputError
from sleeplib.sleepmonitor.gates import Columns, find_weak, measure_prominence, tabulate_windows
from sleeplib.sleepmonitor.parameters import RATE_HZ, REPAIRED, Parameters

RATE_COLUMNS = ["rate_x", "rate_y", "rate_z"]
VARIANCE_COLUMNS = ["variance_x", "variance_y", "variance_z"]
_ROUNDING = 1e-9
_FLAT_MS2 = 1e-5  # float32 cannot tell less than this from gravity


def filter_windows(windows: FloatArray, parameters: Parameters = REPAIRED) -> FloatArray:
    """The total-variation filter (eq. 1-4) on 16 Hz windows whose last axis is time.

    Equation 4 clips at λ/2, and so minimises equation 1 with half its λ. ``smoothing`` is the λ of equation 4.
    A wrist's breathing in m/s² is too small to reach the clip within tens of rounds, so these act as a low-pass.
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


def _axis_rates(filtered: FloatArray, parameters: Parameters) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Each axis's rate, its weight, and how many times its peak exceeds the drift."""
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
    return np.where(flat, np.nan, rates.round(9)), np.where(flat, 0.0, variances), over_drift


def fuse_axes(rates: FloatArray, variances: FloatArray, *, process_noise: float = 1.0) -> FloatArray:
    """Fuse per-axis breathing rates, a row a window, into one rate a window (Sun et al. 2017, eq. 5-11).

    An axis without a rate has no weight. A window without any has no result, and the filter's doubt grows across it.

    Departs from the paper: eq. 6 has no process noise, which freezes the estimate.
    Pass ``process_noise=0`` for the filter as printed. Where its gain is 0/0 the measurement is taken, as the
    paper's text intends, and eq. 11 stays a standard deviation although it is used as a variance.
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


def estimate_breathing(acceleration: FloatArray, rate_hz: float, parameters: Parameters = REPAIRED) -> pd.DataFrame:
    """Breaths a minute in each window of gap-free acceleration, ``(n, 3)`` in m/s² with gravity.

    The columns are ``start_s``, ``respiratory_rate``, ``moving``, ``motion_share``, ``weak``, and for each axis its
    rate and the variance that weights it: ``rate_x``, ``variance_x`` and so on. No reading is NaN.

    Departs from the paper, which ``AS_PRINTED`` selects:

    - The band has a floor and each window is detrended, without which drift wins the lowest bin.
    - The Kalman filter has process noise: see ``fuse_axes``.
    - The FFT is padded, so that a 30 s window reads in steps of 0.5 a minute and not of 2.
    - An axis's variance is multiplied by the square of the share of it in the peak, so that noise has little say.
    - The motion gate allows for calibration error: see ``detect_motion``.
    - A window that may hold only sensor noise or drift has no reading.
    """

    def measure(windows: FloatArray, moving: BoolArray) -> Columns:
        still, found = windows[~moving], np.full((len(windows), 9), np.nan)
        rates, variances, over_drift = _axis_rates(filter_windows(still, parameters), parameters)
        heaviest = np.arange(len(still)), variances.argmax(axis=1)
        strengths = measure_prominence(dsp.detrend(still)), over_drift[heaviest], rates[heaviest]
        found[~moving] = np.column_stack([*strengths, rates, variances])
        return dict(zip(["prominence", "over_drift", "peak", *RATE_COLUMNS, *VARIANCE_COLUMNS], found.T, strict=True))

    table = tabulate_windows(acceleration, rate_hz, parameters, measure)
    step_s = parameters.step_s or parameters.window_s
    table.insert(3, "weak", find_weak(table.pop("prominence"), table.pop("over_drift"), table.pop("peak"), step_s))
    if parameters.skip_weak:
        table.loc[table["weak"], RATE_COLUMNS + VARIANCE_COLUMNS] = np.nan
    if parameters.fusion == "average":
        fused = table[RATE_COLUMNS].mean(axis=1).to_numpy()
    else:
        noise = parameters.process_noise * step_s / EPOCH_S
        fused = fuse_axes(table[RATE_COLUMNS].to_numpy(), table[VARIANCE_COLUMNS].to_numpy(), process_noise=noise)
    table.insert(1, "respiratory_rate", fused)
    return table
