"""Samples that are kept on disk, because a week of them would not fit in a small worker's memory.

Only within ``overflowing_to_disk``, which the commands use, and only for a long recording, can a block's values be
``Stored``. They then stand in for an array: a range of rows is a view that reads nothing, and any other use reads
that view. So code is right on them as it stands, and needs little memory if it takes some rows at a time.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from sleeplib.core import Block, FloatArray, Signal
from sleeplib.files.scratch import Scratch, Tape

MOST_HELD_BYTES = 160 * 2**20  # 29 h of acceleration and light at 100 Hz
_CHUNK_ROWS = 2**17
_SMALL_BYTES = 2**22


def chunks(count: int, multiple: int = 1) -> Iterator[slice]:
    """So many rows, a few MiB at a time. Each chunk starts at a ``multiple``."""
    size = multiple * max(1, _CHUNK_ROWS // multiple)
    return (slice(first, min(first + size, count)) for first in range(0, count, size))


def _bytes_of(values: FloatArray) -> memoryview:
    return values.reshape(-1).view(np.uint8).data


class Stored(np.lib.mixins.NDArrayOperatorsMixin):
    """Rows that lie on a tape from the byte ``at`` on."""

    def __init__(self, tape: Tape, at: int, shape: tuple[int, ...], dtype: DTypeLike) -> None:
        self.tape, self.at, self.shape, self.dtype = tape, at, shape, np.dtype(dtype)

    @classmethod
    def on(cls, tape: Tape, shape: tuple[int, ...], dtype: DTypeLike) -> Any:
        """New rows at the tape's end."""
        return cls(tape, tape.grow(math.prod(shape) * np.dtype(dtype).itemsize), shape, dtype)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def nbytes(self) -> int:
        return self.size * self.dtype.itemsize

    def __len__(self) -> int:
        return self.shape[0]

    def rows(self, first: int, count: int) -> Any:
        """A view, which may reach beyond this one's end."""
        at = self.at + first * math.prod(self.shape[1:]) * self.dtype.itemsize
        return Stored(self.tape, at, (count, *self.shape[1:]), self.dtype)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> FloatArray:
        values = np.empty(self.shape, self.dtype)
        self.tape.read(self.at, _bytes_of(values))
        return values if dtype is None else values.astype(dtype, copy=False)

    def __getitem__(self, key: Any) -> Any:
        rows, *columns = key if isinstance(key, tuple) else (key,)
        if isinstance(rows, int | np.integer):
            return np.asarray(self.rows(range(len(self))[rows], 1))[0, *columns]
        if isinstance(rows, slice) and (wanted := range(len(self))[rows]).step > 0:
            view = self.rows(wanted.start, wanted[-1] + 1 - wanted.start if wanted else 0)
            if wanted.step == 1 and not columns:
                return view
            parts = [*chunks(len(view), wanted.step)] or [slice(0)]
            return np.concatenate([np.asarray(view[part])[:: wanted.step, *columns].copy() for part in parts])
        if isinstance(rows, np.ndarray) and rows.dtype.kind in "iu" and rows.size and (low := int(rows.min())) >= 0:
            return np.asarray(self[low : int(rows.max()) + 1])[rows - low, *columns]
        return np.asarray(self)[key]

    def __setitem__(self, rows: slice, values: Any) -> None:
        if not isinstance(view := self[rows], Stored):
            raise TypeError("Stored samples are written a range of whole rows at a time.")
        values = (
            values if isinstance(values, Stored) and values.shape == view.shape else np.broadcast_to(values, view.shape)
        )
        for part in chunks(len(view)):
            self.tape.write(view[part].at, _bytes_of(np.ascontiguousarray(values[part], self.dtype)))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        inputs = tuple(np.asarray(each) if isinstance(each, Stored) else each for each in inputs)
        if not isinstance(out := options.get("out", [None])[0], Stored):
            return getattr(ufunc, method)(*inputs, **options)
        out[:] = getattr(ufunc, method)(*inputs, **{**options, "out": np.asarray(out)})
        return out

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(np.ndarray, name):  # NumPy would take a passing copy's address for ours
            raise AttributeError(name)
        return getattr(np.asarray(self), name)


@dataclass
class _Room:
    """The bytes that were read from files, and those that were made from them. Each have ``MOST_HELD_BYTES``."""

    read: int = 0
    made: int = 0

    @cached_property
    def scratch(self) -> Scratch:
        return Scratch()

    @cached_property
    def shared_tape(self) -> Tape:
        return Tape(self.scratch)


_ROOM: ContextVar[_Room | None] = ContextVar("room", default=None)


@contextmanager
def overflowing_to_disk() -> Iterator[None]:
    """Within this, samples beyond ``MOST_HELD_BYTES`` are ``Stored``. They cannot be used after it."""
    token = _ROOM.set(room := _Room())
    try:
        yield
    finally:
        _ROOM.reset(token)
        if "scratch" in vars(room):
            room.scratch.close()


def overflow(size: int) -> Scratch | None:
    """Count so many more bytes as read. Once they are too many for memory, this gives the file for them."""
    if room := _ROOM.get():
        room.read += size
    return room.scratch if room and room.read > MOST_HELD_BYTES else None


def empty(shape: tuple[int, ...], dtype: DTypeLike) -> FloatArray:
    """As ``np.empty``, for samples that are made from a recording's and may be as many."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if room := _ROOM.get():
        room.made += size
    if room is None or max(room.read, room.made) <= MOST_HELD_BYTES:
        return np.empty(shape, dtype)
    return Stored.on(room.shared_tape if size < _SMALL_BYTES else Tape(room.scratch), shape, dtype)


def concatenate(parts: Sequence[FloatArray]) -> FloatArray:
    """As ``np.concatenate``, into what ``empty`` gives."""
    whole, done = empty((sum(map(len, parts)), *parts[0].shape[1:]), parts[0].dtype), 0
    for part in parts:
        whole[done : done + len(part)] = part
        done += len(part)
    return whole


def in_memory(signal: Signal) -> Signal:
    """With plain arrays, for a method that needs all of the samples at once."""
    return Signal(signal.rate_hz, tuple(Block(block.start_s, np.asarray(block.values)) for block in signal.blocks))
