"""95% intervals that resample people: one person's windows are not independent evidence."""

from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sleeplib.core import FloatArray, IntArray

RESAMPLES = 1000


class Estimate(NamedTuple):
    """A value and its interval, which is NaN when there are too few people to give one."""

    value: float
    low: float = np.nan
    high: float = np.nan

    @classmethod
    def from_row(cls, row: pd.Series, name: str) -> "Estimate":
        """From the columns ``name``, ``name_low`` and ``name_high`` of a table of scores."""
        return cls(row[name], row[f"{name}_low"], row[f"{name}_high"])

    def columns(self, name: str) -> dict[str, float]:
        """The inverse of ``from_row``."""
        return {name: self.value, f"{name}_low": self.low, f"{name}_high": self.high}

    def __format__(self, spec: str) -> str:
        spec = spec or ".3g"
        interval = f" (95% interval {self.low:{spec}} to {self.high:{spec}})" if np.isfinite(self.low) else ""
        return f"{self.value:{spec}}{interval}"


def pool_seeds(estimates: Iterable[Estimate]) -> Estimate:
    """The mean over seeds, with an interval that holds every seed's. A verdict from it survives the choice of seed."""
    table = np.array(list(estimates), dtype=float)
    table = table[np.isfinite(table[:, 0])]
    if len(table) < 2:
        return Estimate(*map(float, table[0])) if len(table) else Estimate(np.nan)
    return Estimate(float(table[:, 0].mean()), float(np.nanmin(table)), float(np.nanmax(table)))


def _draw(people: int, resamples: int) -> IntArray:
    """The draws are part of the method, not of an experiment, so their seed is fixed."""
    return np.random.default_rng(0).integers(people, size=(resamples, people))


@lru_cache(maxsize=4)
def times_drawn(people: int) -> FloatArray:
    """How often each person is in each resample, for scoring all the resamples at once."""
    return np.array([np.bincount(draw, minlength=people) for draw in _draw(people, RESAMPLES)], dtype=float)


def _bootstrap(people: int, statistic: Callable[[IntArray], float], resamples: int) -> Estimate:
    if people == 0:
        return Estimate(np.nan)
    with np.errstate(invalid="ignore", divide="ignore"):
        value = float(statistic(np.arange(people)))
        if people < 2:
            return Estimate(value)
        values = np.array([statistic(draw) for draw in _draw(people, resamples)], dtype=float)
    if not np.isfinite(values).any():
        return Estimate(value)
    low, high = np.percentile(values[np.isfinite(values)], [2.5, 97.5])
    return Estimate(value, float(low), float(high))


def interval_over_people(
    table: pd.DataFrame, statistic: Callable[[pd.DataFrame], float], *, resamples: int = RESAMPLES
) -> Estimate:
    """Any statistic of a table with a ``person`` column. For a mean, ``mean_over_people`` is far quicker."""
    rows = list(table.groupby("person").indices.values())
    return _bootstrap(len(rows), lambda draw: statistic(table.iloc[np.concatenate([rows[i] for i in draw])]), resamples)


def interval_from_totals(totals: FloatArray, statistic: Callable[[FloatArray], float]) -> Estimate:
    """A statistic of counts or sums that add up across people, who run along the first axis of ``totals``."""
    return _bootstrap(len(totals), lambda draw: statistic(totals[draw].sum(axis=0)), RESAMPLES)


def mean_over_people(values: ArrayLike, people: ArrayLike) -> Estimate:
    """The mean of all values that are not missing."""
    table = pd.DataFrame({"value": np.asarray(values, dtype=float), "person": np.asarray(people)}).dropna()
    totals = table.groupby("person")["value"].agg(["sum", "count"]).to_numpy(float)
    return interval_from_totals(totals, lambda total: total[0] / total[1])
