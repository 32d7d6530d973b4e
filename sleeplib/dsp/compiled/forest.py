"""Walking the trees of a ``Forest``."""

import numba
import numpy as np

from sleeplib.core import BoolArray, FloatArray, IntArray


@numba.njit(cache=True, nogil=True)
def sum_leaves(
    rows: FloatArray,
    roots: IntArray,
    feature: IntArray,
    threshold: FloatArray,
    missing_left: BoolArray,
    right: IntArray,
    leaves: FloatArray,
    out: FloatArray,
) -> None:
    for root in roots:
        for row in range(len(rows)):
            node = root
            while feature[node] >= 0:
                value = rows[row, feature[node]]
                left = value <= threshold[node] or (np.isnan(value) and missing_left[node])
                node = node + 1 if left else right[node]
            for column in range(out.shape[1]):
                out[row, column] += leaves[right[node], column]
