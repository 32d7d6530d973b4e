"""Ranking rate methods that may decline, against one of them and against guessing."""

from collections.abc import Sequence

import pandas as pd

from sleeplib.evaluate.agreement import error_difference, error_table, mean_absolute_error
from sleeplib.evaluate.intervals import pool_seeds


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
