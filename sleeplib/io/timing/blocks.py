"""From stamped samples to evenly spaced blocks.

Sensors sample on a steady crystal while their stamps jitter, so the order of the samples is believed over short
spans and the stamps over long ones. Samples arrive in batches, and only a few of their times are kept.
"""

import mmap
from collections import Counter, deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sleeplib.core import Block, FloatArray, IntArray, Signal
from sleeplib.io.limits import MOST_SPAN_S, check_size
from sleeplib.io.timing.pace import (
    LONGEST_BRIDGE_S,
    are_copies,
    by_packet,
    count_lost,
    differs,
    find_pace,
    longest_step_s,
    spread,
)

_KNOT_SAMPLES = 16
_EVEN_S = 1.5e-6  # stamps are rounded to microseconds
_CHUNK = 2**16
_SLAB_BYTES = 2**27


@dataclass
class _Run:
    """Samples without a gap. Their clock is the straight lines through the points ``(index, times_s)``."""

    values: FloatArray
    index: FloatArray
    times_s: FloatArray


class _Store:
    """Keeps samples end to end in large slabs, whose memory is taken only when written and is given back when dropped.

    A night fits in one slab and is never copied again. Joining a week's slabs costs one slab, not a second week.
    """

    def __init__(self) -> None:
        self.slabs = 0
        self._slab: FloatArray = np.empty(0, np.float32)
        self._used = 0

    def keep(self, values: FloatArray) -> FloatArray:
        if not self.slabs and values.size < _CHUNK // 2:
            return values.astype(np.float32)
        if self._used + values.size > len(self._slab):
            memory = mmap.mmap(-1, max(_SLAB_BYTES, 4 * values.size), access=mmap.ACCESS_COPY)
            with suppress(AttributeError, OSError):  # Linux only
                memory.madvise(mmap.MADV_HUGEPAGE)
            self._slab, self._used, self.slabs = np.frombuffer(memory, np.float32), 0, self.slabs + 1
        kept = self._slab[self._used : self._used + values.size].reshape(values.shape)
        kept[:] = values
        self._used += values.size
        return kept


def _as_one(runs: deque[_Run]) -> FloatArray | None:
    """The samples of all the runs as one view, if they already lie end to end in one slab."""
    first = runs[0].values
    for before, after in pairwise(run.values for run in runs):
        if (
            first.base is None
            or after.base is not first.base
            or after.ctypes.data != before.ctypes.data + before.nbytes
        ):
            return None
    return np.lib.stride_tricks.as_strided(first, (sum(len(run.values) for run in runs), *first.shape[1:]))


def _smooth_clock(index: FloatArray, times_s: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The ends, and between them means of neighbouring stamps if these stray from the straight line."""
    ends = [0, -1]
    if len(index) == 2:
        return index, times_s.copy()
    if len(index) < _KNOT_SAMPLES + 2:
        return index[ends], times_s[ends]
    inner = slice(1, 1 + (len(index) - 2) // _KNOT_SAMPLES * _KNOT_SAMPLES)
    both = np.array([index, times_s])
    means = both[:, inner].reshape(2, -1, _KNOT_SAMPLES).mean(axis=2)
    at, when_s = np.concatenate([both[:, :1], means, both[:, -1:]], axis=1)
    period_s = (when_s[-1] - when_s[0]) / at[-1]
    straight = np.abs(when_s - when_s[0] - at * period_s).max() < 0.1 * period_s
    return (at[ends], when_s[ends]) if straight else (at, when_s)


def _cubic(values: FloatArray, positions: FloatArray) -> FloatArray:
    """Catmull-Rom interpolation, written on differences so that a constant stays exact."""
    whole = positions.astype(np.intp)
    part = (positions - whole).astype(np.float32)
    lines = np.ascontiguousarray(values.reshape(len(values), -1).T)
    before, here, after, beyond = (lines.take(whole + shift, axis=1, mode="clip") for shift in (-1, 0, 1, 2))
    rise, entry, leaving = after - here, (after - before) / 2, (beyond - here) / 2
    curve = entry + part * (3 * rise - 2 * entry - leaving + part * (entry + leaving - 2 * rise))
    return (here + part * curve).T.reshape(len(positions), *values.shape[1:])


def _slow_down(run: _Run, rate_hz: float) -> _Run:
    """Filter the stretches in which the sensor ran much faster than ``rate_hz``: interpolation would alias them."""
    fast = np.diff(run.index) > 1.2 * rate_hz * np.diff(run.times_s)
    edges = np.flatnonzero(np.diff(fast, prepend=False, append=False))
    for begin, end in zip(edges[::2], edges[1::2], strict=True):
        first, last = round(run.index[begin]), round(run.index[end]) + 1
        span_s = run.times_s[end] - run.times_s[begin]
        if last - first >= 8 * _KNOT_SAMPLES and span_s > 1:
            from sleeplib.dsp import resample  # brings in the compiler

            own_hz = (last - first - 1) / span_s
            filtered = resample(resample(run.values[first:last], own_hz, rate_hz), rate_hz, own_hz)[: last - first]
            run.values[first : first + len(filtered)] = filtered
    return run


def _lay_out(runs: deque[_Run], rate_hz: float, in_place: bool) -> Block:
    """Join adjoining runs, emptying ``runs``. Samples are interpolated only if some would be over one step out."""
    start_s, like = float(runs[0].times_s[0]), runs[0].values.shape[1:]
    is_one_line = len(runs) == 1 and len(runs[0].index) == 2  # as between most gaps, of which there may be thousands
    if is_one_line and in_place and abs((runs[0].times_s[1] - start_s) * rate_hz - runs[0].index[1]) <= 1:
        return Block(start_s, runs.pop().values)
    offsets = np.cumsum([0, *(len(run.values) for run in runs)])
    steady = all(
        np.abs((run.times_s - start_s) * rate_hz - run.index - offset).max() <= 1
        for run, offset in zip(runs, offsets, strict=False)
    )
    if steady and in_place and (whole := _as_one(runs)) is not None:
        return Block(start_s, whole)
    count = int(offsets[-1]) if steady else round((runs[-1].times_s[-1] - start_s) * rate_hz) + 1
    out, done = np.empty((count, *like), np.float32), 0
    previous = runs[0].values[:1].copy()
    while runs:
        run = runs.popleft()
        if steady:
            end = done + len(run.values)
            out[done:end] = run.values
        else:
            run = _slow_down(run, rate_hz)
            index, times_s = run.index, run.times_s
            if runs:  # reach across the seams
                index, times_s = np.r_[index, len(run.values)], np.r_[times_s, runs[0].times_s[0]]
            values = np.concatenate([previous, run.values, runs[0].values[:2] if runs else run.values[-1:]])
            previous, run = run.values[-1:].copy(), _Run(values, index + 1, times_s)
            end = int(np.clip(np.ceil((run.times_s[-1] - start_s) * rate_hz), done, count)) if runs else count
            for first in range(done, end, _CHUNK):
                last = min(first + _CHUNK, end)
                positions = np.interp(start_s + np.arange(first, last) / rate_hz, run.times_s, run.index)
                low = max(0, int(positions[0]) - 1)
                out[first:last] = _cubic(run.values[low : int(positions[-1]) + 3], positions - low)
        done = end
    return Block(start_s, out)


def find_eras(times_s: FloatArray) -> IntArray:
    """For each time, a number that it shares with those that one recording could hold. Later eras have higher ones."""
    ordered_s = np.sort(times_s)
    return np.searchsorted(ordered_s[1:][np.diff(ordered_s) > MOST_SPAN_S], times_s, side="right")


class Timeline:
    """Collects one sensor's samples in batches, and lays them out as a signal at their true rate."""

    def __init__(self, sensor: str) -> None:
        self.sensor = sensor
        self.counts: Counter[str] = Counter()
        self._runs: list[_Run] = []
        self._store = _Store()
        self._samples = 0

    def _keep(self, values: FloatArray, index: FloatArray, times_s: FloatArray) -> None:
        self._samples += len(values)
        check_size(self.sensor, samples=self._samples)
        self._runs.append(_Run(self._store.keep(values), *_smooth_clock(index.astype(float), times_s)))

    def add_pages(self, starts_s: FloatArray, lengths: IntArray, values: FloatArray, rate_hz: float) -> None:
        """Finite samples in pages of which only the first sample is stamped. ``rate_hz`` need only be near."""
        firsts = np.append(0, np.cumsum(lengths))
        slack_s = np.minimum(0.1 * lengths[:-1] / rate_hz + 1.5 / rate_hz, LONGEST_BRIDGE_S)
        jumps = np.abs(np.diff(starts_s) - lengths[:-1] / rate_hz) > slack_s
        for begin, end in pairwise([0, *(np.flatnonzero(jumps) + 1), len(starts_s)]):
            index, times_s = firsts[begin : end + 1] - firsts[begin], starts_s[begin:end]
            period_s = (times_s[-1] - times_s[0]) / index[-2] if end - begin > 1 else 1 / rate_hz
            index[-1] -= 1
            times_s = np.append(times_s, times_s[-1] + (index[-1] - index[-2]) * period_s)
            self._keep(values[firsts[begin] : firsts[end]], index, times_s)

    def add_rows(self, times_s: FloatArray, values: FloatArray) -> None:
        """Finite samples with a stamp each, in any order, perhaps repeated, perhaps sharing coarse stamps."""
        if len(times_s) < 2:
            return
        least_step_s = np.diff(times_s).min()
        if least_step_s < -MOST_SPAN_S and (eras := find_eras(times_s)).any():
            for era in np.flatnonzero(np.bincount(eras) > 1):
                self.add_rows(times_s[eras == era], values[eras == era])
            return
        if least_step_s <= 0:
            times_s, values = self._untangle(times_s, values)
        if times_s[-1] == times_s[0]:
            return
        if (packets_s := by_packet(times_s)) is not None:
            self.counts["spread"] += len(times_s)
            times_s = packets_s
        period_s, on_grid = find_pace(times_s)
        if period_s <= 0:
            return
        check_size(self.sensor, rate_hz=1 / period_s)
        lost = count_lost(times_s, period_s, on_grid)
        gaps = np.flatnonzero(np.diff(times_s) > longest_step_s(period_s)) + 1
        # A run whose steps are all alike needs only its two ends, which spares thousands of runs their smoothing.
        uneven = np.flatnonzero(np.abs(np.diff(times_s) - period_s) > _EVEN_S) + 1 if len(gaps) else gaps
        is_even = len(gaps) > 0 and np.array_equal(uneven, gaps)
        for begin, end in pairwise([0, *gaps.tolist(), len(times_s)]):
            if end - begin == 1 and len(gaps) < len(times_s) / 2 and period_s < 1:
                self.counts["stray"] += 1
                continue
            if is_even and 1 < end - begin < 0.05 * period_s / _EVEN_S:
                self._keep(values[begin:end], np.array([0, end - begin - 1]), times_s[[begin, end - 1]])
                continue
            index, run = np.arange(end - begin, dtype=float), values[begin:end]
            if lost[begin : end - 1].any():
                index[1:] += np.cumsum(lost[begin : end - 1])
                check_size(self.sensor, samples=self._samples + index[-1])
                grid = np.arange(index[-1] + 1)
                filled = [np.interp(grid, index, line).astype(np.float32) for line in run.reshape(len(run), -1).T]
                self.counts["bridged"] += len(grid) - len(run)
                run = np.column_stack(filled).reshape(len(grid), *run.shape[1:])
            self._keep(run, index, times_s[begin:end])

    def _untangle(self, times_s: FloatArray, values: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Sort the rows, drop the repeated ones, and spread those that share a coarse stamp."""
        steps_s = np.diff(times_s)
        backward = int((steps_s < 0).sum())
        if backward:
            newest_first = backward > 10 * (steps_s > 0).sum()
            order = len(times_s) - 1 - np.argsort(times_s[::-1], kind="stable") if newest_first else None
            order = np.argsort(times_s, kind="stable") if order is None else order
            fresh = np.r_[True, (np.diff(times_s[order]) != 0) | differs(values[order])]
            if (np.abs(np.diff(order[fresh])) > 8).sum() > 20 + 10 * backward:
                # Sorting would shuffle two different stretches together: the clock was set back.
                order = np.flatnonzero(np.r_[True, times_s[1:] > np.maximum.accumulate(times_s)[:-1]])
                self.counts["overlapping"] += len(times_s) - len(order)
            else:
                self.counts["swapped"] += backward
            times_s, values = times_s[order], values[order]
            steps_s = np.diff(times_s)
        tied, changed = steps_s == 0, differs(values)
        if tied.all():
            return times_s, values
        tick_s = float(np.median(steps_s[~tied]))
        coarse = (tied & changed).mean() > 0.2 or (tick_s > 0.99 and tied.mean() > 0.6)
        keep = np.r_[True, ~tied | changed]
        if not coarse or are_copies(values, changed):
            self.counts["repeated"] += int((~keep).sum())
            times_s, values = times_s[keep], values[keep]
        if coarse:
            self.counts["spread"] += len(times_s)
        return spread(times_s, tick_s) if coarse else times_s, values

    def _adjoining(self, runs: deque[_Run], period_s: float) -> Iterator[deque[_Run]]:
        """Group runs into blocks, trimming overlaps and bridging short holes at the seams."""
        group = deque([runs.popleft()])
        while runs:
            run, end_s = runs.popleft(), group[-1].times_s[-1]
            if run.times_s[0] < end_s + 0.01 * period_s:
                skip = int(np.interp(end_s + 0.01 * period_s, run.times_s, run.index)) + 1
                self.counts["overlapping"] += skip
                if skip >= len(run.values):
                    continue
                index = np.r_[skip, run.index[run.index > skip]]
                run = _Run(run.values[skip:], index - skip, np.asarray(np.interp(index, run.index, run.times_s)))
            step_s = run.times_s[0] - end_s
            if step_s > longest_step_s(period_s):
                yield group
                group = deque()
            elif step_s > (2.5 if self.counts["spread"] else 1.75) * period_s:
                count = round(step_s / period_s) - 1
                values = np.linspace(group[-1].values[-1], run.values[0], count + 2, dtype=np.float32)[1:-1]
                ends = np.array([0.0, count - 1])
                group.append(_Run(values, ends, np.interp(ends, [-1, count], [end_s, run.times_s[0]])))
                self.counts["bridged"] += count
            group.append(run)
            del run
        yield group

    def finish(
        self, stated_hz: float | None = None, within_s: tuple[float, float] = (-np.inf, np.inf)
    ) -> Signal | None:
        """The signal, or None if there were too few samples to have a rate. The timeline is left empty."""
        wanted = (run for run in self._runs if within_s[0] <= run.times_s[0] <= within_s[1])
        runs, self._runs = deque(sorted(wanted, key=lambda run: run.times_s[0])), []
        spans_s = [float(run.times_s[-1] - run.times_s[0]) for run in runs]
        if not runs or not (sum(spans_s) or stated_hz):
            return None
        rate_hz = sum(len(run.values) - 1 for run in runs) / sum(spans_s) if sum(spans_s) else stated_hz or 1.0
        check_size(self.sensor, span_s=runs[-1].times_s[-1] - runs[0].times_s[0], rate_hz=rate_hz)
        groups = list(self._adjoining(runs, 1 / rate_hz))
        spans_s = [float(group[-1].times_s[-1] - group[0].times_s[0]) for group in groups]
        if sum(spans_s):
            rate_hz = sum(sum(len(run.values) for run in group) - 1 for group in groups) / sum(spans_s)
        # Stamps rounded to milliseconds should not turn 30 Hz into 29.99998.
        whole = abs(round(rate_hz) / rate_hz - 1) * max(spans_s) < 0.0011 and round(rate_hz) > 0
        rate_hz = float(round(rate_hz) if whole else f"{rate_hz:.12g}")
        in_place, self._store = self._store.slabs <= 1, _Store()
        return Signal(rate_hz, tuple(_lay_out(group, rate_hz, in_place) for group in groups))

    def repairs(self) -> list[str]:
        """What had to be put right, in words."""
        wording = {
            "repeated": "repeated row# dropped",
            "swapped": "row# out of order put in place",
            "overlapping": "sample# dropped where the clock went back over times already recorded",
            "stray": "stray row#, far in time from any other, dropped",
            "bridged": f"sample# interpolated in drop-outs of under {LONGEST_BRIDGE_S} s",
            "spread": "row# spread evenly between coarse timestamps",
            "zero": "row# of zeros treated as missing",
        }
        return [
            f"{self.sensor.capitalize()}: {count:,} {wording[kind].replace('#', 's' * (count != 1))}."
            for kind, count in self.counts.items()
            if count
        ]
