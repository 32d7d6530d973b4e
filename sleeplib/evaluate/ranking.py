"""Ranking rate methods that may decline, against one of them and against guessing."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sleeplib.evaluate.agreement import error_by_coverage, error_difference, error_table, mean_absolute_error
from sleeplib.evaluate.intervals import mean_over_people, pool_seeds


def rank_methods(table: pd.DataFrame, methods: Sequence[str], ours: str, guess: str) -> pd.DataFrame:
    """An ``error_table`` in order of forced error, pooled over the column ``seed`` if there is one.

    ``ours_minus`` is the error of ``ours`` less the method's, on the windows that both answer.
    """
    runs = [run.assign(_ours=run[ours]) for _, run in table.assign(seed=table.get("seed", 0)).groupby("seed")]
    scores = pd.concat(error_table(run, methods, guess=guess) for run in runs).groupby("method", sort=False).mean()
    scores[["mae", "mae_low", "mae_high"]] = [
        pool_seeds(mean_absolute_error(run, method) for run in runs) for method in methods
    ]
    scores[["ours_minus", "ours_minus_low", "ours_minus_high"]] = [
        pool_seeds(error_difference(run, "_ours", method) for run in runs) for method in methods
    ]
    return (
        scores.astype({"windows": int, "people": int}).round(6).sort_values("mae_forced", kind="stable").reset_index()
    )


def trace_error(errors: pd.Series, confidence: pd.Series, people: pd.Series, steps: int = 20) -> pd.DataFrame:
    """``error_by_coverage`` with intervals over people, at even steps of coverage and at a confidence of one half."""
    curve = error_by_coverage(errors, confidence)
    at_steps = np.searchsorted(curve["coverage"], np.arange(1, steps + 1) / steps - 1e-9).clip(max=len(curve) - 1)
    curve = curve[curve.index.isin([*at_steps, (curve["threshold"] >= 0.5).sum() - 1])].reset_index(drop=True)
    means = [mean_over_people(errors.abs().where(confidence >= least), people) for least in curve["threshold"]]
    return curve.assign(mae_low=[mean.low for mean in means], mae_high=[mean.high for mean in means])
