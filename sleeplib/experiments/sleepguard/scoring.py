"""Scores of labels and events with guessing beside them, and the paper's own counts."""

import numpy as np
import pandas as pd

from sleeplib.core import FloatArray
from sleeplib.evaluate import Estimate, Score, accuracy, interval_from_totals, score_difference, score_labels
from sleeplib.evaluate.classification import Metric
from sleeplib.evaluate.crossval import score_teachers
from sleeplib.evaluate.events import drop_unlabelled, score_detections
from sleeplib.evaluate.intervals import SHARE
from sleeplib.sleepguard.sounds import SOUNDS
from sleeplib.sleepguard.stages import SLEEP_STAGES

# The paper's Tables 4 and 5, with a row for each true label.
PAPER_SOUNDS = pd.DataFrame([[96, 0, 0, 9], [3, 64, 0, 4], [0, 3, 42, 2], [0, 5, 4, 325]], SOUNDS, SOUNDS)
PAPER_STAGES = pd.DataFrame([[508, 91, 131], [113, 262, 63], [143, 61, 476]], SLEEP_STAGES, SLEEP_STAGES)


def score_lead(table: pd.DataFrame, method: str, rival: str, truth: str, metric: Metric = accuracy) -> Estimate:
    """One method's metric less another's. In a table from ``train_on_one``, the teachers are resampled too."""
    if "teacher" in table:
        return score_teachers(table, method, truth, metric, rival=rival)
    return score_difference(table, method, rival, truth, metric)


def score_call(
    table: pd.DataFrame, method: str, truth: str, metric: Metric = accuracy, *, guess: str | None = "guessing"
) -> Score:
    """Any metric of a method's labels, beside the guess's on the rows that the method answered."""
    table = table.filter(list(dict.fromkeys(["person", "teacher", "recording", "start_s", truth, method, guess])))
    table, score = table.dropna(subset=truth), score_teachers if "teacher" in table else score_labels
    rows = table[table[method].notna()]
    if rows.empty:
        return Score(np.nan, people=0, coverage=0)
    found = Score(*score(rows, method, truth, metric), rows["person"].nunique(), len(rows) / len(table))
    if guess is None or guess == method:
        return found
    gain = score_lead(rows, method, guess, truth, metric)
    return found._replace(baseline=found.value - gain.value, gain=gain)


def score_calls(
    table: pd.DataFrame,
    methods: list[str],
    truth: str,
    metric: Metric = accuracy,
    *,
    name: str = "value",
    guess: str | None = "guessing",
) -> pd.DataFrame:
    """A row of ``score_call`` for each ``method`` that the table has."""
    scores = {method: score_call(table, method, truth, metric, guess=guess) for method in methods if method in table}
    rows = pd.DataFrame([{"method": method, **score.columns(name)} for method, score in scores.items()])
    return rows if guess else rows.drop(columns=rows.filter(regex="_baseline|_gain").columns)


def score_raises(movements: pd.DataFrame, column: str) -> Score:
    """The share of raised arms that are so named. Guessing would name them no more often than large movements."""
    kinds = [movements["kind"].isin(each) for each in (["arm_raise", "hand_up"], ["rollover", "turning", "movement"])]
    sides = [movements[column].astype(float).where(side) for side in kinds]
    totals = pd.concat([side.groupby(movements["person"]).agg(["sum", "count"]) for side in sides], axis=1).to_numpy()
    share = interval_from_totals(totals[:, :2], lambda sums: sums[0] / sums[1], limits=SHARE)
    gain = interval_from_totals(totals, lambda sums: sums[0] / sums[1] - sums[2] / sums[3])
    return Score(*share, int(np.count_nonzero(totals[:, 1])), 1.0, sides[1].mean(), gain)


def score_events(counts: pd.DataFrame, methods: list[str], guess: str) -> pd.DataFrame:
    """Each ``method``'s recall and precision of each labelled ``kind``. Its gain over the guess is in F1."""
    rows = []
    for kind, own in drop_unlabelled(counts.astype({"labelled": int})).groupby("kind"):
        people = own.loc[own["labelled"] > 0, "person"].nunique()
        for method in methods:
            gain = score_detections(own, method, str(kind), "f1", rival=guess)
            for rate in ("recall", "precision"):
                found, guessed = (score_detections(own, name, str(kind), rate) for name in (method, guess))
                score = Score(*found, people, 1.0, guessed.value, gain)
                rows.append({"kind": kind, "measure": rate, "method": method, **score.columns()})
    return pd.DataFrame(rows)


def mean_of_rates(counts: FloatArray) -> float:
    """The mean of every label's precision and recall, which is what the paper's Table 6 compares."""
    return float(np.mean([np.diag(counts) / counts.sum(axis=axis).clip(min=1) for axis in (0, 1)]))
