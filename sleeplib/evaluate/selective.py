"""Scores of rate estimators that rank their own windows and were trained from several seeds.

*Readings* have a row for each window, ``method`` and ``seed``: ``person``, ``reference``, the method's ``answer``, the
trivial ``guess``, and a ``score`` of which the lowest are accepted first. An untrained method has one seed.
"""

import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pandas as pd

from sleeplib.errors import InputError
from sleeplib.evaluate.agreement import error_difference, forced_error, mean_absolute_error
from sleeplib.evaluate.intervals import Estimate, interval_from_totals, pool_seeds, times_drawn
from sleeplib.evaluate.seeded import over_seeds as over_seeds  # notebooks call it from here

FORCED = "answer (forced)"
_RUN = ["method", "seed"]
_LEAST_TOLERANCE = (0.3, 0.15)  # absolute and relative: a few seeds can agree by luck
_MOST_THRESHOLDS = 120
_GOLDEN = (np.sqrt(5) - 1) / 2


def _rank(readings: pd.DataFrame, each_person: bool) -> pd.Series:
    """The share of a run's windows that are accepted no later than this one. Ties are spread evenly over time."""
    keys = [*_RUN, *["person"] * each_person]
    table = readings[[*keys, "score"]].reset_index(drop=True)
    table["lot"] = table.groupby(keys).cumcount() * _GOLDEN % 1
    runs = table.sort_values(["score", "lot"]).groupby(keys)["score"]
    return ((runs.cumcount() + 1) / runs.transform("size")).sort_index().set_axis(readings.index)


def keep_best(readings: pd.DataFrame, share: float, *, each_person: bool = True) -> pd.DataFrame:
    """Decline all but the ``share`` of each person's windows with the lowest scores, or of everyone's together.

    It needs no truth. The answers from before are kept as the forced ones.
    """
    if not 0 < share <= 1:
        raise InputError(f"Cannot keep a share of {share} of the windows. Give one above 0, up to 1.")
    kept = _rank(readings, each_person) <= share + 1e-9
    return readings.assign(**{FORCED: readings["answer"]}, answer=readings["answer"].where(kept))


def _score(readings: pd.DataFrame) -> dict[str, float]:
    runs = [run for _, run in readings.groupby("seed")]
    errors = [mean_absolute_error(run, "answer") for run in runs]
    gain = pool_seeds(error_difference(run, "guess", "answer") for run in runs)
    mae = pool_seeds(errors)
    return {
        **mae.columns("mae"),
        "seed_sd": pd.Series([error.value for error in errors]).std(),
        "coverage": readings["answer"].notna().mean(),
        "mae_forced": forced_error(readings, "answer", "guess").value,
        "mae_of_guess": mae.value + gain.value,
        **gain.columns("gain"),
        "windows": len(runs[0]),
        "people": readings["person"].nunique(),
    }


def score_readings(readings: pd.DataFrame, by: Sequence[str] = ()) -> pd.DataFrame:
    """A row for each method and value of ``by``, with intervals that resample people and hold every seed's.

    ``mae_of_guess`` is on the windows that the method answered, ``gain`` is how much less the method errs there, and
    ``seed_sd`` is the SD of its MAE between seeds. ``windows`` and ``people`` count those that it was offered.
    """
    keys, scored = [*by, "method"], readings.dropna(subset="reference")
    rows = [dict(zip(keys, key, strict=True)) | _score(part) for key, part in scored.groupby(keys, sort=False)]
    return pd.DataFrame(rows)


def seed_tolerances(scores: pd.DataFrame, seeds: int) -> dict[str, tuple[float, float]]:
    """How far a rerun may move each trained method's rows of ``scores``, as ``except_rows`` of a report's table.

    Another processor's rounding can lead training elsewhere, at worst as far as other seeds do. So it is twice the SD
    by which two means over ``seeds`` seeds differ, in the method's least steady row.
    """
    spreads = 2 * np.sqrt(2 / seeds) * scores.groupby("method")["seed_sd"].max().dropna()
    least, relative = _LEAST_TOLERANCE
    longest_first = sorted(spreads.index, key=len, reverse=True)  # one name may hold another
    return {re.escape(name): (round(max(float(spreads[name]), least), 1), relative) for name in longest_first}


def _from_sums(columns: dict[str, pd.Series], people: pd.Series, statistic: Callable[..., float]) -> Estimate:
    totals = pd.DataFrame(columns).groupby(people).sum().to_numpy(float)
    return interval_from_totals(totals, lambda sums: statistic(*sums))


def _errors(readings: pd.DataFrame, column: str = "answer") -> pd.Series:
    return (readings[column] - readings["reference"]).abs()


def times_lower(run: pd.DataFrame, rival: str) -> Estimate:
    """The MAE of the column ``rival`` over that of the answers, in the windows that have both."""
    run = run.dropna(subset=["answer", rival])
    return _from_sums({"rival": _errors(run, rival), "own": _errors(run)}, run["person"], np.divide)


def filter_gain(run: pd.DataFrame) -> Estimate:
    """By how much the MAE of what ``keep_best`` kept is below that of all windows."""
    every, kept = _errors(run, FORCED), _errors(run)
    columns = {"every": every, "count": every.notna(), "kept": kept, "kept_count": kept.notna()}
    return _from_sums(columns, run["person"], lambda every, count, kept, kept_count: every / count - kept / kept_count)


def tracking(run: pd.DataFrame) -> Estimate:
    """The correlation of answer and truth, after each one's mean in an activity of a recording is taken out."""
    bouts = run.groupby(["person", "recording", "activity"])
    answer, truth = (run[column] - bouts[column].transform("mean") for column in ("answer", "reference"))
    columns = {"both": answer * truth, "answer": answer**2, "truth": truth**2}
    # A constant answer follows nothing.
    return _from_sums(columns, run["person"], lambda both, answer, truth: both / np.sqrt((answer + 1e-9) * truth))


def _column_means(values: pd.DataFrame, people: pd.Series) -> pd.DataFrame:
    """``mean_over_people`` of every column at once, from the same draws: a row of value, low and high for each."""
    grouped = values.groupby(people.to_numpy())
    sums, counts = grouped.sum().to_numpy(float), grouped.count().to_numpy(float)
    times = times_drawn(len(sums))
    with np.errstate(invalid="ignore"):
        value, resampled = sums.sum(axis=0) / counts.sum(axis=0), (times @ sums) / (times @ counts)
    ends = pd.DataFrame(resampled if len(sums) > 1 else resampled * np.nan).quantile([0.025, 0.975]).to_numpy()
    return pd.DataFrame(np.column_stack([value, *ends]), columns=["value", "low", "high"])


def discarded_by_threshold(table: pd.DataFrame, score: str) -> pd.DataFrame:
    """The ``percent`` of windows that each ``threshold`` on a column discards, with an interval if there are people."""
    scores = np.unique(table[score].dropna())
    thresholds = scores[np.unique(np.linspace(0, len(scores) - 1, min(len(scores), _MOST_THRESHOLDS)).astype(int))]
    discarded = pd.DataFrame(100.0 * ~(table[score].to_numpy(float)[:, None] <= thresholds))
    means = _column_means(discarded, table.get("person", pd.Series(0, table.index)))
    return means.set_axis(["percent", "percent_low", "percent_high"], axis=1).assign(threshold=thresholds)


def trade_off(readings: pd.DataFrame, filters: Sequence[str], shares: Iterable[float]) -> pd.DataFrame:
    """The ``mae`` of each ``extractor`` at each ``coverage``, behind each column of ``filters`` and an oracle.

    Its interval resamples people and holds every seed's, and ``mae_of_guess`` is on the same windows.
    """
    readings, coverage, rows = readings.reset_index(drop=True), np.array(list(shares)), []
    errors, of_guess = _errors(readings).to_numpy(), _errors(readings, "guess").to_numpy()
    for name, scores in {**readings[list(filters)], "Oracle": errors}.items():
        ranks = _rank(readings[[*_RUN, "person"]].assign(score=scores), each_person=True).to_numpy()
        kept = (ranks[:, None] <= coverage + 1e-9) & np.isfinite(errors)[:, None]
        own, guessed = (pd.DataFrame(np.where(kept, each[:, None], np.nan)) for each in (errors, of_guess))
        for method, part in readings[[*_RUN, "person"]].groupby("method", sort=False):
            runs = [_column_means(own.loc[run.index], run["person"]).to_numpy() for _, run in part.groupby("seed")]
            for share, guess, *seeds in zip(coverage, guessed.loc[part.index].mean(), *runs, strict=True):
                mae = pool_seeds(Estimate(*each) for each in seeds).columns("mae")
                rows.append({"extractor": method, "filter": name, "coverage": share, **mae, "mae_of_guess": guess})
    return pd.DataFrame(rows)


def score_predicted_errors(readings: pd.DataFrame) -> pd.DataFrame:
    """How well each method's ``score`` predicts its error, beside the other people's median error. Means over seeds."""
    rows = []
    for (method, _), run in readings.dropna(subset=["answer", "reference"]).groupby(_RUN, sort=False):
        errors, people = _errors(run), run["person"]
        usual = people.map({person: errors[people != person].median() for person in people.unique()})
        misses = (run["score"] - errors).abs().mean(), (usual - errors).abs().mean()
        rows.append((method, *misses, run["score"].corr(errors, "spearman")))
    table = pd.DataFrame(rows, columns=["method", "forest_mae", "constant_mae", "rank_correlation"])
    return table.groupby("method", sort=False).mean().reset_index()
