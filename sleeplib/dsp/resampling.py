"""Resampling by any ratio. Time is the first axis.

A new sample is the old one before it plus a weighted sum of the changes around it. That equals the usual convolution,
but leaves no rounding error where the signal is flat, which would repeat with the phase and pass for a rhythm.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache

import numpy as np

from sleeplib.core import Block, FloatArray, IntArray, Signal
from sleeplib.dsp.batches import in_batches, padded_rows
from sleeplib.dsp.stored import Stored, empty

_PHASES = 512
_ZERO_CROSSINGS = 10
_CUTOFF = 0.42  # of the lower rate; with the Kaiser window the stop band then starts near its Nyquist frequency
_KAISER_BETA = 6.5
_LONGEST_CYCLE = 32  # new samples until their places among the old ones repeat
_LEAST_GROUP = 24  # new samples from one row of a matrix product; fewer would leave BLAS idle
_PIECE_VALUES = 2**18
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


def _columns(values: FloatArray) -> FloatArray:
    return np.asarray(values).reshape(len(values), -1)


def _resample_cyclic(values: FloatArray, step: Fraction, out: FloatArray) -> bool:
    """When the phases repeat, as between any two round rates, the convolution is a matrix product.

    That spreads a missing sample further than the kernel does, so it says whether all were finite.
    """
    matrices, places = _group_matrices(step, values.dtype)
    hops, hop, group = matrices.shape
    axes, finite = math.prod(values.shape[1:]), []

    def fill(rows: slice) -> None:
        count = rows.stop - rows.start
        groups, first = -(-count // group), rows.start // group * hop - int(places[0])
        piece = _columns(padded_rows(values, first, first + (groups + hops - 1) * hop + 1))
        lines = np.subtract(piece[1:].T, piece[:-1].T, order="C").reshape(axes, -1, hop)
        total = lines[:, :groups] @ matrices[0]
        for shift in range(1, hops):
            total += lines[:, shift : shift + groups] @ matrices[shift]
        new = piece.take((np.arange(groups)[:, None] * hop + places).ravel()[:count], axis=0)
        np.add(total.reshape(axes, -1)[:, :count], new.T, out=new.T, order="C")
        finite.append(np.isfinite(new.max()))
        out[rows] = new.reshape(count, *values.shape[1:])

    with np.errstate(invalid="ignore"):
        in_batches(fill, len(out), group * max(_PIECE_VALUES // (hop * axes), 4 * hops))
    return all(finite)


def _resample_freely(values: FloatArray, step: float, out: FloatArray) -> None:
    from sleeplib.dsp.compiled.convolution import convolve_at

    kernels = _all_kernels(step, values.dtype)
    taps = kernels.shape[1]

    def fill(rows: slice) -> None:
        skipped = max(0, int(rows.start * step) - taps)
        piece = _columns(values[skipped : int(rows.stop * step) + taps + 4])
        piece = np.require(piece, requirements=["C", "W"])  # one signature
        new = np.empty((rows.stop - rows.start, piece.shape[1]), piece.dtype)
        for first in range(0, len(new), _PIECE_ROWS):
            convolve_at(piece, skipped, step, kernels, new[first : first + _PIECE_ROWS], rows.start + first)
        out[rows] = new.reshape(len(new), *values.shape[1:])

    in_batches(fill, len(out), 16 * _PIECE_ROWS)


def _resample(values: FloatArray, rate_hz: float, new_rate_hz: float, make: Callable[..., FloatArray]) -> FloatArray:
    """``make`` gives the empty result. Both it and ``values`` are touched only some rows at a time."""
    values = values if isinstance(values, Stored) else np.asarray(values)
    if values.dtype not in (np.float32, np.float64):
        values = values.astype(float)
    if abs(rate_hz - new_rate_hz) < 1e-9 * rate_hz or len(values) == 0:
        return values
    step = float(rate_hz / new_rate_hz)
    out = make((max(1, round(len(values) / step)), *values.shape[1:]), values.dtype)
    if out.size and not ((ratio := _cycle(step)) and _resample_cyclic(values, ratio, out)):
        _resample_freely(values, step, out)
    return out


def resample(values: FloatArray, rate_hz: float, new_rate_hz: float) -> FloatArray:
    """Resample by any ratio without aliasing or delay, keeping a constant exact and float32 as float32.

    Written here because SciPy's polyphase filter needs a small rational ratio, which real clocks do not have.
    """
    return np.asarray(_resample(values, rate_hz, new_rate_hz, np.empty))


def _resample_pack(pack: tuple[Block, ...], rate_hz: float, new_rate_hz: float) -> list[FloatArray]:
    """Short blocks as one array, in which each starts on a new sample and has its first and last one held beside it."""
    ratio = _cycle(step := float(rate_hz / new_rate_hz))
    lengths = np.array([len(block.values) for block in pack])
    if len(pack) == 1 or ratio is None or ratio == 1 or not lengths.all():
        return [_resample(block.values, rate_hz, new_rate_hz, empty) for block in pack]
    margin = ratio.numerator * (1 + _reach(step) // ratio.numerator)
    rooms = 2 * margin + ratio.numerator * (1 + lengths // ratio.numerator)
    ends = np.cumsum(lengths)
    repeats = np.ones(ends[-1], int)
    repeats[ends - lengths] += margin
    repeats[ends - 1] += rooms - lengths - margin
    held = np.concatenate([block.values for block in pack]).repeat(repeats, axis=0)
    whole = _resample(held, rate_hz, new_rate_hz, empty)
    firsts = (np.cumsum(rooms) - rooms + margin) // ratio.numerator * ratio.denominator
    counts = np.maximum(1, np.round(lengths / step).astype(int))
    return [whole[first : first + count] for first, count in zip(firsts.tolist(), counts.tolist(), strict=True)]


def resample_signal(signal: Signal, rate_hz: float) -> Signal:
    """Resample each block as if by itself, so that gaps stay gaps."""
    resampled = (values for pack in signal.packs() for values in _resample_pack(pack, signal.rate_hz, rate_hz))
    blocks = (Block(block.start_s, values) for block, values in zip(signal.blocks, resampled, strict=True))
    return Signal(rate_hz, tuple(blocks))
