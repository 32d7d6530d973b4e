"""A device's own pulse, as a heart rate or as the intervals between beats, from whatever file it came."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sleeplib.core import BoolArray, FloatArray
from sleeplib.dsp.beats import HUMAN_INTERVALS_S, LARGEST_DEVIATION
from sleeplib.io.cleaning import hold
from sleeplib.io.limits import check_size
from sleeplib.io.parts import Part
from sleeplib.io.timing.jumps import in_words
from sleeplib.io.units import size_of

HEART_RANGE_BPM = (20, 250)
_GAP_S, _GAP_STEPS = 30.0, 2.5
_LONGEST_STEP_S = 900.0
_PACE_STEPS = 7
_NEIGHBOURS = 11  # beats
_AVERAGED_S = 10.0  # as a watch does
_PACKET_BEATS = 16  # a strap sends no more at once
_LEAST_SLIP_S = 0.2


def is_reading(values: FloatArray) -> BoolArray:
    """Monitors write 0, -1 or 255 for "no reading"."""
    return (values > 0) & (values != 255)


def _windows(values: FloatArray, length: int) -> FloatArray:
    """The values around each."""
    return sliding_window_view(np.pad(values, length // 2, "reflect"), length)


def _range_text(values: FloatArray) -> str:
    return "{:.4g} to {:.4g}".format(*np.quantile(values, [0.01, 0.99]))


def _paces_s(times_s: FloatArray) -> FloatArray:
    """The usual step after each reading. A watch reads every few seconds in a workout, and else every few minutes."""
    if len(times_s) < 2:
        return np.ones(1)
    steps_s = np.diff(times_s)
    paces_s = np.full(len(steps_s), np.median(steps_s))
    if len(steps_s) > 2 * _PACE_STEPS and steps_s.max() > _GAP_S:
        nearby_s = _windows(np.median(_windows(steps_s, _PACE_STEPS), axis=1), _PACE_STEPS).max(axis=1)
        paces_s = np.where(nearby_s > _GAP_S, np.maximum(paces_s, nearby_s), paces_s)
    return np.append(paces_s, paces_s[-1])


def add_heart_rate(part: Part, times_s: FloatArray, rates_bpm: FloatArray, where: str) -> None:
    """Give the part these readings, each held until the next; or a warning that says why they are no heart rate."""
    human = (rates_bpm >= HEART_RANGE_BPM[0]) & (rates_bpm <= HEART_RANGE_BPM[1])
    if not len(human):
        part.warnings.append(f"The heart rate in {where} has no readings.")
    elif human.mean() < 0.5:
        part.warnings.append(
            f"The heart rate in {where} was not used, as its values run from {_range_text(rates_bpm)}. It must be in "
            "beats a minute, from {} to {}.".format(*HEART_RANGE_BPM)
        )
    else:
        order = np.flatnonzero(human)[np.argsort(times_s[human], kind="stable")]
        order = order[np.diff(times_s[order], prepend=-np.inf) > 0]
        times_s, rates_bpm = times_s[order], rates_bpm[order]
        check_size("heart rate", span_s=float(np.ptp(times_s)))
        paces_s = _paces_s(times_s)
        if (pace_s := float(np.median(paces_s))) > _GAP_STEPS * _LONGEST_STEP_S:
            part.warnings.append(f"The heart rate in {where} comes only every {in_words(pace_s)}: most time has none.")
        elif pace_s > _GAP_S:
            part.assumptions.append(f"The heart rate comes every {in_words(pace_s)}, and is taken to hold in between.")
        paces_s = paces_s.clip(max=_LONGEST_STEP_S)
        part.signals["heart_rate"] = hold(times_s, rates_bpm, np.maximum(_GAP_S, _GAP_STEPS * paces_s[:-1]), paces_s)


def _beat_times(stamps_s: FloatArray, intervals_s: FloatArray) -> FloatArray | None:
    """The intervals end to end, set anew by the stamps wherever beats were missed. None if rows are not single beats.

    Stamps alone will not do: they may be rounded to seconds, or be those of a packet's arrival.
    """
    steps_s, sums_s = np.diff(stamps_s), np.cumsum(intervals_s)
    lags_s = stamps_s - sums_s
    step_s = np.median(steps_s)
    drift_s = np.diff(lags_s)[steps_s < step_s + HUMAN_INTERVALS_S[1]].mean()  # a row, away from gaps
    is_sampled = np.mean(np.abs(steps_s - step_s) < 0.005) > 0.95 and abs(drift_s) > 0.02
    if is_sampled or step_s > _GAP_S or sums_s[-1] - sums_s[0] > 1.1 * np.ptp(stamps_s) + _AVERAGED_S:
        return None
    least_s = sliding_window_view(np.pad(lags_s, (0, _PACKET_BEATS - 1), "edge"), _PACKET_BEATS).min(axis=1)
    tolerance_s = _LEAST_SLIP_S + np.quantile(lags_s - least_s, 0.99)
    beats_s, anchor_s = [], np.inf
    for sum_s, interval_s, lag_s in zip(sums_s.tolist(), intervals_s.tolist(), least_s.tolist(), strict=True):
        if abs(lag_s - anchor_s) > tolerance_s:
            anchor_s = lag_s
            beats_s.append(anchor_s + sum_s - interval_s)
        beats_s.append(anchor_s + sum_s)
    latest_s = np.maximum.accumulate(beats_s)
    return latest_s[np.diff(latest_s, prepend=-np.inf) > HUMAN_INTERVALS_S[0] / 2]


def interval_unit(intervals: FloatArray) -> str | None:
    """The unit in which these are a heart's. ``rr`` may as well head a respiratory rate, which has none."""
    usual = np.median(intervals[intervals > 0]) if (intervals > 0).any() else 0.0
    low_s, high_s = HUMAN_INTERVALS_S
    return next((unit for unit in ("s", "ms") if low_s < usual * size_of(unit) < high_s), None)


def add_beats(part: Part, stamps_s: FloatArray | None, intervals: FloatArray, unit: str | None, where: str) -> None:
    """Give the part its beats, and as ``ibi`` the heart rate of the regular ones. Each stamp ends its interval."""
    intervals_s = intervals.astype(float) * size_of(unit or interval_unit(intervals) or "s")
    if len(intervals) < 2:
        part.warnings.append(f"There are no beats in {where}.")
        return
    if interval_unit(intervals_s) != "s":
        part.warnings.append(
            f"The beats in {where} were not used, as their intervals run from {_range_text(intervals)} {unit or ''}"
            f"{' ' * bool(unit)}and a heart's from 0.25 to 2.5 s. Check the column and its unit."
        )
        return
    if stamps_s is None:
        stamps_s = np.cumsum(intervals_s)
        part.assumptions.append(f"The beats in {where} have no times, so none is taken to be missing.")
    order = np.argsort(stamps_s, kind="stable")
    stamps_s, intervals_s = stamps_s[order], intervals_s[order]
    check_size("list of beats", span_s=float(np.ptp(stamps_s)))
    part.beats_s = _beat_times(stamps_s, intervals_s)
    usual_s = np.median(_windows(intervals_s, _NEIGHBOURS), axis=1)
    regular = (np.abs(intervals_s / usual_s - 1) < LARGEST_DEVIATION) & (intervals_s < HUMAN_INTERVALS_S[1])
    if regular.any():
        stamps_s, sums_s = stamps_s[regular], np.append(0, np.cumsum(intervals_s[regular]))
        firsts, ends = np.searchsorted(stamps_s, stamps_s - _AVERAGED_S), np.arange(1, len(sums_s))
        pace_s = min(float(np.median(_paces_s(stamps_s))), _LONGEST_STEP_S)
        rates_bpm = 60 * (ends - firsts) / (sums_s[ends] - sums_s[firsts])
        part.signals["ibi"] = hold(stamps_s, rates_bpm, max(_GAP_S, _GAP_STEPS * pace_s), pace_s)
