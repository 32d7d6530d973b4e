"""What a pulse says about sleep. It is low and even in deep sleep, wanders in REM, and leaps on waking.

People differ more than their stages do, so nearly every feature is set against the night's own.
"""

import numpy as np
import pandas as pd

from sleeplib.core import EPOCH_S, FloatArray, Signal
from sleeplib.dsp.filters import blur, moving_quantile
from sleeplib.estimators.stages.counts import describe_counts, describe_pauses, describe_time

READINGS = 6  # in an epoch: one every 5 s
_LEAST_VARYING_SHARE = 0.4


def mean_of_known(values: FloatArray) -> FloatArray:
    """Along the last axis; NaN where nothing is known."""
    known = np.isfinite(values).sum(axis=-1)
    return np.nansum(values, axis=-1) / np.where(known > 0, known, np.nan)


def pulse_readings(heart_rate: Signal, epochs: int) -> FloatArray:
    """A device's heart rate as ``READINGS`` values for each epoch, NaN in gaps."""
    seconds = np.floor(np.arange(round(epochs * EPOCH_S)) * heart_rate.rate_hz).astype(int)
    values = heart_rate.between(0, epochs * EPOCH_S + 1 / heart_rate.rate_hz)[seconds].astype(float)
    return mean_of_known(np.where(values > 0, values, np.nan).reshape(epochs, READINGS, -1))


def _bridge(values: FloatArray) -> FloatArray:
    known = np.flatnonzero(np.isfinite(values))
    return np.interp(np.arange(len(values)), known, values[known])


def _unrest(name: str, sizes: FloatArray, widths: tuple[float, ...], floor: float) -> dict[str, FloatArray]:
    """How large some change is around each epoch, for this night. Far from any known one it is the usual."""
    known, logs = np.isfinite(sizes), np.log(sizes + floor)
    logs = np.where(known, logs - np.median(logs[known]), 0) if known.any() else np.zeros(len(sizes))
    around = {width: blur(logs, width) / (blur(known.astype(float), width) + 0.01) for width in widths}
    return {f"{name}_{width}": (each - np.median(each)) / (each.std() + 0.15) for width, each in around.items()}


def _describe_epochs(percent: FloatArray, local: FloatArray, jitter: float) -> dict[str, FloatArray]:
    known, bridged = np.isfinite(percent), _bridge(percent)
    low, usual, high = np.percentile(percent[known], [25, 50, 75])
    spread, steps = high - low + 1, np.abs(np.diff(percent, prepend=np.nan))
    broad, floor = moving_quantile(bridged, 61), blur(moving_quantile(bridged, 181, 0.2), 20)
    return {
        "gap": known - 1.0,
        "gaps_around": blur(known.astype(float), 6) - 1,
        "level": np.arcsinh((local - usual) / spread),
        "level_percent": np.arcsinh((bridged - usual) / 8),
        "rank": 3 * (pd.Series(local.round(6)).rank(pct=True).to_numpy() - 0.5),
        "over_minutes": 0.7 * np.arcsinh((bridged - local) / jitter),
        "over_half_hour": np.arcsinh((local - broad) / jitter),
        "over_floor": np.arcsinh(2 * (local - floor) / spread) - 0.5,
        "over_floor_percent": np.arcsinh((local - floor) / 4) - 0.5,
        "over_trend": np.arcsinh(2 * (broad - blur(broad, 60)) / spread),
        "usual_step": np.full(len(percent), np.nan_to_num(mean_of_known(np.log(steps + 0.3))) - 0.5),
        **_unrest("steps", steps, (1.5, 5, 15), 0.3),
        **_unrest("wander", np.abs(percent - blur(bridged, 3)), (2, 8), 0.3),
    }


def _describe_within(percent: FloatArray, local: FloatArray, jitter: float) -> dict[str, FloatArray]:
    """What happens inside each epoch. A pulse with one value an epoch, or fewer, shows only its leaps."""
    known, bridged = np.isfinite(percent).any(axis=1), _bridge(percent.ravel())
    varies = np.fmax.reduce(percent, axis=1) - np.fmin.reduce(percent, axis=1) > 1e-3
    is_fine = varies.sum() > _LEAST_VARYING_SHARE * known.sum()
    seen = known & is_fine
    quick, medium, slow = (blur(bridged, width).reshape(percent.shape) for width in (0.8, 2, 6))
    bands = {"quick": bridged.reshape(percent.shape) - quick, "medium": quick - medium, "slow": medium - slow}
    leap, dip = quick.max(axis=1) - local, quick.min(axis=1) - local
    columns = {
        "coarse": np.full(len(percent), is_fine - 1.0),
        "leap": seen * (np.arcsinh(leap / 5) - 0.5),
        "dip": seen * (np.arcsinh(dip / 3) + 0.5),
        **describe_pauses("leap", leap > max(10, 4 * jitter)),
    }
    for name, band in bands.items():
        columns |= _unrest(name, np.where(seen, np.sqrt((band**2).mean(axis=1)), np.nan), (0.5, 2, 6), 0.2)
    return columns


def pulse_features(rates: FloatArray, counts: FloatArray | None = None) -> pd.DataFrame:
    """A row for each epoch of one night.

    ``rates`` are beats a minute, with one value or ``READINGS`` values an epoch, NaN where unknown, and not all NaN.
    ``counts`` are as in ``counts.py``.
    """
    percent = 100 * np.log(np.broadcast_to(rates.reshape(len(rates), -1), (len(rates), READINGS)))
    means = mean_of_known(percent)
    local = moving_quantile(_bridge(means), 11)
    jitter = 1.5 * float(np.nanmedian(np.abs(means - local))) + 0.5
    moved = describe_counts(np.zeros(len(rates)) if counts is None else counts) | {"known": np.ones(len(rates))}
    columns = {
        **_describe_epochs(means, local, jitter),
        **_describe_within(percent, local, jitter),
        **{f"count_{name}": column * (counts is not None) for name, column in moved.items()},
        **{f"time_{name}": column for name, column in describe_time(len(rates)).items()},
    }
    return pd.DataFrame(np.array(list(columns.values()), dtype=np.float32).T, columns=list(columns))
