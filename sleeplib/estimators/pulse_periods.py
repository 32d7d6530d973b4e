"""Finding nights in a recording that has nothing but a heart rate.

A sleeper's pulse is lower than by day, and steadier. But so is that of somebody who sits still, so the lowest stretch
of a recording is a night only if something else says that the wearer slept then. The rule was designed on the ten days
of ``mmash-days``.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sleeplib.core import EPOCH_S, BoolArray, FloatArray, IntArray
from sleeplib.dsp import find_runs
from sleeplib.estimators.sleep_periods import Rests, Span, find_rests

_HOUR = round(3600 / EPOCH_S)
_LONGEST_BRIDGED = 4  # epochs
_STRAIGHT_BPM = 0.02  # what rounding to two decimals leaves of a line's bend
_FASTEST_ASLEEP_BPM = 110.0
# Levels and steps are in percent, as 100 log(rate), so that a slow heart and a fast one are judged alike.
_MOST_OVER_THE_FLOOR = 30.0
_SWING_IN_SLEEP = 15.0  # from deep sleep to REM, however calm the day
_UNREST_WEIGHT = 10.0  # steps of twice the size count as a pulse that is 7% faster
_STEP_RANGE = (0.3, 8.0)  # less is rounding, and more is a single arousal or artefact
_SETTLING = _HOUR // 3
_NIGHT = 3 * _HOUR  # of quiet; a hole of this length could hide one
_NIGHT_HOURS, _SMALL_HOURS = (22, 10), (1, 6)  # from when, and for how long
_OVERNIGHT = (5 * _HOUR, 11 * _HOUR)
_BESIDE = 4 * _HOUR  # with under 3 h recorded this near to a rest, the device was worn for that rest
_LEAST_RENEWED = 0.2  # of the epochs; a reading a minute gives twice that, and one in five minutes half


@dataclass(frozen=True, eq=False)
class PulseRests(Rests):
    renewed: BoolArray  # the epochs whose rate is not just the one before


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
    """What is usual while awake, from the nearest 24 h; NaN where under 14 were recorded, as most may be sleep."""
    margin = min(12 * _HOUR, (len(values) - 1) // 2)
    middles = np.arange(len(values)).clip(margin, len(values) - 1 - margin)
    return _around(values, 24, 14).quantile(0.7).to_numpy()[middles]


def _find_off(known: BoolArray) -> BoolArray:
    """The holes that could hide a night."""
    off = np.zeros(len(known), dtype=bool)
    for first, end in zip(*find_runs(~known), strict=True):
        off[first:end] = end - first >= _NIGHT
    return off


def _find_overnight(known: BoolArray) -> BoolArray:
    """The spells of wear that last about a night. Their ends are the wearer's own word on the time in bed."""
    overnight = np.zeros(len(known), dtype=bool)
    for first, end in zip(*find_runs(~_find_off(known)), strict=True):
        overnight[first:end] = _OVERNIGHT[0] <= end - first <= _OVERNIGHT[1]
    return overnight


def _rests_across_holes(quiet: BoolArray, known: BoolArray) -> list[Span]:
    """A strap loses contact most often in bed, so a hole too short to hide a night does not lengthen a break."""
    kept = known | _find_off(known)
    epochs = np.flatnonzero(kept)
    return [(int(epochs[first]), int(epochs[end - 1]) + 1) for first, end in find_rests(quiet[kept], known[kept])]


def _from_settling(span: Span, unrest: FloatArray, by_day: FloatArray) -> Span:
    """Sleep begins with non-REM, whose pulse is the steadiest. A low but restless one before that is the evening."""
    own = pd.Series(unrest[slice(*span)])
    settled = own <= np.sqrt(own.quantile(0.1) * by_day[slice(*span)])
    return span[0] + max(0, int(settled.argmax()) - _SETTLING), span[1]


def rests_from_pulse(rates: FloatArray) -> PulseRests:
    """From one heart rate an epoch. An epoch is quiet if the pulse around it is within 35% of the floor.

    Where the device was worn on from the day, the pulse's level and unrest together must be nearer to their floor than
    to the day's, and a rest begins only when the pulse settles.
    """
    known = find_live(rates)
    percent = 100 * np.log(pd.Series(rates).where(known))
    level = _around(percent, 1 / 6).median()
    renewed = percent.diff().abs() > 0  # a reading that is held until the next is no sign of a steady pulse
    steps = _around(percent.diff(2).abs().where(renewed).clip(upper=_STEP_RANGE[1]), 1 / 4).mean()
    arousal = level + _UNREST_WEIGHT * np.log(steps + _STEP_RANGE[0])
    is_low = level <= np.minimum(_floor(percent) + _MOST_OVER_THE_FLOOR, 100 * np.log(_FASTEST_ASLEEP_BPM))
    floor = _floor(arousal)
    is_aroused = arousal - floor > ((_by_day(arousal) - floor) / 2).clip(lower=_SWING_IN_SLEEP)
    quiet = known & (is_low & (_find_overnight(known) | ~is_aroused)).to_numpy()
    unrest = _around(percent.diff().abs().where(renewed), 1 / 3, 1 / 12).median()
    settling = unrest.to_numpy(), _by_day(unrest)
    spans = [_from_settling(span, *settling) for span in _rests_across_holes(quiet, known)]
    return PulseRests(quiet, known, spans, renewed.to_numpy())


def _is_sleep(rests: PulseRests, span: Span, hours: FloatArray | None) -> bool:
    middle = span[0] + int(np.median(np.flatnonzero(rests.quiet[slice(*span)])))
    before = np.append(0, np.cumsum(rests.known))

    def recorded(first: IntArray, length: int) -> IntArray:
        return np.diff(before.take([first, first + length], mode="clip"), axis=0)[0]

    day = 24 * _HOUR
    if recorded(np.arange(middle - day, middle), day).max() > day - _NIGHT:  # the wearer slept at some time
        return True
    is_all = recorded(np.array([span[0] - _BESIDE, span[1]]), _BESIDE).sum() < _NIGHT
    is_all &= span[1] - span[0] <= day // 2
    if hours is None:  # a watch reads every few minutes through any idle day, and more often when set to track sleep
        own = rests.known[slice(*span)].sum()
        return bool(is_all and (rests.renewed[slice(*span)].sum() > _LEAST_RENEWED * own or own > before[-1] / 2))
    first_h, length_h = _NIGHT_HOURS if is_all else _SMALL_HOURS
    return bool((hours[middle] - first_h) % 24 < length_h)


def nights_from_pulse(rests: PulseRests, hours: FloatArray | None = None) -> list[Span]:
    """The rests with 3 h of quiet, or half of all that is known, that can be told from a quiet day.

    That needs the whole day around a rest, so that no other sleep can have been missed. Failing that, ``hours``, each
    epoch's local time of day, must put its middle between 01:00 and 07:00. If the device was worn for little else,
    22:00 to 08:00 will do. So will no clock, unless its readings are minutes apart and there are other days too.
    """
    least = min(_NIGHT, rests.known.sum() / 2)
    return [span for span in rests.nights() if rests.size(span) >= max(least, 1) and _is_sleep(rests, span, hours)]
