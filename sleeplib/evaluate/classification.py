"""Scores for labels. Rows without a true or a predicted label are left out; ``coverage`` says how many."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sleeplib.core import FloatArray
from sleeplib.evaluate.intervals import Estimate, interval_from_totals, pool_seeds, times_drawn

Metric = Callable[[FloatArray], float]


def _count(table: pd.DataFrame, predicted: str, truth: str, labels: Sequence[str], people: pd.Series) -> FloatArray:
    scored = (table[truth].notna() & table[predicted].notna()).to_numpy()
    coded = (pd.factorize(table[name]) for name in (truth, predicted))  # far quicker than looking up every row
    rows, columns = (pd.Index(labels).get_indexer(found)[codes[scored]] for codes, found in coded)
    if (rows < 0).any() or (columns < 0).any():
        unknown = (set(table[truth][scored]) | set(table[predicted][scored])) - set(labels)
        raise ValueError(f"Labels {sorted(map(str, unknown))} are not among {list(labels)}.")
    person, names = pd.factorize(people[scored], sort=True)
    counts = np.zeros((len(names), len(labels), len(labels)))
    np.add.at(counts, (person, rows, columns), 1.0)
    return counts


def confusion(table: pd.DataFrame, predicted: str, truth: str, labels: Sequence[str]) -> pd.DataFrame:
    """Counts, with a row per true label and a column per predicted one."""
    counts = _count(table, predicted, truth, labels, pd.Series(0, index=table.index)).sum(axis=0).astype(int)
    return pd.DataFrame(counts, index=pd.Index(labels, name="truth"), columns=list(labels))


def _rates(counts: FloatArray) -> dict[str, FloatArray]:
    hits, true, called = counts.diagonal(0, -2, -1), counts.sum(axis=-1), counts.sum(axis=-2)
    with np.errstate(invalid="ignore", divide="ignore"):
        return {
            "tpr": hits / true,
            "fpr": (called - hits) / (true.sum(axis=-1, keepdims=True) - true),
            "precision": hits / called,
            "recall": hits / true,
            "f1": 2 * hits / (true + called),
        }


def class_rates(counts: pd.DataFrame) -> pd.DataFrame:
    """Each label's TPR, FPR, precision, recall and F1 against the rest, from a confusion table."""
    return pd.DataFrame(
        {"label": counts.index, **_rates(counts.to_numpy(float)), "support": counts.sum(axis=1).to_numpy()}
    )


def _plain(scores: Any) -> Any:
    """Each metric here scores one table of counts as a float, or a stack of them as an array."""
    return scores if np.ndim(scores) else float(scores)


def _class_rate(rate: str, place: int, counts: FloatArray) -> Any:
    return _plain(_rates(np.asarray(counts, dtype=float))[rate][..., place])


def _mean_rate(rate: str, counts: FloatArray) -> Any:
    rates = _rates(np.asarray(counts, dtype=float))[rate]
    with np.errstate(invalid="ignore"):
        return _plain(np.nansum(rates, axis=-1) / (~np.isnan(rates)).sum(axis=-1))


def class_rate(rate: str, label: str, labels: Sequence[str]) -> Metric:
    """One cell of ``class_rates`` as a metric for ``score_labels``."""
    return partial(_class_rate, rate, list(labels).index(label))


def mean_rate(rate: str) -> Metric:
    """One column of ``class_rates``, averaged over the labels that have it, as a metric for ``score_labels``."""
    return partial(_mean_rate, rate)


def accuracy(counts: FloatArray) -> float:
    counts = np.asarray(counts, dtype=float)
    return _plain(counts.trace(0, -2, -1) / counts.sum(axis=(-2, -1)))


def kappa(counts: FloatArray) -> float:
    """Cohen's kappa; NaN when chance alone would agree throughout."""
    counts = np.asarray(counts, dtype=float)
    with np.errstate(invalid="ignore", divide="ignore"):
        chance = (counts.sum(axis=-2) * counts.sum(axis=-1)).sum(axis=-1) / counts.sum(axis=(-2, -1)) ** 2
        return _plain(np.where(chance < 1, (accuracy(counts) - chance) / (1 - chance), np.nan))


def macro_f1(counts: FloatArray) -> float:
    return _mean_rate("f1", counts)


def _interval(counts: FloatArray, metric: Metric, statistic: Callable[[FloatArray], Any]) -> Estimate:
    """``interval_from_totals`` of a statistic made from ``metric``. Our own metrics score all resamples at once."""
    if len(counts) < 2 or getattr(metric, "func", metric) not in (accuracy, kappa, macro_f1, _class_rate, _mean_rate):
        return interval_from_totals(counts, statistic)
    with np.errstate(invalid="ignore", divide="ignore"):
        value, values = statistic(counts.sum(axis=0)), statistic(np.tensordot(times_drawn(len(counts)), counts, 1))
    values = values[np.isfinite(values)]
    return Estimate(value, *(np.percentile(values, [2.5, 97.5]).tolist() if len(values) else ()))


def _labels_in(table: pd.DataFrame, *columns: str) -> list[str]:
    return sorted(set().union(*(table[name].dropna().unique() for name in columns)))


def score_labels(
    table: pd.DataFrame, predicted: str, truth: str, metric: Metric, labels: Sequence[str] | None = None
) -> Estimate:
    """A metric of the pooled confusion counts, with its interval over people."""
    labels = labels or _labels_in(table, truth, predicted)
    return _interval(_count(table, predicted, truth, labels, table["person"]), metric, metric)


def score_difference(table: pd.DataFrame, predicted: str, rival: str, truth: str, metric: Metric) -> Estimate:
    """The metric of ``predicted`` minus that of ``rival``, on the rows where both answer."""
    both = table[list({predicted, rival, truth, "person"})].dropna(subset=[predicted, rival])
    labels = _labels_in(both, truth, predicted, rival)
    pairs = np.stack([_count(both, name, truth, labels, both["person"]) for name in (predicted, rival)], axis=1)
    return _interval(pairs, metric, lambda pair: metric(pair[..., 0, :, :]) - metric(pair[..., 1, :, :]))


def score_table(table: pd.DataFrame, predictions: Sequence[str], truth: str) -> pd.DataFrame:
    """A row per method: accuracy, kappa and macro F1 with their intervals, and coverage."""
    scored = table.loc[table[truth].notna(), list({*predictions, truth, "person"})]
    rows = []
    for method in predictions:
        row: dict[str, object] = {"method": method}
        counts = _count(scored, method, truth, _labels_in(scored, truth, method), scored["person"])
        for metric in (accuracy, kappa, macro_f1):
            row |= _interval(counts, metric, metric).columns(metric.__name__)
        sizes = {"windows": len(scored), "people": scored["person"].nunique()}
        rows.append({**row, "coverage": scored[method].notna().mean(), **sizes})
    return pd.DataFrame(rows)


def score_over_seeds(runs: Sequence[pd.DataFrame], predicted: str, truth: str, metric: Metric) -> Estimate:
    """``score_labels`` of each seed's table of predictions, pooled."""
    return pool_seeds(score_labels(run, predicted, truth, metric) for run in runs)


def lead_over_seeds(runs: Sequence[pd.DataFrame], predicted: str, rival: str, truth: str, metric: Metric) -> Estimate:
    """``score_difference`` of each seed's table of predictions, pooled."""
    return pool_seeds(score_difference(run, predicted, rival, truth, metric) for run in runs)


def class_rate_table(
    table: pd.DataFrame, predictions: Sequence[str], truth: str, labels: Sequence[str]
) -> pd.DataFrame:
    """A row per method and per true label that occurs: TPR and FPR with their intervals."""
    rows = []
    for method in predictions:
        for label in filter(set(table[truth]).__contains__, labels):
            row: dict[str, object] = {"method": method, truth: label}
            for rate in ("tpr", "fpr"):
                row |= score_labels(table, method, truth, class_rate(rate, label, labels), labels).columns(rate)
            rows.append(row)
    return pd.DataFrame(rows)


def accuracy_by_person(table: pd.DataFrame, predictions: Sequence[str], truth: str) -> pd.DataFrame:
    """A row per person and a column per method, over the rows that the method answered."""
    hits = pd.DataFrame({name: (table[name] == table[truth]).where(table[name].notna()) for name in predictions})
    return hits.astype(float).groupby(table["person"]).mean()
