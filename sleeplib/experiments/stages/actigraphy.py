"""Two published sleep/wake rules, as baselines for the stage model."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sleeplib.core import EPOCH_S, GRAVITY_MS2, Block, BoolArray, FloatArray, Signal
from sleeplib.dsp import band_pass, cut_windows, find_runs, resample

_RATE_HZ = 10.0
_COUNT_G = 0.01664
_COUNTED_G = (0.068, 2.13)
_COUNTED_HZ = (0.29, 1.63)
_COLE_KRIPKE_WEIGHTS = np.array([106, 54, 58, 76, 230, 74, 67]) / 1000  # from four minutes before to two after
_WAKE_LINGERS_MIN = ((4, 1), (10, 3), (15, 4))  # after so much wake, so much sleep is rescored
_LONE_SLEEP_MIN = ((10, 6), (20, 10))  # between so much wake on each side, so little sleep is rescored


def _epoch_table(asleep: BoolArray) -> pd.DataFrame:
    return pd.DataFrame({"start_s": np.arange(len(asleep)) * EPOCH_S, "asleep": asleep})


def score_van_hees(acceleration: FloatArray, rate_hz: float) -> pd.DataFrame:
    """``start_s`` and ``asleep``: no change of the z angle over 5° in 5 s, for 5 min (van Hees et al. 2015).

    Departs from the paper: one median for each 5 s stands in for the mean of a rolling median, and no diary limits
    the rule to the night.
    """
    x, y, z = np.median(cut_windows(resample(acceleration, rate_hz, _RATE_HZ), _RATE_HZ, 5.0)[1], axis=-1).T
    angle_deg = np.degrees(np.arctan2(z, np.hypot(x, y)))
    asleep = np.zeros(len(angle_deg), dtype=bool)
    for first, end in zip(*find_runs(np.abs(np.diff(angle_deg, prepend=angle_deg[:1])) <= 5), strict=True):
        asleep[first:end] = (end - first) * 5 >= 300
    return _epoch_table(cut_windows(asleep, 1 / 5)[1].mean(axis=1) > 0.5)


def count_activity(acceleration: FloatArray, rate_hz: float) -> FloatArray:
    """Counts in each whole minute, as the length of the vector of the three axes' counts.

    They approximate ActiGraph's: the same dead band, ceiling and step, after a Butterworth filter of the same band.
    """
    if len(acceleration) < 60 * rate_hz:
        return np.empty(0)
    size_g = np.abs(band_pass(resample(acceleration, rate_hz, _RATE_HZ), _RATE_HZ, *_COUNTED_HZ, order=1)) / GRAVITY_MS2
    counts = np.where(size_g < _COUNTED_G[0], 0, np.minimum(size_g, _COUNTED_G[1]) // _COUNT_G)
    return np.linalg.norm(cut_windows(counts, _RATE_HZ, 60.0)[1].sum(axis=-1), axis=1)


def _rescore(asleep: BoolArray) -> BoolArray:
    firsts, ends = find_runs(asleep)
    wake_min = np.append(firsts, len(asleep)) - np.append(0, ends)
    rescored = asleep.copy()
    for first, end, before, after in zip(firsts, ends, wake_min[:-1], wake_min[1:], strict=True):
        lingering = max((lost for wake, lost in _WAKE_LINGERS_MIN if before >= wake), default=0)
        lone = any(min(before, after) >= wake and end - first <= sleep for wake, sleep in _LONE_SLEEP_MIN)
        rescored[first : end if lone else min(first + lingering, end)] = False
    return rescored


def score_cole_kripke(counts: FloatArray, *, threshold: float = 1.0) -> pd.DataFrame:
    """``start_s`` and ``asleep`` from counts a minute (Cole et al. 1992), with Webster's rescoring.

    Counts are scaled as ActiGraph scales them: divided by 100 and cut off at 300.
    """
    scaled = np.pad(np.minimum(counts / 100, 300), (4, 2))
    index = cut_windows(scaled, 1, len(_COLE_KRIPKE_WEIGHTS), 1)[1] @ _COLE_KRIPKE_WEIGHTS
    return _epoch_table(np.repeat(_rescore(index < threshold), round(60 / EPOCH_S)))


def score_by_rules(signal: Signal, thresholds: Sequence[float]) -> pd.DataFrame:
    """``start_s``, and ``sleep`` or ``wake`` by van Hees's rule and by Cole-Kripke's at each threshold."""

    def score(run: Block) -> pd.DataFrame:
        values = resample(run.values, signal.rate_hz, _RATE_HZ)
        counts = count_activity(values, _RATE_HZ)
        rules = {f"Cole-Kripke {limit}": score_cole_kripke(counts, threshold=limit) for limit in thresholds}
        rules["van Hees"] = score_van_hees(values, _RATE_HZ)
        calls = pd.DataFrame({name: table.set_index("start_s")["asleep"] for name, table in rules.items()}).ffill()
        return calls.replace({True: "sleep", False: "wake"}).reset_index()

    return signal.tabulate(score)
