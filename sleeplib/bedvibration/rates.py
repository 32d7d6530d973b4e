"""Heart and breathing rate from the modes of each 30 s segment (the paper's section III-C)."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sleeplib import dsp
from sleeplib.bedvibration.occupancy import attach_rates, track_bed
from sleeplib.bedvibration.signs import check_vibration, resample_windows
from sleeplib.core import EPOCH_S, BoolArray, FloatArray
from sleeplib.dsp.batches import count_cores, may_use_threads
from sleeplib.dsp.decomposition import eemd
from sleeplib.errors import InputError

RATE_HZ = 100.0
PASS_BAND_HZ = (0.1, 8.0)
BREATHING_BAND_HZ = (0.1, 0.75)
HEART_BAND_HZ = (0.75, 2.5)
RATE_COLUMNS = ("heart_rate", "respiratory_rate")
METHODS = ("EEMD as printed", "EEMD repaired", "time domain", "envelope", "spectral")
_BATCH = 32
_PAD = 8  # the bins of a 30 s spectrum are the even rates, and the paper's example reads 59


@dataclass(frozen=True)
class RateSettings:
    """The paper gives no ensemble size, noise level or sifting rule: these are Wu and Huang's usual ones."""

    as_printed: bool = False
    trials: int = 100
    sifts: int = 10
    noise: float = 0.2
    seed: int = 0


def filter_vibration(vibration: FloatArray, rate_hz: float) -> FloatArray:
    """The paper's band-pass of 0.1-8 Hz, without delay."""
    vibration = check_vibration(vibration, rate_hz).astype(float)
    return dsp.band_pass(vibration - vibration[0], rate_hz, *PASS_BAND_HZ) if len(vibration) else vibration


def prepare_segments(segments: FloatArray, duration_s: float = EPOCH_S) -> FloatArray:
    """Each raw row at the paper's 100 Hz and band-passed by itself, so that a jolt does not ring into the next."""
    resampled = resample_windows(segments, duration_s, RATE_HZ)
    return dsp.band_pass(resampled.T - resampled[:, 0], RATE_HZ, *PASS_BAND_HZ).T


def remove_breathing(filtered: FloatArray) -> FloatArray:
    """What lies above the breathing band, in waves at 100 Hz."""
    return dsp.band_pass(filtered.T, RATE_HZ, HEART_BAND_HZ[0], None, order=4).T


def sharpen_beats(filtered: FloatArray) -> FloatArray:
    """What lies above the heart's band: a beat's peaks, without the slow wave that lifts some and sinks others."""
    return dsp.band_pass(filtered.T, RATE_HZ, HEART_BAND_HZ[1], None).T


def decompose_segment(segment: FloatArray, settings: RateSettings) -> tuple[FloatArray, FloatArray]:
    """The modes of a raw 30 s segment, filtered and at 100 Hz, and the dominant frequency of each."""
    filtered = prepare_segments(segment[None])[0]
    modes = eemd(filtered, trials=settings.trials, sifts=settings.sifts, noise=settings.noise, seed=settings.seed)[:-1]
    return modes, dominant_frequencies(modes, taper=not settings.as_printed)


def dominant_frequencies(modes: FloatArray, *, taper: bool) -> FloatArray:
    """The highest peak in the spectrum of each mode, in hertz."""
    return dsp.peak_frequency(*dsp.power_spectrum(modes, RATE_HZ, taper=taper))


def select_modes(modes: FloatArray, dominant_hz: FloatArray, band_hz: tuple[float, float]) -> FloatArray:
    """The modes that peak within ``band_hz``."""
    return modes[(dominant_hz >= band_hz[0] - 1e-9) & (dominant_hz < band_hz[1] - 1e-9)]


def first_component(modes: FloatArray, dominant_hz: FloatArray, band_hz: tuple[float, float]) -> FloatArray:
    """The first principal component of the modes that peak within ``band_hz``; zeros if none does."""
    group = select_modes(modes, dominant_hz, band_hz)
    if len(group) == 0:
        return np.zeros(modes.shape[1])
    group = group - group.mean(axis=1, keepdims=True)
    return np.linalg.eigh(group @ group.T).eigenvectors[:, -1] @ group


def peak_rate(
    waves: FloatArray, band_hz: tuple[float, float] = (0.0, np.inf), *, taper: bool = True, pad: int = _PAD
) -> FloatArray:
    """The highest peak in the spectrum of each wave at 100 Hz, in cycles a minute."""
    return 60 * dsp.peak_frequency(*dsp.power_spectrum(waves, RATE_HZ, band_hz=band_hz, taper=taper, pad=pad))


def strongest_lag(waves: FloatArray, band_hz: tuple[float, float]) -> tuple[FloatArray, FloatArray]:
    """The period in seconds and the height of each wave's highest autocorrelation peak; NaN and 0 if it has none."""
    first, last = round(RATE_HZ / band_hz[1]), round(RATE_HZ / band_hz[0])
    likeness = dsp.autocorrelation(waves)[..., first - 1 : last + 2]
    inner = likeness[..., 1:-1]
    peaks = np.where((inner > likeness[..., :-2]) & (inner >= likeness[..., 2:]), inner, 0.0)
    height = peaks.max(axis=-1)
    return np.where(height > 0, (first + peaks.argmax(axis=-1)) / RATE_HZ, np.nan), height


def harmonic_rate(wave: FloatArray) -> float:
    """The heart rate whose harmonics in the pass band stand highest above their surroundings."""
    frequencies_hz, power = dsp.power_spectrum(wave, RATE_HZ, band_hz=(0, PASS_BAND_HZ[1] + 2), pad=_PAD)
    amplitude = np.sqrt(dsp.moving_average(power, 2 * _PAD).clip(0))
    relief = amplitude - dsp.moving_average(amplitude, round(1 / frequencies_hz[1]))
    candidates_hz = frequencies_hz[(frequencies_hz >= HEART_BAND_HZ[0]) & (frequencies_hz <= HEART_BAND_HZ[1])]
    harmonics_hz = np.arange(1, PASS_BAND_HZ[1] / HEART_BAND_HZ[0])[:, None] * candidates_hz
    passed = harmonics_hz < PASS_BAND_HZ[1]
    # Slow rates have more harmonics in the band, and so collect more noise.
    scores = (np.interp(harmonics_hz, frequencies_hz, relief) * passed).sum(axis=0) / np.sqrt(passed.sum(axis=0))
    return 60 * float(dsp.peak_frequency(candidates_hz, scores))


def read_modes(modes: FloatArray, dominant_hz: FloatArray, *, as_printed: bool = False) -> tuple[float, float]:
    """Heart and breathing rate from a decomposed segment; NaN for a rate whose band holds no mode."""
    breathing = first_component(modes, dominant_hz, BREATHING_BAND_HZ)
    if as_printed:
        heart = first_component(modes, dominant_hz, HEART_BAND_HZ)
        return float(peak_rate(heart, taper=False)), float(peak_rate(breathing, taper=False))
    beats = first_component(modes, dominant_hz, (HEART_BAND_HZ[0], PASS_BAND_HZ[1]))
    return harmonic_rate(beats), float(peak_rate(breathing, BREATHING_BAND_HZ))


def _map_in_threads(read: Callable[[FloatArray], Any], segments: list[FloatArray], threads: int | None) -> list[Any]:
    pool = ThreadPoolExecutor(threads or (count_cores() if may_use_threads() else 1))
    try:
        return list(pool.map(read, segments))
    finally:
        pool.shutdown(cancel_futures=True)  # an interrupt should not wait for the rest of the night


def read_segments(
    segments: FloatArray, wanted: BoolArray, settings: RateSettings | None = None, threads: int | None = None
) -> pd.DataFrame:
    """The ``RATE_COLUMNS`` of each raw 30 s row that is ``wanted``, and NaN for the rest."""
    chosen = settings or RateSettings()

    def read(segment: FloatArray) -> tuple[float, float]:
        return read_modes(*decompose_segment(segment, chosen), as_printed=chosen.as_printed)

    rates = np.full((len(segments), 2), np.nan)
    found = _map_in_threads(read, [segments[index] for index in np.flatnonzero(wanted)], threads)
    rates[wanted] = np.reshape(found, (-1, 2))
    return pd.DataFrame(rates, columns=list(RATE_COLUMNS))


def estimate_rates(
    vibration: FloatArray,
    rate_hz: float,
    settings: RateSettings | None = None,
    *,
    threads: int | None = None,
    epochs: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Heart and breathing rate for each 30 s in which someone lies still on the bed (the paper's section III-C).

    Departs from the paper, which keeps modes of 0.75-2.5 Hz and reads the heart rate off the highest peak. A beat
    rings the bed at 3-7 Hz and leaves little at the heart rate itself, so modes up to 8 Hz are kept and the rate is
    the one whose harmonics fit best. Breathing is also held to its band, and spectra are tapered.
    ``RateSettings(as_printed=True)`` undoes all this.

    Parameters
    ----------
    vibration : array
        One row of samples without gaps, in any unit and with any offset.
    rate_hz : float
        Samples a second, 10 or more.
    settings : RateSettings, optional
        The version of the method, and the size and seed of the ensemble.
    threads : int, optional
        How many share the segments, with the same result. By default one a core, or one in a cohort's worker.
    epochs : DataFrame, optional
        What ``track_bed`` gave for the same samples, so that the bed is not tracked again.

    Returns
    -------
    DataFrame
        The epochs of ``track_bed``, with ``heart_rate`` and ``respiratory_rate`` per minute where ``status`` is ``ok``.

    Examples
    --------
    >>> from sleeplib import bedvibration, simulate
    >>> bed = simulate.simulate_bed([simulate.BedSpan(60)], simulate.Bed(), heart_rate_bpm=60)
    >>> vibration = bed.recording.signals["vibration"].blocks[0].values
    >>> epochs = bedvibration.estimate_rates(vibration, 100, bedvibration.RateSettings(trials=10))
    >>> (epochs["heart_rate"] - bed.truth("heart_rate", epochs["start_s"])).abs().lt(2).tolist()
    [True, True]
    """
    _, segments = dsp.cut_windows(check_vibration(vibration, rate_hz), rate_hz)
    if epochs is None:
        epochs, _ = track_bed(vibration, rate_hz)
    elif len(epochs) != len(segments):
        raise InputError(f"The samples hold {len(segments)} epochs, not {len(epochs)}. Track the same samples.")
    epochs = epochs.reset_index(drop=True)
    return attach_rates(epochs, read_segments(segments, epochs["status"].to_numpy() == "ok", settings, threads))


def _read_rivals(segments: FloatArray) -> FloatArray:
    """A row for each raw segment: both rates in the time domain, from the envelope, and from the spectrum."""
    from scipy.signal import hilbert

    filtered = prepare_segments(segments)
    beats = remove_breathing(filtered)
    breaths = dsp.band_pass(filtered.T, RATE_HZ, None, BREATHING_BAND_HZ[1], order=4).T
    rates: list[FloatArray] = [60 / strongest_lag(beats, HEART_BAND_HZ)[0]]
    rates.append(60 / strongest_lag(breaths, BREATHING_BAND_HZ)[0])
    for waves in (np.abs(hilbert(beats)), filtered):
        rates += [peak_rate(waves, band_hz) for band_hz in (HEART_BAND_HZ, BREATHING_BAND_HZ)]
    return np.column_stack(rates)


def compare_methods(segments: FloatArray, settings: RateSettings | None = None) -> pd.DataFrame:
    """Both rates of each raw 30 s row by every method, occupied or not. Columns are ``(rate, method)``.

    Beside EEMD as printed and repaired stand the three that the paper claims to beat. It does not describe them,
    so each is its usual form: the highest peak of the autocorrelation (time domain), of the spectrum of the beats'
    envelope (envelope), and of the signal's own spectrum (spectral).
    """
    tapered = replace(settings or RateSettings(), as_printed=False)

    def read(segment: FloatArray) -> list[float]:
        modes, dominant_hz = decompose_segment(segment, tapered)
        printed = read_modes(modes, dominant_frequencies(modes, taper=False), as_printed=True)
        return [*printed, *read_modes(modes, dominant_hz)]

    rows = list(segments)
    batches = (np.array(rows[first : first + _BATCH]) for first in range(0, len(rows), _BATCH))
    rivals = (rates for batch in batches for rates in _read_rivals(batch))
    found = [[*own, *others] for own, others in zip(_map_in_threads(read, rows, None), rivals, strict=True)]
    columns = pd.MultiIndex.from_tuples([(rate, method) for method in METHODS for rate in RATE_COLUMNS])
    return pd.DataFrame(found, columns=columns, dtype=float)
