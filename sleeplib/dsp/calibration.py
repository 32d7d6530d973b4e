"""Calibrating an accelerometer against gravity, which is all that it feels while it is still."""

from collections.abc import Iterator

import numpy as np

from sleeplib.core import GRAVITY_MS2, Block, FloatArray, Signal
from sleeplib.dsp.stored import chunks, empty

_WINDOW_S = 10.0
_STILL_G = 0.013
_SPREAD_G = 0.3
_LEAST_ORIENTATIONS = 12
_LARGEST_ERROR = 0.2  # of a gain, or of an offset in g; beyond it the fault is not one of calibration
_MOST_WINDOWS = 10_000
_SAMPLES_A_WINDOW = 32
_CHUNK = 2**14


def _still_points(signal: Signal) -> FloatArray:
    """The mean, in g, of each still window. Thinned samples are enough, and keep a week as quick as a night."""
    every = 1 + int(signal.recorded_s / _WINDOW_S) // _MOST_WINDOWS
    stride = max(1, int(_WINDOW_S * signal.rate_hz / _SAMPLES_A_WINDOW))
    length, points = max(2, round(_WINDOW_S * signal.rate_hz / stride)), [np.empty((0, 3))]

    def cut(values: FloatArray) -> Iterator[FloatArray]:
        for rows in chunks(len(values), every * length * stride):
            thinned = np.asarray(values[rows])[::stride]
            yield thinned[: len(thinned) // length * length].reshape(-1, length, 3)[::every].copy()

    for pack in signal.packs():
        windows = np.concatenate([np.empty((0, length, 3)), *(part for block in pack for part in cut(block.values))])
        windows = np.ascontiguousarray(windows.swapaxes(1, 2)) / GRAVITY_MS2
        points.append(windows.mean(axis=2)[(windows.std(axis=2) < _STILL_G).all(axis=1)])
    still = np.concatenate(points)
    return still[np.abs(np.linalg.norm(still, axis=1) - 1) < 1.5 * _LARGEST_ERROR]


def _orientations(points: FloatArray) -> FloatArray:
    """One mean for each direction, so that hours in one posture count no more than a minute in another."""
    cells = np.round(6 * points) @ [1, 32, 1024]
    _, owner, counts = np.unique(cells, return_inverse=True, return_counts=True)
    lengths = np.bincount(owner, np.linalg.norm(points, axis=1)) / counts
    sums = np.column_stack([np.bincount(owner, axis) for axis in points.T])
    return sums * (lengths / np.linalg.norm(sums, axis=1))[:, None]


def _error_g(points: FloatArray) -> float:
    return float(np.abs(np.linalg.norm(points, axis=1) - 1).mean())


def _fit_sphere(points: FloatArray) -> tuple[FloatArray, FloatArray] | None:
    """Each axis's gain and offset by reweighted Gauss-Newton steps, or None if the points do not determine them."""
    spread = (points.min(axis=0) < -_SPREAD_G).all() and (points.max(axis=0) > _SPREAD_G).all()
    if len(points) < _LEAST_ORIENTATIONS or not spread:
        return None
    gain, offset = np.ones(3), np.zeros(3)
    for _ in range(15):
        moved = points * gain + offset
        lengths = np.linalg.norm(moved, axis=1)
        slopes = np.column_stack([moved * points, moved]) / lengths[:, None]
        weights = np.maximum(np.abs(lengths - 1), 0.005) ** -0.5
        step = np.linalg.lstsq(slopes * weights[:, None], (1 - lengths) * weights)[0]
        gain, offset = gain + step[:3], offset + step[3:]
    plausible = np.abs(np.r_[gain - 1, offset]).max() < _LARGEST_ERROR and np.linalg.cond(slopes) < 50
    return (gain, offset) if plausible and _error_g(points * gain + offset) < 0.02 else None


def _apply(signal: Signal, gain: FloatArray, offset: FloatArray, in_place: bool) -> Signal:
    # Repeated for a stretch of rows, because NumPy is slow to broadcast over a last axis of three.
    gains, offsets = (np.tile(each.astype(signal.blocks[0].values.dtype), (_CHUNK, 1)) for each in (gain, offset))
    blocks = []
    for block in signal.blocks:
        out = block.values if in_place else empty(block.values.shape, block.values.dtype)
        for first in range(0, len(out), _CHUNK):
            rows = block.values[first : first + _CHUNK]
            out[first : first + _CHUNK] = rows * gains[: len(rows)] + offsets[: len(rows)]
        blocks.append(Block(block.start_s, out))
    return Signal(signal.rate_hz, tuple(blocks))


def calibrate(signal: Signal, *, in_place: bool = False) -> tuple[Signal, str]:
    """Correct an acceleration in m/s² so that it reads 1 g at rest, and say in a sentence what was done.

    Follows van Hees et al. 2014 (J Appl Physiol 117:738): a gain and an offset for each axis, fitted to still 10 s
    windows, if each axis has passed 0.3 g both ways. Departs from it: orientations count equally, temperature is not
    used, and with too few orientations one gain for all axes is still applied. ``in_place`` overwrites the samples.
    """
    points = _still_points(signal)
    if not len(points):
        return signal, "Calibration was skipped: the sensor never lay still under gravity."
    orientations = _orientations(points)
    if fit := _fit_sphere(orientations):
        gain, offset = fit
        note = (
            f"Calibrated against gravity in {len(orientations)} orientations: the error at rest went from "
            f"{1000 * _error_g(points):.1f} to {1000 * _error_g(points * gain + offset):.1f} mg."
        )
    else:
        level = float(np.median(np.linalg.norm(orientations, axis=1)))
        gain, offset = np.full(3, 1 / level), np.zeros(3)
        note = (
            f"Calibration of each axis was skipped: there are too few orientations at rest ({len(orientations)}) "
            f"to determine it. Gravity read {level:.3f} g, and all axes were scaled to make that 1."
        )
    return _apply(signal, gain, GRAVITY_MS2 * offset, in_place), note
