"""Breathing rate from a motion sensor on the wrist or the chest."""

import numpy as np
import pandas as pd

from sleeplib.core import EPOCH_S, BoolArray, FloatArray, Placement
from sleeplib.errors import InputError
from sleeplib.estimators.breathing import counting
from sleeplib.estimators.breathing.evidence import (
    RATES_BPM,
    STEP_S,
    TOP_HZ,
    cut_breathing,
    weigh_breathing,
    weigh_faint_breathing,
)
from sleeplib.estimators.shaking import assume_noise, check_samples, count_epochs, measure_shaking
from sleeplib.estimators.tracking import RateParameters, nearest_rate, read_rates, track_rates

Readings = tuple[FloatArray, FloatArray]  # each epoch's rate, and the confidence in it

_LOWEST_RATE_HZ = 2.0
# Well above the flicker of a sensor with 16 mg steps; and at the chest, above the 1.2 m/s² of fast, deep breaths.
_MOVING_MS2 = {"wrist": 0.5, "chest": 3.0}
_REACH_EPOCHS = 4
_DRIFT = 0.06
_SWITCH = 0.005
_TOLERANCE_BPM = 1.5
_FASTEST_BPM = 43.0  # a faster rhythm piles up at the end of the candidates
_RARE_BELOW_BPM = {"wrist": 7.5, "chest": 5.5, "bed": 6.5}  # a limb or a mattress sways as slowly; a chest seldom
_GYROSCOPE_WEIGHT = 0.5  # it feels the same fidgets as the accelerometer, so it is no independent witness
_CLEAR = 8.0  # log odds
_FAINT = 0.15  # the share of confidence lost by a peak that is far from clear
_UNEVEN = 0.1  # and by a rate that differs from those half an epoch before and after
_SURE = 0.5  # the confidence under which an epoch gets a second look
_FAINT_DRIFT = 0.025  # only a steady rate can be followed through so much noise
_FAINT_REACH = 12  # windows
_FAINT_CONFIDENCE = 0.7  # at most
_PLAIN = 4.0  # log odds


def _rarity(placement: Placement) -> FloatArray:
    return np.log1p((_RARE_BELOW_BPM[placement] / RATES_BPM) ** 6)


def _on_track(evidence: FloatArray, rates_bpm: FloatArray) -> FloatArray:
    return evidence[np.arange(len(rates_bpm)), nearest_rate(rates_bpm, RATES_BPM)]


def read_breathing(evidence: FloatArray, placement: Placement, reach_epochs: int) -> Readings:
    """Each epoch's rate and confidence, from the evidence of ``weigh_breathing``."""
    evidence = evidence - _rarity(placement)
    belief = track_rates(evidence, RATES_BPM, drift=_DRIFT, switch=_SWITCH, reach=2 * reach_epochs)
    rates, chance = read_rates(belief, RATES_BPM, _TOLERANCE_BPM)
    # Neighbours may settle a rate but never supply one: the epoch, with the windows across its ends, must show it.
    own = _on_track(evidence, rates)
    sides = np.pad(own, 1)
    own = own + np.minimum(sides[:-2], sides[2:]).clip(0, 1)
    clarity = np.where((own > 0) & (rates < _FASTEST_BPM), 1 - _FAINT * np.exp(-own.clip(0) / _CLEAR), 0)
    steps_bpm = np.abs(np.diff(rates, prepend=rates[0], append=rates[-1]))
    evenness = 1 - _UNEVEN * np.tanh((steps_bpm[:-1] + steps_bpm[1:]) / (2 * _TOLERANCE_BPM))
    return rates[::2], (chance * clarity * evenness)[::2]


def _read_faint(evidence: FloatArray, placement: Placement) -> Readings:
    """As ``read_breathing``, from the evidence of ``weigh_faint_breathing``."""
    evidence = evidence - _rarity(placement)
    belief = track_rates(evidence, RATES_BPM, drift=_FAINT_DRIFT, switch=_SWITCH, reach=_FAINT_REACH)
    rates, chance = read_rates(belief, RATES_BPM, _TOLERANCE_BPM)
    own = _on_track(evidence, rates)
    # Half of a window across the epoch's end is the epoch's. But if that one is plain and the epoch is not, it paused.
    sides = np.pad(np.where(own < _PLAIN, own / 2, 0), 1)
    shown = (own + sides[:-2] + sides[2:] > 0) & (rates < _FASTEST_BPM)
    return rates[::2], (_FAINT_CONFIDENCE * chance * shown)[::2]


def _where_unsure(first: Readings, second: Readings) -> Readings:
    """A second look settles only what the first leaves open: a count would take two humps of one breath for two."""
    better = (first[1] < _SURE) & (second[1] > first[1])
    return np.where(better, second[0], first[0]), np.where(better, second[1], first[1])


def _read(
    sensors: list[FloatArray],
    shaking: list[FloatArray],
    calm: BoolArray,
    rate_hz: float,
    placement: Placement,
    parameters: RateParameters,
) -> Readings:
    """Each epoch's rate and confidence. The first sensor is the accelerometer, and a second one a gyroscope."""
    epochs, top_hz = len(shaking[0]), min(TOP_HZ, round(0.35 * rate_hz, 1))
    windows = [cut_breathing(values, rate_hz, epochs) for values in sensors]
    least_sd = [assume_noise(shaken, EPOCH_S, STEP_S) for shaken in shaking]
    evidence = np.full((len(calm), len(RATES_BPM)), -1.0)
    calm_windows = windows[0][calm]
    evidence[calm] = weigh_breathing(calm_windows, least_sd[0][calm], top_hz, parameters)
    if len(sensors) > 1:
        turning = weigh_breathing(windows[1][calm], least_sd[1][calm], top_hz, parameters, velocity=True)
        evidence[calm] += _GYROSCOPE_WEIGHT * turning

    reach = _REACH_EPOCHS * parameters.context
    found = read_breathing(evidence, placement, reach)

    if placement == "chest" and parameters.counting and top_hz == TOP_HZ:  # a slower sensor makes anything smooth
        wider = cut_breathing(sensors[0], rate_hz, epochs, counting.MARGIN_S)
        count = counting.count_breaths(wider, least_sd[0], parameters)
        evidence[calm] = np.maximum(evidence, counting.weigh_count(count))[calm]
        rates, confidence = _where_unsure(found, read_breathing(evidence, placement, reach))
        return counting.lean_to_count(rates, count), confidence
    if placement == "wrist" and parameters.faint and parameters.context:
        evidence[calm] = weigh_faint_breathing(calm_windows, least_sd[0][calm], top_hz, parameters)
        return _where_unsure(found, _read_faint(evidence, placement))
    return found


def estimate_breathing(
    acceleration: FloatArray,
    rate_hz: float,
    gyroscope: FloatArray | None = None,
    placement: Placement = "wrist",
    *,
    parameters: RateParameters | None = None,
) -> pd.DataFrame:
    """Read the breathing rate from a motion sensor on the wrist or the chest.

    Parameters
    ----------
    acceleration : array of shape (n, 3)
        In m/s², without gaps, with gravity or without, pointing any way. The unit matters only in telling movement.
    rate_hz : float
        Samples a second. A sensor slower than 2 Hz gives no readings.
    gyroscope : array of shape (n, 3), optional
        In rad/s, at the same times.
    placement : {"wrist", "chest"}
    parameters : RateParameters, optional
        To leave one of the method's ideas out, or to move the cut in confidence.

    Returns
    -------
    pandas.DataFrame
        A row for each whole 30 s: ``start_s``; ``respiratory_rate``, from 5 to 43 a minute; ``confidence``, from 0 to
        1; and ``moving``, true for a movement with no reading. The rate is NaN where the confidence is under a half.

    Examples
    --------
    >>> acceleration = np.random.default_rng(0).normal([0, 0, 9.8], 0.01, (1500, 3))
    >>> acceleration[:, 0] += 0.03 * np.sin(2 * np.pi * 15 / 60 * np.arange(1500) / 25)
    >>> estimate_breathing(acceleration, 25)["respiratory_rate"].round().tolist()
    [15.0, 15.0]
    """
    parameters = parameters or RateParameters()
    sensors = [check_samples(acceleration, rate_hz, "acceleration", (3,))]
    if gyroscope is not None:
        sensors.append(check_samples(gyroscope, rate_hz, "gyroscope", (3,)))
        if len(gyroscope) != len(acceleration):
            raise InputError("The gyroscope and the acceleration differ in length. Resample them to the same times.")
    if placement not in _MOVING_MS2:
        raise InputError(f"The placement is {placement!r}. Pass wrist or chest, or use estimate_bed_rates for a bed.")
    epochs = count_epochs(sensors[0], rate_hz)
    rates, confidence, moving_share = np.full(epochs, np.nan), np.zeros(epochs), np.zeros(epochs)
    if epochs and rate_hz >= _LOWEST_RATE_HZ:
        shaking = [measure_shaking(values, rate_hz, epochs) for values in sensors]
        moving_share = (shaking[0] > _MOVING_MS2[placement]).mean(axis=1)
        calm = np.interp(np.arange(2 * epochs - 1) / 2, np.arange(epochs), moving_share) < 0.5
        rates[:], confidence[:] = _read(sensors, shaking, calm, rate_hz, placement, parameters)
    read = confidence >= parameters.least_confidence
    return pd.DataFrame(
        {
            "start_s": np.arange(epochs) * EPOCH_S,
            "respiratory_rate": np.where(read, rates, np.nan),
            "confidence": confidence,
            "moving": (moving_share > 0) & ~read,
        }
    )
