"""What is done to a window before the CNN reads it. Windows are ``(windows, axes, samples)`` and last 30 s."""

from functools import cache

import numpy as np

from sleeplib import dsp
from sleeplib.core import EPOCH_S, FloatArray
from sleeplib.errors import InputError

FOCUSED_SAMPLES = 60  # 2 Hz
LEAST_POWER = 1e-12  # keeps a sensor that never changes at zero
_BAND_HZ = (0.1, 0.7)
_COMPACT_SAMPLES = 120  # 4 Hz holds whatever a stretch can bring into the band
_LONGEST_STRETCH = 1.5


def _cosines(orders: range, samples: int) -> FloatArray:
    """A row for each order: the cosine with that many half cycles in a window."""
    return np.cos(np.pi * np.outer(orders, np.arange(samples) + 0.5) / samples)


@cache
def band_matrix(samples: int) -> FloatArray:
    """Detrending, keeping the breathing band and decimating to 2 Hz, as one product that a watch can compute."""
    orders = range(*(round(2 * EPOCH_S * edge_hz) for edge_hz in _BAND_HZ))
    analysis = dsp.detrend(_cosines(orders, samples)) * 2 / samples
    return (analysis.T @ _cosines(orders, FOCUSED_SAMPLES)).astype(np.float32)


def _apply(matrix: FloatArray, windows: FloatArray) -> FloatArray:
    level = windows - windows[..., :1]  # in float32, gravity would leave rounding noise behind
    return (level.reshape(-1, len(matrix)) @ matrix).reshape(*windows.shape[:2], matrix.shape[1])


def focus(windows: FloatArray) -> FloatArray:
    """The breathing band at 2 Hz, with each sensor's three axes scaled together to unit RMS."""
    band = _apply(band_matrix(windows.shape[-1]), windows)
    sensors = band.reshape(-1, 3 * FOCUSED_SAMPLES)
    return (sensors / np.sqrt(np.mean(sensors**2, axis=1, keepdims=True) + LEAST_POWER)).reshape(band.shape)


def compact(windows: FloatArray) -> FloatArray:
    """The windows at 4 Hz, which ``focus`` reads alike and which are five times quicker to augment."""
    orders, samples = range(1, _COMPACT_SAMPLES), windows.shape[-1]
    matrix = _cosines(orders, samples).T @ _cosines(orders, _COMPACT_SAMPLES) * 2 / samples
    return _apply(matrix.astype(np.float32), windows)


def stretch(windows: FloatArray, speeds: FloatArray | float) -> FloatArray:
    """Play each window ``speeds`` times as fast, which multiplies its breathing rate by as much.

    A faster window runs on into its own mirror image, so that no sample comes from outside it.
    """
    from sleeplib.dsp.compiled.stretching import play_at

    speeds = np.broadcast_to(speeds, len(windows)).astype(float)
    if windows.ndim != 3 or windows.shape[2] < 2 or not np.isfinite(speeds * windows.shape[2]).all():
        raise InputError("Stretching needs windows of shape (n, axes, 2 or more samples), and finite speeds.")
    return play_at(np.require(windows, np.result_type(windows, np.float32), ["C", "W"]), speeds)


def augment(
    windows: FloatArray, rates: FloatArray, rng: np.random.Generator, batches: int = 1
) -> tuple[FloatArray, FloatArray]:
    """Turn the watch at random and stretch time, with the rates that go with the result.

    Several equal ``batches`` in one call are drawn as they would be in a call each.
    """
    from scipy.spatial.transform import Rotation

    count, axes, samples = windows.shape
    draws = [(rng.normal(size=(count // batches, 4)), rng.uniform(-1, 1, count // batches)) for _ in range(batches)]
    quaternions, powers = map(np.concatenate, zip(*draws, strict=True))
    turns = Rotation.from_quat(quaternions).as_matrix().astype(windows.dtype)
    turned = turns[:, None] @ windows.reshape(count, axes // 3, 3, samples)
    speeds = _LONGEST_STRETCH**powers
    return stretch(turned.reshape(windows.shape), speeds), rates * speeds
