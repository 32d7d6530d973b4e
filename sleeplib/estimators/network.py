"""A small fitted neural network as plain arrays, and where the fitted defaults are kept."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sleeplib.core import FloatArray, IntArray

MODELS = Path(__file__).with_name("models")
_ARRAYS = ("hidden_weights", "hidden_bias", "output_weights", "output_bias")


def softmax(scores: FloatArray) -> FloatArray:
    """Shares that add up to 1 along the last axis."""
    odds = np.exp(scores - scores.max(axis=-1, keepdims=True))
    return odds / odds.sum(axis=-1, keepdims=True)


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
        """Average ``members`` of scikit-learn's ``MLPClassifier``, fitted to three or more classes coded from 0."""
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.neural_network import MLPClassifier

        if not 3 <= len(np.unique(codes)) == codes.max() + 1:
            raise ValueError(f"The classes are {np.unique(codes)}. Give three or more, coded from 0 with none missing.")
        mean, spread = rows.mean(axis=0, dtype=float), np.maximum(rows.std(axis=0, dtype=float), 1e-3)
        scaled = ((rows - mean) / spread).astype(np.float32, order="C")
        networks = []
        for member in range(seed * members, (seed + 1) * members):
            model = MLPClassifier(units, alpha=penalty, max_iter=passes, n_iter_no_change=passes, random_state=member)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ConvergenceWarning)  # the number of passes is fixed on purpose
                model.fit(scaled, codes)
            if model.n_iter_ < passes:  # scikit-learn swallows Ctrl-C, and would hand back a half-trained network
                raise KeyboardInterrupt
            weights = model.coefs_[0] / spread[:, None]  # the scaling becomes part of the first layer
            networks.append(cls(weights, model.intercepts_[0] - mean @ weights, model.coefs_[1], model.intercepts_[1]))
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
