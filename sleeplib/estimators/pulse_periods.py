"""Finding nights in a recording that has nothing but a heart rate.

A sleeper's pulse is lower than by day, and steadier. But so is that of somebody who sits still, so the lowest stretch
of a recording is a night only if something else says that the wearer slept then. The rule was designed on the ten days
of ``mmash-days``.
"""

import numpy as np
import pandas as pd

from sleeplib.core import EPOCH_S, BoolArray, FloatArray
from sleeplib.dsp import find_runs
from sleeplib.estimators.sleep_periods import Rests, Span, find_rests

_HOUR = round(3600 / EPOCH_S)
_LONGEST_BRIDGED = 4  # epochs
_STRAIGHT_BPM = 0.02  # what rounding to two decimals leaves of a line's bend
_FASTEST_ASLEEP_BPM = 110.0
# Levels and steps are in percent, as 100 log(rate), so that a slow heart and a fast one are judged alike.
_MOST_OVER_THE_FLOOR = 30.0
_UNREST_WEIGHT = 10.0  # steps of twice the size count as a pulse that is 7% faster
_STEP_RANGE = (0.3, 8.0)  # less is rounding, and more is a single arousal or artefact
_SETTLING = _HOUR // 3
_NIGHT = 3 * _HOUR  # of quiet; a hole of this length could hide one
_NIGHT_HOURS, _SMALL_HOURS = (22, 12), (1, 8)  # from when, and for how long
_LEAST_OF_A_DAY = 4 * _HOUR  # with less beside a rest, the device was worn for that rest


def find_filled(rates: FloatArray) -> BoolArray:
    """The epochs that no heart could have given: a straight line for 30 min, or no change of direction for 2 h."""
    filled, steps = np.zeros(len(rates), dtype=bool), np.diff(rates)
    straight = np.abs(np.diff(steps)) <= _STRAIGHT_BPM
    for holds, reach, least in ((straight, 2, _HOUR // 2), (steps >= 0, 1, 2 * _HOUR), (steps <= 0, 1, 2 * _HOUR)):
        for first, end in zip(*find_runs(holds), strict=True):
            filled[first : end + reach] |= end + reach - first > least
    return filled


def find_live(rates: FloatArray) -> BoolArray:
    """The epochs with a heart's pulse, or in a gap of up to 2 min."""
    live = np.isfinite(rates) & ~find_filled(rates)
    for first, end in zip(*find_runs(~live), strict=True):
        live[first:end] = first > 0 and end < len(live) and end - first <= _LONGEST_BRIDGED
    return live


def _around(values: pd.Series, hours: float, least_h: float = 0) -> "pd.api.typing.Rolling":
    return values.rolling(round(hours * _HOUR) + 1, center=True, min_periods=max(1, round(least_h * _HOUR)))


def _floor(values: pd.Series) -> pd.Series:
    """The lowest hour's median within a week."""
    return _around(_around(values, 1, 0.5).median(), 14 * 24).min()


def _by_day(values: pd.Series) -> FloatArray:
    """What is usual while awake, from the nearest 24 h; NaN where less than half of them were recorded."""
    margin = min(12 * _HOUR, (len(values) - 1) // 2)
    middles = np.arange(len(values)).clip(margin, len(values) - 1 - margin)
    return _around(values, 24, 12).quantile(0.7).to_numpy()[middles]


def _rests_across_holes(quiet: BoolArray, known: BoolArray) -> list[Span]:
    """A strap loses contact most often in bed, so a hole too short to hide a night does not lengthen a break."""
    kept = np.ones(len(known), dtype=bool)
    for first, end in zip(*find_runs(~known), strict=True):
        kept[first:end] = end - first >= _NIGHT
    epochs = np.flatnonzero(kept)
    return [(int(epochs[first]), int(epochs[end - 1]) + 1) for first, end in find_rests(quiet[kept], known[kept])]


def _from_settling(span: Span, unrest: FloatArray, by_day: FloatArray) -> Span:
    """Sleep begins with non-REM, whose pulse is the steadiest. A low but restless one before that is the evening."""
    own = pd.Series(unrest[slice(*span)])
    settled = own <= np.sqrt(own.quantile(0.1) * by_day[slice(*span)])
    return span[0] + max(0, int(settled.argmax()) - _SETTLING), span[1]


def rests_from_pulse(rates: FloatArray) -> Rests:
    """From one heart rate an epoch. An epoch is quiet if the pulse around it is within 35% of the floor.

    Where the day was recorded too, the pulse's level and unrest together must be nearer to their floor than to the
    day's, and a rest begins only when the pulse settles.
    """
    known = find_live(rates)
    percent = 100 * np.log(pd.Series(rates).where(known))
    level = _around(percent, 1 / 6).median()
    # Steps over a minute, and their mean, so that a device with a reading every few minutes shows some too.
    steps = _around(percent.diff(2).abs().clip(upper=_STEP_RANGE[1]), 1 / 4).mean()
    arousal = level + _UNREST_WEIGHT * np.log(steps + _STEP_RANGE[0])
    is_low = level <= np.minimum(_floor(percent) + _MOST_OVER_THE_FLOOR, 100 * np.log(_FASTEST_ASLEEP_BPM))
    quiet = known & (is_low & ~(arousal > (_floor(arousal) + _by_day(arousal)) / 2)).to_numpy()
    unrest = _around(percent.diff().abs(), 1 / 3, 1 / 6).median()
    settling = unrest.to_numpy(), _by_day(unrest)
    return Rests(quiet, known, [_from_settling(span, *settling) for span in _rests_across_holes(quiet, known)])


def _is_sleep(rests: Rests, span: Span, hours: FloatArray | None) -> bool:
    middle = span[0] + int(np.median(np.flatnonzero(rests.quiet[slice(*span)])))
    before = np.append(0, np.cumsum(rests.known))

    def recorded(first: FloatArray, length: int) -> FloatArray:
        return np.diff(before.take([first, first + length], mode="clip"), axis=0)[0]

    day = 24 * _HOUR
    if recorded(np.arange(middle - day, middle), day).max() > day - _NIGHT:  # the wearer slept at some time
        return True
    is_all = recorded(np.array(middle - day // 2), day) - rests.known[slice(*span)].sum() < _LEAST_OF_A_DAY
    if hours is None:
        return bool(is_all)
    first_h, length_h = _NIGHT_HOURS if is_all else _SMALL_HOURS
    return bool((hours[middle] - first_h) % 24 < length_h)


def nights_from_pulse(rests: Rests, hours: FloatArray | None = None) -> list[Span]:
    """The rests with 3 h of quiet, or half of all that is known, that can be told from a quiet day.

    That needs the whole day around a rest, so that no other sleep can have been missed. Failing that, ``hours``, each
    epoch's local time of day, must put its middle between 01:00 and 09:00. If the device was worn for little else,
    22:00 to 10:00 will do, and so will no clock at all.
    """
    least = min(_NIGHT, rests.known.sum() / 2)
    return [span for span in rests.nights() if rests.size(span) >= max(least, 1) and _is_sleep(rests, span, hours)]
