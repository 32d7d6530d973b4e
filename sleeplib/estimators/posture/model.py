"""Lying posture from the direction of gravity at the wrist.

The default was fitted to simulated sleepers and a few real people, and has no real four-class evidence: a wrist can lie
the same way in several postures.
``calibrate_posture`` adds what the wearer shows it. See ``models/posture.md``.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from sleeplib.core import POSTURES, FloatArray, Recording
from sleeplib.errors import InputError
from sleeplib.estimators.movement import Movement, measure_movement
from sleeplib.estimators.network import MODELS, Network, softmax
from sleeplib.estimators.posture.calibration import PostureCalibration
from sleeplib.estimators.posture.mounting import Mounting, find_mounting
from sleeplib.model_files import load_arrays, save_arrays

FORMAT_VERSION = 1
DIRECTION = ["x", "y", "z"]
_MOST_MOVING_S = 10
_MOST_SWAY_DEG = 15.0
_SWAP_SIDES = [POSTURES.index(posture) for posture in ("supine", "prone", "right", "left")]
_SPREAD_DEG = 15.0
# The signs of the axes and their odds: as expected, 12 o'clock reversed, and either on the inside of the wrist.
_MOUNTINGS = {(1, 1, 1): 1.0, (-1, -1, 1): 0.1, (1, -1, -1): 0.02, (-1, 1, -1): 0.02}


@dataclass(frozen=True, eq=False)
class PostureModel:
    """A network from the direction of gravity at a left wrist to ``POSTURES``."""

    network: Network

    @classmethod
    def fit(cls, epochs: pd.DataFrame, *, seed: int = 0) -> "PostureModel":
        """Fit on rows of ``held_directions`` with the true ``posture`` and the ``wrist`` added.

        A column ``weight``, if there is one, says how often a row is drawn.
        """
        epochs = epochs[epochs["x"].notna() & epochs["posture"].isin(POSTURES)].reset_index(drop=True)
        rng = np.random.default_rng(seed)
        if len(epochs):
            epochs = epochs.sample(8000, replace=True, weights=epochs.get("weight"), random_state=rng)
        mirrored, codes = (epochs["wrist"] == "right").to_numpy(), pd.Index(POSTURES).get_indexer(epochs["posture"])
        codes = np.where(mirrored, np.take(_SWAP_SIDES, codes), codes)
        if absent := [posture for code, posture in enumerate(POSTURES) if code not in codes]:
            raise InputError(f"No still epoch is labelled {' or '.join(absent)}. Learning needs all four postures.")
        rows = epochs[DIRECTION].to_numpy() * np.where(mirrored[:, None], [-1, 1, 1], 1)
        rows += rng.normal(0, 0.15, rows.shape)  # other arms lie a little differently
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
        return cls(Network.fit(rows, codes, units=48, members=2, penalty=0.01, passes=20, seed=seed))

    def predict_proba(self, directions: FloatArray, wrist: str) -> FloatArray:
        """Each posture's probability. A right wrist is the mirror image of a left one."""
        if wrist == "right":
            return self.predict_proba(directions * [-1, 1, 1], "left")[:, _SWAP_SIDES]
        return softmax(self.network.score(directions))

    def predict(self, epochs: pd.DataFrame, wrist: str, calibration: PostureCalibration | None = None) -> pd.DataFrame:
        """``start_s``, ``posture`` and ``confidence`` for each row of ``held_directions``."""
        directions = epochs[DIRECTION].to_numpy()
        weights = self.predict_proba(directions, wrist)
        if calibration:
            shown = calibration.to_array()
            likelihoods = [np.diag(self.predict_proba(shown * signs, wrist)).prod() for signs in _MOUNTINGS]
            best = np.argmax(np.multiply(likelihoods, list(_MOUNTINGS.values())))
            weights = self.predict_proba(directions * list(_MOUNTINGS)[best], wrist)
            foreseen = likelihoods[best] ** (1 / len(shown))
            angles_deg = np.degrees(np.arccos(np.clip(directions @ shown.T, -1, 1)))
            weights = foreseen * weights + np.exp(-0.5 * (angles_deg / _SPREAD_DEG) ** 2)
        confidence = weights.max(axis=1) / weights.sum(axis=1)
        postures = pd.Series(np.array(POSTURES)[weights.argmax(axis=1)], epochs.index).where(np.isfinite(confidence))
        return epochs[["start_s"]].assign(posture=postures, confidence=confidence)

    def save(self, path: str | Path) -> None:
        """Write a compressed ``.npz`` file."""
        save_arrays(path, self.network.to_arrays(), FORMAT_VERSION)

    @classmethod
    def load(cls, path: str | Path) -> "PostureModel":
        """Read what ``save`` wrote."""
        return cls(load_arrays(path, lambda arrays: Network.from_arrays(arrays, 3, len(POSTURES)), FORMAT_VERSION))


@cache
def _default_model() -> PostureModel:
    return PostureModel.load(MODELS / "posture.npz")


def held_directions(recording: Recording, movement: Movement | None = None) -> pd.DataFrame:
    """Each epoch's ``start_s``, and the unit vector ``x``, ``y``, ``z`` that points up; NaN unless it is held."""
    if recording.placement != "wrist":
        raise InputError(f"This posture method is for a wrist, not a {recording.placement}. Check the placement.")
    movement = movement or measure_movement(recording)
    mean_g = movement.gravity_g.mean(axis=1)
    length_g = np.linalg.norm(mean_g, axis=1)
    sway_g = np.sqrt(movement.gravity_g.var(axis=1).sum(axis=1))
    held = (movement.moving_s <= _MOST_MOVING_S) & (sway_g < np.radians(_MOST_SWAY_DEG)) & (length_g > 0.5)
    directions = mean_g / np.where(held & recording.has_gravity, length_g, np.nan)[:, None]
    return pd.DataFrame(directions, columns=DIRECTION).assign(start_s=movement.starts_s)


def estimate_posture(
    recording: Recording, calibration: PostureCalibration | None = None, *, model: PostureModel | None = None
) -> pd.DataFrame:
    """Lying posture in each 30 s, from a wrist. Experimental: it is not shown to beat guessing on real people.

    The wearer is taken to be lying down. Without a calibration, the mounting is learnt from any walking that the
    recording holds. Near a calibrated direction the calibration decides. Elsewhere the default does, with the watch put
    on the way that explains the calibration best, and as far as that explains it.

    Parameters
    ----------
    recording : Recording
        Acceleration with gravity, in m/s², and the correct ``wrist``.
    calibration : PostureCalibration, optional
        From ``calibrate_posture``, for the same wrist.
    model : PostureModel, optional
        One that you have fitted, in place of the packaged one.

    Returns
    -------
    DataFrame
        ``start_s``, ``posture`` and a ``confidence`` of up to 1 for every whole epoch, missing while the arm moves.

    Examples
    --------
    >>> from sleeplib import estimators, simulate
    >>> night = simulate.simulate_night(simulate.draw_person(1), schedule=[simulate.Hold(60, "supine", "abdomen")])
    >>> estimators.estimate_posture(night.recording)["posture"].tolist()
    ['supine', 'supine']
    """
    movement = measure_movement(recording) if recording.placement == "wrist" else None
    directions = held_directions(recording, movement)
    mounting = None if calibration else find_mounting(recording, movement)
    return posture_from_directions(directions, recording, calibration, model, mounting=mounting)


def posture_from_directions(
    directions: pd.DataFrame,
    recording: Recording,
    calibration: PostureCalibration | None,
    model: PostureModel | None = None,
    *,
    mounting: Mounting | None = None,
) -> pd.DataFrame:
    """As ``estimate_posture``. A calibration is in the sensor's own axes, so it leaves ``mounting`` unused."""
    if mounting and not calibration:
        directions = directions.assign(
            **dict(zip(DIRECTION, mounting.turn @ directions[DIRECTION].T.to_numpy(), strict=True))
        )
    if calibration and calibration.wrist != recording.wrist:
        raise InputError(
            f"The posture calibration is for the {calibration.wrist} wrist, and the recording is from the "
            f"{recording.wrist}. Give the wrist that wore the watch, or calibrate again."
        )
    return (model or _default_model()).predict(directions, recording.wrist, calibration)
