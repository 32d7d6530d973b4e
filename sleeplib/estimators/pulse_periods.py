"""Finding nights in a recording that has nothing but a heart rate."""

import numpy as np
import pandas as pd

from sleeplib.core import EPOCH_S, BoolArray, FloatArray
from sleeplib.dsp import find_runs
from sleeplib.estimators.sleep_periods import Rests, Span

_HOUR = round(3600 / EPOCH_S)
_MOST_OVER_THE_FLOOR = 1.35
_FASTEST_ASLEEP = 110.0  # beats a minute
_WHOLE_DAY_H = 14  # of 24; with less, the waking pulse is not known
_LONGEST_BRIDGED = 4  # epochs


def find_live(rates: FloatArray) -> BoolArray:
    """The epochs with a pulse, or in a gap of up to 2 min. One value held for half an hour is no pulse."""
    live = np.isfinite(rates)
    for first, end in zip(*find_runs(np.diff(rates) == 0), strict=True):
        live[first : end + 1] &= end - first < _HOUR // 2
    for first, end in zip(*find_runs(~live), strict=True):
        live[first:end] = first > 0 and end < len(live) and end - first <= _LONGEST_BRIDGED
    return live


def rests_from_pulse(rates: FloatArray) -> Rests:
    """From one heart rate an epoch. An epoch is quiet if the pulse around it is near the floor.

    The floor is the lowest hour's median within a week. Near is within 35%, and where the day was recorded too,
    nearer to the floor than to the day's pulse. A pulse alone cannot tell a long rest from sleep.
    """
    known = find_live(rates)
    pulse = pd.Series(rates).where(known)

    def around(values: pd.Series, hours: float, least_h: float) -> "pd.api.typing.Rolling":
        return values.rolling(round(hours * _HOUR) + 1, center=True, min_periods=max(1, round(least_h * _HOUR)))

    floor = around(around(pulse, 1, 0.5).median(), 14 * 24, 0).min()
    # Near either end of the recording, the nearest whole day stands in.
    by_day = around(pulse, 24, _WHOLE_DAY_H).quantile(0.7).ffill(limit=12 * _HOUR).bfill(limit=12 * _HOUR)
    limit = np.fmin(_MOST_OVER_THE_FLOOR * floor, (floor + by_day) / 2).clip(upper=_FASTEST_ASLEEP)
    return Rests.among((around(pulse, 1 / 6, 0).median() <= limit).to_numpy(), known)


def nights_from_pulse(rests: Rests) -> list[Span]:
    """A brief low pulse is more often a sit-down than a sleep. A night has 3 h of it, or half of all that is known."""
    return [span for span in rests.nights() if rests.size(span) >= min(3 * _HOUR, rests.known.sum() / 2)]
