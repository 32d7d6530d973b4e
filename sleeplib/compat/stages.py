"""``sleeplib.evaluate.staging``, as the notebooks of 0.3.0 import it."""

from collections.abc import Sequence

import pandas as pd

from sleeplib.evaluate import kappa, pool_seeds, score_labels
from sleeplib.experiments.stages.scores import as_sleep_or_wake, kappa_table, score_period_ends

__all__ = ["as_sleep_or_wake", "kappa_over_seeds", "kappa_table", "score_period_ends"]


def kappa_over_seeds(runs: Sequence[pd.DataFrame], methods: Sequence[str]) -> pd.DataFrame:
    """A row for each method: four stages' ``kappa`` pooled over the runs, its range, and ``sleep_wake_kappa``."""
    rows, both = [], [as_sleep_or_wake(run, methods) for run in runs]
    for name in methods:
        seeds = [score_labels(run, name, "stage", kappa) for run in runs]
        spread = {"lowest_seed": min(each.value for each in seeds), "highest_seed": max(each.value for each in seeds)}
        wake = {"sleep_wake_kappa": pool_seeds(score_labels(run, name, "stage", kappa) for run in both).value}
        rows.append({"method": name, **pool_seeds(seeds).columns("kappa"), **spread, **wake})
    return pd.DataFrame(rows)
