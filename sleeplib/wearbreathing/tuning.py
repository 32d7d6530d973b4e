"""Trading how often there is a reading against its error (sections 4.2 and 6).

A filter's ``scores`` are its value for each window. Those at or below the threshold are accepted.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sleeplib.errors import InputError

_SLACK = 1.5  # how many times too often the readings may come before an interval counts as out of reach


def threshold_for_interval(scores: ArrayLike, step_s: float, interval_s: float) -> float:
    """The threshold that gives a reading every ``interval_s`` on average, from windows ``step_s`` apart.

    Parameters
    ----------
    scores : array
        The filter's value for each window, such as ``predicted_error`` in breaths a minute. No truth is needed.
    step_s, interval_s : float
        Seconds between windows, and between the readings wanted.

    Returns
    -------
    float
        In the scores' unit. It is NaN if no threshold comes near, as when many windows share the lowest score.

    Examples
    --------
    >>> threshold_for_interval([0.4, 2.5, 1.1, 0.9, 3.0, 1.8], step_s=30, interval_s=90)
    0.9
    """
    if not (step_s > 0 and interval_s > 0):
        raise InputError(f"Windows every {step_s} s cannot give a reading every {interval_s} s. Give positive times.")
    ordered = np.sort(np.asarray(scores, dtype=float))
    wanted = round(len(ordered) * step_s / interval_s)
    if not 1 <= wanted <= len(ordered):
        return np.nan
    threshold = float(ordered[wanted - 1])
    return threshold if np.count_nonzero(ordered <= threshold) <= _SLACK * wanted else np.nan


def threshold_for_error(scores: ArrayLike, errors: ArrayLike, target_mae: float) -> float:
    """The highest threshold whose accepted windows have an MAE within the target (section 4.2).

    Parameters
    ----------
    scores : array
        The filter's value for each window.
    errors : array
        Each window's true error in breaths a minute, from people that the filter and the extractor never saw.
    target_mae : float
        The mean absolute error wanted, in breaths a minute. It is no guarantee for other people.

    Returns
    -------
    float
        In the scores' unit, or NaN if no threshold reaches the target.

    Examples
    --------
    >>> threshold_for_error([0.5, 1.0, 1.5, 2.0], [1, -2, 3, 6], target_mae=2)
    1.5
    """
    table = pd.DataFrame({"score": np.asarray(scores, float), "error": np.abs(np.asarray(errors, float))}).dropna()
    totals = table.groupby("score")["error"].agg(["sum", "count"]).cumsum()
    return float(totals.index[totals["sum"] <= target_mae * totals["count"]].max())


def pick_periodic(readings: pd.DataFrame, period_s: float = 60.0) -> pd.DataFrame:
    """The periodic mode: of one recording's readings that start in each period, that with the least predicted error.

    Parameters
    ----------
    readings : DataFrame
        From ``Pair.estimate``, with an infinite threshold so that every period has a reading.
    period_s : float
        Seconds in a period.

    Returns
    -------
    DataFrame
        The chosen rows, in order of time.

    Examples
    --------
    >>> readings = pd.DataFrame({"start_s": [0, 30, 60, 90], "respiratory_rate": 15, "predicted_error": [2, 1, 1, 3]})
    >>> pick_periodic(readings, 60)["start_s"].tolist()
    [30, 60]
    """
    if not period_s > 0:
        raise InputError(f"The period is {period_s} s. Give a positive one.")
    ranked = readings.dropna(subset=["respiratory_rate", "predicted_error"])
    ranked = ranked.sort_values("predicted_error", kind="stable")
    return ranked[~(ranked["start_s"] // period_s).duplicated().to_numpy()].sort_values("start_s")
