"""Fitting the pulse's stage model to labelled nights, each as several kinds of sensor would have seen it."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle, islice

import numpy as np
import pandas as pd

from sleeplib.core import EPOCH_S, STAGES, BoolArray, FloatArray, IntArray
from sleeplib.errors import InputError
from sleeplib.estimators.movement import measure_movement
from sleeplib.estimators.stages.counts import count_movement
from sleeplib.estimators.stages.pulse_features import READINGS, mean_of_known, pulse_features, pulse_readings
from sleeplib.estimators.stages.pulse_model import PulseStageModel
from sleeplib.estimators.stages.sequence import SequenceNetwork
from sleeplib.study import LabelledRecording

# The kind of pulse, and whether there is movement too.
_SENSORS = (
    *[("watch", False), ("watch", True), ("felt", True)] * 3,
    *[("slow", False), ("slow", True), ("felt", False)],
)
_FELT_NOISE = 0.75  # beats a minute: a mean absolute error of 0.6
_FELT_SHARES = (0.3, 0.9)
_POSE_EPOCHS = (10, 120)
_MOVING_COUNT = 2.0
_SLOW_STEPS_S = (10, 30, 30, 60, 60, 300)
_LEAD = 90  # epochs that a rest may begin before the labels, or end after them
_BRIEFEST_S = 3000.0
_BATCH, _LENGTH = 12, 256
_EVENING_OUT = 0.35  # 0 calls the likeliest stage, and 1 treats all as equally common


@dataclass(frozen=True, eq=False)
class PulseNight:
    """A row for each epoch: ``READINGS`` heart rates, a count, and a position in ``STAGES`` or -1."""

    rates: FloatArray
    counts: FloatArray | None
    codes: IntArray

    @property
    def scored(self) -> BoolArray:
        """The epochs with both a stage and a pulse."""
        return (self.codes >= 0) & np.isfinite(self.rates).any(axis=1)

    def part(self, first: int, end: int) -> "PulseNight":
        counts = None if self.counts is None else self.counts[first:end]
        return PulseNight(self.rates[first:end], counts, self.codes[first:end])


Lesson = tuple[pd.DataFrame, IntArray]


def read_night(item: LabelledRecording) -> PulseNight | None:
    """A whole recording, if it has a device's heart rate in 50 min or more of epochs with a stage."""
    signals = item.recording.signals
    if "heart_rate" not in signals:
        return None
    counts, epochs = None, int(item.recording.duration_s / EPOCH_S + 0.01)
    if "activity_count" in signals:
        counts = signals["activity_count"].between(0, epochs * EPOCH_S)
    elif "acceleration" in signals:
        counts = count_movement(measure_movement(item.recording).activity_g)
    rates = pulse_readings(signals["heart_rate"], epochs)
    rates[np.isfinite(rates).mean(axis=1) < 0.5] = np.nan
    codes = pd.Index(STAGES).get_indexer(item.truth("stage", np.arange(epochs) * EPOCH_S))
    night = PulseNight(rates, counts, codes)
    return night if night.scored.sum() * EPOCH_S >= _BRIEFEST_S else None


def as_felt(rates: FloatArray, counts: FloatArray | None, rng: np.random.Generator, share: float) -> FloatArray:
    """A watch's pulse as an accelerometer would have felt it, in at most this share of the epochs.

    It has one noisy rate an epoch, and none during movement, for whole poses of 5 to 60 min, and now and then.
    """
    felt = mean_of_known(rates) + rng.normal(0, _FELT_NOISE, len(rates))
    if counts is not None:
        felt[counts > _MOVING_COUNT] = np.nan
    while (excess := int(np.isfinite(felt).sum() - share * len(felt))) > 0:
        first, length = rng.integers(len(felt)), round(np.exp(rng.uniform(*np.log(_POSE_EPOCHS))))
        felt[first : first + min(length, excess)] = np.nan
        felt[rng.integers(len(felt), size=3)] = np.nan
    return felt


def as_slow(rates: FloatArray, step_s: float) -> FloatArray:
    """A watch's pulse as a device would have reported it that gives a mean of up to a minute every ``step_s``."""
    each = round(step_s / EPOCH_S * READINGS)
    steps = np.pad(rates.ravel(), (0, -rates.size % each), constant_values=np.nan).reshape(-1, each)
    return np.repeat(mean_of_known(steps[:, : 2 * READINGS]), each)[: rates.size].reshape(rates.shape)


def _vary(night: PulseNight, kind: str, with_counts: bool, rng: np.random.Generator) -> Lesson | None:
    known, codes = np.isfinite(night.rates).any(axis=1), night.codes.copy()
    first, last = np.flatnonzero((codes >= 0) & known)[[0, -1]]
    if codes[first] == 0:  # somebody who is awake when the scoring begins was so while being wired up
        codes[:first] = 0
    if codes[last] == 0:
        codes[last:] = 0
    unbroken = np.flatnonzero(pd.Series(known).rolling(9, center=True, min_periods=1).mean() > 0.7)
    longest = _LEAD // 3 if with_counts else _LEAD  # stillness finds bedtime better than a pulse does
    lead, trail = rng.integers(longest, size=2) * (rng.random(2) < 0.6) - rng.integers(10, size=2)
    start, end = np.clip([first - lead, last + trail], *(unbroken[[0, -1]] if len(unbroken) else (first, last)))
    if end - start < _LEAD:
        return None
    rows = np.arange(start, end, np.exp(rng.normal(0, 0.08))).round().astype(int)  # cycles differ in length
    rates, counts = night.rates[rows], night.counts
    if counts is not None:  # where there are none, the night's own stand in: a rest begins with lying still
        counts = np.where(np.isnan(counts), np.resize(counts[np.isfinite(counts)][::-1], len(counts)), counts)[rows]
    usual = np.nanmedian(rates)
    rates = usual * (rates / usual) ** np.exp(rng.normal(0, 0.25))
    if kind == "felt":
        rates = as_felt(rates, counts, rng, rng.uniform(*_FELT_SHARES))
    elif kind == "slow":
        rates = np.roll(as_slow(rates, rng.choice(_SLOW_STEPS_S)), rng.integers(READINGS))
    if np.isnan(rates).all():
        return None
    counts = counts * np.exp(rng.normal(0, 0.5)) if with_counts and counts is not None else None
    return pulse_features(rates, counts), codes[rows]


def make_lessons(night: PulseNight, *, count: int = 24, seed: int | Sequence[int] = 0) -> list[Lesson]:
    """Features and stages of one night's variants: other sensors, limits, lengths and sizes of response."""
    rng = np.random.default_rng(seed)
    return list(filter(None, (_vary(night, *sensor, rng) for sensor in islice(cycle(_SENSORS), count))))


def fit_pulse_model(lessons: Sequence[Lesson], *, members: int = 2, steps: int = 200, seed: int = 0) -> PulseStageModel:
    """Fit on the ``make_lessons`` of several people."""
    codes = np.concatenate([np.empty(0, int), *(codes for _, codes in lessons)])
    if absent := [stage for code, stage in enumerate(STAGES) if code not in codes]:
        raise InputError(f"The nights with a pulse hold too little {' and '.join(absent)} to learn. Add more nights.")
    rows = np.ascontiguousarray(np.vstack([features.to_numpy() for features, _ in lessons]))  # drawn by row
    targets = (codes[:, None] == np.arange(len(STAGES))).astype(np.float32)

    def draw(rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
        chosen = (rng.integers(len(rows), size=(_BATCH, 1)) + np.arange(_LENGTH)) % len(rows)
        return rows.take(chosen, axis=0), targets.take(chosen, axis=0)

    network = SequenceNetwork.fit(draw, steps, range(seed * members, (seed + 1) * members))
    weights = targets.mean(axis=0, dtype=float) ** -_EVENING_OUT
    return PulseStageModel(network, tuple(lessons[0][0].columns), tuple(map(float, weights)))
