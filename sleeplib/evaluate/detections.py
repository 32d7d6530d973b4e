"""Precision and recall of detected events, from ``count_matches`` stacked with a ``person`` and a ``method``."""

import numpy as np
import pandas as pd

from sleeplib.core import FloatArray
from sleeplib.evaluate.intervals import Estimate, interval_from_totals

_COUNTS = ["labelled", "found", "false"]


def drop_unlabelled(counts: pd.DataFrame) -> pd.DataFrame:
    """Without the kinds that no recording of the study labels, as nobody may have looked for them."""
    return counts[counts.groupby("kind")["labelled"].transform("sum") > 0]


def score_detections(counts: pd.DataFrame, method: str, kind: str, rate: str, *, rival: str | None = None) -> Estimate:
    """The ``recall``, ``precision`` or ``f1`` of one kind of event, less that of ``rival`` if one is named."""
    counts = counts[counts["kind"] == kind]
    people = np.unique(counts["person"])
    totals = [
        counts[counts["method"] == name].groupby("person")[_COUNTS].sum().reindex(people, fill_value=0).to_numpy(float)
        for name in ([method, rival] if rival else [method])
    ]

    def statistic(total: FloatArray) -> float:
        labelled, found, false = total.T
        whole = {"recall": labelled, "precision": found + false, "f1": (labelled + found + false) / 2}[rate]
        rates = found / whole
        return float(rates[0] - rates[1:].sum())

    return interval_from_totals(np.stack(totals, axis=1), statistic)
