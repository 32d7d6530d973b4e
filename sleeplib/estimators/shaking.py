"""How much a sensor shakes in each second, and the checks of input that the rate estimators share."""

import numpy as np

from sleeplib import dsp
from sleeplib.core import EPOCH_S, FloatArray
from sleeplib.dsp.batches import in_batches
from sleeplib.errors import InputError

SECONDS = round(EPOCH_S)
_LEAKAGE = 3e-3
_STUCK = 0.3
_BATCH = 1024  # seconds, which then stay in the processor's cache


def check_shape(shape: tuple[int, ...], rate_hz: float, sensor: str, axes: tuple[int, ...]) -> None:
    """Refuse an impossible rate, and samples whose shape is not ``axes``."""
    if not shape or shape[1:] != axes:
        wanted = "(n, 3)" if axes else "(n,)"
        raise InputError(f"The {sensor} has shape {shape}. Pass an array of shape {wanted}, a row per sample.")
    if not 0 < rate_hz < np.inf:
        raise InputError(f"A sample rate of {rate_hz} Hz is impossible. Pass the samples a second.")


def check_samples(values: FloatArray, rate_hz: float, sensor: str, axes: tuple[int, ...]) -> FloatArray:
    """``values`` as an array of floats, if they are finite and each sample has the shape ``axes``."""
    values = np.asarray(values)
    check_shape(values.shape, rate_hz, sensor, axes)
    if values.size and not np.isfinite([values.min(), values.max()]).all():
        raise InputError(f"The {sensor} has missing or infinite samples. Pass each stretch without gaps by itself.")
    return values if values.dtype in (np.float32, np.float64) else values.astype(float)


def count_epochs(values: FloatArray, rate_hz: float) -> int:
    """The number of whole epochs, to the nearest sample."""
    return int((len(values) + 0.5) / (EPOCH_S * rate_hz))


def measure_shaking(values: FloatArray, rate_hz: float, epochs: int) -> FloatArray:
    """The RMS distance of ``(n, axes)`` samples from their mean in each second, a row per epoch."""
    shaking = np.empty(epochs * SECONDS)

    def measure(rows: slice) -> None:
        first = rows.start
        piece = values[round(first * rate_hz) : round((first + _BATCH + 1) * rate_hz)]
        _, seconds = dsp.cut_windows(piece, rate_hz, 1.0)
        centred = np.array(seconds, order="C")
        centred -= seconds[..., :1]
        sums = centred @ np.ones(centred.shape[-1], centred.dtype)
        squares = np.einsum("sat,sat->s", centred, centred) - np.einsum("sa,sa->s", sums, sums) / centred.shape[-1]
        part = shaking[rows]
        found = np.sqrt(squares.clip(0) / centred.shape[-1])[: len(part)]
        part[:] = np.pad(found, (0, len(part) - len(found)))

    in_batches(measure, len(shaking), _BATCH)
    return shaking.reshape(epochs, SECONDS)


def assume_noise(shaking: FloatArray, window_s: float, step_s: float) -> FloatArray:
    """The SD of white noise to assume in each window, so that arithmetic is never taken for a rhythm.

    A little hides what resampling lets through of mains hum or a motor. More is needed when a coarse sensor sticks
    on one step, for it then has no floor of noise at all.
    """
    _, seconds = dsp.cut_windows(shaking.ravel(), 1.0, window_s, step_s)
    mean = seconds.mean(axis=1)
    return np.where(seconds.min(axis=1) < _LEAKAGE * mean, _STUCK * mean, _LEAKAGE * np.median(seconds, axis=1))
