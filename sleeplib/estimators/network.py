"""A small fitted neural network as plain arrays, and where the fitted defaults are kept."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sleeplib.core import FloatArray, IntArray

MODELS = Path(__file__).with_name("models")
_ARRAYS = ("hidden_weights", "hidden_bias", "output_weights", "output_bias")
_BATCH = 200
_LEARNING_RATE = 0.001


def softmax(scores: FloatArray) -> FloatArray:
    """Shares that add up to 1 along the last axis."""
    odds = np.exp(scores - scores.max(axis=-1, keepdims=True))
    return odds / odds.sum(axis=-1, keepdims=True)


def _train(
    rows: FloatArray, codes: IntArray, units: int, penalty: float, passes: int, seeds: range
) -> list[FloatArray]:
    """The four arrays of a network for each seed, stacked, after Adam on the cross-entropy and an L2 penalty.

    These are the draws and the steps of scikit-learn's ``MLPClassifier`` without its early stop, and a test holds the
    two together. At these sizes its time goes on calls, so here one step serves all the networks.
    """
    targets = np.eye(codes.max() + 1, dtype=np.float32)[codes]
    inputs, classes, rngs = rows.shape[1], targets.shape[1], list(map(np.random.RandomState, seeds))
    shapes = [(inputs, units), (1, units), (units, classes), (1, classes)]
    sizes = np.prod(shapes, axis=1)
    bounds = np.sqrt(6 / (units + np.array([inputs, inputs, classes, classes]))).repeat(sizes)
    weights = np.array([rng.uniform(-bounds, bounds) for rng in rngs], np.float32)
    slopes, mean, square = np.zeros((3, *weights.shape), np.float32)
    layers, layer_slopes = (
        [part.reshape(-1, *shape) for part, shape in zip(np.split(flat, sizes.cumsum()[:-1], 1), shapes, strict=True)]
        for flat in (weights, slopes)
    )
    decay = np.array([penalty, 0, penalty, 0], np.float32).repeat(sizes)
    orders, step = np.tile(np.arange(len(rows)), (len(rngs), 1)), 0
    for _ in range(passes):
        orders = np.array([rng.permutation(order) for rng, order in zip(rngs, orders, strict=True)])
        for first in range(0, len(rows), _BATCH):
            chosen, step = orders[:, first : first + _BATCH], step + 1
            _find_slopes(rows.take(chosen, axis=0), targets.take(chosen, axis=0), layers, layer_slopes)
            slopes += decay * weights
            slopes /= chosen.shape[1]
            mean *= 0.9
            mean += (1 - 0.9) * slopes
            square *= 0.999
            square += (1 - 0.999) * slopes**2
            rate = _LEARNING_RATE * np.sqrt(1 - 0.999**step) / (1 - 0.9**step)
            weights -= rate * mean / (np.sqrt(square) + 1e-8)
    return layers


def _find_slopes(rows: FloatArray, targets: FloatArray, layers: list[FloatArray], slopes: list[FloatArray]) -> None:
    """Fill ``slopes`` with the gradient of the summed cross-entropy."""
    hidden = rows @ layers[0]
    hidden += layers[1]
    np.maximum(hidden, 0, out=hidden)
    scores = np.ascontiguousarray((hidden @ layers[2] + layers[3]).T)  # NumPy is slow along a short last axis
    odds = np.exp(scores - scores.max(axis=0))
    errors = np.subtract((odds / odds.sum(axis=0)).T, targets, order="C")
    blame = errors @ layers[2].swapaxes(1, 2)
    blame *= hidden > 0
    for given, wrong, (by_weight, by_bias) in ((rows, blame, slopes[:2]), (hidden, errors, slopes[2:])):
        np.matmul(given.swapaxes(1, 2), wrong, out=by_weight)
        np.einsum("mru->mu", wrong, out=by_bias[:, 0])


@dataclass(frozen=True, eq=False)
class Network:
    """One layer of rectified units, then a score for each class."""

    hidden_weights: FloatArray
    hidden_bias: FloatArray
    output_weights: FloatArray
    output_bias: FloatArray

    @classmethod
    def fit(
        cls, rows: FloatArray, codes: IntArray, *, units: int, members: int, penalty: float, passes: int, seed: int
    ) -> "Network":
        """Fit ``members`` networks to three or more classes, coded from 0, and average them."""
        mean, spread = rows.mean(axis=0, dtype=float), np.maximum(rows.std(axis=0, dtype=float), 1e-3)
        scaled = ((rows - mean) / spread).astype(np.float32, order="C")
        layers = _train(scaled, codes, units, penalty, passes, range(seed * members, (seed + 1) * members))
        networks = []
        for hidden_weights, hidden_bias, output_weights, output_bias in zip(*layers, strict=True):
            weights = hidden_weights / spread[:, None]  # the scaling becomes part of the first layer
            networks.append(cls(weights, hidden_bias[0] - mean @ weights, output_weights, output_bias[0]))
        return cls.average(networks)

    @classmethod
    def average(cls, networks: Sequence["Network"]) -> "Network":
        """One wider network whose scores are the mean of theirs."""
        arrays = (
            np.hstack([network.hidden_weights for network in networks]),
            np.concatenate([network.hidden_bias for network in networks]),
            np.vstack([network.output_weights for network in networks]) / len(networks),
            np.mean([network.output_bias for network in networks], axis=0),
        )
        return cls(*(array.astype(np.float32) for array in arrays))

    def score(self, rows: FloatArray) -> FloatArray:
        """Each class's log probability, up to a constant in each row."""
        hidden = np.maximum(rows.astype(np.float32, copy=False) @ self.hidden_weights + self.hidden_bias, 0)
        return hidden @ self.output_weights + self.output_bias

    def to_arrays(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _ARRAYS}

    @classmethod
    def from_arrays(cls, arrays: dict[str, Any], inputs: int, classes: int) -> "Network":
        """The inverse of ``to_arrays``, for a network that must have so many inputs and classes."""
        parts = [arrays[name].astype(np.float32) for name in _ARRAYS]
        units = parts[1].size
        if [part.shape for part in parts] != [(inputs, units), (units,), (units, classes), (classes,)]:
            raise ValueError(f"its network does not lead from {inputs} features to {classes} classes")
        if not all(np.isfinite(part).all() for part in parts):
            raise ValueError("its weights are not all finite")
        return cls(*parts)
