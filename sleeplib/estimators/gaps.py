"""Joining a signal across the gaps that say nothing new: a radio's drop-outs, and a logger that idles while still."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from sleeplib.core import EPOCH_S, Block, FloatArray, Signal
from sleeplib.dsp.stored import empty

LONGEST_DROPOUT_S = EPOCH_S / 2
_EDGE_S = 0.25  # averaged at each side of a drop-out, since one noisy sample held for a second would be a slow wave


def covered_s(spans_s: Sequence[tuple[float, float]], times_s: FloatArray) -> FloatArray:
    """How many seconds of these spans, which are in time order, lie before each time."""
    if not len(spans_s):
        return np.zeros(np.shape(times_s))
    edges_s = np.maximum.accumulate(np.ravel(spans_s))
    totals_s = np.cumsum(np.diff(edges_s, prepend=edges_s[0]) * (np.arange(len(edges_s)) % 2))
    return np.interp(times_s, edges_s, totals_s)


def spans_of(signal: Signal) -> list[tuple[float, float]]:
    return [(block.start_s, block.start_s + len(block.values) / signal.rate_hz) for block in signal.blocks]


def _join(blocks: Sequence[Block], idled: Sequence[bool], rate_hz: float) -> Block:
    if len(blocks) == 1:
        return blocks[0]
    firsts = [round((block.start_s - blocks[0].start_s) * rate_hz) for block in blocks]
    like, edge = blocks[0].values, max(1, round(_EDGE_S * rate_hz))
    length = max(first + len(block.values) for first, block in zip(firsts, blocks, strict=True))
    values, end = empty((length, *like.shape[1:]), like.dtype), 0
    for first, block, idle in zip(firsts, blocks, [False, *idled], strict=True):
        if first > end and idle:
            values[end:first] = values[end - 1]
        elif first > end:
            before, after = values[max(0, end - edge) : end].mean(axis=0), block.values[:edge].mean(axis=0)
            values[end:first] = before + np.multiply.outer(np.arange(0.5, first - end) / (first - end), after - before)
        end = first + len(block.values)
        values[first:end] = block.values
    return Block(blocks[0].start_s, values[:end])


def bridge_gaps(
    signal: Signal, idle_s: Sequence[tuple[float, float]] = (), longest_s: float = LONGEST_DROPOUT_S
) -> Signal:
    """With a straight line across each gap of up to ``longest_s``, and the last sample held through ``idle_s``.

    That keeps the movement around a gap. It is for the caller to withhold readings that would rest on the fill.
    """
    blocks = list(signal.blocks)
    if blocks and idle_s and idle_s[0][0] < blocks[0].start_s:
        blocks.insert(0, Block(idle_s[0][0], blocks[0].values[:1]))
    if blocks and idle_s and idle_s[-1][1] > signal.end_s:
        blocks.append(Block(idle_s[-1][1] - 1 / signal.rate_hz, blocks[-1].values[-1:]))
    if len(blocks) < 2:
        return signal
    gaps_s = np.ravel(spans_of(Signal(signal.rate_hz, tuple(blocks))))[1:-1].reshape(-1, 2)
    idled_s = np.diff(covered_s(idle_s, gaps_s))[:, 0]
    breaks = [0, *(1 + np.flatnonzero(np.diff(gaps_s)[:, 0] - idled_s > longest_s)), len(blocks)]
    groups = pairwise(breaks)
    idled = (idled_s > 0).tolist()
    return Signal(signal.rate_hz, tuple(_join(blocks[a:b], idled[a : b - 1], signal.rate_hz) for a, b in groups))
