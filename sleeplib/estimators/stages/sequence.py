"""A small network over a whole night: dilated convolutions, in NumPy alone.

Training is written out because a member takes 1.6 s of CPU here, and 2.2 s in Keras's ``fit`` (2.6 s with XLA) after
9 s to import it and 4 s to trace each model. A test holds the gradient to TensorFlow's.

Inside, a channel is a row, and the columns run through the nights of a batch and then through the epochs: that makes a
shift in time a plain slice, and a convolution one matrix product.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sleeplib.core import FloatArray
from sleeplib.estimators.network import softmax

DILATIONS = (1, 3, 9, 27)  # together they reach 20 min each way
_UNITS = 24
_DROPOUT = 0.15
_LEARNING_RATE = 0.01
_DECAY = 0.3
_BLOCK = 256

Draw = Callable[[np.random.Generator], tuple[FloatArray, FloatArray]]


def _shapes(inputs: int, units: int, classes: int) -> list[tuple[int, int]]:
    """Of each layer's weights, whose last row is its bias."""
    return [(inputs + 1, units), *[(3 * units + 1, units)] * len(DILATIONS), (units + 1, classes)]


def _product(matrix: FloatArray, values: FloatArray) -> FloatArray:
    """``matrix @ values``, by blocks of columns if they divide evenly. BLAS is quicker on what it need not repack."""
    if values.shape[1] % _BLOCK:
        return matrix @ values
    out = np.empty((len(matrix), values.shape[1]), values.dtype)
    blocks, out_blocks = (each.reshape(len(each), -1, _BLOCK).swapaxes(0, 1) for each in (values, out))
    np.matmul(matrix, blocks, out=out_blocks)
    return out


def _dense(layer: FloatArray, values: FloatArray) -> FloatArray:
    sums = _product(layer[:-1].T, values)
    sums += layer[-1, :, None]
    return sums


def _with_neighbours(values: FloatArray, shift: int) -> FloatArray:
    """Three times the rows: the values ``shift`` columns earlier, these, and those later. Zeros lie beyond the ends."""
    earlier, own, later = stacked = np.empty((3, *values.shape), values.dtype)
    earlier[:, :shift], earlier[:, shift:] = 0, values[:, :-shift]
    own[:] = values
    later[:, -shift:], later[:, :-shift] = 0, values[:, shift:]
    return stacked.reshape(-1, values.shape[1])


def _activate(layers: Sequence[FloatArray], inputs: FloatArray, nights: int) -> list[FloatArray]:
    """What each layer after the first is given. Every convolution adds to one running state."""
    state = _dense(layers[0], inputs)
    active = [np.maximum(state, 0)]
    for layer, step in zip(layers[1:-1], DILATIONS, strict=True):
        state += _dense(layer, _with_neighbours(active[-1], step * nights))
        active.append(np.maximum(state, 0))
    return active


def _find_slopes(
    layers: Sequence[FloatArray], rows: FloatArray, targets: FloatArray, kept_in: FloatArray, kept_out: FloatArray
) -> list[FloatArray]:
    """The gradient of the mean cross-entropy on ``(nights, epochs, inputs)``.

    Dropout takes whole channels of a night, as neighbouring epochs would stand in for single ones. ``kept_in`` and
    ``kept_out`` are its factors, ``(nights, channels)``, before the first layer and the last.
    """
    (nights, epochs, width), units = rows.shape, layers[0].shape[1]
    inputs = np.multiply(rows.swapaxes(0, 1), kept_in, order="C").reshape(-1, width).T
    *active, last = _activate(layers, inputs, nights)
    kept_out, targets = np.tile(kept_out.T, epochs), targets.T.reshape(-1, nights * epochs)
    last *= kept_out
    errors = (softmax(_dense(layers[-1], last).T).T * targets.sum(axis=0) - targets) / targets.size
    ones = np.ones(nights * epochs, errors.dtype)
    slopes = [np.vstack([last @ errors.T, errors @ ones])]
    blame = layers[-1][:-1] @ errors * kept_out * (last > 0)
    for layer, step, given in zip(layers[-2:0:-1], DILATIONS[::-1], active[::-1], strict=True):
        around = _with_neighbours(blame, step * nights)  # what read an earlier epoch is blamed by a later one
        slopes.append(np.vstack([*(around @ given.T).reshape(3, units, units)[::-1].swapaxes(1, 2), blame @ ones]))
        back = _product(np.hstack(list(layer[:-1].reshape(3, units, units)[::-1])), around)
        back *= given > 0
        blame += back
    return [np.vstack([inputs @ blame.T, blame @ ones]), *slopes[::-1]]


def _train(draw: Draw, steps: int, rng: np.random.Generator) -> list[FloatArray]:
    """AdamW, at a rate that rises for ten steps and then falls to nothing."""
    rows, targets = draw(rng)
    shapes = _shapes(rows.shape[-1], _UNITS, targets.shape[-1])
    layers = [rng.normal(0, 0.5 / np.sqrt(shape[0]), shape).astype(np.float32) for shape in shapes]
    moments = [np.zeros((2, *shape), np.float32) for shape in shapes]
    sizes = rows.shape[-1], _UNITS
    for count in range(1, steps + 1):
        rate = _LEARNING_RATE * min(count / 10, 1 - count / (steps + 1))
        kept = ((rng.random((len(rows), size)) >= _DROPOUT) / np.float32(1 - _DROPOUT) for size in sizes)
        slopes = _find_slopes(layers, *draw(rng), *kept)
        for layer, (mean, square), slope in zip(layers, moments, slopes, strict=True):
            mean[:] = 0.9 * mean + 0.1 * slope
            square[:] = 0.99 * square + 0.01 * slope**2
            change = mean / (1 - 0.9**count) / (np.sqrt(square / (1 - 0.99**count)) + 1e-7)
            layer -= rate * (change + _DECAY * layer)
    return layers


@dataclass(frozen=True, eq=False)
class SequenceNetwork:
    """Several networks of one shape, whose scores are averaged. Each layer has the members along its first axis."""

    layers: tuple[FloatArray, ...]

    @classmethod
    def fit(cls, draw: Draw, steps: int, seeds: Iterable[int]) -> "SequenceNetwork":
        """A member for each seed. ``draw`` gives a batch, always of one shape: rows, and a weight for each class."""
        members = [_train(draw, steps, np.random.default_rng(seed)) for seed in seeds]
        return cls(tuple(map(np.stack, zip(*members, strict=True))))

    def predict_proba(self, rows: FloatArray) -> FloatArray:
        """Each class's probability in each of one night's epochs."""
        inputs = rows.T.astype(np.float32)
        scores = [_dense(member[-1], _activate(member, inputs, 1)[-1]).T for member in zip(*self.layers, strict=True)]
        return softmax(np.mean(scores, axis=0, dtype=float))

    def to_arrays(self) -> dict[str, Any]:
        return {f"layer_{number}": layer for number, layer in enumerate(self.layers)}

    @classmethod
    def from_arrays(cls, arrays: dict[str, Any], inputs: int, classes: int) -> "SequenceNetwork":
        """The inverse of ``to_arrays``, for a network that must have so many inputs and classes."""
        layers = tuple(arrays[f"layer_{number}"].astype(np.float32) for number in range(len(DILATIONS) + 2))
        members, _, units = layers[0].shape
        if not members or [layer.shape for layer in layers] != [(members, *s) for s in _shapes(inputs, units, classes)]:
            raise ValueError(f"its network does not lead from {inputs} features to {classes} classes")
        if not all(np.isfinite(layer).all() for layer in layers):
            raise ValueError("its weights are not all finite")
        return cls(layers)
