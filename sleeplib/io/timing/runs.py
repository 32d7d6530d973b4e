"""Runs of samples without a gap: where they are kept, their clock, and laying them on an even grid."""

import mmap
from collections import deque
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sleeplib.core import Block, FloatArray
from sleeplib.dsp import resample
from sleeplib.dsp.stored import Stored, concatenate, empty
from sleeplib.files.scratch import Scratch, Tape

_KNOT_SAMPLES = 16
_CHUNK = 2**16
_SLAB_BYTES = 2**27
_MOST_HELD_KNOTS = 64
_LONGEST_HELD_RUN = 2**21  # most readers give shorter ones


@dataclass
class Run:
    """Samples without a gap. Their clock is the straight lines through the points ``(index, times_s)``."""

    values: FloatArray
    index: FloatArray
    times_s: FloatArray


class Store:
    """Keeps samples end to end in large slabs, whose memory is taken only when written and is given back when dropped.

    A night fits in one slab and is never copied again. Joining a week's slabs costs one slab, not a second week.
    """

    def __init__(self) -> None:
        self.slabs = 0
        self._slab: FloatArray = np.empty(0, np.float32)
        self._used = 0

    def keep(self, run: Run) -> Run:
        values = run.values
        if not self.slabs and values.size < _CHUNK // 2:
            return Run(values.astype(np.float32), run.index, run.times_s)
        if self._used + values.size > len(self._slab):
            memory = mmap.mmap(-1, max(_SLAB_BYTES, 4 * values.size), access=mmap.ACCESS_COPY)
            self._slab, self._used, self.slabs = np.frombuffer(memory, np.float32), 0, self.slabs + 1
        kept = self._slab[self._used : self._used + values.size].reshape(values.shape)
        kept[:] = values
        self._used += values.size
        return Run(kept, run.index, run.times_s)


class DiskStore:
    """Keeps runs in a scratch file: the samples end to end, and apart from them the clocks that have many points."""

    def __init__(self, scratch: Scratch) -> None:
        self._samples, self._clocks = Tape(scratch), Tape(scratch)

    def keep(self, run: Run) -> Run:
        def put(values: FloatArray, tape: Tape, dtype: type) -> FloatArray:
            kept = Stored.on(tape, values.shape, dtype)
            kept[:] = values
            return kept

        clock = run.index, run.times_s
        if len(run.index) > _MOST_HELD_KNOTS:
            clock = put(run.index, self._clocks, float), put(run.times_s, self._clocks, float)
        return Run(put(run.values, self._samples, np.float32), *clock)


def _place(values: FloatArray) -> tuple[object, int]:
    """What holds these samples, and their first byte."""
    return (values.tape, values.at) if isinstance(values, Stored) else (values.base, values.ctypes.data)


def _as_one(runs: deque[Run]) -> FloatArray | None:
    """The samples of all the runs as one view, if they already lie end to end in one slab or on one tape."""
    for before, after in pairwise(run.values for run in runs):
        (holder, at), (next_holder, next_at) = _place(before), _place(after)
        if holder is None or next_holder is not holder or next_at != at + before.nbytes:
            return None
    first, count = runs[0].values, sum(len(run.values) for run in runs)
    if isinstance(first, Stored):
        return first.rows(0, count)
    return np.lib.stride_tricks.as_strided(first, (count, *first.shape[1:]))


def smooth_clock(index: FloatArray, times_s: FloatArray) -> tuple[FloatArray, FloatArray]:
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


def _slow_down(run: Run, rate_hz: float) -> Run:
    """Filter the stretches in which the sensor ran much faster than ``rate_hz``: interpolation would alias them."""
    fast = np.diff(run.index) > 1.2 * rate_hz * np.diff(run.times_s)
    edges = np.flatnonzero(np.diff(fast, prepend=False, append=False))
    for begin, end in zip(edges[::2], edges[1::2], strict=True):
        first, last = round(run.index[begin]), round(run.index[end]) + 1
        span_s = run.times_s[end] - run.times_s[begin]
        if last - first >= 8 * _KNOT_SAMPLES and span_s > 1:
            own_hz = (last - first - 1) / span_s
            filtered = resample(resample(run.values[first:last], own_hz, rate_hz), rate_hz, own_hz)[: last - first]
            run.values[first : first + len(filtered)] = filtered
    return run


def lay_out(runs: deque[Run], rate_hz: float, in_place: bool) -> Block:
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
    out, done = empty((count, *like), np.float32), 0
    previous = runs[0].values[:1].copy()
    while runs:
        run = runs.popleft()
        if steady:
            end = done + len(run.values)
            out[done:end] = run.values
        else:
            run = _slow_down(Run(run.values, np.asarray(run.index), np.asarray(run.times_s)), rate_hz)
            index, times_s = run.index, run.times_s
            if runs:  # reach across the seams
                index, times_s = np.r_[index, len(run.values)], np.r_[times_s, runs[0].times_s[0]]
            join = concatenate if len(run.values) > _LONGEST_HELD_RUN else np.concatenate
            values = join([previous, run.values, runs[0].values[:2] if runs else run.values[-1:]])
            previous, run = run.values[-1:].copy(), Run(values, index + 1, times_s)
            end = int(np.clip(np.ceil((run.times_s[-1] - start_s) * rate_hz), done, count)) if runs else count
            for first in range(done, end, _CHUNK):
                last = min(first + _CHUNK, end)
                positions = np.interp(start_s + np.arange(first, last) / rate_hz, run.times_s, run.index)
                low = max(0, int(positions[0]) - 1)
                out[first:last] = _cubic(run.values[low : int(positions[-1]) + 3], positions - low)
        done = end
    return Block(start_s, out)
