"""Heart rates from the times of beats."""

import numpy as np

from sleeplib.core import EPOCH_S, FloatArray

LARGEST_DEVIATION = 0.3  # of an interval from its epoch's median
LEAST_FILLED_SHARE = 0.9
HUMAN_INTERVALS_S = (0.25, 2.5)


def heart_rates(beats_s: FloatArray, starts_s: FloatArray) -> FloatArray:
    """60 over each epoch's mean interval, where intervals within 30% of its median fill 90% of it; NaN elsewhere."""
    intervals_s, rates = np.diff(beats_s), np.full(len(starts_s), np.nan)
    for epoch, (first, end) in enumerate(np.searchsorted(beats_s[1:], np.column_stack([starts_s, starts_s + EPOCH_S]))):
        if (
            end > first
            and HUMAN_INTERVALS_S[0] < (median_s := np.median(intervals_s[first:end])) < HUMAN_INTERVALS_S[1]
        ):
            regular_s = intervals_s[first:end][np.abs(intervals_s[first:end] / median_s - 1) < LARGEST_DEVIATION]
            if regular_s.sum() >= LEAST_FILLED_SHARE * EPOCH_S:
                rates[epoch] = 60 / regular_s.mean()
    return rates
