"""The grid of 30 s epochs that every method's findings are laid on."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd

from sleeplib.core import EPOCH_S, BoolArray, FloatArray, Signal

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
_LEAST_RECORDED_SHARE = 0.98


def empty_epochs(duration_s: float) -> pd.DataFrame:
    count = max(1, int(duration_s / EPOCH_S + 0.01))
    return pd.DataFrame({"start_s": np.arange(count) * EPOCH_S}).reindex(columns=COLUMNS)


def find_recorded(spans_s: list[Period], count: int) -> BoolArray:
    """Which of ``count`` epochs these spans of samples fill."""
    edges_s = np.maximum.accumulate(np.ravel(spans_s))
    totals_s = np.cumsum(np.diff(edges_s, prepend=edges_s[0]) * (np.arange(len(edges_s)) % 2))
    return np.diff(np.interp(np.arange(count + 1) * EPOCH_S, edges_s, totals_s)) >= _LEAST_RECORDED_SHARE * EPOCH_S


def choose_status(**conditions: BoolArray) -> np.ndarray:
    """For each epoch the first status whose condition holds, or ``no_signal``."""
    return np.select(list(conditions.values()), list(conditions), "no_signal")


def finish_epochs(epochs: pd.DataFrame, times: list[str | None]) -> pd.DataFrame:
    """With clock times, the same types whichever columns were filled, and a confidence only beside its reading."""
    readings = ("respiratory_rate", "heart_rate", "posture", "hand", "stage")
    pairs = {f"{reading.removesuffix('_rate')}_confidence": reading for reading in readings}
    confidences = {name: epochs[name].where(epochs[reading].notna()) for name, reading in pairs.items()}
    types = {name: "str" if name in TEXT_COLUMNS else float for name in COLUMNS}
    return epochs.assign(time=times, **confidences).astype(types).round(2)


def spans_of(signal: Signal) -> list[Period]:
    return [(block.start_s, block.start_s + len(block.values) / signal.rate_hz) for block in signal.blocks]


def in_periods(times_s: FloatArray, periods: Sequence[Period]) -> BoolArray:
    return np.searchsorted(np.ravel(periods), times_s, side="right") % 2 == 1


def clock_time(start: datetime | None, elapsed_s: float) -> str | None:
    """Local time in ISO 8601. Elapsed time is added in UTC, so a clock change does not stretch the night."""
    if start is None:
        return None
    elapsed = timedelta(seconds=elapsed_s)
    moment = (start.astimezone(UTC) + elapsed).astimezone(start.tzinfo) if start.tzinfo else start + elapsed
    return moment.isoformat(timespec="seconds")
