"""A small network over a whole night: dilated convolutions, which TensorFlow trains and NumPy runs."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from sleeplib.core import FloatArray
from sleeplib.estimators.network import softmax

DILATIONS = (1, 3, 9, 27)  # together they reach 20 min each way
_UNITS = 24
_DROPOUT = 0.15
_LEARNING_RATE = 0.01
_DECAY = 0.3


def _shapes(inputs: int, units: int, classes: int) -> list[tuple[int, int]]:
    """Of each layer's weights, whose last row is its bias."""
    return [(inputs + 1, units), *[(3 * units + 1, units)] * len(DILATIONS), (units + 1, classes)]


def _scores(layers: Sequence[Any], rows: Any, xp: Any, relu: Callable[[Any], Any], drop: Callable[[Any], Any]) -> Any:
    """The network on ``(nights, epochs, inputs)``, for NumPy and TensorFlow alike."""

    def dense(values: Any, layer: Any) -> Any:
        return values @ layer[:-1] + layer[-1]

    join = np.concatenate if xp is np else xp.concat
    state = dense(drop(rows), layers[0])
    for layer, step in zip(layers[1:-1], DILATIONS, strict=True):
        active = relu(state)
        padded = xp.pad(active, [(0, 0), (step, step), (0, 0)])
        state = state + dense(join([padded[:, : -2 * step], active, padded[:, 2 * step :]], -1), layer)
    return dense(drop(relu(state)), layers[-1])


@cache
def _trainer(inputs: int, classes: int) -> tuple[list[Any], list[Any], Callable[..., None]]:
    """Tracing takes as long as a fit, so one set of variables serves every fit."""
    from sleeplib.wearbreathing.keras_model import _import

    tf, _ = _import()
    layers, means, squares = (
        [tf.Variable(tf.zeros(shape)) for shape in _shapes(inputs, _UNITS, classes)] for _ in range(3)
    )

    @tf.function(autograph=False)
    def step(rows: Any, targets: Any, rate: Any, count: Any, seed: Any) -> None:
        def drop(values: Any) -> Any:  # whole channels, as neighbouring epochs would stand in for single ones
            shape = (values.shape[0], 1, values.shape[2])
            return tf.nn.experimental.stateless_dropout(values, _DROPOUT, seed + shape[2], noise_shape=shape)

        with tf.GradientTape() as tape:
            scores = _scores(layers, rows, tf, tf.nn.relu, drop)
            loss = -tf.reduce_mean(targets * tf.nn.log_softmax(scores))
        for layer, mean, square, slope in zip(layers, means, squares, tape.gradient(loss, layers), strict=True):
            mean.assign(0.9 * mean + 0.1 * slope)  # AdamW
            square.assign(0.99 * square + 0.01 * slope**2)
            change = mean / (1 - 0.9**count) / (tf.sqrt(square / (1 - 0.99**count)) + 1e-7)
            layer.assign_sub(rate * (change + _DECAY * layer))

    return layers, means + squares, step


@dataclass(frozen=True, eq=False)
class SequenceNetwork:
    """Several networks of one shape, whose scores are averaged. Each layer has the members along its first axis."""

    layers: tuple[FloatArray, ...]

    @classmethod
    def fit(
        cls, draw: Callable[[np.random.Generator], tuple[FloatArray, FloatArray]], steps: int, seeds: Iterable[int]
    ) -> "SequenceNetwork":
        """A member for each seed. ``draw`` gives a batch, always of one shape: rows, and a weight for each class."""
        members = []
        for seed in seeds:
            rng = np.random.default_rng(seed)
            rows, targets = draw(rng)
            layers, moments, step = _trainer(rows.shape[-1], targets.shape[-1])
            for moment in moments:
                moment.assign(np.zeros(moment.shape, np.float32))
            for layer in layers:
                layer.assign(rng.normal(0, 0.5 / np.sqrt(layer.shape[0]), layer.shape).astype(np.float32))
            for count in range(1, steps + 1):
                rate = _LEARNING_RATE * min(count / 10, 1 - count / (steps + 1))
                step(*draw(rng), np.array(rate, np.float32), np.array(count, np.float32), rng.integers(2**30, size=2))
            members.append([layer.numpy() for layer in layers])
        return cls(tuple(map(np.stack, zip(*members, strict=True))))

    def predict_proba(self, rows: FloatArray) -> FloatArray:
        """Each class's probability in each of one night's epochs."""
        scores = [
            _scores(member, rows[None].astype(np.float32), np, lambda values: values.clip(0), lambda values: values)[0]
            for member in zip(*self.layers, strict=True)
        ]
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
