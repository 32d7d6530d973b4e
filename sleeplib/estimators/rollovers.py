"""Telling a turn in bed from a movement of the arm alone, by its course. See ``models/rollovers.md``.

An arm that moves through the air is smooth and soon done. A body that turns pushes against the bed for seconds, and the
wrist feels each push as a jolt. Both measures are lengths of vectors, so the way the sensor points cannot matter.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sleeplib.core import EVENT_COLUMNS, FloatArray, Recording
from sleeplib.dsp import moving_average, resample
from sleeplib.errors import InputError
from sleeplib.estimators.network import MODELS
from sleeplib.model_files import load_arrays, save_arrays
from sleeplib.sleepguard.movements import RATE_HZ, find_movements
from sleeplib.study import EVENT_TYPES

FORMAT_VERSION = 1
FEATURES = ["jolting_s", "jolts_per_travel"]
_JOLT_SAMPLES, _TRAVEL_SAMPLES = 5, 13  # jolts are faster than 0.2 s, and travel slower than 0.5 s
_JOLT_MS2 = 0.4  # above the flicker of a sensor with 31 mg steps
_LEAST_TURN_DEG = 10.0  # a wrist that ends as it began has scratched or trembled
FLOORS = np.array([0.2, 0.01])  # keep the logarithms finite
_POSTURE_REACH_S = 150.0


def _measure_course(values: FloatArray) -> tuple[float, float]:
    jolts_ms2 = np.linalg.norm(values - moving_average(values, _JOLT_SAMPLES), axis=1)
    travel_ms2 = np.linalg.norm(np.diff(moving_average(values, _TRAVEL_SAMPLES), axis=0), axis=1).sum()
    jolting_s = (moving_average(jolts_ms2, _JOLT_SAMPLES) > _JOLT_MS2).sum() / RATE_HZ
    return jolting_s, jolts_ms2.sum() / RATE_HZ / max(travel_ms2, 1e-9)


def describe_movements(recording: Recording, within_s: Sequence[tuple[float, float]] = ((0, np.inf),)) -> pd.DataFrame:
    """SleepGuard's movements that start in these spans, with ``FEATURES`` for those that leave the wrist turned."""
    signal, tables = recording.require("acceleration", "Finding rollovers"), []
    for block in signal.blocks:
        values = resample(block.values, signal.rate_hz, RATE_HZ)
        found = find_movements(values, RATE_HZ)
        starts_s, lengths_s = found["start_s"].to_numpy(), found["duration_s"].to_numpy()
        wanted = np.zeros(len(found), dtype=bool)
        for first_s, end_s in within_s:
            wanted |= (starts_s >= first_s - block.start_s) & (starts_s < end_s - block.start_s)
        features = np.full((len(found), len(FEATURES)), np.nan)
        for row in np.flatnonzero(wanted & (found["turn_deg"].to_numpy() > _LEAST_TURN_DEG) & recording.has_gravity):
            first, end = round(starts_s[row] * RATE_HZ), round((starts_s[row] + lengths_s[row]) * RATE_HZ)
            features[row] = _measure_course(values[max(first - _TRAVEL_SAMPLES, 0) : end + _TRAVEL_SAMPLES])
        tables.append(
            (starts_s[wanted] + block.start_s, lengths_s[wanted], found["kind"].to_numpy()[wanted], *features[wanted].T)
        )
    columns = [np.concatenate(column) for column in zip(*tables, strict=True)] or [np.empty(0)] * 5
    return pd.DataFrame(dict(zip(["start_s", "duration_s", "kind", *FEATURES], columns, strict=True)))


def make_regression() -> Any:
    """The unfitted logistic regression, in which both kinds of movement weigh the same."""
    from sklearn.linear_model import LogisticRegression

    return LogisticRegression(C=3, class_weight="balanced", tol=1e-8, max_iter=1000)


@dataclass(frozen=True, eq=False)
class RolloverModel:
    """A logistic regression on the logarithms of ``FEATURES``. The last weight is the intercept."""

    weights: FloatArray

    @classmethod
    def fit(cls, movements: pd.DataFrame) -> "RolloverModel":
        """Fit on rows of ``describe_movements`` with a true or false ``rollover`` added. Both kinds weigh the same."""
        known = movements.dropna(subset=FEATURES)
        if known["rollover"].nunique() < 2:
            raise InputError("Learning rollovers needs both turns and other movements that leave the wrist turned.")
        fitted = make_regression().fit(np.log(known[FEATURES].to_numpy(float) + FLOORS), known["rollover"].astype(bool))
        return cls(np.append(fitted.coef_[0], fitted.intercept_).round(4))

    def predict(self, movements: pd.DataFrame) -> pd.Series:
        """Whether each row of ``describe_movements`` is a rollover."""
        log_odds = np.log(movements[FEATURES].to_numpy(float) + FLOORS) @ self.weights[:-1] + self.weights[-1]
        return pd.Series(log_odds > 0, movements.index)

    def save(self, path: str | Path) -> None:
        """Write an ``.npz`` file."""
        save_arrays(path, {"weights": self.weights}, FORMAT_VERSION)

    @classmethod
    def load(cls, path: str | Path) -> "RolloverModel":
        """Read what ``save`` wrote."""
        return cls(load_arrays(path, lambda arrays: arrays["weights"].reshape(len(FEATURES) + 1), FORMAT_VERSION))


@cache
def _default_model() -> RolloverModel:
    return RolloverModel.load(MODELS / "rollovers.npz")


def _name_turns(turns: pd.DataFrame, postures: pd.DataFrame) -> list[str]:
    """``supine to left``, where the postures just before and after are known and differ."""
    known = postures.dropna(subset="posture")
    middles_s = np.concatenate([[-np.inf], known["start_s"].to_numpy(float) + 15, [np.inf]])
    names = ["", *known["posture"], ""]
    details = []
    for start_s, end_s in zip(turns["start_s"], turns["start_s"] + turns["duration_s"], strict=True):
        before, after = np.searchsorted(middles_s, start_s) - 1, np.searchsorted(middles_s, end_s)
        near = max(start_s - middles_s[before], middles_s[after] - end_s) <= _POSTURE_REACH_S
        details.append(f"{names[before]} to {names[after]}" if near and names[before] != names[after] else "")
    return details


def detect_movements(
    recording: Recording,
    postures: pd.DataFrame | None = None,
    *,
    within_s: Sequence[tuple[float, float]] = ((0, np.inf),),
    model: RolloverModel | None = None,
) -> pd.DataFrame:
    """A wrist's events: ``rollover``, and SleepGuard's ``hand_movement``, ``arm_raise``, ``tremble`` and ``movement``.

    The wearer is taken to be lying down during ``within_s``. ``postures``, with ``start_s`` and ``posture``, decide
    nothing: they only give a rollover its detail.
    """
    movements = describe_movements(recording, within_s)
    turned = (model or _default_model()).predict(movements)
    events = movements.assign(kind=movements["kind"].mask(turned, "rollover"), detail="")
    if postures is not None and turned.any():
        events.loc[turned, "detail"] = _name_turns(movements[turned], postures)
    return events[list(EVENT_COLUMNS)].astype(EVENT_TYPES)
