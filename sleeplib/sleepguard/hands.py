"""Where a supine sleeper's hand lies: on the head, chest or abdomen, or elsewhere (section 2.1.2)."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from sleeplib.core import HANDS, FloatArray, IntArray, Recording
from sleeplib.errors import InputError
from sleeplib.sleepguard.breathing import ON_TORSO, breathing_of_epochs
from sleeplib.sleepguard.storage import load_model
from sleeplib.sleepguard.wrist import (
    SLOW_RATE_HZ,
    TILTS,
    angle_between,
    column_on_grid,
    epoch_grid,
    group_recordings,
    nearest_label,
    slow_epochs,
    sway_deg,
    tilt_angles,
)

ROTATIONS = ["rotation_x", "rotation_y", "rotation_z"]
_MAX_SWAY_DEG = 3.0
_NEW_PLACE_DEG = 10.0
_MAX_MOVE_EPOCHS = 4
_MIN_BREATHING_SHARE = 0.25  # of a recording's still epochs; with fewer, the sensor is too coarse to show breathing
_DEG_PER_DOUBLING = 15.0  # what twice the breathing amplitude weighs beside tilt


def _turned_deg(recording: Recording, still: IntArray) -> FloatArray:
    """The gyroscope's integral about each axis, from the middle of each still epoch to the middle of the next."""
    rates = slow_epochs(recording, "gyroscope")
    if np.isnan(rates[still]).all():
        return np.full((len(still), 3), np.nan)
    rates = np.degrees(rates - np.nanmedian(rates[still].mean(axis=-1), axis=0)[:, None]) / SLOW_RATE_HZ
    early, late = (half.sum(axis=-1) for half in np.split(rates, 2, axis=-1))
    steps = early + np.roll(late, 1, axis=0)
    return np.vstack([np.full(3, np.nan), np.add.reduceat(steps[1 : still[-1] + 1], still[:-1])])


def hand_features(recording: Recording, postures: pd.DataFrame) -> pd.DataFrame:
    """A row for each epoch, filled where the wearer is supine and the hand at rest.

    The epochs of one rest share a ``rest`` number and their values: the tilt, the rotation of the move that brought
    the hand there (if the body did not turn), and how often and how strongly breathing shows.
    """
    epochs, grid = slow_epochs(recording, "acceleration"), epoch_grid(recording)
    still = np.flatnonzero(sway_deg(epochs) <= _MAX_SWAY_DEG)
    epochs = epochs[still]
    gravity, turned = epochs.mean(axis=-1), _turned_deg(recording, still)
    supine = (column_on_grid(postures, "posture", grid["start_s"].to_numpy()) == "supine").to_numpy()[still]
    follows = (np.diff(still, prepend=-np.inf) <= _MAX_MOVE_EPOCHS + 1) & np.roll(supine, 1)
    moved = np.fmax(angle_between(gravity, np.roll(gravity, 1, axis=0)), np.linalg.norm(turned, axis=1))
    begins = ~follows | (moved > _NEW_PLACE_DEG)
    breathing = breathing_of_epochs(epochs, np.zeros(len(still)))[["breathing_peak", "any_peak", "breathing_amplitude"]]
    if not breathing["breathing_peak"].mean() >= _MIN_BREATHING_SHARE:
        breathing[["breathing_peak", "breathing_amplitude"]] = np.nan
    table = pd.DataFrame(tilt_angles(gravity), columns=TILTS).join(breathing).assign(rest=np.cumsum(begins))
    table[ROTATIONS] = np.where((begins & follows)[:, None], turned, np.nan)
    table = table.set_axis(still)[supine]
    rests = table.groupby("rest")
    shared = rests.transform("mean").assign(breathing_amplitude=rests["breathing_amplitude"].transform("median"))
    return grid.join(shared.assign(rest=table["rest"]))


@dataclass
class HandModel:
    """Nearest neighbours in two levels find the head; then breathing finds the torso, and a third model the place.

    Departs from the paper in three ways, none with ``printed=True``. Its rotations all start beside the body, but
    a sleeper's hand comes from anywhere, so the later models see the tilt too, and work without a gyroscope. Any
    spectrum has a peak in the breathing band, so a clear one is asked for. Breathing also reaches a hand on the
    mattress, so the last model sees its amplitude and may answer ``elsewhere``.
    """

    printed: bool = False

    FILE_NAME: ClassVar = "hand.json"
    COLUMNS: ClassVar = {"hand": str, **dict.fromkeys([*TILTS, *ROTATIONS, "breathing_amplitude"], float)}

    def fit(self, features: pd.DataFrame, hands: pd.Series) -> Self:
        """Keep one example of each rest in rows of ``hand_features``."""
        known = features.assign(hand=hands)[features["rest"].notna() & hands.isin(HANDS)]
        if known.empty:
            raise InputError(f"No supine epoch has a hand position to learn from. Label some as {', '.join(HANDS)}.")
        rests = [group_recordings(known), known["rest"].to_numpy()]
        commonest = pd.get_dummies(known["hand"].astype(str)).groupby(rests).sum().idxmax(axis=1)
        examples = known.groupby(rests).first().assign(hand=commonest)
        self.table_ = examples[list(self.COLUMNS)].reset_index(drop=True)
        return self

    def predict(self, features: pd.DataFrame) -> pd.DataFrame:
        """``hand`` and ``hand_confidence`` for each row of ``hand_features``."""
        resting = features.loc[features["rest"].notna(), [*list(self.COLUMNS)[1:], "breathing_peak", "any_peak"]]
        differs = resting.fillna(0).diff().ne(0).any(axis=1)
        found = self._classify(resting[differs])  # once a rest
        return found.iloc[differs.cumsum().to_numpy(int) - 1].set_axis(resting.index).reindex(features.index)

    def _classify(self, rests: pd.DataFrame) -> pd.DataFrame:
        examples, rests = (
            table.assign(depth=_DEG_PER_DOUBLING * np.log2(table["breathing_amplitude"].clip(lower=1e-4)))
            for table in (self.table_, rests)
        )
        arrival = ROTATIONS if self.printed else TILTS + ROTATIONS
        on_head = examples["hand"] == "head"
        palm_up, to_head = (nearest_label(examples[names], on_head, rests) for names in (TILTS, arrival))
        others = examples[examples["hand"].isin(ON_TORSO) if self.printed else ~on_head]
        place = nearest_label(others[arrival if self.printed else [*arrival, "depth"]], others["hand"], rests)
        peaks = rests["any_peak" if self.printed else "breathing_peak"]
        hand = place["label"].where(peaks >= 1 / 3, "elsewhere").where(peaks.notna())
        confidence = place["confidence"].where(peaks >= 1 / 3, 1 - 1.5 * peaks)
        is_head = palm_up["label"].eq(True) & ~to_head["label"].eq(False)
        hand = hand.mask(is_head, "head")
        confidence = np.fmin(confidence.mask(is_head, to_head["confidence"]), palm_up["confidence"])
        return pd.DataFrame({"hand": hand, "hand_confidence": confidence.where(hand.notna())})


def locate_hand(recording: Recording, postures: pd.DataFrame, model: HandModel | None = None) -> pd.DataFrame:
    """Say where a supine sleeper's hand lies in each epoch of 30 s (Chang et al. 2018, section 2.1.2).

    ``HandModel`` lists the departures from the paper. A sensor too coarse to show breathing can tell only the head.

    Parameters
    ----------
    recording : Recording
        With acceleration at the wrist, gravity included. A gyroscope is used if there is one.
    postures : DataFrame
        ``start_s`` and ``posture`` of each epoch. Only supine epochs get an answer.
    model : HandModel, optional
        A fitted model. The one that comes with sleeplib learned from simulated arms.

    Returns
    -------
    DataFrame
        ``start_s``, ``hand`` (head, chest, abdomen or elsewhere) and ``hand_confidence``, a margin from 0.5 to 1.

    Examples
    --------
    >>> from sleeplib import Signal
    >>> palm_up = Recording({"acceleration": Signal.whole(np.tile([2.3, 3.3, -9.0], (60 * 25, 1)), 25)})
    >>> locate_hand(palm_up, pd.DataFrame({"start_s": [0, 30], "posture": "supine"}))["hand"].tolist()
    ['head', 'head']
    """
    features = hand_features(recording, postures)
    return features[["start_s"]].join((model or load_model(HandModel)).predict(features))
