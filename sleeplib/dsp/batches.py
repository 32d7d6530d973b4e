"""Working through a long array in pieces, on two cores."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from sleeplib.core import FloatArray

_FEWEST_FOR_THREADS = 4  # batches


def padded_rows(values: FloatArray, first: int, last: int) -> FloatArray:
    """``values[first:last]``, with the first and the last row repeated beyond the ends."""
    inside = first >= 0 and last <= len(values)
    return values[first:last] if inside else values[np.arange(first, last).clip(0, len(values) - 1)]


def in_batches(work: Callable[[slice], None], count: int, size: int) -> None:
    """Call ``work`` on each ``size`` of ``count`` rows, in any order. It writes its own part of the result."""
    batches = [slice(first, min(first + size, count)) for first in range(0, count, size)]
    settings = np.geterr()  # a new thread would start with the default ones

    def work_through(share: list[slice]) -> None:
        with np.errstate(**settings):
            for rows in share:
                work(rows)

    if len(batches) < _FEWEST_FOR_THREADS:
        work_through(batches)
        return
    with ThreadPoolExecutor(1) as pool:
        other_half = pool.submit(work_through, batches[1::2])
        work_through(batches[::2])
        other_half.result()
