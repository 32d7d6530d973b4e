"""The wrist epoch by epoch, and the nearest-neighbour rule by which posture, hand position and REM are read from it."""

import numpy as np
import pandas as pd

from sleeplib.core import EPOCH_S, FloatArray, IntArray, Recording
from sleeplib.dsp import cut_windows, resample

SLOW_RATE_HZ = 2.0  # keeps breathing and drops the rest
TILTS = ["tilt_x", "tilt_y", "tilt_z"]
_MIRRORS = {"acceleration": (-1, 1, 1), "gyroscope": (1, -1, -1)}


def epoch_grid(recording: Recording) -> pd.DataFrame:
    """``start_s`` of every epoch, the last of which may be incomplete."""
    return pd.DataFrame({"start_s": np.arange(np.ceil(recording.duration_s / EPOCH_S - 1e-6)) * EPOCH_S})


def column_on_grid(epochs: pd.DataFrame, column: str, starts_s: FloatArray) -> pd.Series:
    """One column of any table of epochs, in the order of ``starts_s``."""
    by_epoch = epochs[column].set_axis(np.round(epochs["start_s"].to_numpy(float) / EPOCH_S))
    return by_epoch.reindex(np.round(starts_s / EPOCH_S)).reset_index(drop=True)


def group_recordings(features: pd.DataFrame) -> IntArray:
    """A number for each row's recording, in a table that may stack several under ``person`` and ``recording``."""
    numbers = np.zeros(len(features), dtype=int)
    for column in filter(features.__contains__, ("person", "recording")):
        codes, names = pd.factorize(features[column], sort=True)
        numbers = numbers * len(names) + codes
    return pd.factorize(numbers, sort=True)[0]


def has_tilt(recording: Recording) -> bool:
    return "acceleration" in recording.signals and recording.has_gravity and recording.placement == "wrist"


def slow_epochs(recording: Recording, sensor: str) -> FloatArray:
    """A three-axis sensor as ``(epochs, 3, samples)`` at 2 Hz, as a left wrist would feel it. Missing is NaN."""
    epochs = np.full((len(epoch_grid(recording)), 3, round(EPOCH_S * SLOW_RATE_HZ)), np.nan)
    if sensor not in recording.signals or not has_tilt(recording):
        return epochs
    signal = recording.signals[sensor]
    for run in signal.runs():
        first = round(run.start_s / EPOCH_S)
        windows = cut_windows(resample(run.values, signal.rate_hz, SLOW_RATE_HZ), SLOW_RATE_HZ)[1]
        epochs[first : first + len(windows)] = windows[: len(epochs) - first]
    return epochs * np.array(_MIRRORS[sensor])[:, None] if recording.wrist == "right" else epochs


def epoch_headings(recording: Recording) -> FloatArray:
    """Each epoch's circular mean heading in radians, mirrored for a right wrist."""
    headings = np.full(len(epoch_grid(recording)), np.nan)
    if signal := recording.signals.get("heading"):
        for run in signal.runs():
            first, windows = round(run.start_s / EPOCH_S), cut_windows(run.values, signal.rate_hz)[1]
            means = np.arctan2(np.sin(windows).mean(axis=1), np.cos(windows).mean(axis=1))
            headings[first : first + len(means)] = means[: len(headings) - first]
    return -headings if recording.wrist == "right" else headings


def unit_vectors(vectors: FloatArray) -> FloatArray:
    """Vectors along the last axis at length 1; NaN for one without length."""
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(lengths > 0, lengths, np.nan)


def tilt_angles(acceleration: FloatArray) -> FloatArray:
    """The angle in degrees between each watch axis and straight up, for acceleration of shape ``(n, 3)``."""
    return np.degrees(np.arccos(np.clip(unit_vectors(acceleration), -1, 1)))


def angle_between(first: FloatArray, second: FloatArray) -> FloatArray:
    """In degrees, between vectors along the last axis."""
    return np.degrees(np.arccos(np.clip((unit_vectors(first) * unit_vectors(second)).sum(axis=-1), -1, 1)))


def sway_deg(epochs: FloatArray) -> FloatArray:
    """About how far gravity strays from its mean direction within each epoch, as an RMS angle."""
    return np.degrees(np.arctan2(np.sqrt(epochs.var(axis=-1).sum(axis=-1)), np.linalg.norm(epochs.mean(-1), axis=-1)))


def nearest_label(examples: pd.DataFrame, labels: pd.Series, queries: pd.DataFrame) -> pd.DataFrame:
    """Each query's nearest ``label``, the ``row`` of that example, and a ``confidence`` from 0.5 to 1.

    The confidence is a margin, not a probability: 0.5 when another label is as near, 1 on the example itself.
    A feature that the query or all the examples lack is ignored. An example that lacks any other is passed over.
    """
    names = [name for name in examples if examples[name].notna().any()]
    found = np.full(len(queries), None)
    rows, confidence = np.zeros(len(queries), int), np.full(len(queries), np.nan)
    if names and not queries.empty:
        squares, answered = np.zeros((len(queries), len(examples))), np.zeros(len(queries), bool)
        for name in names:
            asked, known = queries[name].to_numpy(float), examples[name].to_numpy(float)
            apart = np.square(asked[:, None] - np.where(np.isnan(known), np.inf, known))
            apart[np.isnan(asked)] = 0
            squares += apart
            answered |= ~np.isnan(asked)
        rows, codes = squares.argmin(axis=1), pd.factorize(labels)[0]
        near = np.sqrt(squares.min(axis=1))
        rival = np.sqrt(np.where(codes == codes[rows, None], np.inf, squares).min(axis=1))
        answered &= np.isfinite(near)
        near, rival = near[answered] + 1e-9, rival[answered] + 1e-9
        found[answered], confidence[answered] = labels.to_numpy(object)[rows[answered]], 1 - near / (near + rival)
    return pd.DataFrame({"label": pd.Series(found, queries.index, object), "row": rows, "confidence": confidence})
