"""95% intervals that leave out one person at a time: one person's windows are not independent evidence.

This is the jackknife, with Student's t. A percentile bootstrap over five people covers the truth only 85% of the time.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sleeplib.core import FloatArray

LEAST_PEOPLE = 5
BLOCKS = 10  # of each person's time, where there are too few people

Limits = tuple[float, float]  # the range that a score can take
ANY: Limits = (-np.inf, np.inf)
POSITIVE: Limits = (0.0, np.inf)
SHARE: Limits = (0.0, 1.0)


class Estimate(NamedTuple):
    """A value and its 95% interval, which is NaN when there is too little to give one."""

    value: float
    low: float = np.nan
    high: float = np.nan

    @classmethod
    def from_row(cls, row: pd.Series, name: str) -> "Estimate":
        """From the columns ``name``, ``name_low`` and ``name_high`` of a table of scores."""
        return cls(*(row.get(column, np.nan) for column in (name, f"{name}_low", f"{name}_high")))

    def columns(self, name: str) -> dict[str, float]:
        """The inverse of ``from_row``."""
        return {name: self.value, f"{name}_low": self.low, f"{name}_high": self.high}

    def __format__(self, spec: str) -> str:
        spec = spec or ".3g"
        interval = f" ({self.low:{spec}} to {self.high:{spec}})" if np.isfinite(self.low) else ""
        return f"{self.value:{spec}}{interval}"


def pool_seeds(estimates: Iterable[Estimate]) -> Estimate:
    """The mean over seeds, with an interval that holds every seed's. A verdict from it survives the choice of seed."""
    table = np.array(list(estimates), dtype=float).reshape(-1, 3)
    table = table[np.isfinite(table[:, 0])]
    if len(table) < 2:
        return Estimate(*map(float, table[0])) if len(table) else Estimate(np.nan)
    return Estimate(float(table[:, 0].mean()), float(np.nanmin(table)), float(np.nanmax(table)))


def resampling_units(table: pd.DataFrame) -> pd.Series:
    """What an interval leaves out in turn: each row's ``person``, or with under five people its block of time.

    Each person's windows are then cut, in order of ``recording`` and ``start_s``, into ten blocks of equal size. Such
    an interval says what is so in these recordings, and nothing about other people.
    """
    if "start_s" not in table or not 0 < table["person"].nunique() < LEAST_PEOPLE:
        return table["person"]
    keys = [name for name in ("person", "recording", "start_s") if name in table]
    person = pd.factorize(table["person"])[0]
    window = table.groupby(keys, dropna=False).ngroup().groupby(person)
    place, count = window.rank(method="dense") - 1, window.transform("nunique")
    return (person * BLOCKS + place * BLOCKS // count).astype(int)


def _jackknife(value: float, left_out: ArrayLike, limits: Limits) -> Estimate:
    """There is no interval if the score cannot be computed without some one unit."""
    from scipy.special import stdtrit

    values = np.asarray(left_out, dtype=float)
    if len(values) < 2 or not np.isfinite([value, *values]).all():
        return Estimate(float(value))
    reach = stdtrit(len(values) - 1, 0.975) * np.sqrt((len(values) - 1) * values.var())
    return Estimate(float(value), *np.clip([value - reach, value + reach], *limits).tolist())


def interval_over_people(
    table: pd.DataFrame, statistic: Callable[[pd.DataFrame], float], *, resamples: int = 0, limits: Limits = ANY
) -> Estimate:
    """Any statistic of a table with a ``person`` column, with its interval over ``resampling_units``.

    ``resamples`` is accepted for earlier releases' programs, and has no effect.
    """
    if table.empty:
        return Estimate(np.nan)
    units, names = pd.factorize(resampling_units(table))
    with np.errstate(invalid="ignore", divide="ignore"):
        others = [statistic(table[units != unit]) for unit in range(len(names)) if len(names) > 1]
        return _jackknife(statistic(table), others, limits)


def interval_from_totals(
    totals: FloatArray, statistic: Callable[[FloatArray], float], *, limits: Limits = ANY
) -> Estimate:
    """A statistic of counts or sums that add up across people, who run along the first axis of ``totals``."""
    totals = totals[[bool(np.any(each)) for each in totals]]  # someone who adds nothing is no degree of freedom
    if not len(totals):
        return Estimate(np.nan)
    whole = totals.sum(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        return _jackknife(statistic(whole), [statistic(whole - each) for each in totals if len(totals) > 1], limits)


def mean_over_people(values: ArrayLike, people: ArrayLike, *, limits: Limits = ANY) -> Estimate:
    """The mean of all values that are not missing, with its 95% interval.

    Parameters
    ----------
    values : array
        A number for each window. Booleans give a share, whose interval stays between 0 and 1.
    people : array
        Whose each window is.
    limits : pair of floats
        The range that the mean can take. The interval is cut to it.

    Returns
    -------
    Estimate
        ``value``, ``low`` and ``high``. With a value a person, this is Student's interval.

    Examples
    --------
    >>> f"{mean_over_people([1, 2, 3, 4, 5], list('abcde')):.2f}"
    '3.00 (1.04 to 4.96)'
    """
    limits = SHARE if np.asarray(values).dtype == bool else limits
    table = pd.DataFrame({"value": np.asarray(values, dtype=float), "person": np.asarray(people)}).dropna()
    totals = table.groupby("person")["value"].agg(["sum", "count"]).to_numpy(float)
    return interval_from_totals(totals, lambda total: total[0] / total[1], limits=limits)
