"""Scores of a method that draws random numbers, from a table that holds each window once for every ``seed``."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sleeplib.evaluate.agreement import error_table
from sleeplib.evaluate.intervals import Estimate, interval_from_totals, pool_seeds


def over_seeds(table: pd.DataFrame, statistic: Callable[..., Estimate], *arguments: Any) -> Estimate:
    """``statistic(rows, *arguments)`` of each seed's rows, pooled."""
    return pool_seeds([Estimate(np.nan), *(statistic(rows, *arguments) for _, rows in table.groupby("seed"))])


def error_table_over_seeds(table: pd.DataFrame, estimates: Sequence[str], *, guess: str) -> pd.DataFrame:
    """The mean of each seed's ``error_table``. The interval holds every seed's: for one person, it is their range."""
    by_method = error_table(table, estimates, by="seed", guess=guess).drop(columns="seed").groupby("method", sort=False)
    scores, error = by_method.mean(), ["mae", "mae_low", "mae_high"]
    scores[error] = [pool_seeds(rows[error].to_numpy()) for _, rows in by_method]
    return scores.round(6).reset_index()


def trend_correlation(table: pd.DataFrame, estimate: str) -> Estimate:
    """The correlation with the ``reference``, once each recording's mean is taken from both."""
    table, pair = table.dropna(subset=estimate), [estimate, "reference"]
    centred = table[pair] - table.groupby("recording")[pair].transform("mean")
    products = pd.concat([centred.prod(axis=1), centred**2], axis=1).groupby(table["person"]).sum().to_numpy()
    return interval_from_totals(products, lambda sums: sums[0] / np.sqrt(sums[1] * sums[2]))
