"""Sleep posture from the wrist's tilt and heading (Chang et al. 2018, section 2.1.1)."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from sleeplib.core import IntArray, Recording
from sleeplib.errors import InputError
from sleeplib.sleepguard.storage import load_model
from sleeplib.sleepguard.wrist import (
    TILTS,
    epoch_grid,
    epoch_headings,
    group_recordings,
    nearest_label,
    slow_epochs,
    sway_deg,
    tilt_angles,
)

MAX_SWAY_DEG = 10.0
_TEMPLATES = {"supine": 4, "prone": 2, "left": 3, "right": 3}  # one for each place of the hand that the paper lists
_MIRRORED = {"left": "right", "right": "left"}
_COMPASS = ["north", "east"]


def posture_features(recording: Recording) -> pd.DataFrame:
    """Each epoch's tilt angles in degrees and ``heading``, as on a left wrist. NaN while the arm moves."""
    epochs = slow_epochs(recording, "acceleration")
    features = pd.DataFrame(tilt_angles(epochs.mean(axis=-1)), columns=TILTS).assign(heading=epoch_headings(recording))
    features.loc[~(sway_deg(epochs) <= MAX_SWAY_DEG)] = np.nan
    return epoch_grid(recording).join(features).assign(mirrored=recording.wrist == "right")


def _mirror(postures: pd.Series, features: pd.DataFrame) -> pd.Series:
    return postures.mask(features["mirrored"], postures.replace(_MIRRORED)) if features["mirrored"].any() else postures


@lru_cache(maxsize=len(_TEMPLATES))  # both versions of the model are usually fitted to the same tilts, in turn
def _cluster(tilt_bytes: bytes, most: int, seed: int) -> tuple[IntArray, int]:
    """The cluster of each row of three tilts, and how many clusters there are."""
    from sklearn.cluster import KMeans

    tilts = np.frombuffer(tilt_bytes).reshape(-1, len(TILTS))
    count = min(most, len(np.unique(tilts, axis=0)))
    return KMeans(count, n_init=3, random_state=seed).fit_predict(tilts), count


def _sum_by(groups: Any, values: Any) -> Any:
    values = np.nan_to_num(values)
    return np.bincount(groups, values.real) + 1j * np.bincount(groups, values.imag)


def _from_bed(compass: Any, expected: Any, nights: Any) -> Any:
    """Turn each night's headings, as complex numbers, by the one angle that fits them best to those expected."""
    return compass * np.exp(-1j * np.angle(_sum_by(nights, compass * np.conj(expected))))[nights]


@dataclass
class PostureTemplates:
    """The nearest tilt template, then the nearest on tilt and heading together if that said supine or prone.

    Departs from the paper, which compares compass headings and so needs every bed to point the same way: headings
    are taken from the bed's direction, estimated for each recording without labels. ``printed=True`` uses north.
    """

    printed: bool = False

    FILE_NAME: ClassVar = "posture.json"
    COLUMNS: ClassVar = {"posture": str, **dict.fromkeys(TILTS + _COMPASS, float)}

    def fit(self, features: pd.DataFrame, postures: pd.Series, *, seed: int = 0) -> Self:
        """Learn from rows of ``posture_features``. A ``recording`` column keeps several beds apart."""
        known = features["tilt_x"].notna() & postures.isin(_TEMPLATES)
        if not known.any():
            raise InputError(f"No still epoch has a posture to learn from. Label some as {', '.join(_TEMPLATES)}.")
        features = features.filter([*TILTS, "heading", "mirrored", "person", "recording"])[known]
        postures, tilts = _mirror(postures[known], features).to_numpy(), features[TILTS].to_numpy(float)
        template, names = np.zeros(len(features), dtype=int), list[str]()
        for posture in sorted(set(postures)):
            rows = postures == posture
            clusters, count = _cluster(tilts[rows].tobytes(), _TEMPLATES[posture], seed)
            template[rows] = len(names) + clusters
            names += [posture] * count
        compass, nights = np.exp(1j * features["heading"].to_numpy()), group_recordings(features)
        if not self.printed:
            compass = _from_bed(compass, template == np.bincount(template).argmax(), nights)
            for _ in range(5):  # the beds' directions and the templates' headings each depend on the other
                compass = _from_bed(compass, (_sum_by(template, compass) / np.bincount(template))[template], nights)
        table = self._with_compass(tilts, compass).groupby(template).mean().reset_index(drop=True)
        table.insert(0, "posture", names)
        self.table_ = table
        return self

    def predict(self, features: pd.DataFrame) -> pd.DataFrame:
        """``posture`` and ``posture_confidence`` for each row of ``posture_features``."""
        templates = self.table_
        found = nearest_label(templates[TILTS], templates["posture"], features)
        compass = np.exp(1j * features["heading"].to_numpy())
        labels, confidence = found["label"].to_numpy(copy=True), found["confidence"].to_numpy(copy=True)
        doubtful = ((labels == "supine") | (labels == "prone")) & ~np.isnan(compass)
        if doubtful.any():
            if not self.printed:
                expected = (templates["north"].to_numpy() + 1j * templates["east"].to_numpy())[found["row"]]
                compass = _from_bed(compass, expected, group_recordings(features))
            flat = templates[templates["posture"].isin(["supine", "prone"])]
            queries = self._with_compass(features[TILTS].to_numpy()[doubtful], compass[doubtful])
            again = nearest_label(flat[TILTS + _COMPASS], flat["posture"], queries)
            labels[doubtful], confidence[doubtful] = again["label"], again["confidence"]
        postures = _mirror(pd.Series(labels, features.index, object), features)
        return pd.DataFrame({"posture": postures, "posture_confidence": confidence})

    @staticmethod
    def _with_compass(tilts: Any, compass: Any) -> pd.DataFrame:
        """Headings lie on a circle on which a degree weighs as much as a degree of tilt, and 359° is near 0°."""
        points = np.column_stack([tilts, np.degrees(compass.real), np.degrees(compass.imag)])
        return pd.DataFrame(points, columns=TILTS + _COMPASS)


def classify_postures(recording: Recording, templates: PostureTemplates | None = None) -> pd.DataFrame:
    """Name the posture of each epoch of 30 s from the wrist's tilt (Chang et al. 2018, section 2.1.1).

    The wearer is taken to be lying down. ``PostureTemplates`` lists the departure from the paper.

    Parameters
    ----------
    recording : Recording
        With acceleration at the wrist, gravity included. A heading helps to tell supine from prone.
    templates : PostureTemplates, optional
        Fitted templates. Those that come with sleeplib learned from simulated arms, and give only rough guesses.

    Returns
    -------
    DataFrame
        ``start_s``, ``posture`` (missing while the arm moves) and ``posture_confidence``, a margin from 0.5 to 1.

    Examples
    --------
    >>> from sleeplib import Signal
    >>> resting = Signal.whole(np.tile([5.9, 2.4, 7.5], (60 * 25, 1)), 25)
    >>> classify_postures(Recording({"acceleration": resting}))["posture"].tolist()
    ['supine', 'supine']
    """
    features = posture_features(recording)
    return features[["start_s"]].join((templates or load_model(PostureTemplates)).predict(features))
