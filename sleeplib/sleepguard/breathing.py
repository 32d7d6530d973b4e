"""Breathing at a wrist that rests on the torso: its peak, its amplitude, and REM from that (sections 2.1.2, 2.2)."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from sleeplib.core import FloatArray, Recording
from sleeplib.dsp import detrend, power_spectrum
from sleeplib.errors import InputError
from sleeplib.sleepguard.wrist import (
    SLOW_RATE_HZ,
    epoch_grid,
    epoch_headings,
    group_recordings,
    nearest_label,
    slow_epochs,
    sway_deg,
    unit_vectors,
)

BAND_HZ = (0.2, 0.47)
AMPLITUDES = ["amplitude_x", "amplitude_y", "amplitude_z"]
ON_TORSO = ("chest", "abdomen")
_SEARCH_HZ = (0.1, 0.8)
_MIN_PEAK_RATIO = 6.0  # over the median of the spectrum; white noise reaches it in under 1 epoch in 100
_MAX_SWAY_DEG = 3.0
_MIN_AMPLITUDE_MS2 = 1e-3  # a sensor stuck on one value has peaks in its rounding errors
_EXAMPLES = 300


def torso_rotation(gravity: FloatArray, heading: FloatArray) -> FloatArray:
    """Matrices that turn watch axes into the torso's: x east, y north, and z up, out of a supine chest.

    ``gravity`` is ``(n, 3)`` and ``heading`` the azimuth of the watch's y axis. Where that is NaN, z is still right.
    Replaces equations 1-3, which are not a rotation.
    """
    up = unit_vectors(gravity)
    upright = np.abs(up[:, 1:2]) > 1 - 1e-9  # a y axis that points straight up has no azimuth
    right = unit_vectors(np.cross(np.where(upright, [0.0, 0.0, -1.0], [0.0, 1.0, 0.0]), up))
    ahead = np.cross(up, right)
    cos, sin = (function(np.nan_to_num(heading))[:, None] for function in (np.cos, np.sin))
    return np.stack([cos * right + sin * ahead, cos * ahead - sin * right, up], axis=1)


def breathing_of_epochs(epochs: FloatArray, headings: FloatArray) -> pd.DataFrame:
    torso = torso_rotation(epochs.mean(axis=-1), headings) @ detrend(epochs)
    frequencies_hz, power = power_spectrum(torso, SLOW_RATE_HZ, band_hz=_SEARCH_HZ, pad=2)
    total, step_hz = power.sum(axis=1), frequencies_hz[1] - frequencies_hz[0]
    inside = (frequencies_hz > BAND_HZ[0] - 1.5 * step_hz) & (frequencies_hz < BAND_HZ[1] + step_hz)
    amplitudes = np.sqrt(power[..., inside].sum(axis=-1) * step_hz)
    table = pd.DataFrame(amplitudes, columns=AMPLITUDES).assign(breathing_amplitude=np.linalg.norm(amplitudes, axis=1))
    summit = (total > np.roll(total, 1, axis=1)) & (total > np.roll(total, -1, axis=1))
    stands_out = inside[total.argmax(axis=1)] & (total.max(axis=1) > _MIN_PEAK_RATIO * np.median(total, axis=1))
    table["breathing_peak"] = (stands_out & (table["breathing_amplitude"] > _MIN_AMPLITUDE_MS2)).astype(float)
    table["any_peak"] = summit[:, inside].any(axis=1).astype(float)
    table.loc[~(sway_deg(epochs) <= _MAX_SWAY_DEG)] = np.nan
    return table


def measure_breathing(recording: Recording) -> pd.DataFrame:
    """Measure how deep the breathing is in each still epoch of 30 s (Chang et al. 2018, sections 2.1.2 and 2.2).

    Departs from the paper: its equations 1-3 are not a rotation, so a proper one gives the torso's axes.

    Parameters
    ----------
    recording : Recording
        With acceleration at the wrist, gravity included. Without a heading, only the z axis is the torso's.

    Returns
    -------
    DataFrame
        ``start_s``, and the RMS in m/s² as ``amplitude_x``, ``_y``, ``_z`` and, in all, ``breathing_amplitude``.
        ``any_peak`` is the paper's test: 1 if the spectrum has a peak between 0.2 and 0.47 Hz, as noise has too.
        ``breathing_peak`` asks that this peak be the highest and stand clear of the rest.

    Examples
    --------
    >>> from sleeplib import Signal
    >>> lift = 0.05 * np.sqrt(2) * np.sin(2 * np.pi * 0.3 * np.arange(750) / 25)
    >>> recording = Recording({"acceleration": Signal.whole(np.outer(9.81 + lift, [0, 0, 1]), 25)})
    >>> measure_breathing(recording)[["amplitude_z", "breathing_peak"]].round(2)
       amplitude_z  breathing_peak
    0         0.05             1.0
    """
    epochs = slow_epochs(recording, "acceleration")
    return epoch_grid(recording).join(breathing_of_epochs(epochs, epoch_headings(recording)))


@dataclass
class RemModel:
    """REM or not, by the nearest example of breathing amplitude, while the hand is on the chest or abdomen.

    Departs from the paper: amplitudes are log ratios to the recording's median at that place of the hand, because
    people differ far more than stages do. ``printed=True`` compares them as they are, and so needs a model for
    each place of the hand.
    """

    printed: bool = False

    FILE_NAME: ClassVar = "rem.json"
    COLUMNS: ClassVar = {"stage": str, **dict.fromkeys(AMPLITUDES, float)}

    def fit(self, epochs: pd.DataFrame, stages: pd.Series) -> Self:
        """Learn from rows of ``measure_breathing`` with a ``hand`` column, keeping an even spread of 300."""
        points = self._points(epochs)
        points = points[stages[points.index].isin(["light", "deep", "rem"])]
        if points.empty:
            raise InputError("No epoch of sleep has the hand on the chest or abdomen. Label hand and stage.")
        kept = points.iloc[np.unique(np.linspace(0, len(points) - 1, _EXAMPLES).round().astype(int))]
        labels = np.where(stages[kept.index] == "rem", "rem", "nrem")
        self.table_ = kept.assign(stage=labels)[list(self.COLUMNS)].reset_index(drop=True)
        return self

    def predict(self, epochs: pd.DataFrame) -> pd.Series:
        """``rem``, ``nrem`` or no reading for each row."""
        found = nearest_label(self.table_[AMPLITUDES], self.table_["stage"], self._points(epochs))
        return found["label"].reindex(epochs.index).rename("breathing_stage")

    def _points(self, epochs: pd.DataFrame) -> pd.DataFrame:
        epochs = epochs[epochs["hand"].isin(ON_TORSO) & (epochs["breathing_peak"] == 1)]
        if self.printed:
            return epochs[AMPLITUDES]
        logs = np.log(epochs[AMPLITUDES].clip(lower=1e-6))
        return logs - logs.groupby([group_recordings(epochs), epochs["hand"]]).transform("median")
