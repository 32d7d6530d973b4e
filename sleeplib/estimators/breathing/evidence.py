"""How much better a breathing peak explains a window's spectrum than noise alone does.

Each hypothesis is the shape of a spectrum: a smooth noise floor, with or without a peak and its harmonics. Whittle's
likelihood compares them. Its scale is integrated out, so the sensor's gain and units cannot matter.
"""

from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from sleeplib import dsp
from sleeplib.core import EPOCH_S, BoolArray, FloatArray
from sleeplib.dsp.batches import in_batches
from sleeplib.estimators.tracking import RateParameters

RATE_HZ = 4.0
STEP_S = EPOCH_S / 2  # a taper mutes each window's ends, which the windows between the epochs then cover
RATES_BPM = np.geomspace(4.5, 45, 72)
TOP_HZ = 1.2
_INDEPENDENT_BINS = 0.6  # of the bins: the taper ties neighbours together
_ORDERS = np.arange(1, 7)
# The power of each harmonic in three kinds of breath, and the kinds that are tried, with their heights over the floor.
_SMOOTH, _JERKY, _DOUBLE = (1, 0.04, 0.004, 0, 0, 0), (1, 0.3, 0.12, 0.06, 0.04, 0.03), (1, 0.6, 0.08, 0.01, 0, 0)
_BREATHS = ((6, _SMOOTH), (20, _JERKY), (60, _DOUBLE), (300, _SMOOTH), (400, _JERKY))
_FAINT_BREATHS = ((5, (1, 0.15, 0.02, 0, 0, 0)),)
_POSE_WINDOWS = 8  # on either side, in which an arm mostly lies as it did
_POSE_BINS = slice(3, 12)  # 8 to 24 a minute
_LEAST_FAINT = -3.0  # log odds: a twitch says nothing against the breathing around it
_STIRRING = 3.0  # the slower half of a spectrum over the faster. With more, the arm hides the breaths, not the sensor
_STIRRED = -0.5  # log odds
_WANDER = 0.03  # the share by which a rate varies within a window
_AXIS_CARRIES = np.array([0.7, 0.25])  # the chance that the first and the second principal axis show breathing
_LEAST_FUNDAMENTAL = 0.05  # of the strongest faster rhythm
_DEPTH = 5e-3
_BURST = 2.0  # times the energy of a breath's fastest moment
_FILTERED = 0.5  # the odds that noise has one of the filtered shapes
_LEAST_FACTOR = np.log(1e-30)
_BATCH = 256
_RATES_AT_ONCE = 4  # their misfits stay in the processor's cache


def _floors(hz: FloatArray, velocity: bool) -> FloatArray:
    """White noise under drift of several slopes and strengths; a sensor of velocity may also rise with frequency."""
    drifts = [(0, 2), (0.15, 2), (0.35, 2), (0.8, 2), (9, 2), (9, 1), (0.25, 4), (0.5, 4), (9, 3), (9, 4)]
    rises = [(0.3, -2), (1, -2)] if velocity else []
    return np.array([1 + (knee_hz / hz) ** slope for knee_hz, slope in drifts + rises])


def _humps(hz: FloatArray) -> FloatArray:
    """Noise that was filtered, as by the removal of gravity: it has a maximum, but one too broad for breathing."""
    gentle = product(np.geomspace(0.03, 0.6, 8), (0, 2, 4), (2, 3, 4))
    steep = product(np.geomspace(0.35, 1.0, 5), (0,), (8, 16))  # a slow sensor's anti-aliasing filter
    shapes = np.array(
        [(hz / edge) ** rise / (1 + (hz / edge) ** (rise + fall)) for edge, rise, fall in (*gentle, *steep)]
    )
    return np.vstack([shapes, shapes + 0.02])


def _lines(hz: FloatArray) -> FloatArray:
    """Shape ``(harmonics, rates, hz)``, each of unit power. A rate that wanders widens them, with heavy tails."""
    centres_hz = _ORDERS[:, None, None] * RATES_BPM[:, None] / 60
    shapes = (1 + ((hz - centres_hz) / (_WANDER * centres_hz)) ** 2 / 3) ** -2
    return shapes / shapes.sum(axis=-1, keepdims=True) * (centres_hz < hz[-1])


def _spectra(windows: FloatArray, top_hz: float) -> FloatArray:
    return dsp.power_spectrum(windows, RATE_HZ, band_hz=(1 / EPOCH_S, top_hz))[1]


def _fill_valleys(spectra: FloatArray) -> FloatArray:
    """The likelihood minds valleys as much as peaks, and no shape gets those of a very clean signal right."""
    return spectra + _DEPTH * spectra[..., 2:].max(axis=-1, keepdims=True)  # the first bins hold drift


@cache
def _through_window(top_hz: float) -> tuple[FloatArray, FloatArray]:
    """Frequencies, and what each looks like through the detrending and the taper, which matters most when slow."""
    hz = np.arange(1, 500) * RATE_HZ / 1000
    phases = 2 * np.pi * hz[:, None] * np.arange(round(EPOCH_S * RATE_HZ)) / RATE_HZ
    return hz, _spectra(dsp.detrend(np.array([np.cos(phases), np.sin(phases)])), top_hz).sum(axis=0)


@cache
def _hypotheses(
    top_hz: float, velocity: bool, coloured_noise: bool, harmonics: bool, faint: bool = False
) -> tuple[FloatArray, FloatArray, int]:
    """The reciprocals of the spectra without breathing, and with it by rate: a row each, of geometric mean 1.

    The last value is how many of the former are plain floors.
    """
    hz, seen = _through_window(top_hz)
    floors = _floors(hz, velocity)[: None if coloured_noise else 1]
    lines = _lines(hz) @ seen
    gains = (_ORDERS if velocity else 1) * (harmonics | (_ORDERS == 1))
    breaths = _FAINT_BREATHS if faint else _BREATHS
    peaks = np.array([height * np.tensordot(gains * powers, lines, axes=1) for height, powers in breaths])
    under_peak = _floors(RATES_BPM / 60, velocity)[: len(floors), :, None] / (EPOCH_S * hz[0])
    breathing = (floors @ seen)[:, None] + under_peak * peaks[:, None]
    noise = (np.vstack([floors, _humps(hz)]) if coloured_noise else floors) @ seen

    def reciprocals(spectra: FloatArray) -> FloatArray:
        spectra = _fill_valleys(spectra)
        level = np.exp(np.log(spectra).mean(axis=-1, keepdims=True))
        return np.ascontiguousarray(level / spectra, dtype=np.float32)

    return reciprocals(noise), reciprocals(breathing.reshape(-1, *breathing.shape[2:]).swapaxes(0, 1)), len(floors)


class _Filters(NamedTuple):
    """Matrices to multiply a window by. It is so short that one product beats NumPy's several passes."""

    energy: FloatArray
    steady: FloatArray  # from the window's changes
    swing: FloatArray


@cache
def _filters(length: int, velocity: bool) -> _Filters:
    impulses = np.eye(length)
    smooth = dsp.moving_average(impulses, 3).T
    return _Filters(
        dsp.moving_average(impulses, 5).T,
        dsp.detrend(impulses if velocity else impulses.cumsum(axis=-1)),
        (smooth[:, 2:-2] if velocity else smooth[:, 4:] - smooth[:, :-4]) * np.hanning(length - 4),
    )


def _through(windows: FloatArray, matrix: FloatArray) -> FloatArray:
    return (windows.reshape(-1, len(matrix)) @ matrix).reshape(*windows.shape[:-1], matrix.shape[1])


def _mute_bursts(windows: FloatArray, least_sd: FloatArray, velocity: bool) -> FloatArray:
    """Turn down moments of fast change, and detrend. Done to the velocity, this also removes a twitch's step."""
    filters = _filters(windows.shape[-1], velocity)
    change = windows - windows.mean(-1, keepdims=True) if velocity else np.diff(windows, prepend=windows[..., :1])
    energy = np.einsum("wat,wat->wt", change, change) @ filters.energy
    # Each third of a window holds a whole breath, so the calmest third shows how fast a breath gets.
    limit = _BURST * (energy.reshape(len(energy), 3, -1).max(axis=2).min(axis=1) + least_sd**2)[:, None]
    change *= np.divide(limit, energy, out=np.ones_like(energy), where=energy > limit)[:, None]
    return _through(change, filters.steady)


def principal_axes(windows: FloatArray, velocity: bool = False) -> FloatArray:
    """Breathing rocks the sensor about one line, so find the lines of most motion, however the sensor is turned."""
    swing = _through(windows, _filters(windows.shape[-1], velocity).swing)
    directions = np.linalg.eigh(np.vecdot(swing[:, None], swing[:, :, None]))[1][..., ::-1]
    return np.ascontiguousarray(directions[..., : len(_AXIS_CARRIES)].swapaxes(1, 2)) @ windows


def _raise(ratios: FloatArray, exponent: int) -> FloatArray:
    """Ratios of at most 1 to a power, by squaring: ``pow`` would take most of a run. Overwrites ``ratios``."""
    ratios.clip(1e-30 ** (1 / exponent), 1, out=ratios)  # smaller powers are slow, and add nothing
    powers = ratios
    for bit in f"{exponent:b}"[1:]:
        powers = np.square(powers, out=None if powers is ratios else powers)
        if bit == "1":
            powers *= ratios
    return powers


def _compare(power: FloatArray, noise: FloatArray, breathing: FloatArray, floors: int) -> FloatArray:
    """The log Bayes factor of each rate, for spectra in rows. A shape's likelihood is a power of its misfit.

    Likelihoods are summed as shares of the largest, which float32 can hold.
    """
    exponent = round(_INDEPENDENT_BINS * power.shape[1])
    spectra, each = power.T.copy(), np.ones(breathing.shape[1], np.float32)
    without = noise @ spectra
    best = without.min(axis=0)
    chances = np.where(np.arange(len(without)) < floors, 1 / floors, _FILTERED / len(without))
    null = chances @ _raise(best / without, exponent)
    least, sums = np.empty((2, len(RATES_BPM), len(power)), np.float32)
    for first in range(0, len(RATES_BPM), _RATES_AT_ONCE):
        rates = slice(first, first + _RATES_AT_ONCE)
        misfits = breathing[rates] @ spectra
        least[rates] = misfits.min(axis=1)
        sums[rates] = each @ _raise(np.divide(least[rates, None], misfits, out=misfits), exponent)
    factors = np.log(sums / breathing.shape[1]) + exponent * np.log(best / least) - np.log(null)
    return np.maximum(factors.T, _LEAST_FACTOR)


def _lacks_fundamental(power: FloatArray) -> BoolArray:
    """Where a rate would live on its harmonics alone, as half of a slow pulse would."""
    bins = np.minimum(np.round(RATES_BPM / 60 * EPOCH_S).astype(int), power.shape[-1]) - 1
    above = np.maximum.accumulate(power[..., ::-1], axis=-1)[..., ::-1]
    return power[..., bins] < _LEAST_FUNDAMENTAL * above[..., bins]


def steady_windows(
    windows: FloatArray, least_sd: FloatArray, parameters: RateParameters, velocity: bool = False
) -> FloatArray:
    """Without twitches and without a trend."""
    windows = windows.astype(float, order="C")
    return _mute_bursts(windows, least_sd, velocity) if parameters.mute_bursts else dsp.detrend(windows)


def _weigh_axes(
    axes: FloatArray, least_sd: FloatArray, top_hz: float, hypotheses: tuple[FloatArray, FloatArray, int]
) -> FloatArray:
    """Log Bayes factors by window, axis and rate."""
    power = _spectra(axes, top_hz) + 2 / RATE_HZ * least_sd[:, None, None] ** 2
    power = _fill_valleys(power / np.maximum(power.max(axis=(1, 2), keepdims=True), 1e-300) + 1e-6)
    factors = _compare(power.reshape(-1, power.shape[-1]).astype(np.float32), *hypotheses)
    return np.where(_lacks_fundamental(power), -np.inf, factors.reshape(*power.shape[:2], -1))


def _within_band(evidence: FloatArray, top_hz: float) -> FloatArray:
    inside = 60 * (top_hz - 1 / EPOCH_S) > RATES_BPM  # a rise at the band's edge may be the foot of anything
    return np.where(inside, evidence, evidence.min(axis=1, keepdims=True))


def cut_breathing(values: FloatArray, rate_hz: float, epochs: int, margin_s: float = 0.0) -> FloatArray:
    """A window for each epoch and one between each two, of shape ``(windows, axes, samples)``, at ``RATE_HZ``.

    Each has ``margin_s`` more at either end.
    """
    margin = round(margin_s * RATE_HZ)
    slow = dsp.resample(values, rate_hz, RATE_HZ)
    slow = np.pad(slow, ((margin, margin + 2), (0, 0)), mode="edge")  # rounding may cost a sample
    return dsp.cut_windows(slow, RATE_HZ, EPOCH_S + 2 * margin_s, STEP_S)[1][: 2 * epochs - 1]


def weigh_breathing(
    windows: FloatArray, least_sd: FloatArray, top_hz: float, parameters: RateParameters, *, velocity: bool = False
) -> FloatArray:
    """The evidence for each of ``RATES_BPM`` in each of one sensor's windows, from frequencies up to ``top_hz``.

    ``least_sd`` is noise to assume in each window. ``velocity`` is for a sensor that reads the speed of the motion,
    as a gyroscope does, and not its extent.
    """
    hypotheses = _hypotheses(top_hz, velocity, parameters.coloured_noise, parameters.harmonics)
    evidence = np.empty((len(windows), len(RATES_BPM)))

    def weigh_batch(rows: slice) -> None:
        axes = principal_axes(steady_windows(windows[rows], least_sd[rows], parameters, velocity), velocity)
        carries = _AXIS_CARRIES[: axes.shape[1], None]
        odds = np.exp(_weigh_axes(axes, least_sd[rows], top_hz, hypotheses), dtype=float)
        evidence[rows] = np.log(1 - carries + carries * odds).sum(axis=1)

    in_batches(weigh_batch, len(windows), _BATCH)
    return _within_band(evidence, top_hz)


def weigh_faint_breathing(
    windows: FloatArray, least_sd: FloatArray, top_hz: float, parameters: RateParameters
) -> FloatArray:
    """As ``weigh_breathing``, for consecutive windows of an accelerometer whose noise is as large as the breaths.

    One such window cannot show the line about which it rocks, but the minutes around can. Windows that share its
    samples have no say, or noise would choose the line that flatters it.
    """
    hypotheses = _hypotheses(top_hz, False, parameters.coloured_noise, parameters.harmonics, True)
    evidence = np.empty((len(windows), len(RATES_BPM)))
    says = np.abs(np.arange(-_POSE_WINDOWS, _POSE_WINDOWS + 1)) > 1

    def weigh_batch(rows: slice) -> None:
        around = slice(max(rows.start - _POSE_WINDOWS, 0), rows.stop + _POSE_WINDOWS)
        own = slice(rows.start - around.start, rows.stop - around.start)
        batch = steady_windows(windows[around], least_sd[around], parameters)
        spectra = np.fft.rfft(batch * np.hanning(batch.shape[-1]))[..., 1 : round(top_hz * EPOCH_S) + 1]
        swings = spectra[..., _POSE_BINS]
        spreads = np.vecdot(swings[:, None], swings[:, :, None]).real
        spreads /= np.trace(spreads, axis1=1, axis2=2)[:, None, None] + 1e-300  # a movement gets one vote
        spreads = np.pad(spreads, ((_POSE_WINDOWS, _POSE_WINDOWS), (0, 0), (0, 0)))
        pooled = np.lib.stride_tricks.sliding_window_view(spreads, len(says), axis=0)[own] @ says
        lines = np.linalg.eigh(pooled)[1][:, None, :, -1] * pooled.any(axis=(1, 2), keepdims=True)
        slower, faster = np.array_split((spectra[own].real ** 2 + spectra[own].imag ** 2).sum(axis=1), 2, axis=1)
        stirs = np.median(slower, axis=1) > _STIRRING * np.median(faster, axis=1)
        found = _weigh_axes(lines @ batch[own], least_sd[rows], top_hz, hypotheses)[:, 0].clip(_LEAST_FAINT)
        evidence[rows] = np.where(stirs[:, None], found.clip(max=_STIRRED), found)

    in_batches(weigh_batch, len(windows), _BATCH)
    return _within_band(evidence, top_hz)
