"""Scores for labels. Rows without a true or a predicted label are left out; ``coverage`` says how many."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from sleeplib.core import FloatArray
from sleeplib.evaluate.intervals import Estimate, interval_from_totals, pool_seeds

Metric = Callable[[FloatArray], float]


def _count(table: pd.DataFrame, predicted: str, truth: str, labels: Sequence[str], people: pd.Series) -> FloatArray:
    scored = (table[truth].notna() & table[predicted].notna()).to_numpy()
    rows, columns = (pd.Index(labels).get_indexer(table[name][scored]) for name in (truth, predicted))
    if (rows < 0).any() or (columns < 0).any():
        unknown = (set(table[truth][scored]) | set(table[predicted][scored])) - set(labels)
        raise ValueError(f"Labels {sorted(map(str, unknown))} are not among {list(labels)}.")
    person, names = pd.factorize(people[scored], sort=True)
    counts = np.zeros((len(names), len(labels), len(labels)))
    np.add.at(counts, (person, rows, columns), 1)
    return counts


def confusion(table: pd.DataFrame, predicted: str, truth: str, labels: Sequence[str]) -> pd.DataFrame:
    """Counts, with a row per true label and a column per predicted one."""
    counts = _count(table, predicted, truth, labels, pd.Series(0, index=table.index)).sum(axis=0).astype(int)
    return pd.DataFrame(counts, index=pd.Index(labels, name="truth"), columns=list(labels))


def _rates(counts: FloatArray) -> dict[str, FloatArray]:
    hits, true, called = np.diag(counts), counts.sum(axis=1), counts.sum(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        return {
            "tpr": hits / true,
            "fpr": (called - hits) / (counts.sum() - true),
            "precision": hits / called,
            "recall": hits / true,
            "f1": 2 * hits / (true + called),
        }


def class_rates(counts: pd.DataFrame) -> pd.DataFrame:
    """Each label's TPR, FPR, precision, recall and F1 against the rest, from a confusion table."""
    return pd.DataFrame(
        {"label": counts.index, **_rates(counts.to_numpy(float)), "support": counts.sum(axis=1).to_numpy()}
    )


def class_rate(rate: str, label: str, labels: Sequence[str]) -> Metric:
    """One cell of ``class_rates`` as a metric for ``score_labels``."""
    return lambda counts: float(_rates(counts)[rate][list(labels).index(label)])


def mean_rate(rate: str) -> Metric:
    """One column of ``class_rates``, averaged over the labels that have it, as a metric for ``score_labels``."""
    return lambda counts: float(np.nanmean(_rates(np.asarray(counts, dtype=float))[rate]))


def accuracy(counts: FloatArray) -> float:
    return float(np.trace(counts) / np.sum(counts))


def kappa(counts: FloatArray) -> float:
    """Cohen's kappa; NaN when chance alone would agree throughout."""
    counts = np.asarray(counts, dtype=float)
    chance = counts.sum(axis=0) @ counts.sum(axis=1) / counts.sum() ** 2
    return float((accuracy(counts) - chance) / (1 - chance)) if chance < 1 else np.nan


def macro_f1(counts: FloatArray) -> float:
    return mean_rate("f1")(counts)


def _labels_in(table: pd.DataFrame, *columns: str) -> list[str]:
    return sorted(set().union(*(table[name].dropna().unique() for name in columns)))


def score_labels(
    table: pd.DataFrame, predicted: str, truth: str, metric: Metric, labels: Sequence[str] | None = None
) -> Estimate:
    """A metric of the pooled confusion counts, with its interval over people."""
    labels = labels or _labels_in(table, truth, predicted)
    return interval_from_totals(_count(table, predicted, truth, labels, table["person"]), metric)


def score_difference(table: pd.DataFrame, predicted: str, rival: str, truth: str, metric: Metric) -> Estimate:
    """The metric of ``predicted`` minus that of ``rival``, on the rows where both answer."""
    both = table.dropna(subset=[predicted, rival])
    labels = _labels_in(both, truth, predicted, rival)
    pairs = np.stack([_count(both, name, truth, labels, both["person"]) for name in (predicted, rival)], axis=1)
    return interval_from_totals(pairs, lambda pair: metric(pair[0]) - metric(pair[1]))


def score_table(table: pd.DataFrame, predictions: Sequence[str], truth: str) -> pd.DataFrame:
    """A row per method: accuracy, kappa and macro F1 with their intervals, and coverage."""
    scored = table[table[truth].notna()]
    rows = []
    for method in predictions:
        row: dict[str, object] = {"method": method}
        for metric in (accuracy, kappa, macro_f1):
            row |= score_labels(scored, method, truth, metric).columns(metric.__name__)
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
