"""How far a reference's clock is from the recording's: when the body moves, both devices shake."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.ndimage import maximum_filter1d
from scipy.signal import correlate

from sleeplib import dsp
from sleeplib.core import EPOCH_S, FloatArray, Recording, Signal
from sleeplib.study import ClockOffset

LEAST_LEAD = 1.5
MOST_HALVES_APART_S = 3.0
AGREEMENT_S = 1.0  # a smaller estimate is within its own error, and is not applied
_STEP_S = 0.25
_ABOVE_BREATHING_HZ = 1.0
_SMOOTHING_S = 1.25
_BACKGROUND_S = 30.0
_PEAK_HALF_WIDTH_S = 15.0
_PIECE_S = 3600.0
_DAY_S = 86_400.0
_MOST_SEARCHED_S = 31 * _DAY_S
_LEAST_SPAN_S = 120.0
# For a reference that shows movement only to the epoch.
COARSE_REACH_S = 1800.0
COARSE_HALVES_APART_S = 60.0
COARSE_AGREEMENT_S = 15.0
_COARSE_BACKGROUND_S = 600.0
_COARSE_HALF_WIDTH_S = 120.0


def _shaking(signal: Signal, first_s: float, steps: int) -> FloatArray:
    """The mean size of what is faster than breathing, at each step from ``first_s``; NaN where nothing was recorded."""
    sums, counts, length = np.zeros(steps), np.zeros(steps), round(_PIECE_S * signal.rate_hz)
    for block in signal.blocks:
        for first in range(0, len(block.values), length):
            values, start_s = block.values[first : first + length], block.start_s + first / signal.rate_hz - first_s
            if len(values) < 10 * signal.rate_hz or not -_PIECE_S < start_s < steps * _STEP_S:
                continue
            fast = dsp.band_pass(
                values - values[0], signal.rate_hz, min(_ABOVE_BREATHING_HZ, 0.4 * signal.rate_hz), None
            )
            at = np.floor((start_s + np.arange(len(values)) / signal.rate_hz) / _STEP_S).astype(int)
            inside = (at >= 0) & (at < steps)
            sums += np.bincount(at[inside], np.abs(fast).reshape(len(fast), -1).sum(axis=1)[inside], steps)
            counts += np.bincount(at[inside], minlength=steps)
    sizes, weights = (dsp.moving_average(each, round(_SMOOTHING_S / _STEP_S)) for each in (sums, counts))
    return np.divide(sizes, weights, out=np.full(steps, np.nan), where=weights > 1e-6)


def _bursts(signals: Sequence[Signal], first_s: float, last_s: float) -> FloatArray:
    """Bursts of shaking over twice the quiet level, on a log scale so that no one burst or channel decides."""
    total = np.zeros(int((last_s - first_s) / _STEP_S))
    for signal in signals:
        shaking = _shaking(signal, first_s, len(total))
        if (live := shaking > 1e-4 * np.nanmax(shaking, initial=0)).any():
            total[live] += np.log(np.maximum(shaking[live] / (2 * np.quantile(shaking[live], 0.25)), 1))
    return total


def _above_background(values: FloatArray, background_s: float) -> FloatArray:
    return values - dsp.moving_average(values, round(background_s / _STEP_S))


def _match(ours: FloatArray, theirs: FloatArray) -> FloatArray:
    """The correlation at every lag, from that at which their last step meets our first."""
    sums = np.cumsum(np.pad(ours**2, (len(theirs), len(theirs) - 1)))
    ours_under = sums[len(theirs) :] - sums[: -len(theirs)]
    return correlate(ours, theirs, method="fft") / np.sqrt((ours_under + 1.0) * (theirs @ theirs + 1e-9))


def _lags_of_halves(ours: FloatArray, theirs: FloatArray, lag: int) -> list[float]:
    """Where each half of the shared movements fits best. The middle is left out, or one could vouch for itself."""
    first, end = max(0, -lag), min(len(theirs), len(ours) - lag)
    sums = np.cumsum(theirs[first:end] ** 2)
    middle, gap = first + int(np.searchsorted(sums, sums[-1] / 2)), round(_PEAK_HALF_WIDTH_S / _STEP_S)
    halves = ((first, middle - gap), (middle + gap, end))
    return [
        float(_match(ours, theirs[begin:stop]).argmax()) - stop + 1 if stop > begin else np.nan
        for begin, stop in halves
    ]


def estimate_offset(
    name: str, recording: Recording, signals: Sequence[Signal], start_s: float, *, is_dated: bool = True
) -> ClockOffset:
    """The offset at which movements match best, for ``signals`` that by their own clock start at ``start_s``.

    It is sure if no other offset matches nearly as well, and the first and the second half of the movements each
    find it on their own. A day either way is searched, or the whole recording if dates are of no help.
    """
    unknown = ClockOffset(name, 0.0, np.nan, False, np.nan, np.nan)
    own = recording.signals.get("acceleration") or recording.signals.get("vibration")
    span_s = min(max((signal.end_s for signal in signals), default=0.0), _MOST_SEARCHED_S)
    first_s, last_s = max(0.0, start_s - _DAY_S), min(recording.duration_s, start_s + span_s + _DAY_S)
    if not is_dated or last_s <= first_s:
        first_s, last_s = 0.0, min(recording.duration_s, _MOST_SEARCHED_S)
    if own is None or min(span_s, last_s - first_s) < _LEAST_SPAN_S:
        return unknown
    ours, theirs = _bursts([own], first_s, last_s), _bursts(signals, 0.0, span_s)
    ours, theirs = (_above_background(each, _BACKGROUND_S) for each in (ours, theirs))
    if not (ours.any() and theirs.any()):
        return unknown
    match = _match(ours, theirs)
    best = int(match.argmax())
    rival = match[np.abs(np.arange(len(match)) - best) * _STEP_S > _PEAK_HALF_WIDTH_S].max()
    lag = best - len(theirs) + 1
    lead, offset_s = float(match[best] / max(rival, 1e-3)), round(first_s + lag * _STEP_S - start_s, 2)
    spread_s = _STEP_S * float(np.ptp([lag, *_lags_of_halves(ours, theirs, lag)]))
    is_sure = lead >= LEAST_LEAD and spread_s <= MOST_HALVES_APART_S
    applied_s = offset_s if is_sure and abs(offset_s) >= AGREEMENT_S else 0.0
    return ClockOffset(name, applied_s, offset_s, is_sure, lead, spread_s)


def _coarse_offset(name: str, recording: Recording, restless: FloatArray, start_s: float) -> ClockOffset:
    """As ``estimate_offset``, within half an hour, for a score of how ``restless`` each step from ``start_s`` was."""
    reach, epoch = round(COARSE_REACH_S / _STEP_S), round(EPOCH_S / _STEP_S)
    own = recording.signals.get("acceleration") or recording.signals["vibration"]
    first_s = start_s - COARSE_REACH_S
    moved = maximum_filter1d(_bursts([own], first_s, first_s + (len(restless) + 2 * reach + 0.5) * _STEP_S), epoch)
    ours, theirs = (_above_background(each, _COARSE_BACKGROUND_S) for each in (moved, restless))
    times_s = start_s + np.arange(len(theirs)) * _STEP_S
    theirs[(times_s < 0) | (times_s > recording.duration_s)] = 0
    if not (ours.any() and np.abs(theirs).max(initial=0) > 1e-6):
        return ClockOffset(name, 0.0, np.nan, False, np.nan, np.nan)
    sums, steps = np.cumsum(theirs**2), np.arange(len(theirs))
    from_middle_s = (steps - np.searchsorted(sums, sums[-1] / 2)) * _STEP_S
    parts = (True, from_middle_s < -_COARSE_HALF_WIDTH_S, from_middle_s > _COARSE_HALF_WIDTH_S)
    matches = [correlate(ours, theirs * part, "valid", "fft") for part in parts]
    offsets_s = np.arange(-reach, reach + 1) * _STEP_S
    found_s = [float(offsets_s[match.argmax()]) for match in matches]
    rival = matches[0][np.abs(offsets_s - found_s[0]) > _COARSE_HALF_WIDTH_S].max()
    lead, spread_s = float(matches[0].max() / max(rival, 1e-3)), float(np.ptp(found_s))
    is_sure = lead >= LEAST_LEAD and spread_s <= COARSE_HALVES_APART_S and abs(found_s[0]) < COARSE_REACH_S - EPOCH_S
    applied_s = found_s[0] if is_sure and abs(found_s[0]) >= COARSE_AGREEMENT_S else 0.0
    return ClockOffset(name, applied_s, found_s[0], is_sure, lead, spread_s)


def offset_from_scoring(name: str, recording: Recording, labels: pd.DataFrame) -> ClockOffset:
    """From scored epochs alone: people move as they wake, while they are awake, and when their position changes."""
    starts_s = labels["start_s"].to_numpy()
    times_s = np.arange(starts_s[0], starts_s[-1] + EPOCH_S, _STEP_S)

    def during(is_so: pd.Series, early_s: float = 0.0) -> FloatArray:
        return is_so.to_numpy(float)[np.searchsorted(starts_s, times_s + early_s, "right") - 1]

    awake, posture = labels["stage"] == "wake", labels["posture"]
    wakes = awake & ~awake.shift(fill_value=True)
    turns = posture.notna() & posture.ffill().shift().notna() & (posture != posture.ffill().shift())
    # A turn that first shows in one epoch is as likely to have been made late in the one before.
    return _coarse_offset(name, recording, during(awake) + during(wakes) + during(turns, EPOCH_S / 2), starts_s[0])


def offset_from_beats(name: str, recording: Recording, beats_s: FloatArray) -> ClockOffset:
    """From heartbeats alone: the heart speeds up when the body moves."""
    beats_s = beats_s[np.abs(beats_s - recording.duration_s / 2) < recording.duration_s / 2 + COARSE_REACH_S]
    if len(beats_s) < _LEAST_SPAN_S:
        return ClockOffset(name, 0.0, np.nan, False, np.nan, np.nan)
    rates = pd.Series(1 / np.diff(beats_s)).rolling(5, center=True, min_periods=1).median()
    rises = (rates / rates.rolling(301, center=True, min_periods=1).median() - 1).clip(0, 0.5)
    restless = np.interp(np.arange(beats_s[0], beats_s[-1], _STEP_S), beats_s[1:], rises)
    return _coarse_offset(name, recording, restless, beats_s[0])


def describe_coarse_offset(clock: ClockOffset) -> str:
    if np.isnan(clock.estimated_s):
        return f"There is no movement to check the clock of {clock.file} by."
    evidence = (
        f"{clock.estimated_s:+.0f} s (it matches {clock.lead:.1f} times as well as any other offset, and the two "
        f"halves of the night find it within {clock.halves_apart_s:.0f} s)"
    )
    if clock.applied_s:
        return f"The clock of {clock.file} was corrected from movement, by adding {evidence}."
    return f"The clock of {clock.file} {'agrees' if clock.is_sure else 'is unclear'}: movement gives {evidence}."


def describe_offset(clock: ClockOffset, *, is_stated: bool) -> str:
    """What was found and what was done, in a sentence or two."""
    confirmed = clock.halves_apart_s <= MOST_HALVES_APART_S
    halves = f"find it within {clock.halves_apart_s:.1f} s" if confirmed else "do not both find it"
    evidence = (
        f"{clock.estimated_s:+.1f} s (it matches {clock.lead:.1f} times as well as any other offset, and the two "
        f"halves of the movements {halves})"
    )
    if is_stated:
        done = f"{clock.applied_s:+g} s were added to the times of {clock.file}, as the study table says."
        if not clock.is_sure:
            return f"{done} Movement could not check it."
        agrees = abs(clock.estimated_s - clock.applied_s) <= MOST_HALVES_APART_S
        return f"{done} Movement {'agrees' if agrees else 'DISAGREES'}: it gives {evidence}."
    if clock.applied_s:
        return f"The clock of {clock.file} was corrected from movement, by adding {evidence}."
    if clock.is_sure:
        return f"The clock of {clock.file} agrees with the recording's: movement gives {evidence}."
    found = (
        "There is no movement to check it by"
        if np.isnan(clock.estimated_s)
        else f"Movement gives a doubtful {evidence}, which was not applied"
    )
    return (
        f"The clock of {clock.file} was believed. {found}. If you know the offset, give it in the column clock_offset."
    )
