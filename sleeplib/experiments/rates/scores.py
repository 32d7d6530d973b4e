"""Our rates against their targets, against other methods that may decline, and against guessing."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sleeplib import evaluate
from sleeplib.errors import InputError
from sleeplib.evaluate import error_by_coverage, mean_over_people

TARGETS = {  # the most error and the least share answered, for the figures; a test holds them to notebooks/claims
    "wrist breathing in sleep": (0.35, 0.8),
    "wrist breathing, lying awake": (0.7, 0.7),
    "chest breathing against belts": (0.5, 0.95),
    "chest breathing, paced": (0.25, 0.95),
    "bed heart rate": (1.6, 0.8),
    "wrist pulse": (0.9, 0.6),
    "chest pulse": (1.0, 0.95),
}


def choose_target(target: str, place: str, *, pulse: bool = False) -> str:
    """``target`` if it is one for a sensor at ``place``, or without one the first that is."""
    choices = [name for name in TARGETS if name.startswith(place) and name.endswith("pulse") == pulse]
    if target and target not in choices:
        raise InputError(f"There is no target {target!r} for a sensor at the {place}. Choose from: {choices}.")
    return target or next(iter(choices), "")


def score_target(epochs: pd.DataFrame, target: str, ours: str, guess: str) -> pd.DataFrame:
    """A target's two rows: the error, and the share answered. Each has the error's gain over guessing."""
    error = evaluate.Score.from_row(evaluate.error_table(epochs, [ours], guess=guess).iloc[0], "mae")
    answered = mean_over_people(epochs[ours].notna(), evaluate.resampling_units(epochs))
    share = error._replace(**answered._asdict(), baseline=epochs[guess].notna().mean())
    return evaluate.tabulate_scores({"Mean error": error, "Share of epochs answered": share}).assign(target=target)


def rank_methods(table: pd.DataFrame, methods: Sequence[str], ours: str, guess: str) -> pd.DataFrame:
    """An ``error_table`` in order of forced error, pooled over the column ``seed`` if there is one.

    ``ours_minus`` is the error of ``ours`` less the method's, on the windows that both answer.
    """
    table = table.assign(seed=table.get("seed", 0), _ours=table[ours])
    scores = evaluate.over_seeds(table, evaluate.error_table, methods, guess=guess)
    leads = evaluate.over_seeds(table, evaluate.compare_errors, {method: ("_ours", method) for method in methods})
    scores[["ours_minus", "ours_minus_low", "ours_minus_high"]] = leads.reindex(
        columns=["value", "value_low", "value_high"]
    )
    scores = scores.astype({"windows": int, "people": int}).drop(columns="mae_seed_sd").round(6)
    return scores.sort_values("mae_forced", kind="stable", ignore_index=True)


def trace_error(errors: pd.Series, confidence: pd.Series, people: pd.Series, steps: int = 20) -> pd.DataFrame:
    """``error_by_coverage`` with intervals over people, at even steps of coverage and at a confidence of one half."""
    curve = error_by_coverage(errors, confidence)
    at_steps = np.searchsorted(curve["coverage"], np.arange(1, steps + 1) / steps - 1e-9).clip(max=len(curve) - 1)
    curve = curve[curve.index.isin([*at_steps, (curve["threshold"] >= 0.5).sum() - 1])].reset_index(drop=True)
    kept = (errors.abs().where(confidence >= least) for least in curve["threshold"])
    means = [mean_over_people(each, people, limits=(0, np.inf)) for each in kept]
    return curve.assign(mae_low=[mean.low for mean in means], mae_high=[mean.high for mean in means])
