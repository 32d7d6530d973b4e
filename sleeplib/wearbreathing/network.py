"""The extractor: a CNN from one window to its breathing rate (section 2.1). Keras trains it, and NumPy runs it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from sleeplib.core import FloatArray, IntArray
from sleeplib.errors import InputError
from sleeplib.wearbreathing import keras_model
from sleeplib.wearbreathing.inputs import FOCUSED_SAMPLES, augment, focus
from sleeplib.wearbreathing.keras_model import BATCH, FILTERS, HIDDEN, KERNEL, POOL, STEPS_PER_CALL
from sleeplib.wearbreathing.parameters import Parameters
from sleeplib.wearbreathing.windows import SAMPLES

_POOL_SHIFTS = (1, 2, 4, 2)  # maxima of pairs this far apart, one after another, span POOL samples


def _shapes(axes: int, focused: bool) -> list[tuple[int, ...]]:
    """Of each layer's kernel and bias, in Keras' order."""
    pooled = (FOCUSED_SAMPLES if focused else SAMPLES) - KERNEL - POOL + 2
    kernels = [(KERNEL, axes, FILTERS), (pooled * FILTERS, HIDDEN[0]), HIDDEN, (HIDDEN[1], 1)]
    return [shape for kernel in kernels for shape in (kernel, kernel[-1:])]


@dataclass(frozen=True, eq=False)
class Network:
    """A trained CNN. ``focused`` says whether its layers read the breathing band at 2 Hz, or raw samples."""

    weights: tuple[FloatArray, ...]
    focused: bool

    @property
    def axes(self) -> int:
        return int(self.weights[0].shape[1])

    def predict(self, windows: FloatArray) -> FloatArray:
        """Breaths a minute in each raw window, ``(windows, axes, 600)``."""
        if windows.shape[1:] != (self.axes, SAMPLES):
            raise InputError(f"This CNN reads windows of shape (n, {self.axes}, {SAMPLES}), not {windows.shape}.")
        batches = (windows[first : first + 64].astype(np.float32) for first in range(0, len(windows), 64))
        return np.concatenate([np.empty(0), *map(self._forward, batches)])

    def _forward(self, windows: FloatArray) -> FloatArray:
        kernel, bias, *dense = self.weights
        samples = (focus(windows) if self.focused else windows).transpose(0, 2, 1)
        length = samples.shape[1] - KERNEL + 1
        patches = np.concatenate([samples[:, tap : tap + length] for tap in range(KERNEL)], axis=2)
        values = np.maximum(patches @ kernel.reshape(-1, FILTERS) + bias, 0)
        for shift in _POOL_SHIFTS:
            values = np.maximum(values[:, :-shift], values[:, shift:])
        values = values.reshape(len(values), -1)
        for kernel, bias in zip(dense[::2], dense[1::2], strict=True):
            values = np.maximum(values @ kernel + bias, 0)
        return values[:, 0]

    def predict_in_keras(self, windows: FloatArray) -> FloatArray:
        """``predict`` as Keras computes it, to check an export against."""
        model = keras_model.build(self.axes, self.focused)
        model.set_weights(self.weights)
        return np.asarray(model((focus(windows) if self.focused else windows).transpose(0, 2, 1)))[:, 0]

    def to_tflite(self) -> bytes:
        """The contents of a ``.tflite`` file, whose input is one raw window, ``(1, 600, axes)`` in float32."""
        return keras_model.convert(self.weights, self.focused)

    def to_arrays(self) -> dict[str, Any]:
        return {"focused": self.focused, **{f"weights_{index}": array for index, array in enumerate(self.weights)}}

    @classmethod
    def from_arrays(cls, arrays: dict[str, Any]) -> "Network":
        focused = bool(arrays["focused"])
        weights = tuple(arrays[f"weights_{index}"].astype(np.float32) for index in range(len(_shapes(3, focused))))
        if [array.shape for array in weights] not in (_shapes(3, focused), _shapes(6, focused)):
            raise ValueError("its weights do not fit the CNN")
        if not all(np.isfinite(array).all() for array in weights):
            raise ValueError("its weights are not all finite")
        return cls(weights, focused)


def _glorot(shape: tuple[int, ...], rng: np.random.Generator) -> FloatArray:
    """Keras' default start, drawn here so that one traced model can begin afresh from any seed."""
    limit = 0 if len(shape) == 1 else np.sqrt(6 / (np.prod(shape[:-2]) * sum(shape[-2:])))
    return rng.uniform(-limit, limit, shape).astype(np.float32)


def fit_network(
    windows: FloatArray, rows: IntArray, rates: FloatArray, parameters: Parameters, start: Network | None
) -> Network:
    """Train on ``windows[rows]``, whose breathing rates are ``rates``, afresh or onwards from ``start``."""
    rng = np.random.default_rng(parameters.seed)
    weights = [_glorot(shape, rng) for shape in _shapes(windows.shape[1], parameters.focus)]
    if parameters.steady:
        weights[-1] += rates.mean()
    needed, at_once = parameters.steps * BATCH, STEPS_PER_CALL * BATCH
    order = np.concatenate([rng.permutation(len(rows)) for _ in range(-(-needed // len(rows)))])[:needed]

    def draw() -> Iterator[tuple[FloatArray, FloatArray]]:
        for chosen in np.split(order, range(at_once, needed, at_once)):
            drawn, truth = windows[rows[chosen]], rates[chosen]
            if parameters.augment:
                drawn, truth = augment(drawn, truth, rng, len(chosen) // BATCH)
            yield focus(drawn) if parameters.focus else drawn, truth

    return Network(keras_model.fit(start.weights if start else weights, draw, parameters), parameters.focus)
