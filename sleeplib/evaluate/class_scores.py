"""How often each label is found, and how often wrongly, when a classifier is trained with several seeds."""

from collections.abc import Sequence

import pandas as pd

from sleeplib.evaluate.classification import class_rate_table
from sleeplib.evaluate.intervals import Estimate, pool_seeds


def class_rates_over_seeds(
    runs: Sequence[pd.DataFrame], predictions: Sequence[str], truth: str, labels: Sequence[str]
) -> pd.DataFrame:
    """``class_rate_table`` of each seed's table of predictions, pooled."""
    stacked = pd.concat(class_rate_table(run, predictions, truth, labels) for run in runs)
    rows = []
    for (method, label), seeds in stacked.groupby(["method", truth], sort=False):
        row = {"method": method, truth: label}
        for rate in ("tpr", "fpr"):
            row |= pool_seeds(Estimate.from_row(seed, rate) for _, seed in seeds.iterrows()).columns(rate)
        rows.append(row)
    return pd.DataFrame(rows)


def worst_rate(rates: pd.DataFrame, method: str) -> Estimate:
    """From such a table, the true positive rate of the label that ``method`` finds least often."""
    own = rates[rates["method"] == method].dropna(subset="tpr")
    return min((Estimate.from_row(row, "tpr") for _, row in own.iterrows()), default=Estimate(float("nan")))
