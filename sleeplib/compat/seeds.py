"""The ways in which notebooks of 0.3.0 pooled seeds. ``evaluate.over_seeds`` replaces them."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sleeplib import evaluate
from sleeplib.evaluate import (
    Estimate,
    class_rate_table,
    error_table,
    pool_seeds,
    score_difference,
    score_labels,
)
from sleeplib.evaluate.classification import Metric
from sleeplib.experiments.bedvibration import trend_correlation as trend_correlation

Runs = Sequence[Mapping[str, Estimate]]


def score_over_seeds(runs: Sequence[pd.DataFrame], predicted: str, truth: str, metric: Metric) -> Estimate:
    """``score_labels`` of each seed's table of predictions, pooled."""
    return pool_seeds(score_labels(run, predicted, truth, metric) for run in runs)


def lead_over_seeds(runs: Sequence[pd.DataFrame], predicted: str, rival: str, truth: str, metric: Metric) -> Estimate:
    """``score_difference`` of each seed's table of predictions, pooled."""
    return pool_seeds(score_difference(run, predicted, rival, truth, metric) for run in runs)


def over_seeds(table: pd.DataFrame, statistic: Callable[..., Estimate], *arguments: Any) -> Estimate:
    return evaluate.over_seeds(table, statistic, *arguments)


def error_table_over_seeds(table: pd.DataFrame, estimates: Sequence[str], *, guess: str) -> pd.DataFrame:
    return evaluate.over_seeds(table, error_table, estimates, guess=guess).round(6)


def class_rates_over_seeds(
    runs: Sequence[pd.DataFrame], predictions: Sequence[str], truth: str, labels: Sequence[str]
) -> pd.DataFrame:
    stacked = pd.concat(run.assign(seed=seed) for seed, run in enumerate(runs))
    return evaluate.over_seeds(stacked, class_rate_table, predictions, truth, labels).filter(regex="(?<!_seed_sd)$")


def worst_rate(rates: pd.DataFrame, method: str) -> Estimate:
    """From such a table, the true positive rate of the label that ``method`` finds least often."""
    own = rates[rates["method"] == method].dropna(subset="tpr")
    return min((Estimate.from_row(row, "tpr") for _, row in own.iterrows()), default=Estimate(float("nan")))


def pool_runs(runs: Runs) -> dict[str, Estimate]:
    """Each score pooled over the runs that have it."""
    names = dict.fromkeys(name for run in runs for name in run)
    return {name: pool_seeds(run[name] for run in runs if name in run) for name in names}


def tabulate_runs(runs: Runs, score: str = "score") -> pd.DataFrame:
    """A row for each ``method``: its pooled score and, given several runs, ``<score>_seed_min`` and ``_seed_max``."""
    rows = []
    for name, pooled in pool_runs(runs).items():
        values = pd.Series([run[name].value for run in runs if name in run])
        spread = {f"{score}_seed_min": values.min(), f"{score}_seed_max": values.max()} if len(runs) > 1 else {}
        rows.append({"method": name, **pooled.columns(score), **spread})
    return pd.DataFrame(rows)


def weakest_of(runs: Runs, prefixes: Collection[str] = ("",)) -> tuple[Estimate, float]:
    """The lowest pooled score among those whose names begin so, and the lowest that any one run gave them."""
    chosen = [{name: score for name, score in run.items() if name.startswith(tuple(prefixes))} for run in runs]
    lowest = np.min([score.value for run in chosen for score in run.values()])
    if np.isnan(lowest):  # a score that cannot be computed is a miss, and must not drop out of sight
        return Estimate(0.0), 0.0
    return min(pool_runs(chosen).values()), float(lowest)
