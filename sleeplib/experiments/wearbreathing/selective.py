"""Scores of rate estimators that rank their own windows and were trained from several seeds.

*Readings* have a row for each window, ``method`` and ``seed``: ``person``, ``reference``, the method's ``answer``, the
trivial ``guess``, and a ``score`` of which the lowest are accepted first. An untrained method has one seed.
A *run* is the readings of one method and seed, as ``evaluate.over_seeds`` hands them out.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sleeplib import evaluate
from sleeplib.errors import InputError
from sleeplib.evaluate import Estimate, Score, over_seeds
from sleeplib.evaluate.intervals import POSITIVE
from sleeplib.wearbreathing import threshold_for_error

FORCED = "answer (forced)"
_RUN = ["method", "seed"]
_PLACE = ["person", "recording", "start_s"]
_LEAST_TOLERANCE = (0.3, 0.15)  # absolute and relative: a few seeds can agree by luck
_MOST_THRESHOLDS = 120


def keep(readings: pd.DataFrame, accepted: Any) -> pd.DataFrame:
    """Decline the other windows. The answers from before are kept as the forced ones."""
    return readings.assign(**{FORCED: readings["answer"]}, answer=readings["answer"].where(accepted))


def _rank(readings: pd.DataFrame, each_person: bool) -> pd.Series:
    """The share of a run's windows that a threshold must be asked for before it accepts this one."""
    scores = readings.groupby([*_RUN, *["person"] * each_person])["score"]
    return scores.rank(method="min", na_option="bottom") / scores.transform("size") - 1e-9


def keep_best(readings: pd.DataFrame, share: float, *, each_person: bool = True) -> pd.DataFrame:
    """Accept the ``share`` of each person's windows with the lowest scores, or of everyone's together.

    It needs no truth. A threshold cannot part equal scores, so where many are equal it accepts more than was asked.
    """
    if not 0 < share <= 1:
        raise InputError(f"Cannot keep a share of {share} of the windows. Give one above 0, up to 1.")
    return keep(readings, _rank(readings, each_person) <= share)


def keep_for_error(readings: pd.DataFrame, target_mae: float) -> pd.DataFrame:
    """Give each person the ``threshold`` at which the others' readings err by ``target_mae`` (section 4.2).

    Where no threshold does, it is NaN and nothing is accepted.
    """
    readings = readings.reset_index(drop=True).assign(threshold=np.nan)
    for _, run in readings.groupby(_RUN):
        for person, own in run.groupby("person"):
            others = run[run["person"] != person]
            readings.loc[own.index, "threshold"] = threshold_for_error(others["score"], _errors(others), target_mae)
    return keep(readings, readings["score"] <= readings["threshold"])


def _errors(readings: pd.DataFrame, column: str = "answer") -> pd.Series:
    return (readings[column] - readings["reference"]).abs()


def _narrow(readings: pd.DataFrame, *more: str) -> pd.DataFrame:
    """Scoring copies its rows many times, and readings carry some twenty columns that it does not read."""
    return readings.filter(dict.fromkeys([*_RUN, *_PLACE, "reference", "guess", "answer", FORCED, *more]))


def score_methods(readings: pd.DataFrame, by: Sequence[str] = ()) -> pd.DataFrame:
    """An ``evaluate.error_table`` over seeds, with a row for each method and value of ``by``.

    ``people`` counts those with an answer, since no others enter the interval.
    """
    keys, rows = [*by, "method"], []
    for key, part in _narrow(readings, *by).dropna(subset="reference").groupby(keys, sort=False):
        row = over_seeds(part, evaluate.error_table, ["answer"], guess="guess").iloc[0].drop("method").to_dict()
        people = part["person"].where(part["answer"].notna()).groupby(part["seed"]).nunique().min()
        rows.append(dict(zip(keys, key, strict=True)) | row | {"windows": int(row["windows"]), "people": people})
    return pd.DataFrame(rows)


def seed_tolerances(scores: pd.DataFrame, seeds: int, spread: str = "mae_seed_sd") -> dict[str, tuple[float, float]]:
    """How far a rerun may move each trained method's rows of ``scores``, as ``except_rows`` of a report's table.

    Another processor's rounding can lead training elsewhere, at worst as far as other seeds do. So it is twice the SD
    by which two means over ``seeds`` seeds differ, in the method's least steady row.
    """
    spreads = 2 * np.sqrt(2 / seeds) * scores.groupby("method")[spread].max()
    spreads = spreads[spreads.notna() | spreads.index.str.contains("CNN|forest")].fillna(0)  # one seed has no SD
    least, relative = _LEAST_TOLERANCE
    longest_first = sorted(spreads.index, key=len, reverse=True)  # one name may hold another
    return {re.escape(name): (round(max(float(spreads[name]), least), 1), relative) for name in longest_first}


def check_by_seeds(scores: pd.DataFrame, seeds: range, spread: str = "mae_seed_sd") -> dict[str, Any]:
    """The options of ``Report.table`` that follow from ``seed_tolerances``."""
    exact = {"^(windows|share|every_s)$": 0}
    return {"except_rows": seed_tolerances(scores, len(seeds), spread), "except_columns": exact}


def times_lower(run: pd.DataFrame, rival: str) -> Score:
    """The error of the column ``rival`` over that of the answers, in the windows that have both."""

    def ratio(rows: pd.DataFrame, column: str) -> float:
        return float(_errors(rows, rival).sum() / _errors(rows, column).sum())

    rows = _narrow(run, rival).dropna(subset=rival)
    return evaluate.score_method(rows, ratio, "answer", guess="guess", higher_is_better=True, limits=POSITIVE)


def _error_above(run: pd.DataFrame, column: str, other: str) -> Estimate:
    """One column's error less another's, each in the windows that it answers."""
    return evaluate.interval_over_people(run, lambda rows: _errors(rows, column).mean() - _errors(rows, other).mean())


def filter_gain(run: pd.DataFrame) -> Score:
    """How much less the accepted windows err than all. The baseline is what guessing saves in them."""
    run, kept = _narrow(run), run["answer"].notna()
    guessed, gain = _errors(run, "guess"), evaluate.error_difference(run, "guess", "answer")
    beside = run.loc[kept, "person"].nunique(), kept.mean(), guessed.mean() - guessed[kept].mean()
    return Score(*_error_above(run, FORCED, "answer"), *beside, gain)


def error_left(run: pd.DataFrame) -> Estimate:
    """The error of the accepted windows, as a share of that of all."""
    return evaluate.interval_over_people(_narrow(run), lambda rows: _errors(rows).mean() / _errors(rows, FORCED).mean())


def limits_of_agreement(run: pd.DataFrame) -> Score:
    """Their half-width by the paper's plain formula: 1.96 SD of the errors."""

    def half_width(rows: pd.DataFrame, column: str) -> float:
        return 1.96 * float((rows[column] - rows["reference"]).std())

    return evaluate.score_method(_narrow(run), half_width, "answer", guess="guess", limits=POSITIVE)


def tracking(run: pd.DataFrame) -> Score:
    """The correlation of answer and truth, after each one's mean in an activity of a recording is taken out."""
    columns = ["answer", "guess", "reference"]
    swings = run[columns] - run.groupby(["person", "recording", "activity"])[columns].transform("mean")

    def correlate(rows: pd.DataFrame, column: str) -> float:
        answer, truth = rows[column], rows["reference"]
        return float(answer @ truth / np.sqrt((answer @ answer + 1e-9) * (truth @ truth)))  # a constant follows nothing

    rows = _narrow(run).assign(**swings)
    return evaluate.score_method(rows, correlate, "answer", guess="guess", higher_is_better=True, limits=(-1, 1))


def amid(readings: pd.DataFrame, activity: str) -> pd.DataFrame:
    """The windows of an activity whose four neighbours on either side belong to it too."""
    runs = (readings["activity"] == activity).groupby([readings[key] for key in (*_RUN, "person", "recording")])
    return readings[runs.transform(lambda within: within.rolling(9, center=True).min()) == 1]


def compare_variants(variants: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Each variant's scores, and its ``change`` in error from the first one's, with a paired interval."""
    keys, changes = ["seed", *_PLACE], []
    whole = next(iter(variants.values())).set_index(keys)["answer"].rename("whole")
    for readings in variants.values():
        change = over_seeds(_narrow(readings).join(whole, on=keys), _error_above, "answer", "whole")
        changes.append(change.columns("change"))
    named = pd.concat([readings.assign(variant=name) for name, readings in variants.items()], ignore_index=True)
    return score_methods(named, ["variant"]).join(pd.DataFrame(changes))


def discarded_by_threshold(table: pd.DataFrame, score: str) -> pd.DataFrame:
    """The ``percent`` of windows that each ``threshold`` on a column discards, with an interval if there are people."""
    scores = np.unique(table[score].dropna())
    thresholds = scores[np.unique(np.linspace(0, len(scores) - 1, min(len(scores), _MOST_THRESHOLDS)).astype(int))]
    units = evaluate.resampling_units(table).to_numpy() if "person" in table else np.zeros(len(table))
    counts = pd.DataFrame(~(table[score].to_numpy(float)[:, None] <= thresholds)).groupby(units).agg(["sum", "count"])
    percents = [
        evaluate.interval_from_totals(totals, lambda sums: 100 * sums[0] / sums[1], limits=(0, 100)).columns("percent")
        for totals in np.split(counts.to_numpy(float), len(thresholds), axis=1)
    ]
    return pd.DataFrame(percents).assign(threshold=thresholds)


def trade_off(readings: pd.DataFrame, filters: Sequence[str], shares: Iterable[float]) -> pd.DataFrame:
    """The ``mae`` of each ``extractor`` behind each column of ``filters`` and an oracle, when asked for each share.

    ``coverage`` is the share that the filter then accepts, and ``mae_baseline`` is guessing's error there.
    """
    rows, shares = [], list(shares)
    for method, part in readings.reset_index(drop=True).groupby("method", sort=False):
        errors, guessed = _errors(part), _errors(part, "guess")
        units = pd.DataFrame({"seed": part["seed"], "unit": pd.factorize(evaluate.resampling_units(part))[0]})
        for name, scores in {**part[list(filters)], "Oracle": errors}.items():
            ranks = _rank(part.assign(score=scores), each_person=True)
            for kept in ((ranks <= share) & errors.notna() for share in shares):
                mae = over_seeds(units.assign(error=errors.where(kept)), _mean_error).columns("mae")
                beside = {"coverage": kept.mean(), **mae, "mae_baseline": guessed[kept].mean()}
                rows.append({"extractor": method, "filter": name, **beside})
    return pd.DataFrame(rows).drop_duplicates(ignore_index=True)


def _mean_error(rows: pd.DataFrame) -> Estimate:
    return evaluate.mean_over_people(rows["error"], rows["unit"], limits=POSITIVE)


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
