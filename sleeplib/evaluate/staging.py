"""Agreement of sleep stages with the true ``stage``: as four stages, and as sleep against wake."""

from collections.abc import Sequence

import pandas as pd

from sleeplib.evaluate.classification import kappa, score_labels, score_over_seeds
from sleeplib.evaluate.intervals import mean_over_people, pool_seeds


def as_sleep_or_wake(epochs: pd.DataFrame, methods: Sequence[str] = ()) -> pd.DataFrame:
    """With every stage but wake called ``sleep``, in the column ``stage`` and in those of ``methods``."""
    columns = {name: epochs[name] for name in ("stage", *methods)}
    return epochs.assign(**{name: own.where(own.isna() | (own == "wake"), "sleep") for name, own in columns.items()})


def kappa_table(epochs: pd.DataFrame, methods: Sequence[str]) -> pd.DataFrame:
    """A row for each method: ``sleep_wake_kappa`` and ``four_stages_kappa``, with their intervals."""
    both = as_sleep_or_wake(epochs, methods)
    rows = [
        {
            "method": name,
            **score_labels(both, name, "stage", kappa).columns("sleep_wake_kappa"),
            **score_labels(epochs, name, "stage", kappa).columns("four_stages_kappa"),
        }
        for name in methods
    ]
    return pd.DataFrame(rows)


def kappa_over_seeds(runs: Sequence[pd.DataFrame], methods: Sequence[str]) -> pd.DataFrame:
    """A row for each method: four stages' ``kappa`` pooled over the runs, its range, and ``sleep_wake_kappa``."""
    rows, both = [], [as_sleep_or_wake(run, methods) for run in runs]
    for name in methods:
        seeds = [score_labels(run, name, "stage", kappa) for run in runs]
        spread = {"lowest_seed": min(each.value for each in seeds), "highest_seed": max(each.value for each in seeds)}
        wake = {"sleep_wake_kappa": score_over_seeds(both, name, "stage", kappa).value}
        rows.append({"method": name, **pool_seeds(seeds).columns("kappa"), **spread, **wake})
    return pd.DataFrame(rows)


def score_period_ends(epochs: pd.DataFrame) -> pd.DataFrame:
    """As ``score_totals``, for the first and last epoch ``in_night`` against the first and last of true sleep."""
    parts = epochs[epochs["in_night"]], epochs[epochs["stage"].notna() & (epochs["stage"] != "wake")]
    rows = []
    for name, end in {"start of the period": "min", "end of the period": "max"}.items():
        found_s, true_s = (part.groupby(["person", "recording"])["start_s"].agg(end) for part in parts)
        errors = ((found_s - true_s) / 60).dropna()
        rows.append((name, errors.mean(), *mean_over_people(errors.abs(), errors.index.get_level_values("person"))))
    return pd.DataFrame(rows, columns=["quantity", "bias_min", "mae_min", "mae_low", "mae_high"])
