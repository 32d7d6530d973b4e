"""Wake, light, deep and REM sleep from wrist movement.

Movement tells sleep from wake moderately well, and the stages of sleep from each other poorly: they are little
more than what is likely at that time of night and that long after a movement. See ``models/stages.md``.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sleeplib.core import STAGES, BoolArray, FloatArray, IntArray, Recording
from sleeplib.errors import InputError
from sleeplib.estimators.movement import Movement, measure_movement
from sleeplib.estimators.network import MODELS, Network, softmax
from sleeplib.estimators.sleep_periods import Rests
from sleeplib.estimators.stages.features import features_from_movement, smooth
from sleeplib.model_files import load_arrays, save_arrays

FORMAT_VERSION = 2  # version 1 has no network from healthy sleepers
_SMOOTHING = 11  # epochs
_HEALTHY, _HEALTHY_SAY = "healthy_", 0.3


@dataclass(frozen=True, eq=False)
class StageModel:
    """A fitted model of sleep stages from movement: a network, and the rule that turns its probabilities into stages.

    The notebook ``51-estimators-stages`` fits one to a study. Read it with ``StageModel.load``, and pass it to
    ``estimate_stages``.

    Parameters
    ----------
    network : Network
        Gives each stage a score from an epoch's features.
    feature_names : tuple of str
        The features that it takes, in order.
    wake_threshold : float
        The probability of wake from which an epoch is called wake.
    sleep_weights : tuple of float
        Factors for the probabilities of light, deep and REM sleep. Without them nearly all sleep would be light.
    healthy : Network, optional
        A second opinion, learnt from other people, which has 30% of the say.

    Examples
    --------
    >>> from importlib.resources import files
    >>> model = StageModel.load(files("sleeplib.estimators") / "models" / "stages.npz")
    >>> 0 < model.wake_threshold < 1
    True
    """

    network: Network
    feature_names: tuple[str, ...]
    wake_threshold: float = 0.5
    sleep_weights: tuple[float, ...] = (1.0, 1.0, 1.0)
    healthy: Network | None = None

    def predict_proba(self, features: pd.DataFrame) -> FloatArray:
        """Each stage's probability in each epoch of one recording; NaN outside its rests."""
        rests = features["rest"].to_numpy(float)
        if np.isnan(rests).all():  # such a recording has no features
            return np.full((len(features), len(STAGES)), np.nan)
        if absent := sorted(set(self.feature_names) - set(features.columns.tolist())):
            raise InputError(f"The stage model needs {absent}. Fit it again with this version of sleeplib.")
        return self.weigh(features[list(self.feature_names)].to_numpy(), rests)

    def weigh(self, values: FloatArray, rests: FloatArray) -> FloatArray:
        """``predict_proba`` on arrays: a column for each of ``feature_names``, and each epoch's ``rest``."""
        shares = np.full((len(values), len(STAGES)), np.nan)
        for rest in np.unique(rests[np.isfinite(rests)]):
            own = values[rests == rest]
            chances = softmax(self.network.score(own))
            if self.healthy:
                chances += _HEALTHY_SAY * (softmax(self.healthy.score(own)) - chances)
            shares[rests == rest] = smooth(chances, _SMOOTHING)
        return shares

    def decide(self, shares: FloatArray) -> IntArray:
        """Positions in ``STAGES``. An epoch outside every rest is wake."""
        asleep = shares[:, 0] < self.wake_threshold
        return np.where(asleep, 1 + (shares[:, 1:] * self.sleep_weights).argmax(axis=1), 0)

    def predict(self, features: pd.DataFrame) -> pd.DataFrame:
        """``start_s``, ``stage`` and ``confidence`` for each epoch of one recording."""
        shares = self.predict_proba(features)
        codes, known = self.decide(shares), features["moving_s"].notna().to_numpy()
        confidence = shares[np.arange(len(codes)), codes]
        by_day = 1 - smooth(features["quiet"].to_numpy(float), 15) / 2  # an awake verdict is surer amid movement
        return pd.DataFrame(
            {
                "start_s": features["start_s"],
                "stage": pd.Series(np.array(STAGES)[codes], index=features.index).where(known),
                "confidence": np.where(known, np.where(np.isnan(confidence), by_day, confidence), np.nan),
            }
        )

    def save(self, path: str | Path) -> None:
        """Write a compressed ``.npz`` file."""
        rule = {"wake_threshold": self.wake_threshold, "sleep_weights": self.sleep_weights}
        arrays = {**self.network.to_arrays(), "feature_names": self.feature_names, **rule}
        if self.healthy:
            arrays |= {_HEALTHY + name: array for name, array in self.healthy.to_arrays().items()}
        save_arrays(path, arrays, FORMAT_VERSION)

    @classmethod
    def load(cls, path: str | Path) -> "StageModel":
        """Read what ``save`` wrote."""

        def build(arrays: dict[str, Any]) -> "StageModel":
            names = tuple(map(str, arrays["feature_names"]))
            weights = tuple(map(float, arrays["sleep_weights"].reshape(len(STAGES) - 1)))
            network = Network.from_arrays(arrays, len(names), len(STAGES))
            others = {name.removeprefix(_HEALTHY): array for name, array in arrays.items() if _HEALTHY in name}
            healthy = Network.from_arrays(others, len(names), len(STAGES)) if others else None
            return cls(network, names, float(arrays["wake_threshold"]), weights, healthy)

        return load_arrays(path, build, FORMAT_VERSION, oldest=1)


@cache
def _default_model() -> StageModel:
    return StageModel.load(MODELS / "stages.npz")


def estimate_stages(
    recording: Recording, worn: BoolArray | None = None, *, model: StageModel | None = None
) -> pd.DataFrame:
    """Wake, light, deep or REM sleep in each 30 s epoch, from a wrist's movement alone.

    Sleep is scored only within a night, or a nap of 30 min or more. Sleep against wake agrees moderately with a sleep
    lab; the three stages of sleep are rough guesses.

    Parameters
    ----------
    recording : Recording
        With wrist acceleration in m/s², at any rate and turned any way.
    worn : array of bool, optional
        A value for each epoch. Without it, a watch on a table looks like a sleeper.
    model : StageModel, optional
        In place of the one that comes with sleeplib.

    Returns
    -------
    DataFrame
        A row for each whole epoch: ``start_s``, ``stage``, and that stage's probability as ``confidence``. Both are
        missing in gaps and where the device was not worn.

    Examples
    --------
    >>> from sleeplib import Recording, Signal
    >>> shaking = np.random.default_rng(0).normal([0, 0, 9.8], 2, (1200, 3))  # two minutes at 10 Hz
    >>> estimate_stages(Recording({"acceleration": Signal.whole(shaking, 10)}))["stage"].tolist()
    ['wake', 'wake', 'wake', 'wake']
    """
    return stages_from_movement(measure_movement(recording).while_worn(worn), recording, model)


def stages_from_movement(
    movement: Movement, recording: Recording, model: StageModel | None = None, rests: Rests | None = None
) -> pd.DataFrame:
    return (model or _default_model()).predict(features_from_movement(movement, recording, rests))
