"""Movement as the activity counts of Walch et al. 2019, which are all that is at hand of healthy sleepers' wrists.

Theirs add up each second's peak of one axis, between 3 and 11 Hz and in steps of 39 mg (after te Lindert and Van
Someren 2013). Here each second's RMS over all axes stands in for that peak, so that the sensor may be turned any way
and be of any rate. A test holds the two together on a real night.
"""

import numpy as np

from sleeplib.core import EPOCH_S, BoolArray, FloatArray
from sleeplib.dsp.filters import blur
from sleeplib.estimators.movement import SECONDS

_STEP_G, _PEAK_PER_RMS = 5 / 128, 0.6
_COUNTED_S, _IGNORED_STEPS, _COUNTS_PER_STEP = 15, 3, 3.07
_BLUR_S = 50.0
_COUNTS_PER_MOVING_S = 5.0  # about what a sleeper's wrist gives
_LONGEST_NIGHT_H = 9.0  # no model has seen a longer one


def since_and_until(happened: BoolArray) -> tuple[FloatArray, FloatArray]:
    """The epochs since it last happened, and until it next does. The two ends count as happenings."""
    index = np.arange(len(happened), dtype=float)
    last = np.maximum.accumulate(np.where(happened, index, -1))
    coming = np.minimum.accumulate(np.where(happened, index, len(index))[::-1])[::-1]
    return index - last, coming - index


def describe_pauses(name: str, happened: BoolArray) -> dict[str, FloatArray]:
    since, until = np.log1p(np.minimum(since_and_until(happened), 120)) - 3
    return {f"{name}_since": since, f"{name}_until": until}


def _blur(counts: FloatArray) -> FloatArray:
    return blur(counts, _BLUR_S / EPOCH_S)


def count_movement(activity_g: FloatArray) -> FloatArray:
    """A count for each epoch of ``Movement.activity_g``. A gap counts nothing."""
    steps = np.floor(np.nan_to_num(activity_g) * (_PEAK_PER_RMS / _STEP_G))
    sums = steps.reshape(len(steps), SECONDS // _COUNTED_S, _COUNTED_S).sum(axis=2)
    return _blur(_COUNTS_PER_STEP * (sums - _IGNORED_STEPS).clip(0).mean(axis=1))


def count_seconds(moving_s: FloatArray) -> FloatArray:
    """Rough counts for a sensor that tells how long its sleeper moved, but not how much."""
    return _blur(_COUNTS_PER_MOVING_S * np.nan_to_num(moving_s))


def describe_counts(counts: FloatArray) -> dict[str, FloatArray]:
    """Features of one night's counts, each of about unit size."""
    level = np.log1p(np.nan_to_num(counts))
    columns = {"level": 0.7 * level}
    for width in (2, 6, 20):
        around = 2 * np.sqrt(blur(level, width))
        columns[f"around_{width}"] = around - around.mean()
    return columns | describe_pauses("small", counts > 1) | describe_pauses("large", counts > 15)


def describe_time(epochs: int) -> dict[str, FloatArray]:
    """Each epoch's place in a night of so many."""
    hours = np.arange(epochs) * EPOCH_S / 3600
    return {
        "hours": np.minimum(hours, _LONGEST_NIGHT_H) / 2.5 - 1.5,
        "share": 3 * (hours / max(hours[-1], 6) - 0.5),
        "settling": 2 * np.exp(-3 * hours),
        "early": 2 * np.exp(-hours / 1.2),
        "ending": 2 * np.exp(-6 * hours[::-1]),
    }


def count_features(counts: FloatArray) -> dict[str, FloatArray]:
    """The features that a night of counts and a night of raw axes have in common."""
    return {f"count_{name}": column for name, column in (describe_counts(counts) | describe_time(len(counts))).items()}
