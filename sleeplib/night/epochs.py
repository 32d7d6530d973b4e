"""The grid of 30 s epochs that every method's findings are laid on."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sleeplib.core import EPOCH_S, BoolArray, FloatArray
from sleeplib.estimators.gaps import covered_s

Period = tuple[float, float]

COLUMNS = (
    "start_s",
    "time",
    "status",
    "respiratory_rate",
    "heart_rate",
    "posture",
    "hand",
    "stage",
    "respiratory_confidence",
    "heart_confidence",
    "posture_confidence",
    "hand_confidence",
    "stage_confidence",
    "moving_s",
    "light_lux",
    "illumination",
    "sound_dbfs",
)
TEXT_COLUMNS = ("time", "status", "posture", "hand", "stage", "illumination")
WORKING_COLUMNS = ("known_share", "stuck_axis")  # for the summary; they are not stored


def empty_epochs(duration_s: float) -> pd.DataFrame:
    count = max(1, int(duration_s / EPOCH_S + 0.01))
    return pd.DataFrame(dict.fromkeys((*COLUMNS, *WORKING_COLUMNS), np.nan) | {"start_s": np.arange(count) * EPOCH_S})


def epoch_shares(spans_s: Sequence[Period], count: int) -> FloatArray:
    """How much of each of ``count`` epochs these spans fill."""
    return np.diff(covered_s(spans_s, np.arange(count + 1) * EPOCH_S)) / EPOCH_S


def choose_status(**conditions: BoolArray) -> np.ndarray:
    """For each epoch the first status whose condition holds, or ``no_signal``."""
    return np.select(list(conditions.values()), list(conditions), "no_signal")


def finish_epochs(epochs: pd.DataFrame) -> pd.DataFrame:
    """With the same types whichever columns were filled, and a confidence only beside its reading."""
    readings = ("respiratory_rate", "heart_rate", "posture", "hand", "stage")
    pairs = {f"{reading.removesuffix('_rate')}_confidence": reading for reading in readings}
    confidences = {name: epochs[name].where(epochs[reading].notna()) for name, reading in pairs.items()}
    types = {name: "str" if name in (*TEXT_COLUMNS, "stuck_axis") else float for name in epochs.columns}
    return epochs.assign(**confidences).astype(types).round(dict.fromkeys(COLUMNS, 2))


def between(table: pd.DataFrame, start_s: float, end_s: float) -> pd.DataFrame:
    """The rows that start in this span, of a table in time order."""
    return table.iloc[slice(*table["start_s"].searchsorted([start_s, end_s]))]


def in_periods(times_s: FloatArray, periods: Sequence[Period]) -> BoolArray:
    return np.searchsorted(np.ravel(periods), times_s, side="right") % 2 == 1
