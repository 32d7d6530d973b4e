"""Scores for ``train_on_one``, in which the choice of teacher is as much a matter of chance as who is tested."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sleeplib.core import FloatArray
from sleeplib.evaluate.classification import Metric, accuracy
from sleeplib.evaluate.intervals import Estimate, interval_from_totals


def score_teachers(
    table: pd.DataFrame, predicted: str, truth: str, metric: Metric = accuracy, *, rival: str | None = None
) -> Estimate:
    """A metric of the pooled counts, less that of ``rival`` if one is named, on the rows that they answer.

    People are resampled once for both parts, so a pair counts as often as its teacher and its test person were drawn.
    """
    methods: Sequence[str] = [predicted, rival] if rival else [predicted]
    sizes = table.groupby(["teacher", "person", truth, *methods]).size()
    if sizes.empty:
        return Estimate(np.nan)
    keys = sizes.index.to_frame(index=False)
    people, labels = (pd.Index(np.unique(keys[names])) for names in (["teacher", "person"], [truth, *methods]))
    pairs = tuple(people.get_indexer(keys[name]) for name in ("teacher", "person"))
    counts = np.zeros((len(methods), len(people), len(people), len(labels), len(labels)))
    for each, method in zip(counts, methods, strict=True):
        np.add.at(each, (*pairs, labels.get_indexer(keys[truth]), labels.get_indexer(keys[method])), sizes.to_numpy())

    def statistic(drawn: FloatArray) -> float:
        pooled = np.einsum("t,p,mtpij->mij", drawn, drawn, counts)
        return metric(pooled[0]) - (metric(pooled[1]) if rival else 0) if pooled.any() else np.nan

    return interval_from_totals(np.eye(len(people)), statistic)
