"""The rule for rollovers, applied to short acted trials whose axes and postures are not known."""

from itertools import permutations, product

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

from sleeplib.core import EPOCH_S, POSTURES, BoolArray, FloatArray, IntArray, Recording, Signal
from sleeplib.errors import InputError
from sleeplib.evaluate import cross_predict
from sleeplib.experiments.turns import AFTER, BEFORE, still_ends
from sleeplib.sleepguard.movements import RATE_HZ
from sleeplib.sleepguard.posture import PostureTemplates
from sleeplib.sleepguard.storage import load_model
from sleeplib.sleepguard.wrist import TILTS, tilt_angles

# Every way to name and sign three axes, which covers both wrists. The first leaves them as they are.
MOUNTINGS = np.array(
    [np.diag(signs)[list(order)] for order in permutations(range(3)) for signs in product((1, -1), repeat=3)]
)
_PAD_S = 2 * EPOCH_S
_TEMPLATES = 12  # as many as the paper lists places
_RESTARTS, _SWEEPS = 5, 3


def pad_with_stillness(recording: Recording) -> Recording:
    """The trial from the stillest second of its first quarter to that of its last, each held for a minute more."""
    signal = recording.require("acceleration", "A trial")
    if not len(seconds := still_ends(signal, signal.blocks[0].start_s, signal.end_s)):
        raise InputError("A trial needs at least 4 s of acceleration without a gap.")
    before, after = (np.tile(seconds[end].mean(axis=-1), (round(_PAD_S * RATE_HZ), 1)) for end in (0, -1))
    values = np.concatenate([before, *seconds.swapaxes(1, 2), after])
    return Recording({"acceleration": Signal.whole(values, RATE_HZ)})


def _tilts(trials: pd.DataFrame, mounting: FloatArray) -> FloatArray:
    """All the tilts before, then all those after."""
    return tilt_angles(np.concatenate([trials[names].to_numpy(float) @ mounting.T for names in (BEFORE, AFTER)]))


def _changed(postures: IntArray, turned: BoolArray) -> BoolArray:
    return turned & (postures[: len(turned)] != postures[len(turned) :])


def _nearest(tilts: FloatArray, templates: FloatArray) -> IntArray:
    return np.square(tilts[:, None] - templates).sum(axis=-1).argmin(axis=1)


def _merit(calls: BoolArray, turning: BoolArray) -> float:
    """The share of turns called, less the share of other trials."""
    return float(calls[turning].sum() / max(turning.sum(), 1) - calls[~turning].sum() / max((~turning).sum(), 1))


def call_rollovers(trials: pd.DataFrame, mountings: FloatArray = MOUNTINGS) -> BoolArray:
    """Section 2.2.1's rule with the templates that come with sleeplib: a row of calls for each mounting."""
    templates, turned = load_model(PostureTemplates).table_, trials["turned"].to_numpy(bool)
    postures, tilts = pd.factorize(templates["posture"])[0], templates[TILTS].to_numpy()
    return np.array([_changed(postures[_nearest(_tilts(trials, each), tilts)], turned) for each in mountings])


def call_with_best_axes(train: pd.DataFrame, test: pd.DataFrame) -> BoolArray:
    """The same, with the mounting that best finds the ``turning`` trials of ``train``."""
    best = np.argmax([_merit(calls, train["turning"].to_numpy(bool)) for calls in call_rollovers(train)])
    return call_rollovers(test, MOUNTINGS[[best]])[0]


def call_with_stock_templates(trials: pd.DataFrame, seed: int) -> pd.DataFrame:
    """A column of calls for each way to mount the sensor: as is best for other people, as read, and at random."""
    spun = Rotation.random(len(trials), np.random.default_rng(seed)).as_matrix()
    calls = {
        "best axes": cross_predict(trials, call_with_best_axes),
        "axes as read": call_rollovers(trials, MOUNTINGS[:1])[0],
        "random axes": np.diag(call_rollovers(trials, spun)),
    }
    return pd.DataFrame(calls, index=trials.index)


def call_with_fitted_templates(train: pd.DataFrame, test: pd.DataFrame, *, seed: int = 0) -> BoolArray:
    """The same rule with twelve templates from the tilts in ``train``, which needs neither axes nor simulated arms.

    No posture is known, so the templates are shared among four in the way that best finds the ``turning`` trials.
    """
    from sklearn.cluster import KMeans

    tilts, rng = _tilts(train, MOUNTINGS[0]), np.random.default_rng(seed)
    count = min(_TEMPLATES, len(np.unique(tilts, axis=0)))
    templates = KMeans(count, n_init=3, random_state=seed).fit(tilts).cluster_centers_
    nearest, turned, turning = _nearest(tilts, templates), *(train[c].to_numpy(bool) for c in ("turned", "turning"))

    def merit(postures: IntArray) -> float:
        return _merit(_changed(postures[nearest], turned), turning)

    def improve(postures: IntArray) -> IntArray:
        for template in np.tile(np.arange(count), _SWEEPS):
            postures = max(
                (np.where(np.arange(count) == template, p, postures) for p in range(len(POSTURES))), key=merit
            )
        return postures

    postures = max(map(improve, rng.integers(len(POSTURES), size=(_RESTARTS, count))), key=merit)
    return _changed(postures[_nearest(_tilts(test, MOUNTINGS[0]), templates)], test["turned"].to_numpy(bool))
