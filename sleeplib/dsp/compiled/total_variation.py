"""The two total-variation solvers: the exact one, and iterative clipping."""

import numba
import numpy as np

from sleeplib.core import FloatArray


@numba.njit(cache=True, nogil=True, error_model="numpy")
def solve_rows(rows: FloatArray, weight: float, out: FloatArray) -> None:
    # Let cost(v) be the least cost of the samples so far if the latest is fitted with v. Its derivative rises
    # piecewise linearly, and is held as a double-ended queue of knots, each with its change of slope. Allowing a
    # jump to the next sample clips that derivative at ±weight. A sample adds two knots and a knot leaves once.
    length: int = rows.shape[1]
    knots, bends = np.empty(2 * length + 2), np.empty(2 * length + 2)
    floors, ceilings = np.empty(length), np.empty(length)
    for row in range(len(rows)):
        first, last = length + 1, length
        tail = 0.0  # how far the clipped derivative is from zero beyond the outermost knots
        for index in range(length):
            sample = rows[row, index]
            target = weight if index < length - 1 else 0.0  # the last sample goes where the derivative is zero
            slope, offset = 1.0, target - tail - sample
            while first <= last and slope * knots[first] + offset < 0:
                slope += bends[first]
                offset -= bends[first] * knots[first]
                first += 1
            floors[index] = -offset / slope
            high_slope, offset = 1.0, tail - target - sample
            while first <= last and high_slope * knots[last] + offset > 0:
                high_slope -= bends[last]
                offset += bends[last] * knots[last]
                last -= 1
            ceilings[index] = -offset / high_slope
            first, last, tail = first - 1, last + 1, weight
            knots[first], bends[first] = floors[index], slope
            knots[last], bends[last] = ceilings[index], -high_slope
        level = floors[length - 1]
        for index in range(length - 1, -1, -1):
            if index < length - 1:
                level = min(max(level, floors[index]), ceilings[index])
            out[row, index] = level


@numba.njit(cache=True, nogil=True, error_model="numpy")
def iterate_rows(rows: FloatArray, weight: float, rounds: int, out: FloatArray) -> None:
    length = rows.shape[1]
    for row in range(len(rows)):
        samples, smooth = rows[row], out[row]
        smooth[:] = samples
        dual = np.zeros(length + 1)  # its ends stay zero, so that Dᵀ is a difference
        for _ in range(rounds):
            for i in range(length - 1):
                dual[i + 1] = min(max(dual[i + 1] + (smooth[i + 1] - smooth[i]) / 4, -weight), weight)
            for i in range(length):
                smooth[i] = samples[i] + (dual[i + 1] - dual[i])
