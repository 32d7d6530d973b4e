"""A score with all that a verdict needs beside it, and the one way to pool seeds."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from sleeplib.evaluate.intervals import ANY, Estimate, Limits, interval_over_people, pool_seeds


class Score(NamedTuple):
    """An estimate, with the people behind it and the share of their windows that the method answered.

    ``baseline`` is guessing's score on those same windows, and ``gain`` the paired advantage over it: above zero, the
    method is better. ``seed_sd`` is how far the value moves between seeds.
    """

    value: float
    low: float = np.nan
    high: float = np.nan
    people: float = np.nan
    coverage: float = np.nan
    baseline: float = np.nan
    gain: Estimate = Estimate(np.nan)
    seed_sd: float = np.nan

    @property
    def estimate(self) -> Estimate:
        return Estimate(self.value, self.low, self.high)

    @classmethod
    def from_row(cls, row: pd.Series, name: str = "value") -> "Score":
        """From a row of a table of scores. What the table lacks is NaN."""
        people, coverage, baseline, seed_sd = (
            row.get(column, np.nan) for column in ("people", "coverage", f"{name}_baseline", f"{name}_seed_sd")
        )
        gain = Estimate.from_row(row, f"{name}_gain")
        return cls(*Estimate.from_row(row, name), people, coverage, baseline, gain, seed_sd)

    def columns(self, name: str = "value") -> dict[str, float]:
        """The inverse of ``from_row``."""
        beside = {"people": self.people, "coverage": self.coverage, f"{name}_baseline": self.baseline}
        spread = {f"{name}_seed_sd": self.seed_sd}
        return self.estimate.columns(name) | beside | self.gain.columns(f"{name}_gain") | spread

    def __format__(self, spec: str) -> str:
        return format(self.estimate, spec)


def score_method(
    table: pd.DataFrame,
    statistic: Callable[[pd.DataFrame, str], float],
    method: str,
    *,
    guess: str | None = None,
    higher_is_better: bool = False,
    limits: Limits = ANY,
) -> Score:
    """Any statistic of the rows that a method answered, beside guessing's on the same rows.

    Parameters
    ----------
    table : DataFrame
        A row for each window that counts, with ``person`` and a column for each method. NaN is no answer.
    statistic : function
        ``statistic(rows, column)`` gives a number.
    method, guess : str
        The columns of the method and of the trivial baseline.
    higher_is_better : bool
        Which way the gain over guessing runs.
    limits : pair of floats
        The range that the statistic can take.

    Returns
    -------
    Score

    Examples
    --------
    >>> table = pd.DataFrame({"person": list("abcde"), "reference": 15, "watch": [15, 16, 19, 14, None], "guess": 12})
    >>> def share_close(rows, column):
    ...     return (rows[column] - rows["reference"]).abs().le(2).mean()
    >>> score = score_method(table, share_close, "watch", guess="guess", higher_is_better=True)
    >>> score.value, score.coverage, score.baseline
    (0.75, 0.8, 0.0)
    """
    rows = table[table[method].notna()]
    found = interval_over_people(rows, lambda part: statistic(part, method), limits=limits)
    score = Score(*found, rows["person"].nunique(), len(rows) / len(table) if len(table) else np.nan)
    if guess is None or rows.empty:
        return score
    sign = 1 if higher_is_better else -1
    gain = interval_over_people(rows, lambda part: sign * (statistic(part, method) - statistic(part, guess)))
    return score._replace(baseline=float(statistic(rows, guess)), gain=gain)


def tabulate_scores(scores: Mapping[str, Score | Estimate | float]) -> pd.DataFrame:
    """Named scores as a table that claims can point into.

    Parameters
    ----------
    scores : mapping
        A ``Score``, an ``Estimate`` or a number for each measure, named in words.

    Returns
    -------
    DataFrame
        ``measure`` and ``value``, with those of ``Score.columns`` that any score has.

    Examples
    --------
    >>> tabulate_scores({"Bias": Estimate(0.2, 0.1, 0.3), "Windows": 40})
       measure  value  value_low  value_high
    0     Bias    0.2        0.1         0.3
    1  Windows   40.0        NaN         NaN
    """
    whole = {name: Score(*each) if isinstance(each, tuple) else Score(float(each)) for name, each in scores.items()}
    table = pd.DataFrame([{"measure": name, **score.columns()} for name, score in whole.items()])
    kept = ["measure", "value", *table.dropna(axis=1, how="all")]
    return table.reindex(columns=list(dict.fromkeys(kept)))


def _pool_rows(seeds: pd.DataFrame, keys: list[str]) -> dict[str, Any]:
    numbers = seeds.drop(columns=keys)
    row = {name: seeds[name].iloc[0] for name in keys} | numbers.mean().to_dict()
    row |= {name: numbers[name].min() for name in ("people",) if name in numbers}
    for name in [name for name in numbers if f"{name}_low" in numbers]:
        row |= pool_seeds(numbers[list(Estimate(0).columns(name))].to_numpy()).columns(name)
        if not name.endswith("gain"):
            row[f"{name}_seed_sd"] = numbers[name].std()
    return row


def _pool_tables(tables: list[pd.DataFrame], by: str | None) -> pd.DataFrame:
    stacked = pd.concat(tables, ignore_index=True)
    keys = [name for name in stacked if name == by or stacked[name].dtype.kind not in "fiub"]
    rows = [_pool_rows(seeds, keys) for _, seeds in stacked.groupby(keys, sort=False, dropna=False)]
    return pd.DataFrame(rows, columns=list(dict.fromkeys([*stacked, *(rows[0] if rows else ())])))


Scored = TypeVar("Scored", Estimate, Score, pd.DataFrame)


def over_seeds(table: pd.DataFrame, score: Callable[..., Scored], *arguments: Any, **options: Any) -> Scored:
    """Score each seed's rows apart, and pool the results.

    A pooled value is the seeds' mean. Its interval holds every seed's, so a verdict survives the choice of seed.

    Parameters
    ----------
    table : DataFrame
        Holds each window once for every value of its ``seed`` column.
    score : function
        Such as ``error_table``. It is called as ``score(rows, *arguments, **options)``.

    Returns
    -------
    Estimate, Score or DataFrame
        As ``score`` does. Tables' rows are matched by their text columns and by the option ``by``, and each score
        with an interval gains ``<score>_seed_sd``.

    Examples
    --------
    >>> from sleeplib.evaluate import mean_absolute_error
    >>> table = pd.DataFrame({"seed": [0, 1, 2], "person": "a", "reference": 15, "network": [16, 17, 18]})
    >>> over_seeds(table, mean_absolute_error, "network")
    Estimate(value=2.0, low=1.0, high=3.0)
    """
    parts = [rows for _, rows in table.groupby("seed")] or [table]
    results: list[Any] = [score(rows, *arguments, **options) for rows in parts]
    pooled: Any
    if isinstance(results[0], Score):
        pooled = Score.from_row(pd.Series(_pool_rows(pd.DataFrame([each.columns() for each in results]), [])))
    elif isinstance(results[0], pd.DataFrame):
        pooled = _pool_tables(results, options.get("by"))
    else:
        pooled = pool_seeds(results)
    return pooled
