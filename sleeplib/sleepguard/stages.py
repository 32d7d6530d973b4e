"""When tracking starts, and light, deep and REM sleep from events by a hidden Markov model (sections 2.5, 4.2.1)."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from sleeplib.core import EPOCH_S, FloatArray, IntArray
from sleeplib.dsp import find_runs
from sleeplib.errors import InputError
from sleeplib.sleepguard.movements import LARGE_MOVEMENTS, MICRO_MOVEMENTS
from sleeplib.sleepguard.storage import load_model
from sleeplib.sleepguard.wrist import group_recordings

SLEEP_STAGES = ("light", "deep", "rem")
BODY_SOUNDS = ("snore", "cough", "speech")
SETTLING_S = 1800.0
MAX_PHASE_S = 900.0
# Each observation is cut into symbols at these values.
_EDGES = {
    "rollovers": (0.5,),
    "micro_movements": (0.5, 1.5),
    "breathing": (0.5,),
    "sounds": (0.01, 0.5),
    "length": (45, 105, 285, 585, 885),
}


def count_events(epochs: pd.DataFrame, events: pd.DataFrame, kinds: Iterable[str]) -> IntArray:
    """How many events of those kinds begin in each epoch."""
    begins_s = np.sort(events["start_s"].to_numpy(float)[np.isin(events["kind"].to_numpy(object), list(kinds))])
    starts_s = epochs["start_s"].to_numpy(float)
    return np.searchsorted(begins_s, starts_s + EPOCH_S) - np.searchsorted(begins_s, starts_s)


def _recorded(epochs: pd.DataFrame) -> np.ndarray:
    absent = epochs["status"].isin(["missing", "not_worn", "off_bed"]) if "status" in epochs else False
    return np.ones(len(epochs), dtype=bool) & ~np.asarray(absent)


def find_tracking_start(epochs: pd.DataFrame, events: pd.DataFrame) -> float | None:
    """The time in seconds at which the light has been weak and the body still for 30 minutes, if it ever is.

    Micro-movements do not count. Without an ``illumination`` the stillness decides; a gap in ``status`` is not still.
    """
    calm = _recorded(epochs) & (count_events(epochs, events, LARGE_MOVEMENTS) == 0)
    if "illumination" in epochs:
        calm &= (epochs["illumination"] != "strong").to_numpy()
    firsts, lasts = find_runs(calm)
    firsts = firsts[(lasts - firsts) * EPOCH_S >= SETTLING_S]
    return float(epochs["start_s"].iloc[firsts[0]]) + SETTLING_S if len(firsts) else None


def viterbi(start: FloatArray, transitions: FloatArray, likelihoods: FloatArray) -> IntArray:
    """The likeliest states, given each step's likelihood under each state. ``transitions`` is from row to column."""
    steps, best = np.log(transitions), np.log(start * likelihoods[0])
    origins = np.zeros(likelihoods.shape, dtype=int)
    for index in range(1, len(likelihoods)):
        scores = best[:, None] + steps
        origins[index], best = scores.argmax(axis=0), scores.max(axis=0) + np.log(likelihoods[index])
    path = [int(best.argmax())]
    for origin in origins[:0:-1]:
        path.append(int(origin[path[-1]]))
    return np.array(path[::-1])


def _posteriors(start: FloatArray, transitions: FloatArray, likelihoods: FloatArray) -> FloatArray:
    forward, backward = np.empty_like(likelihoods), np.ones_like(likelihoods)
    for index, likelihood in enumerate(likelihoods):
        forward[index] = (forward[index - 1] @ transitions if index else start) * likelihood
        forward[index] /= forward[index].sum()
    for index in range(len(likelihoods) - 2, -1, -1):
        backward[index] = transitions @ (backward[index + 1] * likelihoods[index + 1])
        backward[index] /= backward[index].sum()
    return forward * backward / (forward * backward).sum(axis=1, keepdims=True)


def stage_features(epochs: pd.DataFrame, events: pd.DataFrame, *, heard: bool = False) -> pd.DataFrame:
    """What the model sees of each epoch: its events counted, and ``breathing``, 1 where that looks like REM.

    ``epochs`` may have ``breathing_stage`` and ``status``. Without ``heard``, silence means no microphone.
    """
    sounds = count_events(epochs, events, BODY_SOUNDS)
    breathing = epochs["breathing_stage"].map({"rem": 1.0, "nrem": 0.0}) if "breathing_stage" in epochs else np.nan
    columns = {
        "start_s": epochs["start_s"],
        "rollovers": count_events(epochs, events, ["rollover"]),
        "other_movements": count_events(epochs, events, ["movement"]),
        "micro_movements": count_events(epochs, events, MICRO_MOVEMENTS),
        "sounds": sounds if heard or sounds.any() else np.nan,
        "breathing": breathing,
    }
    return pd.DataFrame(columns)[_recorded(epochs)]


def _mean_by(groups: IntArray, values: FloatArray) -> FloatArray:
    """Each group's mean of the values that are not missing; NaN if all are."""
    with np.errstate(invalid="ignore"):
        return np.bincount(groups, np.nan_to_num(values)) / np.bincount(groups, ~np.isnan(values))


def _count(symbol: IntArray, state: IntArray, size: int, used: np.ndarray, over_stages: bool = False) -> FloatArray:
    """A row for each symbol and a column for each stage: their counts plus one, as shares of a column or of a row."""
    counts = np.ones((size, len(SLEEP_STAGES)))
    np.add.at(counts, (symbol[used], state[used]), 1)
    return counts / counts.sum(axis=int(over_stages), keepdims=True)


@dataclass
class StageModel:
    """A hidden Markov model whose step is a phase: the epochs up to and with the next event, 15 minutes at most.

    Probabilities are counted from labelled nights, with one added to each count. Observations are independent
    given the stage, so one that a recording lacks is left out. There is no wake state.

    Departs from the paper in four ways, none with ``printed=True``. Nearly every phase ends in one event, so the
    counts say little, and its length is observed too. Only movements end a phase, or a snorer's would last a breath.
    Any large movement counts as a rollover, so that stages do not hang on the posture being right. And where
    events say so little, Viterbi's path stays in light sleep all night, so each phase gets its likeliest stage.
    """

    printed: bool = False

    FILE_NAME: ClassVar = "stage.json"
    COLUMNS: ClassVar = {"observation": str, "symbol": int, **dict.fromkeys(SLEEP_STAGES, float)}

    def fit(self, features: pd.DataFrame, stages: pd.Series) -> Self:
        """Learn from rows of ``stage_features``. A ``recording`` column keeps several nights apart."""
        phase, night, symbols = self._observe(features)
        votes = np.column_stack([np.bincount(phase, (stages == name).to_numpy(float)) for name in SLEEP_STAGES])
        if not votes.any():
            raise InputError(f"No epoch has a stage to learn from. Label some as {', '.join(SLEEP_STAGES)}.")
        known = votes.any(axis=1)
        state, night = votes.argmax(axis=1)[known], night[known]
        goes_on, size = night[1:] == night[:-1], len(SLEEP_STAGES)
        parts = {
            "start": _count(np.zeros_like(state), state, 1, np.append(True, ~goes_on), over_stages=True),
            "from": _count(state[:-1], state[1:], size, goes_on, over_stages=True),
        }
        for name, seen in symbols.items():
            if (seen[known] >= 0).any():
                parts[name] = _count(seen[known], state, len(_EDGES[name]) + 1, seen[known] >= 0)
        rows = [(name, symbol, *shares) for name, part in parts.items() for symbol, shares in enumerate(part)]
        self.table_ = pd.DataFrame(rows, columns=list(self.COLUMNS))
        return self

    def predict(self, features: pd.DataFrame) -> pd.DataFrame:
        """Each row's ``stage``, and the model's probability of it as ``stage_confidence``."""
        if features.empty:
            return pd.DataFrame({"stage": None, "stage_confidence": np.nan}, index=features.index)
        phase, night, symbols = self._observe(features)
        shares, observations = self.table_[list(SLEEP_STAGES)].to_numpy(), self.table_["observation"].to_numpy()
        tables = {name: shares[observations == name] for name in set(observations)}
        likelihoods = np.ones((len(night), len(SLEEP_STAGES)))
        for name, seen in symbols.items():
            if name in tables:
                likelihoods[seen >= 0] *= tables[name][seen[seen >= 0]]
        path, confidence = np.zeros(len(night), dtype=int), np.zeros(len(night))
        for first, last in pairwise([0, *np.flatnonzero(np.diff(night)) + 1, len(night)]):
            chain = tables["start"][0], tables["from"], likelihoods[first:last]
            posteriors = _posteriors(*chain)
            path[first:last] = viterbi(*chain) if self.printed else posteriors.argmax(axis=1)
            confidence[first:last] = posteriors[np.arange(last - first), path[first:last]]
        found = {"stage": np.array(SLEEP_STAGES)[path[phase]], "stage_confidence": confidence[phase]}
        return pd.DataFrame(found, index=features.index)

    def _observe(self, features: pd.DataFrame) -> tuple[IntArray, IntArray, dict[str, IntArray]]:
        """The phase of each row, the night of each phase, and each phase's symbols, -1 for none."""
        night = group_recordings(features)
        large, small, breathing, sounds = (
            features[name].to_numpy(float, na_value=np.nan)
            for name in ("rollovers", "micro_movements", "breathing", "sounds")
        )
        if not self.printed:
            large = large + features["other_movements"].to_numpy(float)
        ends = (large > 0) | (small > 0) | (self.printed & (sounds > 0))
        breaks = (np.diff(night) != 0) | (np.abs(np.diff(features["start_s"]) - EPOCH_S) > 1)
        rows = np.arange(len(features))
        since = rows - np.maximum.accumulate(np.where(np.append(True, ends[:-1] | breaks), rows, 0))
        begins = since % round(MAX_PHASE_S / EPOCH_S) == 0
        phase = np.cumsum(begins) - 1
        seen: dict[str, np.ndarray] = {
            "rollovers": np.bincount(phase, np.nan_to_num(large)),
            "micro_movements": np.bincount(phase, np.nan_to_num(small)),
            "breathing": _mean_by(phase, breathing),
            "sounds": _mean_by(phase, np.minimum(sounds, 1)),
        }
        if not self.printed:
            seen["length"] = np.bincount(phase) * EPOCH_S
        symbols = {name: np.where(np.isnan(each), -1, np.digitize(each, _EDGES[name])) for name, each in seen.items()}
        return phase, night[begins], symbols


def estimate_stages(
    epochs: pd.DataFrame, events: pd.DataFrame, model: StageModel | None = None, *, heard: bool = False
) -> pd.DataFrame:
    """Infer light, deep and REM sleep from a night's events (Chang et al. 2018, section 2.5).

    Every epoch is taken to be asleep. ``StageModel`` lists the departures from the paper. On real nights the stages
    agree with a sleep laboratory's little better than chance.

    Parameters
    ----------
    epochs : DataFrame
        ``start_s`` of each 30 s of one sleep period, and optionally ``breathing_stage`` and ``status``.
    events : DataFrame
        ``start_s`` and ``kind``, as from ``detect_movements`` and ``detect_sounds``.
    model : StageModel, optional
        A fitted model, in place of the one that comes with sleeplib.
    heard : bool
        Whether there was a microphone, so that silence counts as evidence.

    Returns
    -------
    DataFrame
        ``start_s``, ``stage``, and the model's probability of it as ``stage_confidence``.

    Examples
    --------
    >>> epochs = pd.DataFrame({"start_s": np.arange(0, 600, 30)})
    >>> restless = pd.DataFrame({"start_s": np.arange(0, 600, 60), "kind": "rollover"})
    >>> estimate_stages(epochs, restless)["stage"].unique().tolist()
    ['light']
    """
    features = stage_features(epochs, events, heard=heard)
    return epochs[["start_s"]].join((model or load_model(StageModel)).predict(features))
