"""How well estimated rates agree with a reference. A missing estimate is an abstention, not an error."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sleeplib.core import FloatArray
from sleeplib.evaluate.intervals import POSITIVE, Estimate, interval_from_totals, mean_over_people, resampling_units
from sleeplib.evaluate.scores import Score, tabulate_scores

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
    """Bias, limits of agreement and proportional bias.

    Parameters
    ----------
    estimate, reference : array
        Rates in one unit. A pair with a missing side is left out.
    people : array, optional
        Whose each pair is. With it, the limits allow for repeated measures.
    against : "mean" or "reference"
        What the differences are regressed on.

    Returns
    -------
    BlandAltman
        ``bias``, ``sd`` and ``limits`` in the rates' unit, and the ``slope`` of the bias.

    Examples
    --------
    >>> found = bland_altman([13, 15, 20], [13, 14, 18])
    >>> found.bias, found.sd
    (1.0, 1.0)
    """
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
    return mean_over_people((table[estimate] - table[reference]).abs(), resampling_units(table), limits=POSITIVE)


def error_difference(table: pd.DataFrame, estimate: str, rival: str, reference: str = "reference") -> Estimate:
    """MAE of ``estimate`` minus that of ``rival``, on the rows where both answer. Below zero, ``estimate`` wins."""
    ours, theirs = ((table[name] - table[reference]).abs() for name in (estimate, rival))
    return mean_over_people(ours - theirs, resampling_units(table))


def forced_error(table: pd.DataFrame, estimate: str, guess: str, reference: str = "reference") -> Estimate:
    """MAE when every row must be answered, so that declining the hard ones earns nothing.

    A declined row takes the method's answer with its gates off, from the column ``<estimate> (forced)`` if there is
    one. Where it has no answer even so, it takes ``guess``, the trivial baseline.
    """
    answers = table[estimate].fillna(table.get(f"{estimate} (forced)", np.nan)).fillna(table[guess])
    return mean_over_people((answers - table[reference]).abs(), resampling_units(table), limits=POSITIVE)


def error_contrast(table: pd.DataFrame, estimate: str, one: pd.Series, other: pd.Series) -> Estimate:
    """MAE in the rows where ``one`` is true, minus MAE in those where ``other`` is."""
    errors = (table[estimate] - table["reference"]).abs()
    sides = pd.concat([errors.where(one), errors.where(other)], axis=1)
    totals = sides.groupby(resampling_units(table)).agg(["sum", "count"])
    return interval_from_totals(totals.to_numpy(float), lambda sums: sums[0] / sums[1] - sums[2] / sums[3])


def error_sd(table: pd.DataFrame, estimate: str, reference: str = "reference") -> Estimate:
    """The SD of estimate minus reference, with its interval over people."""
    errors = table[estimate] - table[reference]
    moments = pd.DataFrame({"n": errors.notna(), "sum": errors, "squares": errors**2})
    totals = moments.groupby(resampling_units(table)).sum().to_numpy(float)
    return interval_from_totals(
        totals, lambda m: np.sqrt(max(m[2] - m[1] ** 2 / m[0], 0) / (m[0] - 1)), limits=POSITIVE
    )


def error_table(
    table: pd.DataFrame,
    estimates: Iterable[str],
    reference: str = "reference",
    *,
    by: str | None = None,
    guess: str | None = None,
) -> pd.DataFrame:
    """Each method's mean absolute error, with its interval and the share of the windows that it answered.

    Parameters
    ----------
    table : DataFrame
        A row a window, with ``person``. Only rows with a reference count, and a missing estimate is an abstention.
    estimates : strings
        The methods' columns.
    reference : str
        The column of true rates, in the estimates' unit.
    by : str, optional
        A column for each of whose values the methods are scored apart.
    guess : str, optional
        The column of the trivial baseline.

    Returns
    -------
    DataFrame
        ``method``, ``mae``, ``mae_low``, ``mae_high``, ``median_error``, ``coverage``, ``windows`` and ``people``.
        ``guess`` adds ``mae_forced`` (see ``forced_error``), guessing's error in the windows that the method answered
        (``mae_baseline``), and how much lower the method's is (``mae_gain``, with its interval).

    Examples
    --------
    >>> table = pd.DataFrame({"person": list("abcd"), "reference": [12, 14, 16, 22], "watch": [13, 14, 14, None]})
    >>> scores = error_table(table.assign(guess=16), ["watch"], guess="guess")
    >>> scores[["method", "mae", "coverage", "mae_baseline", "mae_forced"]]
      method  mae  coverage  mae_baseline  mae_forced
    0  watch  1.0      0.75           2.0        2.25
    """
    scored, methods = table[table[reference].notna()], list(estimates)
    rows = []
    for group, part in scored.groupby(by, observed=True) if by else [(None, scored)]:
        for method in methods:
            errors = (part[method] - part[reference]).abs()
            row: list[object] = [group, method] if by else [method]
            row += mean_absolute_error(part, method, reference)
            row += [errors.median(), errors.notna().mean(), len(part), part["person"].nunique()]
            if guess:
                guessed = (part[guess] - part[reference]).abs()[errors.notna()].mean()
                row += [forced_error(part, method, guess, reference).value, guessed]
                row += error_difference(part, guess, method, reference)
            rows.append(row)
    scores = ["mae", "mae_low", "mae_high", "median_error", "coverage", "windows", "people"]
    beside = ["mae_forced", "mae_baseline", "mae_gain", "mae_gain_low", "mae_gain_high"] if guess else []
    return pd.DataFrame(rows, columns=[*([by] if by else []), "method", *scores, *beside])


def compare_errors(
    table: pd.DataFrame, pairs: Mapping[str, tuple[str, str]], reference: str = "reference", *, guess: str | None = None
) -> pd.DataFrame:
    """How much more one method errs than another, in the windows that both answer.

    Parameters
    ----------
    table : DataFrame
        As for ``error_table``.
    pairs : mapping
        For each comparison, named in words, the columns of a method and of its rival.
    reference, guess : str
        The columns of the true rates and of the trivial baseline.

    Returns
    -------
    DataFrame
        As from ``tabulate_scores``. Below zero, the method wins. The baseline is the same difference with guessing in
        the method's place, and the gain is the method's over guessing.

    Examples
    --------
    >>> table = pd.DataFrame({"person": list("abcde"), "reference": 15, "new": 16, "old": [17, 18, 19, 18, 18]})
    >>> compare_errors(table, {"New minus old": ("new", "old")}).iloc[:, :4].round(2)
             measure  value  value_low  value_high
    0  New minus old   -2.0      -2.88       -1.12
    """
    scored, scores = table[table[reference].notna()], {}
    for name, (method, rival) in pairs.items():
        both = scored[[method, rival]].notna().all(axis=1)
        rows = scored[both]
        scores[name] = Score(*error_difference(rows, method, rival, reference), rows["person"].nunique(), both.mean())
        if guess:
            baseline = error_difference(rows, guess, rival, reference).value
            scores[name] = scores[name]._replace(
                baseline=baseline, gain=error_difference(rows, guess, method, reference)
            )
    return tabulate_scores(scores)


def error_by_coverage(errors: ArrayLike, confidence: ArrayLike) -> pd.DataFrame:
    """MAE when only readings at or above each ``threshold`` of confidence are kept; abstentions lower coverage."""
    table = pd.DataFrame({"error": np.abs(np.asarray(errors, dtype=float)), "threshold": np.asarray(confidence)})
    totals = table.dropna().groupby("threshold")["error"].agg(["sum", "count"]).iloc[::-1].cumsum()
    curve = pd.DataFrame({"coverage": totals["count"] / len(table), "mae": totals["sum"] / totals["count"]})
    return curve.reset_index()
