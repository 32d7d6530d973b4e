"""The cross-validation loop, and the trivial baselines that go beside every score."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sleeplib.core import FloatArray
from sleeplib.errors import InputError
from sleeplib.evaluate.classification import Metric, accuracy
from sleeplib.evaluate.intervals import ANY, SHARE, Estimate, interval_from_totals

FitPredict = Callable[[pd.DataFrame, pd.DataFrame], Any]


def split_groups(
    table: pd.DataFrame, hold_out: str = "person", *, folds: int | None = None, within: str | None = None, seed: int = 0
) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    """Yield training and test rows that share no value of ``hold_out``: one value at a time, or in ``folds``.

    Leave-one-night-out is ``hold_out="recording", within="person"``: each person's model sees only their other
    nights, and people with one night are passed over.
    """
    parts = [part for _, part in table.groupby(within)] if within else [table]
    parts = [part for part in parts if part[hold_out].nunique() > 1]
    if not parts:
        scope = f" for one {within}" if within else ""
        raise InputError(f"Holding out by {hold_out} needs at least 2 different values of {hold_out}{scope}.")
    for part in parts:
        codes, names = pd.factorize(part[hold_out], sort=True)
        fold = codes if folds is None else np.random.default_rng(seed).permutation(len(names))[codes] % folds
        for held in np.unique(fold):
            yield part[fold != held], part[fold == held]


def cross_predict(
    table: pd.DataFrame,
    fit_predict: FitPredict,
    hold_out: str = "person",
    *,
    folds: int | None = None,
    within: str | None = None,
    seed: int = 0,
) -> Any:
    """Held-out predictions in the table's order.

    ``fit_predict(train, test)`` returns a value for each test row, which gives a Series, or a table with a row
    for each, which gives a DataFrame. Whatever is chosen from data must be chosen inside it.
    """
    folds_predicted = []
    for train, test in split_groups(table.reset_index(drop=True), hold_out, folds=folds, within=within, seed=seed):
        predicted = fit_predict(train, test)
        rows = predicted if isinstance(predicted, pd.DataFrame) else pd.Series(np.asarray(predicted))
        folds_predicted.append(rows.set_axis(test.index))
    return pd.concat(folds_predicted).reindex(range(len(table))).set_axis(table.index)


def train_on_one(
    table: pd.DataFrame, truth: str, methods: Mapping[str, FitPredict], *, within: str | None = None
) -> pd.DataFrame:
    """Each person in turn is the only ``teacher``, and every method then labels all the others.

    The column ``majority`` is the teacher's commonest label.
    """
    parts = [
        others[["person", truth]].assign(
            teacher=teacher["person"].iloc[0],
            **{name: method(teacher, others) for name, method in methods.items()},
            majority=teacher[truth].mode().iloc[0],
        )
        for others, teacher in split_groups(table, within=within)
    ]
    return pd.concat(parts, ignore_index=True)


def score_teachers(
    table: pd.DataFrame, predicted: str, truth: str, metric: Metric = accuracy, *, rival: str | None = None
) -> Estimate:
    """A metric of the pooled counts, less that of ``rival`` if one is named, on the rows that they answer.

    The choice of teacher is as much a matter of chance as who is tested, so a person is left out of both parts at once.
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

    return interval_from_totals(
        np.eye(len(people)), statistic, limits=SHARE if metric is accuracy and not rival else ANY
    )


def fit_and_predict(model: Any, features: Sequence[str], target: str) -> FitPredict:
    """A ``fit_predict`` that fits a fresh copy of a scikit-learn model on the rows that have a target."""
    from sklearn.base import clone

    def fit_predict(train: pd.DataFrame, test: pd.DataFrame) -> Any:
        known = train[train[target].notna()]
        fitted = clone(model).fit(known[list(features)].to_numpy(), known[target].to_numpy())
        return fitted.predict(test[list(features)].to_numpy())

    return fit_predict


def trivial_baseline(table: pd.DataFrame, target: str, *, by: str | None = None) -> pd.Series:
    """Always the other people's mean, or everyone's commonest label; with ``by``, within each value of that column.

    A lone person gets their own mean, which flatters the baseline. A label is not chosen without the person: between
    two that are about as common, that picks whichever the person has less of, and so does worse than chance.
    """
    is_number = pd.api.types.is_numeric_dtype(table[target])

    def typical(values: pd.Series) -> Any:
        return values.mean() if is_number else values.mode().get(0, np.nan)

    def fit_predict(train: pd.DataFrame, test: pd.DataFrame) -> Any:
        overall = typical(train[target])
        if by is None:
            return [overall] * len(test)
        return test[by].map(train.groupby(by)[target].agg(typical)).fillna(overall)

    narrow = table[["person", target, *([by] if by else [])]]
    if not is_number or table["person"].nunique() < 2:
        return pd.Series(np.asarray(fit_predict(narrow, narrow)), index=table.index)
    return cross_predict(narrow, fit_predict)
