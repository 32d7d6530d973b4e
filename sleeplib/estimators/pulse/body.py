"""Heart rate from an accelerometer on the wrist or the chest, which each beat shakes by a few mg."""

import numpy as np
import pandas as pd

from sleeplib import dsp
from sleeplib.core import EPOCH_S, BoolArray, FloatArray, Placement
from sleeplib.dsp.batches import in_batches, padded_rows
from sleeplib.errors import InputError
from sleeplib.estimators.pulse import artefacts, templates
from sleeplib.estimators.pulse import evidence as heart
from sleeplib.estimators.shaking import check_samples, check_shape, count_epochs, measure_shaking
from sleeplib.estimators.tracking import RateParameters, gather_epochs, nearest_rate, read_rates, track_rates

_LOWEST_RATE_HZ = 19.5
_MOVING_MS2 = {"wrist": 0.3, "chest": 1.0}
_MOST_MOVING = 0.35  # of an epoch's seconds
_PIECE_EPOCHS, _MARGIN_EPOCHS = 240, 2
_STEPS = round(EPOCH_S / heart.STEP_S)
_STEPS_AT_ONCE = 384  # their spectra stay in the processor's cache
_TRAIN_HZ = templates.RATE_HZ / 2
_BEAT_SD = 2.0
_TOOTH_SHOWS = np.array([0.8, 0.6, 0.4, 0.3], np.float32)  # the chance of each harmonic, as beats are never quite even
_OVERLAP_WEIGHT = 0.6  # neighbouring windows share most of their samples
_DRIFT, _SWITCH, _REACH_STEPS = 0.02, 0.002, 12
_RARE_ABOVE_BPM = 125.0  # in someone who keeps still
_TOLERANCE_BPM = 5.0
_LEAST_SUPPORT, _LEAST_OWN = 6.0, 1.2  # log odds, from the epochs around and from the epoch itself
_LUCK = 0.3  # a tone holds the track while it picks up chance teeth, so its evidence counts against it
_TONE_FROM_BPM = 110.0  # a slower tone is filtered out with the breathing
_LEAST_KURTOSIS = (3.5, 2.9)  # above that rate and below. Noise has 3, beats have more, and a tone has less
_TREMOR_FROM_HZ, _TREMOR = 3.0, 5.0  # a line this fast, and this many times any slower one, is no harmonic of beats
_MOST_REPEATS = 0.4  # of samples. A sensor that rests on its steps clicks with each breath, and clicks pass for beats
_REPEAT_REACH = 2  # epochs to either side, over which repeats are averaged
_CHECKED_AT_ONCE = 2**20
_PHASE_S = 5.0
_COUNT_WEIGHT = 0.7  # a count is exact while no beat is missed, and a track is steadier
_DISAGREEMENT_BPM = 3.5
_SURE = 0.5  # the confidence from which a rate bears on its neighbours


def _weigh_train(train: FloatArray, calm: BoolArray, harmonics: bool) -> FloatArray:
    """Evidence by step, harmonic and rate, from the comb that serves a bed. Steps that are not calm have none."""
    windows = dsp.cut_windows(np.pad(train, round(heart.STEP_S * _TRAIN_HZ), "edge"), _TRAIN_HZ, 15.0, heart.STEP_S)[1]
    evidence = np.zeros((len(calm), len(_TOOTH_SHOWS), len(heart.RATES_BPM)), np.float32)
    for steps in np.array_split(np.flatnonzero(calm), 1 + calm.sum() // _STEPS_AT_ONCE):
        hz, power = dsp.power_spectrum(windows[steps], _TRAIN_HZ, pad=2)
        teeth = heart.weigh_teeth(power + 1e-9, len(_TOOTH_SHOWS), _TRAIN_HZ / 2)
        slow, fast = np.searchsorted(hz, (0.5, _TREMOR_FROM_HZ), "right")
        trembles = power[:, fast:].max(axis=1) > _TREMOR * power[:, slow:fast].max(axis=1)
        np.minimum(teeth, np.where(trembles, -0.5, 60).astype(np.float32)[:, None, None], out=teeth)
        if not harmonics:
            teeth[:, 1:] = 0
        evidence[steps] = _OVERLAP_WEIGHT * np.log1p(_TOOTH_SHOWS[:, None] * np.expm1(teeth))
    return evidence


def _find_calm(acceleration: FloatArray, rate_hz: float, epochs: int, placement: Placement) -> BoolArray:
    """The epochs in which the sensor is mostly at rest, and fine enough to show it."""
    at_rest = (measure_shaking(acceleration, rate_hz, epochs) > _MOVING_MS2[placement]).mean(axis=1) < _MOST_MOVING
    probes = np.minimum(np.arange(epochs * 100) * (EPOCH_S * rate_hz / 100), len(acceleration) - 2).astype(int)
    same = acceleration.take(probes, axis=0) == acceleration.take(probes + 1, axis=0)
    repeats = (same[:, 0] & same[:, 1] & same[:, 2]).reshape(epochs, -1).mean(axis=1)
    return at_rest & (dsp.moving_average(repeats, 2 * _REPEAT_REACH + 1) < _MOST_REPEATS)


def _count_beats(train: FloatArray, steps_bpm: FloatArray) -> FloatArray:
    """Each epoch's rate by counting: the tracked rate, plus the cycles that the beats gain or lose on it.

    Where the pulse is uneven, a spectrum's peak is the commonest rate, and a count the mean one.
    """
    each = len(train) // len(steps_bpm)
    cycles = steps_bpm / 60 * heart.STEP_S
    begun, within = (cycles.cumsum() - cycles) % 1, np.arange(1, each + 1, dtype=np.float32) / each
    angles = 2 * np.pi * (begun.astype(np.float32)[:, None] + cycles.astype(np.float32)[:, None] * within)
    seconds = (train - dsp.moving_average(train, each).astype(np.float32)).reshape(-1, round(_TRAIN_HZ))
    along, across = (np.einsum("st,st->s", seconds, wave(angles).reshape(seconds.shape)) for wave in (np.cos, np.sin))
    turned = along - 1j * across
    taper = np.hanning(round(2 * _PHASE_S) - 1)
    lead = np.unwrap(np.angle(np.convolve(turned, taper, "same"))) / (2 * np.pi)
    gained = np.diff(np.append(lead[:: round(EPOCH_S)], lead[-1]))
    return steps_bpm.reshape(-1, _STEPS).mean(axis=1) + gained * 60 / EPOCH_S


def _sum_around(values: FloatArray, epochs: int) -> FloatArray:
    return np.lib.stride_tricks.sliding_window_view(
        np.pad(values, ((epochs, epochs), (0, 0))), 2 * epochs + 1, axis=0
    ).sum(axis=-1)


def _support(on_track: FloatArray, rates_bpm: FloatArray, matches: FloatArray, context: bool) -> FloatArray:
    """The evidence around each epoch that no tremor or motor could supply.

    A tone faster than the pulse fills the even teeth or the third, and one as fast has no rare, high peaks.
    """
    first, second, third, fourth = _sum_around(on_track, 2 * context).T
    support = np.minimum(
        first + third - _LUCK * (second + fourth).clip(0), first + second + fourth - _LUCK * third.clip(0)
    )
    least_kurtosis = np.where(rates_bpm > _TONE_FROM_BPM, *_LEAST_KURTOSIS)
    squares = (matches**2).reshape(len(on_track), -1)
    fourth_moments = np.vecdot(squares, squares) / squares.shape[1]
    moments = _sum_around(np.column_stack([squares.mean(axis=1) ** 2, fourth_moments]), 1)
    return support.clip(0) * (moments[:, 1] > least_kurtosis * moments[:, 0])


def _read_piece(acceleration: FloatArray, calm: BoolArray, parameters: RateParameters) -> FloatArray:
    """A rate and a confidence for each epoch, from samples at ``templates.RATE_HZ``."""
    matches = templates.match_beats(acceleration, calm)
    train = templates.soft_peaks(matches[::2], _BEAT_SD) + templates.soft_peaks(matches[1::2], _BEAT_SD)
    by_tooth = _weigh_train(train, np.repeat(calm, _STEPS), parameters.harmonics)
    evidence = by_tooth.sum(axis=1) - (0.3 * np.log1p((heart.RATES_BPM / _RARE_ABOVE_BPM) ** 8)).astype(np.float32)
    reach = _REACH_STEPS if parameters.context else _STEPS // 2
    belief = track_rates(evidence, heart.RATES_BPM, drift=_DRIFT, switch=_SWITCH, reach=reach)
    steps_bpm, mass = read_rates(belief, heart.RATES_BPM, _TOLERANCE_BPM)
    tracked_bpm, weights = gather_epochs(steps_bpm, mass, _STEPS)
    gained_bpm = _count_beats(train, steps_bpm) - tracked_bpm

    nearest = nearest_rate(steps_bpm, heart.RATES_BPM)
    on_track = by_tooth[np.arange(len(nearest)), :, nearest].reshape(len(calm), _STEPS, -1).sum(axis=1)
    own, support = on_track.sum(axis=1).clip(0), _support(on_track, tracked_bpm, matches, parameters.context)
    # Neighbours may settle a rate but never supply one; and where count and track disagree, beats were missed.
    confidence = weights * own / (own + _LEAST_OWN) * support**2 / (support**2 + _LEAST_SUPPORT**2)
    return np.column_stack(
        [tracked_bpm + _COUNT_WEIGHT * gained_bpm, confidence / (1 + (gained_bpm / _DISAGREEMENT_BPM) ** 2)]
    )


def read_rhythms(
    acceleration: FloatArray, rate_hz: float, placement: Placement, parameters: RateParameters | None = None
) -> pd.DataFrame:
    """The table of ``estimate_pulse``, with the ``machine_rate`` that it refused to take for a heart's."""
    parameters = parameters or RateParameters()
    acceleration = acceleration if hasattr(acceleration, "dtype") else np.asarray(acceleration)  # a list or a table
    check_shape(acceleration.shape, rate_hz, "acceleration", (3,))
    if placement not in _MOVING_MS2:
        raise InputError(f"The placement is {placement!r}. Pass wrist or chest, or use estimate_bed_rates for a bed.")
    epochs = count_epochs(acceleration, rate_hz)
    found = np.zeros((epochs, 2))

    def at(epoch: int) -> int:
        return round(epoch * EPOCH_S * rate_hz)

    def prepare(begin: int, end: int) -> tuple[int, BoolArray, FloatArray]:
        """From the first calm epoch of these to the last: its number, which are calm, and their samples for beats."""
        first, last = max(begin - _REPEAT_REACH, 0), min(end + _REPEAT_REACH, epochs)
        samples = acceleration[at(first) : at(last) if last < epochs else None]
        samples = check_samples(samples, rate_hz, "acceleration", (3,))
        calm = _find_calm(samples, rate_hz, last - first, placement)
        around = begin + np.flatnonzero(calm[begin - first : end - first])
        begin, end = (around[0], around[-1] + 1) if around.size else (begin, begin)
        samples = dsp.resample(samples[at(begin) - at(first) : at(end) - at(first)], rate_hz, templates.RATE_HZ)
        length = round((end - begin) * EPOCH_S * templates.RATE_HZ)
        return begin, calm[begin - first : end - first], padded_rows(samples, 0, length)

    def estimate(rows: slice) -> None:
        begin, calm, samples = prepare(max(rows.start - _MARGIN_EPOCHS, 0), min(rows.stop + _MARGIN_EPOCHS, epochs))
        first, last = max(rows.start, begin), min(rows.stop, begin + len(calm))
        if first < last:
            found[first:last] = _read_piece(samples, calm, parameters)[first - begin : last - begin]

    if epochs and rate_hz >= _LOWEST_RATE_HZ:
        in_batches(estimate, epochs, -(-epochs // -(-epochs // _PIECE_EPOCHS)))
    else:
        for first in range(0, len(acceleration), _CHECKED_AT_ONCE):
            check_samples(acceleration[first : first + _CHECKED_AT_ONCE], rate_hz, "acceleration", (3,))
    (rates, confidence), machine_bpm = found.T, np.full(epochs, np.nan)
    if epochs and parameters.context:
        is_sure = (confidence >= _SURE) & (rates > 0)
        machine_bpm = artefacts.find_clockwork(np.where(is_sure, rates, np.nan))
        confidence = confidence * np.isnan(machine_bpm) * artefacts.weigh_company(rates, is_sure)
    read = (confidence >= parameters.least_confidence) & (rates > 0)
    columns = {"heart_rate": np.where(read, rates, np.nan), "confidence": confidence, "machine_rate": machine_bpm}
    return pd.DataFrame({"start_s": np.arange(epochs) * EPOCH_S, **columns})


def estimate_pulse(
    acceleration: FloatArray,
    rate_hz: float,
    placement: Placement = "wrist",
    *,
    parameters: RateParameters | None = None,
) -> pd.DataFrame:
    """Read the heart rate from an accelerometer on a still wrist or chest.

    A rhythm that stays as even as a clock's for three minutes has no reading, and nor has a lone leap.

    Parameters
    ----------
    acceleration : array of shape (n, 3)
        In m/s², without gaps, with gravity or without, pointing any way. It is read two hours at a time.
    rate_hz : float
        Samples a second. A sensor slower than 20 Hz gives no readings.
    placement : {"wrist", "chest"}
    parameters : RateParameters, optional
        To leave one of the method's ideas out, or to move the cut in confidence.

    Returns
    -------
    pandas.DataFrame
        A row for each whole 30 s: ``start_s``; ``heart_rate``, from 38 to 150 a minute; and ``confidence``, from 0
        to 1. The rate is NaN where the confidence is under a half.

    Examples
    --------
    >>> since_beat_s = np.arange(3000) / 50 % (60 / 66)
    >>> ring = 0.1 * np.exp(-since_beat_s / 0.1) * np.sin(2 * np.pi * 7 * since_beat_s)
    >>> acceleration = np.random.default_rng(0).normal([0, 0, 9.8], 0.01, (3000, 3)) + ring[:, None]
    >>> estimate_pulse(acceleration, 50)["heart_rate"].round().tolist()
    [66.0, 66.0]
    """
    return read_rhythms(acceleration, rate_hz, placement, parameters).drop(columns="machine_rate")
