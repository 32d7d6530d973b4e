"""Wake, light, deep and REM sleep from a pulse, with or without movement. See ``models/pulse-stages.md``."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sleeplib.core import EPOCH_S, STAGES, FloatArray
from sleeplib.errors import InputError
from sleeplib.estimators.network import MODELS
from sleeplib.estimators.sleep_periods import BRIEFEST_REST, Span
from sleeplib.estimators.stages.pulse_features import mean_of_known, pulse_features
from sleeplib.estimators.stages.sequence import SequenceNetwork
from sleeplib.model_files import load_arrays, save_arrays

FORMAT_VERSION = 1
LEAST_PULSE_SHARE = 0.25  # of a rest's epochs
_PACED_RANGE_BPM = 2.0  # a fixed rate, read in whole beats; a sleeper's wanders by several times as much


@dataclass(frozen=True, eq=False)
class PulseStageModel:
    """A network over ``pulse_features``, and a weight for each stage's probability."""

    network: SequenceNetwork
    feature_names: tuple[str, ...]
    weights: tuple[float, ...]  # without them the rarer stages would be called too seldom

    def predict(self, rates: FloatArray, counts: FloatArray | None = None) -> pd.DataFrame:
        """``stage`` and its probability, ``confidence``, for each epoch of one night."""
        features = pulse_features(rates, counts)
        if absent := sorted(set(self.feature_names) - set(features.columns.tolist())):
            raise InputError(f"The stage model needs {absent}. Fit it again with this version of sleeplib.")
        shares = self.network.predict_proba(features[list(self.feature_names)].to_numpy())
        codes = (shares * self.weights).argmax(axis=1)
        return pd.DataFrame({"stage": np.array(STAGES)[codes], "confidence": shares[np.arange(len(codes)), codes]})

    def save(self, path: str | Path) -> None:
        """Write a compressed ``.npz`` file."""
        arrays = {**self.network.to_arrays(), "feature_names": self.feature_names, "weights": self.weights}
        save_arrays(path, arrays, FORMAT_VERSION)

    @classmethod
    def load(cls, path: str | Path) -> "PulseStageModel":
        """Read what ``save`` wrote."""

        def build(arrays: dict[str, Any]) -> "PulseStageModel":
            names = tuple(map(str, arrays["feature_names"]))
            weights = tuple(map(float, arrays["weights"].reshape(len(STAGES))))
            return cls(SequenceNetwork.from_arrays(arrays, len(names), len(STAGES)), names, weights)

        return load_arrays(path, build, FORMAT_VERSION)


@cache
def _default_model() -> PulseStageModel:
    return PulseStageModel.load(MODELS / "pulse-stages.npz")


def is_paced(rates: FloatArray) -> bool:
    """Whether four readings in five lie within a beat of one rate, as a pacemaker's do."""
    known = rates[np.isfinite(rates)]
    return bool(len(known) and np.ptp(np.quantile(known, [0.1, 0.9])) <= _PACED_RANGE_BPM)


def stages_from_pulse(
    rates: FloatArray, rests: Sequence[Span], counts: FloatArray | None = None, model: PulseStageModel | None = None
) -> pd.DataFrame:
    """``start_s``, ``stage`` and ``confidence`` for each epoch; ``rates`` and ``counts`` are as for ``pulse_features``.

    Only rests of 30 min or more with a pulse in a quarter of their epochs are staged. All else is missing, and so
    is a paced pulse, which holds nothing about sleep.
    """
    stages, confidences = np.full(len(rates), None), np.full(len(rates), np.nan)
    for first, end in rests:
        part = rates[first:end]
        if len(part) < BRIEFEST_REST or is_paced(part):
            continue
        if np.isfinite(mean_of_known(part.reshape(len(part), -1))).mean() < LEAST_PULSE_SHARE:
            continue
        called = (model or _default_model()).predict(part, None if counts is None else counts[first:end])
        stages[first:end], confidences[first:end] = called["stage"].to_numpy(object), called["confidence"].to_numpy()
    starts_s = np.arange(len(rates)) * EPOCH_S
    return pd.DataFrame({"start_s": starts_s, "stage": pd.Series(stages, dtype=object), "confidence": confidences})
