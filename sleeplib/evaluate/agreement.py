"""How well estimated rates agree with a reference. A missing estimate is an abstention, not an error."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sleeplib.core import FloatArray
from sleeplib.evaluate.intervals import Estimate, interval_from_totals, mean_over_people

Against = Literal["mean", "reference"]


@dataclass(frozen=True)
class BlandAltman:
    """Estimate minus reference. ``slope`` is the proportional bias; ``slope_p`` treats the pairs as independent."""

    pairs: int
    bias: float = np.nan
    sd: float = np.nan
    slope: float = np.nan
    intercept: float = np.nan
    slope_p: float = np.nan

    @property
    def limits(self) -> tuple[float, float]:
        """The 95% limits of agreement."""
        return self.bias - 1.96 * self.sd, self.bias + 1.96 * self.sd


def paired_differences(estimate: ArrayLike, reference: ArrayLike, against: Against) -> tuple[FloatArray, FloatArray]:
    """The x and y of a Bland-Altman plot, NaN where either side is missing."""
    estimates, references = np.asarray(estimate, dtype=float), np.asarray(reference, dtype=float)
    return references if against == "reference" else (estimates + references) / 2, estimates - references


def _repeated_measures_sd(differences: FloatArray, people: ArrayLike) -> float:
    """Bland and Altman 2007, for a true value that varies: variance within people plus that between them."""
    by_person = pd.Series(differences).groupby(np.asarray(people))
    counts, total = by_person.count().to_numpy(), len(differences)
    if len(counts) in (1, total):
        return float(differences.std(ddof=1))
    within = ((differences - by_person.transform("mean")) ** 2).sum() / (total - len(counts))
    between = (counts * (by_person.mean().to_numpy() - differences.mean()) ** 2).sum() / (len(counts) - 1)
    divisor = (total**2 - (counts**2).sum()) / ((len(counts) - 1) * total)
    return float(np.sqrt(within + max(between - within, 0) / divisor))


def bland_altman(
    estimate: ArrayLike, reference: ArrayLike, *, people: ArrayLike | None = None, against: Against = "mean"
) -> BlandAltman:
    """Bias, limits and proportional bias. With ``people``, the limits allow for repeated measures."""
    from scipy import stats

    level, differences = paired_differences(estimate, reference, against)
    paired = np.isfinite(differences)
    level, differences = level[paired], differences[paired]
    if len(differences) < 2:
        return BlandAltman(len(differences))
    sd = differences.std(ddof=1) if people is None else _repeated_measures_sd(differences, np.asarray(people)[paired])
    line = stats.linregress(level, differences) if np.ptp(level) > 0 else None
    trend = (float(line.slope), float(line.intercept), float(line.pvalue)) if line else ()
    return BlandAltman(len(differences), float(differences.mean()), float(sd), *trend)


def mean_absolute_error(table: pd.DataFrame, estimate: str, reference: str = "reference") -> Estimate:
    """Over the rows that have both, with its interval over people."""
    return mean_over_people((table[estimate] - table[reference]).abs(), table["person"])


def error_difference(table: pd.DataFrame, estimate: str, rival: str, reference: str = "reference") -> Estimate:
    """MAE of ``estimate`` minus that of ``rival``, on the rows where both answer. Below zero, ``estimate`` wins."""
    errors = table[[estimate, rival]].sub(table[reference], axis=0).abs()
    return mean_over_people(errors[estimate] - errors[rival], table["person"])


def forced_error(table: pd.DataFrame, estimate: str, guess: str, reference: str = "reference") -> Estimate:
    """MAE when every row must be answered, so that declining the hard ones earns nothing.

    A declined row takes the method's answer with its gates off, from the column ``<estimate> (forced)`` if there is
    one. Where it has no answer even so, it takes ``guess``, the trivial baseline.
    """
    answers = table[estimate].fillna(table.get(f"{estimate} (forced)", np.nan)).fillna(table[guess])
    return mean_over_people((answers - table[reference]).abs(), table["person"])


def error_contrast(table: pd.DataFrame, estimate: str, one: pd.Series, other: pd.Series) -> Estimate:
    """MAE in the rows where ``one`` is true, minus MAE in those where ``other`` is."""
    errors = (table[estimate] - table["reference"]).abs()
    totals = pd.concat([errors.where(one), errors.where(other)], axis=1).groupby(table["person"]).agg(["sum", "count"])
    return interval_from_totals(totals.to_numpy(float), lambda sums: sums[0] / sums[1] - sums[2] / sums[3])


def error_sd(table: pd.DataFrame, estimate: str, reference: str = "reference") -> Estimate:
    """The SD of estimate minus reference, with its interval over people."""
    errors = (table[estimate] - table[reference]).dropna()
    moments = pd.DataFrame({"n": 1.0, "sum": errors, "squares": errors**2}).groupby(table["person"]).sum()
    return interval_from_totals(moments.to_numpy(), lambda m: np.sqrt(max(m[2] - m[1] ** 2 / m[0], 0) / (m[0] - 1)))


def error_table(
    table: pd.DataFrame,
    estimates: Sequence[str],
    reference: str = "reference",
    *,
    by: str | None = None,
    guess: str | None = None,
) -> pd.DataFrame:
    """A row per method, and per value of ``by``: MAE with its interval, median error, and coverage.

    Only rows with a reference count, and coverage is the share of them that the method answered. With ``guess``,
    the column of the trivial baseline, ``mae_forced`` is the ``forced_error``.
    """
    scored = table[table[reference].notna()]
    rows = []
    for group, part in scored.groupby(by, observed=True) if by else [(None, scored)]:
        for method in estimates:
            errors = (part[method] - part[reference]).abs()
            counts = (errors.median(), errors.notna().mean(), len(part), part["person"].nunique())
            forced = [forced_error(part, method, guess, reference).value] if guess else []
            labels = [group, method] if by else [method]
            rows.append((*labels, *mean_absolute_error(part, method, reference), *counts, *forced))
    scores = ["mae", "mae_low", "mae_high", "median_error", "coverage", "windows", "people"]
    return pd.DataFrame(rows, columns=[*([by] if by else []), "method", *scores, *(["mae_forced"] if guess else [])])


def error_by_coverage(errors: ArrayLike, confidence: ArrayLike) -> pd.DataFrame:
    """MAE when only readings at or above each ``threshold`` of confidence are kept; abstentions lower coverage."""
    table = pd.DataFrame({"error": np.abs(np.asarray(errors, dtype=float)), "threshold": np.asarray(confidence)})
    totals = table.dropna().groupby("threshold")["error"].agg(["sum", "count"]).iloc[::-1].cumsum()
    curve = pd.DataFrame({"coverage": totals["count"] / len(table), "mae": totals["sum"] / totals["count"]})
    return curve.reset_index()
