"""Resampling by any ratio. Time is the first axis.

A new sample is the old one before it plus a weighted sum of the changes around it. That equals the usual convolution,
but leaves no rounding error where the signal is flat, which would repeat with the phase and pass for a rhythm.
"""

from fractions import Fraction
from functools import lru_cache

import numpy as np

from sleeplib.core import Block, FloatArray, IntArray, Signal
from sleeplib.dsp.batches import in_batches, padded_rows

_PHASES = 512
_ZERO_CROSSINGS = 10
_CUTOFF = 0.42  # of the lower rate; with the Kaiser window the stop band then starts near its Nyquist frequency
_KAISER_BETA = 6.5
_LONGEST_CYCLE = 32  # new samples until their places among the old ones repeat
_LEAST_GROUP = 24  # new samples from one row of a matrix product; fewer would leave BLAS idle
_PIECE_VALUES = 2**19
_PIECE_ROWS = 2048


@lru_cache(maxsize=16)
def _cycle(step: float) -> Fraction | None:
    """The step as a fraction, if the new samples' places among the old ones soon repeat."""
    ratio = Fraction(step).limit_denominator(_LONGEST_CYCLE)
    return ratio if abs(ratio - step) < 1e-14 * step else None


def _reach(step: float) -> int:
    """The old samples that the kernel takes in on each side."""
    return int(np.ceil(_ZERO_CROSSINGS * max(step, 1.0) / (2 * _CUTOFF)))


def _kernels_at(phases: FloatArray, step: float) -> FloatArray:
    """For each phase, from 0 to 1, between two samples: the weights of the changes that make up a windowed sinc."""
    stretch, half = max(step, 1.0), _reach(step)
    offsets = np.arange(1 - half, half + 1) - phases[:, None]
    window = np.i0(_KAISER_BETA * np.sqrt(np.clip(1 - (offsets / half) ** 2, 0, None)))
    kernels = np.sinc(2 * _CUTOFF * offsets / stretch) * window
    return (np.arange(1 - half, half + 1) >= 0) - kernels.cumsum(axis=1) / kernels.sum(axis=1, keepdims=True)


@lru_cache(maxsize=16)
def _all_kernels(step: float, dtype: np.dtype) -> FloatArray:
    return _kernels_at(np.arange(_PHASES + 1) / _PHASES, step).astype(dtype)


@lru_cache(maxsize=16)
def _group_matrices(step: Fraction, dtype: np.dtype) -> tuple[FloatArray, IntArray]:
    """Matrices from successive hops of changes to a group of new samples, and where in them each sample lies."""
    group = -(-_LEAST_GROUP // step.denominator) * step.denominator
    hop = int(group * step)
    places, parts = np.divmod(np.arange(group) * step.numerator, step.denominator)
    kernels = _kernels_at(np.floor(parts / step.denominator * _PHASES + 0.5) / _PHASES, float(step))
    taps = kernels.shape[1]
    matrix = np.zeros((-(-(places[-1] + taps) // hop) * hop, group), dtype)
    matrix[places[:, None] + np.arange(taps), np.arange(group)[:, None]] = kernels
    return matrix.reshape(-1, hop, group), places + taps // 2 - 1


def _resample_cyclic(columns: FloatArray, step: Fraction, out: FloatArray) -> None:
    """When the phases repeat, as between any two round rates, the convolution is a matrix product."""
    matrices, places = _group_matrices(step, columns.dtype)
    hops, hop, group = matrices.shape
    axes = columns.shape[1]

    def fill(rows: slice) -> None:
        count = rows.stop - rows.start
        groups, first = -(-count // group), rows.start // group * hop - int(places[0])
        piece = padded_rows(columns, first, first + (groups + hops - 1) * hop + 1)
        lines = np.subtract(piece[1:].T, piece[:-1].T, order="C").reshape(axes, -1, hop)
        total = lines[:, :groups] @ matrices[0]
        for shift in range(1, hops):
            total += lines[:, shift : shift + groups] @ matrices[shift]
        before = piece.take((np.arange(groups)[:, None] * hop + places).ravel()[:count], axis=0)
        np.add(total.reshape(axes, -1)[:, :count], before.T, out=out[rows].T, order="C")

    with np.errstate(invalid="ignore"):
        in_batches(fill, len(out), group * max(_PIECE_VALUES // (hop * axes), 4 * hops))


def _resample_freely(columns: FloatArray, step: float, out: FloatArray) -> None:
    from sleeplib.dsp.compiled.convolution import convolve_at

    columns, kernels = np.require(columns, requirements=["C", "W"]), _all_kernels(step, columns.dtype)  # one signature

    def fill(rows: slice) -> None:
        for first in range(rows.start, rows.stop, _PIECE_ROWS):
            convolve_at(columns, step, kernels, out, first, min(first + _PIECE_ROWS, rows.stop))

    in_batches(fill, len(out), 16 * _PIECE_ROWS)


def resample(values: FloatArray, rate_hz: float, new_rate_hz: float) -> FloatArray:
    """Resample by any ratio without aliasing or delay, keeping a constant exact and float32 as float32.

    Written here because SciPy's polyphase filter needs a small rational ratio, which real clocks do not have.
    """
    values = np.asarray(values)
    if values.dtype not in (np.float32, np.float64):
        values = values.astype(float)
    if abs(rate_hz - new_rate_hz) < 1e-9 * rate_hz or len(values) == 0:
        return values
    step = float(rate_hz / new_rate_hz)
    out = np.empty((max(1, round(len(values) / step)), *values.shape[1:]), dtype=values.dtype)
    if not out.size:
        return out
    columns, new_columns = values.reshape(len(values), -1), out.reshape(len(out), -1)
    if ratio := _cycle(step):
        _resample_cyclic(columns, ratio, new_columns)
        if np.isfinite(out.max()):  # a matrix product would spread a missing sample further than the kernel does
            return out
    _resample_freely(columns, step, new_columns)
    return out


def _resample_pack(pack: tuple[Block, ...], rate_hz: float, new_rate_hz: float) -> list[FloatArray]:
    """Short blocks as one array, in which each starts on a new sample and has its first and last one held beside it."""
    ratio = _cycle(step := float(rate_hz / new_rate_hz))
    lengths = np.array([len(block.values) for block in pack])
    if len(pack) == 1 or ratio is None or ratio == 1 or not lengths.all():
        return [resample(block.values, rate_hz, new_rate_hz) for block in pack]
    margin = ratio.numerator * (1 + _reach(step) // ratio.numerator)
    rooms = 2 * margin + ratio.numerator * (1 + lengths // ratio.numerator)
    ends = np.cumsum(lengths)
    repeats = np.ones(ends[-1], int)
    repeats[ends - lengths] += margin
    repeats[ends - 1] += rooms - lengths - margin
    whole = resample(np.concatenate([block.values for block in pack]).repeat(repeats, axis=0), rate_hz, new_rate_hz)
    firsts = (np.cumsum(rooms) - rooms + margin) // ratio.numerator * ratio.denominator
    counts = np.maximum(1, np.round(lengths / step).astype(int))
    return [whole[first : first + count] for first, count in zip(firsts.tolist(), counts.tolist(), strict=True)]


def resample_signal(signal: Signal, rate_hz: float) -> Signal:
    """Resample each block as if by itself, so that gaps stay gaps."""
    resampled = (values for pack in signal.packs() for values in _resample_pack(pack, signal.rate_hz, rate_hz))
    blocks = (Block(block.start_s, values) for block, values in zip(signal.blocks, resampled, strict=True))
    return Signal(rate_hz, tuple(blocks))
