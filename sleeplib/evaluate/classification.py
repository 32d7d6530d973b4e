"""Scores for labels. Rows without a true or a predicted label are left out; ``coverage`` says how many."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np
import pandas as pd

from sleeplib.core import FloatArray
from sleeplib.evaluate.intervals import ANY, SHARE, Estimate, Limits, interval_from_totals, resampling_units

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
    """How often each true label was called each label.

    Parameters
    ----------
    table : DataFrame
        A row a window. Those without both labels are left out.
    predicted, truth : str
        The columns of labels.
    labels : strings
        All the labels, in the order wanted.

    Returns
    -------
    DataFrame
        Counts, with a row per true label and a column per predicted one.

    Examples
    --------
    >>> table = pd.DataFrame({"stage": ["wake", "wake", "sleep"], "watch": ["wake", "sleep", "sleep"]})
    >>> confusion(table, "watch", "stage", ["wake", "sleep"]).to_numpy().tolist()
    [[1, 1], [0, 1]]
    """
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


def _class_rate(rate: str, place: int, counts: FloatArray) -> float:
    return float(_rates(np.asarray(counts, dtype=float))[rate][place])


def _mean_rate(rate: str, counts: FloatArray) -> float:
    rates = _rates(np.asarray(counts, dtype=float))[rate]
    return float(np.nanmean(rates)) if np.isfinite(rates).any() else np.nan


def class_rate(rate: str, label: str, labels: Sequence[str]) -> Metric:
    """One cell of ``class_rates`` as a metric for ``score_labels``."""
    return partial(_class_rate, rate, list(labels).index(label))


def mean_rate(rate: str) -> Metric:
    """One column of ``class_rates``, averaged over the labels that have it, as a metric for ``score_labels``."""
    return partial(_mean_rate, rate)


def accuracy(counts: FloatArray) -> float:
    counts = np.asarray(counts, dtype=float)
    return float(counts.trace(0, -2, -1) / counts.sum(axis=(-2, -1)))


def kappa(counts: FloatArray) -> float:
    """Cohen's kappa; NaN when chance alone would agree throughout."""
    counts = np.asarray(counts, dtype=float)
    with np.errstate(invalid="ignore", divide="ignore"):
        chance = (counts.sum(axis=-2) * counts.sum(axis=-1)).sum(axis=-1) / counts.sum(axis=(-2, -1)) ** 2
        return float(np.where(chance < 1, (accuracy(counts) - chance) / (1 - chance), np.nan))


def macro_f1(counts: FloatArray) -> float:
    return _mean_rate("f1", counts)


def _limits(metric: Metric) -> Limits:
    is_share = getattr(metric, "func", metric) in (accuracy, macro_f1, _class_rate, _mean_rate)
    return SHARE if is_share else (-1.0, 1.0) if metric is kappa else ANY


def _narrow(table: pd.DataFrame, *columns: str | None) -> pd.DataFrame:
    """Without the features, which are slow to copy."""
    return table[[name for name in table if name in (*columns, "person", "recording", "start_s")]]


def _labels_in(table: pd.DataFrame, *columns: str) -> list[str]:
    return sorted(set().union(*(table[name].dropna().unique() for name in columns)))


def score_labels(
    table: pd.DataFrame, predicted: str, truth: str, metric: Metric, labels: Sequence[str] | None = None
) -> Estimate:
    """A metric of the pooled confusion counts, with its interval over people."""
    labels = labels or _labels_in(table, truth, predicted)
    return interval_from_totals(
        _count(table, predicted, truth, labels, resampling_units(table)), metric, limits=_limits(metric)
    )


def score_difference(table: pd.DataFrame, predicted: str, rival: str, truth: str, metric: Metric) -> Estimate:
    """The metric of ``predicted`` minus that of ``rival``, on the rows where both answer."""
    both = _narrow(table, predicted, rival, truth).dropna(subset=[predicted, rival, truth])
    labels, units = _labels_in(both, truth, predicted, rival), resampling_units(both)
    pairs = np.stack([_count(both, name, truth, labels, units) for name in (predicted, rival)], axis=1)
    return interval_from_totals(pairs, lambda pair: metric(pair[0]) - metric(pair[1]))


def _score_metric(
    rows: pd.DataFrame, method: str, truth: str, metric: Metric, name: str, guess: str | None
) -> dict[str, float]:
    columns = score_labels(rows, method, truth, metric).columns(name)
    if guess:
        columns[f"{name}_baseline"] = score_labels(rows[rows[method].notna()], guess, truth, metric).value
        columns |= score_difference(rows, method, guess, truth, metric).columns(f"{name}_gain")
    return columns


def score_table(
    table: pd.DataFrame, predictions: Iterable[str], truth: str, *, guess: str | None = None
) -> pd.DataFrame:
    """Each method's accuracy, kappa and macro F1, with their intervals and the share of the rows that it answered.

    Parameters
    ----------
    table : DataFrame
        A row a window, with ``person``. Only rows with a true label count, and a missing prediction is an abstention.
    predictions : strings
        The methods' columns.
    truth : str
        The column of true labels.
    guess : str, optional
        The column of the trivial baseline.

    Returns
    -------
    DataFrame
        ``method``; ``accuracy``, ``kappa`` and ``macro_f1``, each with ``_low`` and ``_high``; ``coverage``,
        ``windows`` and ``people``. With ``guess`` each score has a ``_baseline`` and a ``_gain``, as in ``Score``.

    Examples
    --------
    >>> table = pd.DataFrame({"person": list("abcd"), "stage": list("wwss"), "watch": list("wsss"), "guess": "s"})
    >>> score_table(table, ["watch"], "stage", guess="guess")[["accuracy", "kappa", "accuracy_baseline"]]
       accuracy  kappa  accuracy_baseline
    0      0.75    0.5                0.5
    """
    methods = list(predictions)
    scored = _narrow(table, *methods, truth, guess).dropna(subset=truth)
    rows = []
    for method in methods:
        row: dict[str, object] = {"method": method}
        for metric in (accuracy, kappa, macro_f1):
            row |= _score_metric(scored, method, truth, metric, metric.__name__, guess)
        sizes = {"windows": len(scored), "people": scored["person"].nunique()}
        rows.append({**row, "coverage": scored[method].notna().mean(), **sizes})
    return pd.DataFrame(rows)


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
