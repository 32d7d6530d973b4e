"""Samples that a device or its software filled in, and the gaps in which a logger slept for lack of movement."""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate, pairwise

import numpy as np

from sleeplib.core import GRAVITY_MS2, Block, FloatArray, Signal
from sleeplib.io.cleaning import without
from sleeplib.io.parts import Part
from sleeplib.io.timing.jumps import in_words
from sleeplib.io.timing.pace import differs

IDLE_WARNING = "The device was in idle sleep for {}. That time counts as stillness, and gives no rates."
_SHORTEST_FILL_S = 5.0
_COARSE_STEP_MS2 = 0.1
_STILL_MS2 = 0.3
# An ActiGraph falls idle after 10 s within 40 mg either way, and wakes at the first larger change.
_IDLE_RANGE_MS2 = 0.15 * GRAVITY_MS2
_JOLT_MS2 = 0.03 * GRAVITY_MS2
_EDGE_S = 2.0
_CHUNK = 2**18


def _repeats(values: FloatArray, shortest: int) -> Iterator[tuple[int, int]]:
    """The stretches of at least ``shortest`` samples that all repeat the sample before them."""
    last = 0
    for first in range(0, len(values), _CHUNK):
        changes = first + 1 + np.flatnonzero(differs(np.asarray(values[first : first + _CHUNK + 1])))
        edges = np.r_[last, changes, [len(values)] * (first + _CHUNK >= len(values))].astype(int)
        for index in np.flatnonzero(np.diff(edges) > shortest):
            yield int(edges[index]) + 1, int(edges[index + 1])
        last = edges[-1]


def _repeats_in(pack: tuple[Block, ...], shortest: int) -> Iterator[tuple[Block, int, int]]:
    """A row of NaN between the blocks, which repeats nothing, lets them be searched as one."""
    parting = np.full((1, 3), np.nan, np.float32)
    values = np.concatenate([each for b in pack for each in (b.values, parting)]) if pack[1:] else pack[0].values
    firsts = list(accumulate((len(block.values) + 1 for block in pack), initial=0))
    for first, end in _repeats(values, shortest):
        at = bisect_right(firsts, first) - 1
        yield pack[at], first - firsts[at], end - firsts[at]


def _is_still_noise(values: FloatArray) -> bool:
    if len(values) < 8:
        return False
    steps = np.diff(values, axis=0)
    fine = np.abs(steps[steps != 0]).min(initial=np.inf) < _COARSE_STEP_MS2
    restless = (steps[1:] * steps[:-1] < 0).mean(axis=0).max() > 0.15
    return bool(fine and restless and values.std(axis=0).max() < _STILL_MS2)


def find_fill(signal: Signal, *, declared: bool) -> list[tuple[float, float]]:
    """The spans, in seconds, in which an acceleration in m/s² only repeats its last sample because it was filled in.

    A format may have ``declared`` that it fills. Otherwise the repeats must be out of character: a fine sensor whose
    noise stops dead and that seldom repeats briefly. A coarse sensor in calm sleep, or made-up data, is left alone.
    """
    second = max(4, round(signal.rate_hz))
    shortest = second - 1 if declared else max(4, second // 2)
    runs = [run for pack in signal.packs() for run in _repeats_in(pack, shortest)]
    if not declared:
        long = [(block, first, end) for block, first, end in runs if end - first >= _SHORTEST_FILL_S * second]
        abrupt = sum(
            _is_still_noise(block.values[max(0, first - second) : first])
            or _is_still_noise(block.values[end : end + second])
            for block, first, end in long
        )
        runs = long if abrupt > len(long) / 2 and len(runs) <= 3 * len(long) else []
    return [
        (block.start_s + first / signal.rate_hz, block.start_s + end / signal.rate_hz) for block, first, end in runs
    ]


def gaps_of(signal: Signal) -> list[tuple[float, float]]:
    """The spans between its blocks."""
    return [(a.start_s + len(a.values) / signal.rate_hz, b.start_s) for a, b in pairwise(signal.blocks)]


def _is_still(values: FloatArray, rate_hz: float) -> bool:
    return bool(np.ptp(values[-max(1, round(_EDGE_S * rate_hz)) :], axis=0).max() < _IDLE_RANGE_MS2)


def find_idle(signal: Signal, *, needs_a_jolt: bool) -> list[tuple[float, float]]:
    """The gaps of an acceleration that begin in stillness and, if asked for, end with a movement."""
    edge, found = max(1, round(_EDGE_S * signal.rate_hz)), []
    for gap_s, (before, after) in zip(gaps_of(signal), pairwise(signal.blocks), strict=True):
        is_woken = not needs_a_jolt or np.abs(after.values[:edge] - before.values[-1]).max() > _JOLT_MS2
        if is_woken and _is_still(before.values, signal.rate_hz):
            found.append(gap_s)
    return found


def take_out_fill(part: Part, *, declared: bool) -> None:
    """Make the repeats missing. Where the format ``declared`` them, those that samples follow are idle sleep."""
    signal = part.signals.get("acceleration")
    if not signal or not (spans_s := find_fill(signal, declared=declared)):
        return
    for sensor in part.signals.keys() & {"acceleration", "gyroscope"}:
        part.signals[sensor] = without(part.signals[sensor], spans_s)
    if declared:  # repeats that run into zeros ended with a cable or a flat battery, and not with a movement
        starts_s, ends_s = zip(*spans_s, strict=True)
        for from_s, to_s in find_idle(part.signals["acceleration"], needs_a_jolt=False):
            at = max(0, bisect_right(starts_s, from_s + 1 / signal.rate_hz) - 1)
            if abs(starts_s[at] - from_s) + abs(ends_s[at] - to_s) < 2 / signal.rate_hz:
                part.idle_s.append((from_s, to_s))
        last = part.signals["acceleration"].blocks[-1]
        if signal.end_s - ends_s[-1] < 1 / signal.rate_hz and _is_still(last.values, signal.rate_hz):
            part.last_idle_s = spans_s[-1]
    filled_s, idle_s = (sum(to_s - from_s for from_s, to_s in each) for each in (spans_s, part.idle_s))
    if idle_s:
        part.warnings.append(IDLE_WARNING.format(in_words(idle_s)))
    if len(spans_s) > len(part.idle_s):
        part.warnings.append(
            f"Acceleration: {filled_s - idle_s:,.0f} s in {len(spans_s) - len(part.idle_s):,} stretches only repeat "
            "one sample, and are treated as missing."
        )
    part.signals = {sensor: signal for sensor, signal in part.signals.items() if signal.blocks}
