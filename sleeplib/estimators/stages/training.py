"""Fitting the stage model to labelled nights."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from sleeplib.core import STAGES, BoolArray, FloatArray, IntArray
from sleeplib.errors import InputError
from sleeplib.estimators.network import Network
from sleeplib.estimators.stages.features import smooth
from sleeplib.estimators.stages.model import StageModel

_AROUSAL = np.array([*map({"wake": 1.0, "light": 0.2, "rem": 0.2, "deep": 0.0}.get, STAGES), np.nan])  # by code
_LONGEST_LAG = 50  # epochs
_CLEAR_PEAK_SD = 2.8
_THINNING = 4  # neighbouring epochs say nearly the same


def find_label_lag(moving_s: pd.Series, stages: pd.Series) -> int:
    """By how many epochs movement trails a night's labelled awakenings; 0 when no lag stands out.

    It reads the labels, so it is for training nights only.
    """
    return _find_lag(moving_s.to_numpy(float), _code(stages))


def _code(stages: pd.Series) -> IntArray:
    return pd.Index(STAGES).get_indexer(stages)


def _find_lag(moving_s: FloatArray, codes: IntArray) -> int:
    rises = smooth(np.nan_to_num(np.diff(_AROUSAL[codes], prepend=np.nan)).clip(0), 3)
    level = np.log1p(np.nan_to_num(moving_s))
    bursts = np.pad(level - smooth(level, 37), _LONGEST_LAG)
    match = np.correlate(bursts, rises, mode="valid")
    return int(match.argmax()) - _LONGEST_LAG if match.max() - match.mean() > _CLEAR_PEAK_SD * match.std() else 0


def _align(moving_s: FloatArray, codes: IntArray) -> IntArray:
    """One night's codes, moved by their lag."""
    first = _LONGEST_LAG - _find_lag(moving_s, codes)
    return np.pad(codes, _LONGEST_LAG, constant_values=-1)[first : first + len(codes)]


def _best_threshold(wake_share: FloatArray, awake: BoolArray) -> float:
    thresholds = np.linspace(0.15, 0.6, 37)
    called = ~(wake_share < thresholds[:, None])
    by_chance = called.mean(axis=1) * (1 - awake.mean()) + (1 - called.mean(axis=1)) * awake.mean()
    return float(thresholds[np.argmin((called != awake).mean(axis=1) / by_chance)])  # the highest kappa


def _matching_weights(shares: FloatArray, codes: IntArray) -> tuple[float, ...]:
    """Weights under which each stage of sleep is called as often as it occurs."""
    wanted, weights = np.bincount(codes, minlength=3) / len(codes), np.ones(3)
    for _ in range(100):
        weights *= np.exp((wanted - np.bincount((shares * weights).argmax(axis=1), minlength=3) / len(shares)) / 2)
    return tuple(map(float, weights))


def _fit_view(rows: FloatArray, codes: IntArray, view: BoolArray, members: int, seed: int) -> Network:
    """A network that takes every feature, but heeds only those in ``view``. ``rows`` holds only those."""
    if absent := [stage for code, stage in enumerate(STAGES) if code not in codes]:
        raise InputError(f"The nights found hold too little {' and '.join(absent)} to learn. Add more nights.")
    passes = int(np.clip(120_000 / len(rows), 8, 60))
    network = Network.fit(rows, codes, units=32, members=members, penalty=1.0, passes=passes, seed=seed)
    return replace(network, hidden_weights=np.eye(len(view))[:, view] @ network.hidden_weights)


def fit_to_counts(epochs: pd.DataFrame, features: Sequence[str], *, members: int = 3, seed: int = 0) -> Network:
    """A network over ``features`` from nights that have only ``count_features`` and ``stage``."""
    view, taught = np.isin(features, epochs.columns), epochs.dropna(subset="stage")[::2]
    rows = taught[np.array(features)[view]].to_numpy(np.float32)
    return _fit_view(rows, _code(taught["stage"]), view, members, seed)


def fit_stage_model(
    epochs: pd.DataFrame, features: Sequence[str], *, members: int = 3, seed: int = 0, healthy: Network | None = None
) -> StageModel:
    """Fit on the stacked ``stage_features`` of whole recordings, with ``recording`` and ``stage`` columns added.

    Labels and sensor may run on different clocks, and the lag found between them may be wrong. So every night is
    learnt twice: with its labels as given, and with them moved by ``find_label_lag``.
    ``healthy``, from ``fit_to_counts``, gives a second opinion.
    """
    night = pd.factorize(epochs["recording"])[0]
    order, firsts = np.argsort(night, kind="stable"), np.bincount(night).cumsum()[:-1]
    rows, given = epochs[list(features)].to_numpy(np.float32)[order], _code(epochs["stage"])[order]
    moving_s, rests = epochs[["moving_s", "rest"]].to_numpy(float)[order].T
    aligned = np.concatenate(list(map(_align, np.split(moving_s, firsts), np.split(given, firsts))))
    # One network sees all that raw axes show. The other sees only the plainest, and cannot learn nights by heart.
    views = (
        np.array([not name.startswith("count") for name in features]),
        np.array([name.startswith("time") or "absolute" in name for name in features]),
    )
    networks = []
    for turn, view in enumerate(views):
        phase = (np.arange(len(epochs)) + turn) % _THINNING
        codes = np.select([phase == 0, phase == _THINNING // 2], [given, aligned], -1)
        used = (codes >= 0) & np.isfinite(rests)
        networks.append(_fit_view(rows[used][:, view], codes[used], view, members, seed))

    model = StageModel(Network.average(networks), tuple(features), healthy=healthy)
    labelled = (given >= 0) & np.isfinite(moving_s)
    shares = np.vstack(list(map(model.weigh, np.split(rows, firsts), np.split(rests, firsts))))[labelled]
    truth = given[labelled]
    threshold = _best_threshold(shares[:, 0], truth == 0)
    weights = _matching_weights(shares[shares[:, 0] < threshold, 1:], truth[truth > 0] - 1)
    return replace(model, wake_threshold=threshold, sleep_weights=weights)
