"""Heart and breathing rate from one sensor in or under a bed: a geophone, a film, a force sensor or the like."""

import numpy as np
import pandas as pd

from sleeplib import dsp
from sleeplib.core import EPOCH_S, FloatArray
from sleeplib.dsp.batches import in_batches
from sleeplib.estimators.breathing import evidence as breath
from sleeplib.estimators.breathing.rate import read_breathing
from sleeplib.estimators.pulse import evidence as heart
from sleeplib.estimators.pulse.intervals import count_beats
from sleeplib.estimators.shaking import SECONDS, assume_noise, check_samples, count_epochs, measure_shaking
from sleeplib.estimators.tracking import RateParameters, gather_epochs, read_rates, track_rates

REACH_EPOCHS = 4  # no sample further than this from an epoch affects its row
_CONTEXT_EPOCHS = 2  # half of the reach: the tracker, its window and the filters before it take the rest
_PIECE_EPOCHS = 120
_LOWEST_RATE_HZ = 8.0
_STEPS = round(EPOCH_S / heart.STEP_S)
_TRACKED_STEPS = 10
_DRIFT = 0.02
_SWITCH = 0.002
_OVERLAP_WEIGHT = 0.6  # neighbouring windows share most of their samples, so each counts for less than one
_TOLERANCE_BPM = 5.0
_LEAST_SUPPORT = 7.0  # in log odds; tones and resonances without a pulse stay below it
_LUCK = 0.05  # a strong tone holds the track while it picks up chance teeth, so its evidence counts against it
_SAME_TRACK = 0.07
_STEADY = 0.003
_FASTEST_BREATHING_BPM = 36.0  # the slowest pulse
_RING_BANDS_HZ = (3.5, 5.5, 8.5, 13.0)
_BREATHES = 1.2  # log odds, in each window, that a body with a pulse also breathes
_MOVING = 4.0  # times the usual level
_COLUMNS = ["heart_rate", "heart_confidence", "respiratory_rate", "respiratory_confidence", "moving"]


def _around(values: FloatArray, epochs: int) -> FloatArray:
    """Each epoch's values with those of its neighbours along a new last axis, NaN beyond the ends."""
    padded = np.pad(values, [(epochs, epochs), *[(0, 0)] * (values.ndim - 1)], constant_values=np.nan)
    return np.lib.stride_tricks.sliding_window_view(padded, 2 * epochs + 1, axis=0)


def _support(teeth: FloatArray, steps_bpm: FloatArray, context: int) -> FloatArray:
    """The evidence for a pulse that no machine or resonance could supply, from each step's evidence by tooth.

    One tone fills one tooth, and a faster machine every second or third, so the best such explanation is taken away.
    A rate as steady as a motor's may come from several tones, so it must do without its three best teeth.
    """
    change = np.abs(_around(steps_bpm, context) / np.median(steps_bpm, axis=1)[:, None, None] - 1)
    same = change < _SAME_TRACK  # else one tone could count twice, as the tenth tooth and then as the eleventh
    totals = np.nansum(_around(teeth, context) * same[:, :, None], axis=(1, 3)).clip(0)
    harmonic = heart.HARMONIC_OF_TOOTH
    explained = np.vstack([np.arange(len(harmonic)) == 0, harmonic % np.arange(2, harmonic.max() + 1)[:, None] == 0])
    support = (totals @ np.where(explained, -_LUCK, 1).T).min(axis=1).clip(0)
    steady = np.nanmedian(change, axis=(1, 2)) < _STEADY
    return np.where(steady, np.minimum(support, np.sort(totals)[:, :-3].sum(axis=1) / 2), support)


def _read_heart(teeth: FloatArray, parameters: RateParameters) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Each epoch's rate and confidence, and the rate of each step at which a pulse is likely, else NaN."""
    evidence = _OVERLAP_WEIGHT * heart.sum_teeth(teeth)
    if parameters.context:
        belief = track_rates(evidence, heart.RATES_BPM, drift=_DRIFT, switch=_SWITCH, reach=_TRACKED_STEPS)
    else:
        alone = np.split(evidence, len(evidence) // _STEPS)
        belief = np.vstack([track_rates(e, heart.RATES_BPM, drift=_DRIFT, switch=_SWITCH, reach=_STEPS) for e in alone])
    steps_bpm, mass = (column.reshape(-1, _STEPS) for column in read_rates(belief, heart.RATES_BPM, _TOLERANCE_BPM))
    rates, weights = gather_epochs(steps_bpm, mass, _STEPS)

    track = belief * (np.abs(heart.RATES_BPM / steps_bpm.reshape(-1, 1) - 1) < _SAME_TRACK / 2) + 1e-300
    track /= track.sum(axis=1, keepdims=True)
    by_tooth = _OVERLAP_WEIGHT * (teeth @ track[..., None]).reshape(len(rates), _STEPS, -1)
    support = _support(by_tooth, steps_bpm, _CONTEXT_EPOCHS * parameters.context)
    # Neighbours may settle a rate but never supply one, and the outer steps' windows reach into them.
    own = (evidence * track).reshape(len(rates), _STEPS, -1)[:, 1:-1].sum(axis=(1, 2))
    confidence = weights * (own > 0) * support**2 / (support**2 + _LEAST_SUPPORT**2)
    return rates, confidence, np.where(mass > 0.5, steps_bpm, np.nan)


def _ring_envelopes(values: FloatArray) -> FloatArray:
    """The amplitude in each of a few bands, one or two of which will hold the beats' ring."""
    envelopes = []
    for centre_hz in _RING_BANDS_HZ:
        taper = np.hanning(round(4 * heart.RATE_HZ / centre_hz) | 1)
        wave = np.exp(2j * np.pi * centre_hz / heart.RATE_HZ * (np.arange(len(taper)) - len(taper) // 2))
        wavelet = taper * (wave - np.average(wave, weights=taper)) / np.linalg.norm(taper)
        envelopes.append(np.abs(np.convolve(np.pad(values, len(taper) // 2, mode="edge"), wavelet, "valid")))
    return np.column_stack(envelopes)


def _weigh_below(
    values: FloatArray, tops_hz: FloatArray, least_sd: FloatArray, parameters: RateParameters
) -> FloatArray:
    """Evidence of breathing from below a frequency that differs by window; none where that is NaN."""
    windows = breath.cut_breathing(values, heart.RATE_HZ, (len(tops_hz) + 1) // 2)
    evidence = np.zeros((len(windows), len(breath.RATES_BPM)))
    tenths = np.floor(10 * tops_hz)
    for tenth in np.unique(tenths[np.isfinite(tenths)]):
        rows = tenths == tenth
        evidence[rows] = breath.weigh_breathing(windows[rows], least_sd[rows], tenth / 10, parameters)
    return evidence


def _read_bed_breathing(
    values: FloatArray, rings: FloatArray, steps_bpm: FloatArray, least_sd: FloatArray, parameters: RateParameters
) -> FloatArray:
    """Rates and confidences: from the push of each breath alone, then with the beats' swelling and fading too."""
    _, pulses_bpm = dsp.cut_windows(steps_bpm.ravel(), 1 / heart.STEP_S, EPOCH_S, breath.STEP_S)
    pulse_hz = np.sort(pulses_bpm)[:, _STEPS // 2] / 60  # NaN sorts last: most of the window needs a pulse
    # The pulse is no part of the floor; and beats sample their own swelling, which mirrors it at half their rate.
    push = _weigh_below(values[:, None], np.fmin(pulse_hz - 0.1, breath.TOP_HZ), least_sd, parameters)
    # Left and right footsteps alternate at just that half, so it is left out wherever no breath is so fast.
    below_half_hz = pulse_hz / 2 - 0.05
    top_hz = np.where(below_half_hz >= _FASTEST_BREATHING_BPM / 60, below_half_hz, pulse_hz / 2 + 0.05)
    swell = _weigh_below(rings, np.maximum(top_hz, 0.4), least_sd, parameters)
    either = np.logaddexp.reduce([push, swell, push + swell]) - np.log(3) + _BREATHES
    reach = _CONTEXT_EPOCHS * parameters.context
    return np.array([read_breathing(evidence, "bed", reach) for evidence in (push, either)])


def _burst_share(rings: FloatArray, epochs: int) -> FloatArray:
    """The share of each epoch's seconds in which the bed shook far more than it does in the minutes around."""
    level = rings.reshape(epochs, SECONDS, -1).mean(axis=-1)
    usual = np.nanmedian(_around(level.mean(axis=1), REACH_EPOCHS - 1), axis=-1)
    return (level > _MOVING * usual[:, None]).mean(axis=1)


def _estimate_piece(vibration: FloatArray, rate_hz: float, epochs: int, parameters: RateParameters) -> FloatArray:
    """A row of ``_COLUMNS`` for each epoch."""
    vibration = vibration.astype(float)
    shaking = measure_shaking(vibration[:, None], rate_hz, epochs)
    length = round(epochs * EPOCH_S * heart.RATE_HZ)
    values = dsp.resample(vibration, rate_hz, heart.RATE_HZ)[:length]
    values = np.pad(values, (0, length - len(values)), mode="edge")
    change = heart.cancel_tones(np.diff(values, prepend=values[0]))
    teeth = heart.weigh_heartbeat(change, assume_noise(shaking, heart.STEP_S, heart.STEP_S), 0.42 * rate_hz, parameters)
    heart_rates, heart_confidence, steps_bpm = _read_heart(teeth, parameters)
    rings = _ring_envelopes(values)
    bursts = _burst_share(rings, epochs) * (shaking.min(axis=1) > 0)  # a stuck sensor's flicker is no movement
    heart_confidence *= bursts < 0.5
    has_pulse = heart_confidence >= parameters.least_confidence
    heart_rates = count_beats(change, heart_rates, has_pulse & parameters.counting)

    least_sd = assume_noise(shaking, EPOCH_S, breath.STEP_S)
    by_push, by_either = _read_bed_breathing(values, rings, steps_bpm, least_sd, parameters)
    # Without a pulse, whatever swells and fades is a machine or footsteps, and a fast push may be a slow pulse.
    breathing_rates, breathing_confidence = np.where(has_pulse & parameters.envelope, by_either, by_push)
    breathing_confidence *= (breathing_rates < _FASTEST_BREATHING_BPM) & (bursts < 0.5)

    moving = (bursts > 0) & ~has_pulse & (breathing_confidence < parameters.least_confidence)
    return np.column_stack([heart_rates, heart_confidence, breathing_rates, breathing_confidence, moving])


def estimate_bed_rates(
    vibration: FloatArray, rate_hz: float, *, parameters: RateParameters | None = None
) -> pd.DataFrame:
    """Read the heart and breathing rate from one sensor in or under a bed.

    A row depends only on the samples within two minutes of its epoch. That is too little to tell footsteps or a pump
    from a heart, as ``sleeplib.analyze`` does.

    Parameters
    ----------
    vibration : array of shape (n,)
        In any unit, without gaps, with or without an offset.
    rate_hz : float
        Samples a second. A sensor slower than 8 Hz gives no readings.
    parameters : RateParameters, optional
        To leave one of the method's ideas out, or to move the cut in confidence.

    Returns
    -------
    pandas.DataFrame
        A row for each whole 30 s: ``start_s``; ``heart_rate``, from 38 to 150 a minute; ``respiratory_rate``, from 5
        to 36; ``heart_confidence`` and ``respiratory_confidence``, from 0 to 1; and ``moving``, true for a movement
        with no reading. A rate is NaN where its confidence is under a half.

    Examples
    --------
    >>> time_s = np.arange(3000) / 50
    >>> beats = np.exp(-(time_s % 0.8) / 0.1) * np.sin(2 * np.pi * 7 * (time_s % 0.8))
    >>> vibration = beats + np.sin(2 * np.pi * time_s / 5) + np.random.default_rng(0).normal(0, 0.1, 3000)
    >>> estimate_bed_rates(vibration, 50).loc[0, ["heart_rate", "respiratory_rate"]].astype(float).round().tolist()
    [75.0, 12.0]
    """
    parameters = parameters or RateParameters()
    vibration = check_samples(vibration, rate_hz, "vibration", ())
    epochs = count_epochs(vibration, rate_hz)
    found = np.zeros((epochs, len(_COLUMNS)))

    def estimate(rows: slice) -> None:
        begin, end = max(rows.start - REACH_EPOCHS, 0), min(rows.stop + REACH_EPOCHS, epochs)
        samples = vibration[round(begin * EPOCH_S * rate_hz) : round(end * EPOCH_S * rate_hz)]
        found[rows] = _estimate_piece(samples, rate_hz, end - begin, parameters)[rows.start - begin : rows.stop - begin]

    if rate_hz >= _LOWEST_RATE_HZ:
        in_batches(estimate, epochs, _PIECE_EPOCHS)
    table = pd.DataFrame(found, columns=_COLUMNS).astype({"moving": bool})
    for rate, confidence in (("heart_rate", "heart_confidence"), ("respiratory_rate", "respiratory_confidence")):
        table[rate] = table[rate].where((table[confidence] >= parameters.least_confidence) & (table[rate] > 0))
    table.insert(0, "start_s", np.arange(epochs) * EPOCH_S)
    return table
