"""Convolving at positions that never repeat, as between a real clock's rate and a round one."""

import numba
import numpy as np

from sleeplib.core import FloatArray


@numba.njit(cache=True, nogil=True, fastmath=True)
def convolve_at(
    values: FloatArray, skipped: int, step: float, kernels: FloatArray, out: FloatArray, first: int
) -> None:
    """Fill ``out`` with the new rows from ``first`` on. Row ``i`` lies at ``i * step``. ``kernels`` weigh changes.

    ``values`` are the old rows from ``skipped`` on.
    """
    length, phases, taps = len(values), len(kernels) - 1, kernels.shape[1]
    line = np.empty(int(len(out) * step) + taps + 2, dtype=values.dtype)
    origin = int(first * step)
    for axis in range(values.shape[1]):
        previous = values[min(max(origin - skipped - taps // 2 + 1, 0), length - 1), axis]
        for index in range(len(line)):  # contiguous, so that the sum vectorises
            sample = values[min(max(origin - skipped + index - taps // 2 + 2, 0), length - 1), axis]
            line[index], previous = sample - previous, sample
        for row in range(len(out)):
            position = (first + row) * step
            kernel = kernels[int((position - int(position)) * phases + 0.5)]
            near = line[int(position) - origin :]
            total = values.dtype.type(0)
            for tap in range(taps):
                total += kernel[tap] * near[tap]
            out[row, axis] = total + values[min(int(position) - skipped, length - 1), axis]
