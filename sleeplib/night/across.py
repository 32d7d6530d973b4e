"""What several nights say together. Nights that are not valid are left out of all of it."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from sleeplib.core import EPOCH_S, STAGES, FloatArray
from sleeplib.night.epochs import in_periods
from sleeplib.night.summary import flatten

MEASURES = (
    *("sleep_period_min", "total_sleep_min", "sleep_efficiency", "wake_after_onset_min", "awakenings"),
    *("time_in_bed_min", "sleep_latency_min", "respiratory_rate_median", "heart_rate_median", "snoring_min"),
)
CLOCK_MEASURES = ("sleep_onset", "sleep_midpoint", "wake_time")
_DAY_MIN = 1440
_DAY = round(86_400 / EPOCH_S)  # epochs
_LEAST_OF_THE_CLOCK = 20 / 24  # a device that is worn only in bed says nothing about the day


def _spread(values: Sequence[float], digits: int) -> dict[str, Any] | None:
    if not values:
        return None
    sd = round(float(np.std(values, ddof=1)), digits) if len(values) > 1 else None
    return {"mean": round(float(np.mean(values)), digits), "sd": sd, "nights": len(values)}


def clock_spread(minutes: Sequence[float]) -> dict[str, Any] | None:
    """The circular mean of times of day, so that 23:00 and 01:00 give midnight, and their SD around it."""
    if not minutes:
        return None
    resultant = np.exp(2j * np.pi * np.array(minutes) / _DAY_MIN).mean()
    if abs(resultant) < 1e-6:  # evenly spread round the clock
        return None
    mean = np.angle(resultant) * _DAY_MIN / (2 * np.pi)
    distances = (np.array(minutes) - mean + _DAY_MIN / 2) % _DAY_MIN - _DAY_MIN / 2
    sd = round(float(np.sqrt(np.square(distances).sum() / (len(minutes) - 1))), 1) if len(minutes) > 1 else None
    hour, minute = divmod(round(mean) % _DAY_MIN, 60)
    return {"mean": f"{hour:02d}:{minute:02d}", "sd_min": sd, "nights": len(minutes)}


def _minute_of_day(night: Mapping[str, Any], measure: str) -> float:
    moment = datetime.fromisoformat(night.get(measure) or night["sleep_onset"])
    stored_without = 0 if night.get(measure) else night["sleep_period_min"] / 2  # as 0.2.0 stored the midpoint
    return 60 * moment.hour + moment.minute + moment.second / 60 + stored_without


def summarise_nights(nights: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Means and spreads of the valid nights. Where some have a diary, the efficiency is of those alone."""
    valid = [flatten(night) for night in nights if night.get("valid", True)]
    with_diary = [night for night in valid if night.get("time_in_bed_min") is not None]
    summary: dict[str, Any] = {"valid_nights": len(valid), "invalid_nights": len(nights) - len(valid)}
    for name in MEASURES:
        is_share = name == "sleep_efficiency"
        values = [night[name] for night in (is_share and with_diary) or valid if night.get(name) is not None]
        summary[name] = _spread(values, 3 if is_share else 1)
    dated = [night for night in valid if night["sleep_onset"]]
    return summary | {name: clock_spread([_minute_of_day(night, name) for night in dated]) for name in CLOCK_MEASURES}


def sleep_by_day(epochs: pd.DataFrame, wall_s: FloatArray, sleeps: Sequence[Mapping[str, Any]]) -> FloatArray:
    """A row a day and a column for each epoch of the local clock: 1 asleep, 0 awake, NaN unknown or not valid."""
    starts_s = epochs["start_s"].to_numpy()
    periods = sorted((sleep["sleep_onset_s"], sleep["wake_time_s"], sleep["valid"]) for sleep in sleeps)
    asleep = epochs["stage"].isin(STAGES[1:]).to_numpy() & in_periods(starts_s, [period[:2] for period in periods])
    doubtful = in_periods(starts_s, [period[:2] for period in periods if not period[2]])
    known = ~epochs["status"].isin(["missing", "not_worn"]).to_numpy() & ~doubtful
    slots = (wall_s // EPOCH_S).astype(int)
    slots -= slots.min() // _DAY * _DAY
    days = np.full((slots.max() // _DAY + 1) * _DAY, np.nan)
    days[slots[known]] = asleep[known]
    return days.reshape(-1, _DAY)


def _over_the_clock(days: FloatArray) -> FloatArray | None:
    """The mean at each time of day that was seen, so that each counts alike; None if too much was never seen."""
    counts = np.isfinite(days).sum(axis=0)
    return (
        np.nansum(days, axis=0)[counts > 0] / counts[counts > 0] if (counts > 0).mean() >= _LEAST_OF_THE_CLOCK else None
    )


def sleep_regularity_index(days: FloatArray) -> float | None:
    """200 times the chance of being in the same state 24 h later, less 100 (Phillips et al. 2017, Sci Rep 7:3216).

    100 is the same sleep every day and 0 is sleep at random. Pairs with an unknown epoch are left out.
    """
    same = 1 - np.abs(np.diff(days, axis=0))
    return None if _over_the_clock(same) is None else round(float(200 * np.nanmean(same) - 100), 1)


def sleep_per_24h_min(days: FloatArray) -> float | None:
    """The sleep of the average day, naps included. The few times of day that were never seen count as awake."""
    shares = _over_the_clock(days)
    return None if shares is None else round(float(shares.sum() * _DAY_MIN / days.shape[1]), 1)


def summarise_days(days: FloatArray | None) -> dict[str, Any]:
    """From ``sleep_by_day``, or None for a sensor that cannot tell sleep from wake."""
    if days is None:
        return dict.fromkeys(["sleep_per_24h_min", "days_seen", "sleep_regularity_index", "days_compared"])
    return {
        "sleep_per_24h_min": sleep_per_24h_min(days),
        "days_seen": round(float(np.isfinite(days).sum() / days.shape[1]), 1),
        "sleep_regularity_index": sleep_regularity_index(days),
        "days_compared": round(float(np.isfinite(np.diff(days, axis=0)).sum() / days.shape[1]), 1),
    }
