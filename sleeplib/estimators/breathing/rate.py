"""Breathing rate from a motion sensor on the wrist or the chest."""

import numpy as np
import pandas as pd

from sleeplib.core import EPOCH_S, FloatArray, Placement
from sleeplib.errors import InputError
from sleeplib.estimators.breathing.evidence import RATES_BPM, STEP_S, TOP_HZ, cut_breathing, weigh_breathing
from sleeplib.estimators.shaking import assume_noise, check_samples, count_epochs, measure_shaking
from sleeplib.estimators.tracking import RateParameters, read_rates, track_rates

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


def read_breathing(evidence: FloatArray, placement: Placement, reach_epochs: int) -> tuple[FloatArray, FloatArray]:
    """Each epoch's rate and confidence, from the evidence of ``weigh_breathing``."""
    evidence = evidence - np.log1p((_RARE_BELOW_BPM[placement] / RATES_BPM) ** 6)
    belief = track_rates(evidence, RATES_BPM, drift=_DRIFT, switch=_SWITCH, reach=2 * reach_epochs)
    rates, chance = read_rates(belief, RATES_BPM, _TOLERANCE_BPM)
    # Neighbours may settle a rate but never supply one: the epoch, with the windows across its ends, must show it.
    own = evidence[np.arange(len(rates)), np.abs(rates[:, None] - RATES_BPM).argmin(axis=1)]
    sides = np.pad(own, 1)
    own = own + np.minimum(sides[:-2], sides[2:]).clip(0, 1)
    clarity = np.where((own > 0) & (rates < _FASTEST_BPM), 1 - _FAINT * np.exp(-own.clip(0) / _CLEAR), 0)
    steps_bpm = np.abs(np.diff(rates, prepend=rates[0], append=rates[-1]))
    evenness = 1 - _UNEVEN * np.tanh((steps_bpm[:-1] + steps_bpm[1:]) / (2 * _TOLERANCE_BPM))
    return rates[::2], (chance * clarity * evenness)[::2]


def estimate_breathing(
    acceleration: FloatArray,
    rate_hz: float,
    gyroscope: FloatArray | None = None,
    placement: Placement = "wrist",
    *,
    parameters: RateParameters | None = None,
) -> pd.DataFrame:
    """``start_s``, ``respiratory_rate``, ``confidence`` and ``moving`` for each whole 30 s.

    ``acceleration`` is in m/s², with gravity or without, and ``gyroscope`` is on the same samples. Rates run from 5 to
    43 a minute, and are NaN where the confidence, from 0 to 1, is under a half. ``moving`` marks the epochs that hold
    a movement and no reading; nothing else depends on the units. A sensor slower than 2 Hz gives no readings.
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
        top_hz = min(TOP_HZ, round(0.35 * rate_hz, 1))
        calm = np.interp(np.arange(2 * epochs - 1) / 2, np.arange(epochs), moving_share) < 0.5
        evidence = np.where(calm[:, None], np.zeros(len(RATES_BPM)), -1.0)
        for values, shaken, velocity in zip(sensors, shaking, (False, True), strict=False):
            windows, least_sd = cut_breathing(values, rate_hz, epochs), assume_noise(shaken, EPOCH_S, STEP_S)
            found = weigh_breathing(windows[calm], least_sd[calm], top_hz, parameters, velocity=velocity)
            evidence[calm] += _GYROSCOPE_WEIGHT * found if velocity else found
        rates[:], confidence[:] = read_breathing(evidence, placement, _REACH_EPOCHS * parameters.context)
    read = confidence >= parameters.least_confidence
    return pd.DataFrame(
        {
            "start_s": np.arange(epochs) * EPOCH_S,
            "respiratory_rate": np.where(read, rates, np.nan),
            "confidence": confidence,
            "moving": (moving_share > 0) & ~read,
        }
    )
