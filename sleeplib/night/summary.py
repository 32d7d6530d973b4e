"""A night in numbers. What the sensors cannot show is None, never zero."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import pandas as pd

from sleeplib import sleepguard
from sleeplib.core import EPOCH_S, HANDS, POSTURES, STAGES
from sleeplib.dsp import find_runs
from sleeplib.night.clock import Clock
from sleeplib.night.epochs import Period, between
from sleeplib.night.validity import Problem, find_problems, missing_min, seen_min

STATUSES = ("ok", "moving", "no_signal", "not_worn", "off_bed", "missing")
_DIARY_COLUMNS = ("in_bed", "out_of_bed", "time_in_bed_min", "sleep_latency_min")
# The same columns whatever the sensors, so that the tables of different cohorts line up.
FLAT_COLUMNS = (
    *("sleep_onset", "wake_time", "sleep_onset_s", "wake_time_s", "sleep_period_min", "total_sleep_min"),
    *("sleep_efficiency", "wake_after_onset_min", "awakenings", "quality_score", "quality_level"),
    *(f"stage_min_{stage}" for stage in STAGES),
    *(f"{rate}_rate_{part}" for rate in ("respiratory", "heart") for part in ("median", "p10", "p90", "coverage")),
    *(f"{measure}_{posture}" for measure in ("posture_min", "snoring_min_by_posture") for posture in POSTURES),
    *("rollovers", "snoring_min", "light_median_lux", "light_strong_min"),
    *(f"status_min_{status}" for status in STATUSES),
    *("valid", "problems", "missing_min", "sleep_midpoint", *_DIARY_COLUMNS),
)
_EPOCH_MIN = EPOCH_S / 60
_BRIEFEST_AWAKENING = 2  # epochs


def _number(value: float, digits: int = 1) -> float | None:
    return None if pd.isna(value) else round(float(value), digits)


def _minutes(labels: pd.Series, names: tuple[str, ...]) -> dict[str, float] | None:
    counts = labels.value_counts().to_dict()
    return {name: counts.get(name, 0) * _EPOCH_MIN for name in names} if counts else None


def _rate(rates: pd.Series) -> dict[str, float | None]:
    low, median, high = (_number(value) for value in rates.astype(float).quantile([0.1, 0.5, 0.9]))
    return {"median": median, "p10": low, "p90": high, "coverage": _number(rates.notna().mean(), 3)}


def measure_span(epochs: pd.DataFrame, events: pd.DataFrame, outputs: Collection[str]) -> dict[str, Any]:
    """The measures that any stretch of a recording has. ``outputs`` names what the analysis looked for."""
    kinds = events["kind"].value_counts()
    snoring = (epochs["start_s"] // EPOCH_S).isin(events.loc[events["kind"] == "snore", "start_s"] // EPOCH_S)
    heard = epochs["sound_dbfs"].notna().any()
    lit = epochs["light_lux"].notna().any()
    by_posture = {name: float((snoring & (epochs["posture"] == name)).sum() * _EPOCH_MIN) for name in POSTURES}
    light = {
        "median_lux": _number(epochs["light_lux"].median()) if lit else None,
        "strong_min": float((epochs["illumination"] == "strong").sum() * _EPOCH_MIN),
    }
    return {
        "respiratory_rate": _rate(epochs["respiratory_rate"]) if "breathing" in outputs else None,
        "heart_rate": _rate(epochs["heart_rate"]) if "heart" in outputs else None,
        "posture_min": _minutes(epochs["posture"], POSTURES),
        "hand_min": _minutes(epochs["hand"], HANDS),
        "rollovers": int(kinds.get("rollover", 0)) if "rollover" in kinds or epochs["posture"].notna().any() else None,
        "event_counts": {kind: int(count) for kind, count in sorted(kinds.items())},
        "snoring_min": float(snoring.sum() * _EPOCH_MIN) if heard else None,
        "snoring_min_by_posture": by_posture if heard and epochs["posture"].notna().any() else None,
        "light": light if lit else None,
        "status_min": _minutes(epochs["status"], STATUSES),
    }


def _sleep(stages: pd.Series) -> dict[str, Any]:
    asleep, awake = stages.isin(STAGES[1:]), stages == "wake"
    firsts, ends = find_runs(awake.to_numpy())
    awakenings = (ends - firsts >= _BRIEFEST_AWAKENING) & (firsts > 0) & (ends < len(stages))
    score = sleepguard.score_quality(stages.dropna())
    measures = {
        "total_sleep_min": float(asleep.sum() * _EPOCH_MIN),
        "sleep_efficiency": _number(asleep.sum() / max(stages.notna().sum(), 1), 3),
        "wake_after_onset_min": float(awake.sum() * _EPOCH_MIN),
        "awakenings": int(awakenings.sum()),
        "stage_min": _minutes(stages, STAGES),
        "quality_score": _number(score),
        "quality_level": sleepguard.quality_level(score),
    }
    return measures if stages.notna().any() else dict.fromkeys(measures)


def summarise_night(
    epochs: pd.DataFrame,
    events: pd.DataFrame,
    period: Period,
    clock: Clock,
    outputs: Collection[str],
    in_bed: Period | None = None,
    reported: Sequence[Problem] = (),
) -> dict[str, Any]:
    """A night or a nap, from the whole recording's tables. ``in_bed`` is the diary's time in bed around it."""
    onset_s, wake_s = period
    problems = find_problems(epochs, period, in_bed, reported)
    inside, events = between(epochs, *period), events[events["start_s"].between(*period, inclusive="left")]
    night = {
        "sleep_onset": clock.text(onset_s),
        "wake_time": clock.text(wake_s),
        "sleep_midpoint": clock.text((onset_s + wake_s) / 2),
        "sleep_onset_s": float(onset_s),
        "wake_time_s": float(wake_s),
        "sleep_period_min": float(wake_s - onset_s) / 60,
        "valid": not any(problem.invalidates for problem in problems),
        "problems": [problem.sentence for problem in problems],
        "missing_min": missing_min(inside),
        **_sleep(inside["stage"]),
        **dict.fromkeys(_DIARY_COLUMNS),
        **measure_span(inside, events[events["kind"] != "noise"], outputs),
        "observations": sleepguard.list_disturbers(inside, events),
    }
    if in_bed:
        down_s, up_s = in_bed
        minutes = (_number((up_s - down_s) / 60), _number((onset_s - down_s) / 60))
        night |= dict(zip(_DIARY_COLUMNS, (clock.text(down_s), clock.text(up_s), *minutes), strict=True))
        if night["total_sleep_min"] is not None:
            night["sleep_efficiency"] = _number(night["total_sleep_min"] / seen_min(between(epochs, *in_bed)), 3)
    return night


def flatten(night: Mapping[str, Any]) -> dict[str, Any]:
    """A night as one row, with ``stage_min: {deep: 60}`` as ``stage_min_deep``."""
    row: dict[str, Any] = {}
    for name, value in night.items():
        row |= {f"{name}_{part}": item for part, item in value.items()} if isinstance(value, dict) else {name: value}
    return row | ({"problems": " ".join(night["problems"]) or None} if "problems" in night else {})
