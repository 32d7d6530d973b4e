"""Agreement, classification, cross-validation and claims, on tables with a ``person`` column."""

from sleeplib.evaluate.agreement import (
    BlandAltman,
    bland_altman,
    error_by_coverage,
    error_difference,
    error_sd,
    error_table,
    forced_error,
    mean_absolute_error,
)
from sleeplib.evaluate.claims import Rule, Setting, above, at_least, at_most, below, setting_of, within
from sleeplib.evaluate.classification import (
    accuracy,
    class_rate,
    class_rates,
    confusion,
    kappa,
    macro_f1,
    score_difference,
    score_labels,
    score_table,
)
from sleeplib.evaluate.crossval import cross_predict, fit_and_predict, split_groups, trivial_baseline
from sleeplib.evaluate.events import label_by_overlap
from sleeplib.evaluate.intervals import (
    Estimate,
    interval_from_totals,
    interval_over_people,
    mean_over_people,
    pool_seeds,
)

__all__ = [
    "BlandAltman",
    "Estimate",
    "Rule",
    "Setting",
    "above",
    "accuracy",
    "at_least",
    "at_most",
    "below",
    "bland_altman",
    "class_rate",
    "class_rates",
    "confusion",
    "cross_predict",
    "error_by_coverage",
    "error_difference",
    "error_sd",
    "error_table",
    "fit_and_predict",
    "forced_error",
    "interval_from_totals",
    "interval_over_people",
    "kappa",
    "label_by_overlap",
    "macro_f1",
    "mean_absolute_error",
    "mean_over_people",
    "pool_seeds",
    "score_difference",
    "score_labels",
    "score_table",
    "setting_of",
    "split_groups",
    "trivial_baseline",
    "within",
]
