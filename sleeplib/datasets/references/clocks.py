"""How far a reference's clock is from the recording's: when the body moves, both devices shake."""

from collections.abc import Sequence

import numpy as np
from scipy.signal import correlate

from sleeplib import dsp
from sleeplib.core import FloatArray, Recording, Signal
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


def _movement(signals: Sequence[Signal], first_s: float, last_s: float) -> FloatArray:
    """Bursts of shaking over twice the quiet level, on a log scale so that no one burst or channel decides."""
    total = np.zeros(int((last_s - first_s) / _STEP_S))
    for signal in signals:
        shaking = _shaking(signal, first_s, len(total))
        if (live := shaking > 1e-4 * np.nanmax(shaking, initial=0)).any():
            total[live] += np.log(np.maximum(shaking[live] / (2 * np.quantile(shaking[live], 0.25)), 1))
    return total - dsp.moving_average(total, round(_BACKGROUND_S / _STEP_S))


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
    ours, theirs = _movement([own], first_s, last_s), _movement(signals, 0.0, span_s)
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
