"""Products with a matrix that is nearly all zeros, as a bank of narrow filters is."""

from dataclasses import dataclass

import numpy as np

from sleeplib.core import FloatArray

_COLUMNS = 32  # fewer would skip more zeros, but leave BLAS idle


@dataclass(frozen=True, eq=False)
class Banded:
    """A matrix in strips of columns, each without the rows at either end that hold nothing."""

    strips: tuple[tuple[slice, FloatArray], ...]

    @classmethod
    def of(cls, matrix: FloatArray, negligible: float = 0.0) -> "Banded":
        strips = []
        for first in range(0, matrix.shape[1], _COLUMNS):
            strip = matrix[:, first : first + _COLUMNS]
            used = np.flatnonzero((np.abs(strip) > negligible).any(axis=1))
            rows = slice(used[0], used[-1] + 1) if len(used) else slice(0, 1)
            strips.append((rows, strip[rows].copy()))
        return cls(tuple(strips))

    def apply(self, values: FloatArray) -> FloatArray:
        """``values @ matrix``, for values of two dimensions."""
        columns = sum(strip.shape[1] for _, strip in self.strips)
        product = np.empty((len(values), columns), np.result_type(values, self.strips[0][1]))
        for first, (rows, strip) in zip(range(0, columns, _COLUMNS), self.strips, strict=True):
            np.matmul(values[:, rows], strip, out=product[:, first : first + _COLUMNS])
        return product
