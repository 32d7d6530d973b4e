"""Fast work on long arrays: in batches, on two cores where there are two, and without multiplying zeros."""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import ParamSpec, TypeVar

import numpy as np

from sleeplib.core import FloatArray

_FEWEST_FOR_THREADS = 4  # batches
_STRIP_COLUMNS = 32  # fewer would skip more zeros, but leave BLAS idle
_thread = threading.local()
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def count_cores() -> int:
    """Those that this process may use, which on a cluster are fewer than the machine has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def on_one_thread() -> Iterator[None]:
    """Meanwhile the calling thread does all of its own work, because the other cores have theirs."""
    before, _thread.alone = getattr(_thread, "alone", False), True
    try:
        yield
    finally:
        _thread.alone = before


def may_use_threads() -> bool:
    return count_cores() > 1 and not getattr(_thread, "alone", False)


def in_background(
    work: Callable[_Arguments, _Result], *args: _Arguments.args, **kwargs: _Arguments.kwargs
) -> Future[_Result]:
    """Start ``work`` on a thread that starts no others. If threads may not be used, it is done here and now."""
    if not may_use_threads():
        done: Future[_Result] = Future()
        try:
            done.set_result(work(*args, **kwargs))
        except Exception as error:
            done.set_exception(error)
        return done
    settings, pool = np.geterr(), ThreadPoolExecutor(1)  # a new thread would start with the default settings

    def work_alone() -> _Result:
        with np.errstate(**settings), on_one_thread():
            return work(*args, **kwargs)

    started = pool.submit(work_alone)
    pool.shutdown(wait=False)
    return started


def padded_rows(values: FloatArray, first: int, last: int) -> FloatArray:
    """``values[first:last]``, with the first and the last row repeated beyond the ends."""
    if first >= 0 and last <= len(values):
        return values[first:last]
    before, after = max(min(last, 0) - first, 0), max(last - max(first, len(values)), 0)
    inside = values[max(first, 0) : max(last, 0)]
    return np.concatenate([values[:1].repeat(before, axis=0), inside, values[-1:].repeat(after, axis=0)])


def in_batches(work: Callable[[slice], None], count: int, size: int) -> None:
    """Call ``work`` on each ``size`` of ``count`` rows, in any order. It writes its own part of the result."""
    batches = [slice(first, min(first + size, count)) for first in range(0, count, size)]
    waiting = iter(batches)  # each thread takes the next, so that neither idles while the other has several left

    def work_through() -> None:
        for rows in waiting:
            work(rows)

    if len(batches) < _FEWEST_FOR_THREADS:
        work_through()
        return
    helper = in_background(work_through)
    try:
        with on_one_thread():
            work_through()
    finally:
        batches.clear()  # after an error or an interrupt, the helper stops too
        helper.result()


@dataclass(frozen=True, eq=False)
class Banded:
    """A matrix that is nearly all zeros, as a bank of narrow filters is, in strips without their empty rows."""

    strips: tuple[tuple[slice, FloatArray], ...]

    @classmethod
    def of(cls, matrix: FloatArray, negligible: float = 0.0) -> "Banded":
        strips = []
        for first in range(0, matrix.shape[1], _STRIP_COLUMNS):
            strip = matrix[:, first : first + _STRIP_COLUMNS]
            used = np.flatnonzero((np.abs(strip) > negligible).any(axis=1))
            rows = slice(used[0], used[-1] + 1) if len(used) else slice(0, 1)
            strips.append((rows, strip[rows].copy()))
        return cls(tuple(strips))

    def apply(self, values: FloatArray) -> FloatArray:
        """``values @ matrix``, for values of two dimensions."""
        columns = sum(strip.shape[1] for _, strip in self.strips)
        product = np.empty((len(values), columns), np.result_type(values, self.strips[0][1]))
        for first, (rows, strip) in zip(range(0, columns, _STRIP_COLUMNS), self.strips, strict=True):
            np.matmul(values[:, rows], strip, out=product[:, first : first + _STRIP_COLUMNS])
        return product
