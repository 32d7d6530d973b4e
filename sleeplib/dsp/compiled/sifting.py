"""Sifting a signal into its modes, with Rilling's mirrored ends.

Maxima and minima alternate, so one array of knots holds both envelopes, at even and odd places, and between two
neighbouring knots their mean is a single cubic. Knots are a few samples apart in the first modes, too close for the
compiler to vectorise the loops between them, hence the two intrinsics.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic

from sleeplib.core import FloatArray

_WORD = 64  # comparisons packed into one integer; signals carry this much padding, so no vector overruns them
_LANES = 8
_MIRRORED = 4  # knots added at each end, two for each envelope
_kernel = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})
_intrinsic: Any = intrinsic  # its stubs do not know that numba supplies the first argument


def _vector_at(context: Any, builder: Any, array_type: Any, array: Any, index: Any, lanes: int) -> Any:
    first = builder.gep(context.make_array(array_type)(context, builder, array).data, [index])
    return builder.bitcast(first, ir.VectorType(ir.DoubleType(), lanes).as_pointer())


@_intrinsic
def _rises(_: Any, values: Any, index: Any) -> Any:
    """Bit k is set where ``values[index + k + 1] > values[index + k]``."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        array, first = arguments
        here, ahead = (
            builder.load(_vector_at(context, builder, values, array, place, _WORD), align=8)
            for place in (first, builder.add(first, first.type(1)))
        )
        return builder.bitcast(builder.fcmp_ordered(">", ahead, here), ir.IntType(_WORD))

    return numba.uint64(values, numba.int64), generate


@_intrinsic
def _subtract_cubic(_: Any, values: Any, out: Any, index: Any, offset: Any, cubic: Any) -> Any:
    """For each lane k, ``out[index + k] = values[index + k] - polyval(cubic, offset + k)``."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        source, target, first, start, coefficients = arguments
        vector, places = ir.VectorType(ir.DoubleType(), _LANES), ir.VectorType(ir.IntType(32), _LANES)

        def spread(scalar: Any) -> Any:
            one = builder.insert_element(vector(None), scalar, ir.IntType(32)(0))
            return builder.shuffle_vector(one, one, places(None))

        offsets = builder.fadd(spread(start), vector([float(lane) for lane in range(_LANES)]))
        total, *rest = (spread(builder.extract_value(coefficients, power)) for power in range(4))
        for coefficient in rest:
            total = builder.fadd(builder.fmul(total, offsets, flags=["contract"]), coefficient, flags=["contract"])
        before = builder.load(_vector_at(context, builder, values, source, first, _LANES), align=8)
        builder.store(builder.fsub(before, total), _vector_at(context, builder, out, target, first, _LANES), align=8)

    return numba.void(values, out, numba.int64, numba.float64, cubic), generate


@_kernel
def _find_extrema(values: FloatArray, length: int, places: FloatArray, heights: FloatArray) -> int:
    """Store the turning points from index ``_MIRRORED`` on, and return the index past the last."""
    one = np.uint64(1)
    end, carry = np.uint64(_MIRRORED), np.uint64(values[1] > values[0])
    for first in range(0, length - 1, _WORD):
        rises = _rises(values, first)
        turns = rises ^ (rises << one | carry)
        carry = rises >> np.uint64(_WORD - 1)
        if length - 1 - first < _WORD:
            turns &= (one << np.uint64(length - 1 - first)) - one
        while turns:
            place = first + np.int64(trailing_zeros(turns))  # type: ignore[call-arg]
            places[end], heights[end] = place, values[np.uint64(place)]
            end += one
            turns &= turns - one
    return int(end)


@_kernel
def _mirror(
    places: FloatArray, heights: FloatArray, outer: int, inward: int, count: int, edge: int, level: float
) -> int:
    """Extend the knots beyond the extremum at ``outer``, past the sample ``edge``; return the last index filled.

    The mirror stands on that extremum if this reaches far enough, else on the edge. An edge whose ``level`` lies
    beyond the second extremum becomes a knot itself.
    """
    reach = min(_MIRRORED, count - 1)
    beyond = (level - heights[outer + inward]) * (heights[outer] - heights[outer + inward]) <= 0
    on_extremum = not beyond and (2 * places[outer] - places[outer + inward * (reach - 1)] - edge) * inward <= 0
    added = _MIRRORED if beyond else reach if on_extremum else min(_MIRRORED, count // 2 * 2)
    for step in range(added):
        # About a bare edge, the outer extremum's image is of its own kind: swapping pairs keeps the kinds alternating.
        source = outer + inward * (step - 1 if beyond else step + 1 if on_extremum else step ^ 1)
        target = outer - inward * (step + 1)
        if beyond and step == 0:
            places[target], heights[target] = edge, level
        else:
            places[target] = 2 * (places[outer] if on_extremum else edge) - places[source]
            heights[target] = heights[source]
    return outer - inward * added


@_kernel
def _fit_envelopes(places: FloatArray, heights: FloatArray, work: FloatArray) -> None:
    """Fit a not-a-knot spline through every other knot, and one through the rest.

    Leaves each piece's first, second and third coefficient in the first three rows of ``work``.
    """
    count = len(places)
    slopes, lower, diagonal, upper, widths, inverses, secants = (
        work[0], work[1], work[2], work[3], work[4], work[5], work[6]
    )  # fmt: skip
    for knot in range(count - 2):
        widths[knot] = places[knot + 2] - places[knot]
        inverses[knot] = 1 / widths[knot]
        secants[knot] = (heights[knot + 2] - heights[knot]) * inverses[knot]
    for knot in range(count - 4):
        left, right = widths[knot], widths[knot + 2]
        lower[knot + 2], diagonal[knot + 2], upper[knot + 2] = right, 2 * (left + right), left
        slopes[knot + 2] = 3 * (right * secants[knot] + left * secants[knot + 2])
    for knot in (0, 1, count - 2, count - 1):
        near, far = (knot, knot + 2) if knot < 2 else (knot - 2, knot - 4)
        if max(knot, count - 1 - knot) < 6:  # three knots leave the condition open, so the ends are natural
            own, other, total = 2.0, 1.0, 3 * secants[near]
        else:
            own, other = widths[far], widths[near] + widths[far]
            total = ((widths[near] + 2 * other) * own * secants[near] + widths[near] ** 2 * secants[far]) / other
        diagonal[knot], slopes[knot] = own, total
        lower[knot], upper[knot] = (0.0, other) if knot < 2 else (other, 0.0)
    # Thomas's algorithm, for both envelopes in turn: one's division runs while the other waits for its own.
    ratio = next_ratio = slope = next_slope = 0.0
    for knot in range(count):
        scale = 1 / (diagonal[knot] - lower[knot] * ratio)
        ratio, next_ratio = next_ratio, upper[knot] * scale
        slope, next_slope = next_slope, (slopes[knot] - lower[knot] * slope) * scale
        upper[knot], slopes[knot] = next_ratio, next_slope
    for step in range(count):
        back = np.uint64(count - 1 - step)
        slope, next_slope = next_slope, slopes[back] - upper[back] * slope
        slopes[back] = next_slope
    for knot in range(count - 2):
        bend = (slopes[knot] + slopes[knot + 2] - 2 * secants[knot]) * inverses[knot]
        lower[knot] = (secants[knot] - slopes[knot]) * inverses[knot] - bend
        diagonal[knot] = bend * inverses[knot]


@_kernel
def _average_envelopes(places: FloatArray, heights: FloatArray, work: FloatArray) -> None:
    """Leave the mean of the two envelopes, from each knot but the first, in rows 3 to 6: highest power first."""
    linear, square, cube = work[0], work[1], work[2]
    cubes, squares, linears, constants = work[3], work[4], work[5], work[6]
    for other in range(len(places) - 3):
        own = other + 1
        lead = places[own] - places[other]
        bend = square[other] + cube[other] * lead
        cubes[other], squares[other], linears[other], constants[other] = (
            0.5 * (cube[own] + cube[other]),
            0.5 * (square[own] + bend + 2 * cube[other] * lead),
            0.5 * (linear[own] + linear[other] + (2 * bend + cube[other] * lead) * lead),
            0.5 * (heights[own] + heights[other] + (linear[other] + bend * lead) * lead),
        )


@_kernel
def _sift(values: FloatArray, out: FloatArray, length: int, knots: FloatArray, work: FloatArray) -> bool:
    """Write ``values`` less the mean of their envelopes to ``out``; False if there are too few extrema."""
    end = _find_extrema(values, length, knots[0], knots[1])
    if end - _MIRRORED < 3:
        return False
    first = _mirror(knots[0], knots[1], _MIRRORED, 1, end - _MIRRORED, 0, values[0])
    last = _mirror(knots[0], knots[1], end - 1, -1, end - _MIRRORED, length - 1, values[length - 1])
    places, heights = knots[0, first : last + 1], knots[1, first : last + 1]
    _fit_envelopes(places, heights, work)
    _average_envelopes(places, heights, work)
    cubes, squares, linears, constants = work[3], work[4], work[5], work[6]
    pieces = len(places) - 3
    index = max(int(places[1]), 0)
    for piece in range(pieces):
        cubic = cubes[piece], squares[piece], linears[piece], constants[piece]
        stop = length if piece == pieces - 1 else min(int(places[piece + 2]), length)
        if index < stop:  # what spills past the piece is overwritten by the next
            offset = index - places[piece + 1]
            _subtract_cubic(values, out, index, offset, cubic)
            while index + _LANES < stop:
                index += _LANES
                offset += _LANES
                _subtract_cubic(values, out, index, offset, cubic)
            index = stop
    return True


@_kernel
def add_modes(signal: FloatArray, sifts: int, totals: FloatArray) -> int:
    """Add the signal's modes to the rows of ``totals``, and return how many it has."""
    length = len(signal)
    rest, mode, spare = np.zeros(length + _WORD), np.zeros(length + _WORD), np.zeros(length + _WORD)
    knots, work = np.empty((2, length + 2 * _MIRRORED)), np.empty((7, length + 2 * _MIRRORED))
    rest[:length] = signal
    for row in range(len(totals)):
        for sift in range(sifts):
            if not _sift(mode if sift else rest, spare, length, knots, work):
                return row
            mode, spare = spare, mode
        total = totals[row]
        for index in range(length):
            total[index] += mode[index]
            rest[index] -= mode[index]
    return len(totals)
