"""Agreement with the true ``stage``: epoch by epoch, and in a night's minutes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sleeplib.core import EPOCH_S, STAGES
from sleeplib.evaluate import Score, kappa, mean_over_people, score_difference, score_labels, trivial_baseline

TOTALS_COLUMNS = {
    "quantity": "Quantity",
    "mae_min": "Mean error (min)",
    "mae_high": "At most (95%)",
    "mae_of_mean_share_min": "Error of guessing (min)",
    "bias_min": "Bias (min)",
}
_TOTALS = {"total sleep": STAGES[1:], "light": ("light",), "deep": ("deep",), "REM": ("rem",)}


def has_every_stage(epochs: pd.DataFrame) -> bool:
    """Whether each stage was scored in three people, which is the least that can be split into folds."""
    return "stage" in epochs and all(epochs.loc[epochs["stage"] == stage, "person"].nunique() >= 3 for stage in STAGES)


def as_sleep_or_wake(epochs: pd.DataFrame, methods: Sequence[str] = ()) -> pd.DataFrame:
    """With every stage but wake called ``sleep``, in the column ``stage`` and in those of ``methods``."""
    columns = {name: epochs[name] for name in ("stage", *methods)}
    return epochs.assign(**{name: own.where(own.isna() | (own == "wake"), "sleep") for name, own in columns.items()})


def kappa_table(epochs: pd.DataFrame, methods: Sequence[str]) -> pd.DataFrame:
    """A row for each method: ``sleep_wake_kappa`` and ``four_stages_kappa``, with their intervals."""
    both = as_sleep_or_wake(epochs, methods)
    rows = [
        {
            "method": name,
            **score_labels(both, name, "stage", kappa).columns("sleep_wake_kappa"),
            **score_labels(epochs, name, "stage", kappa).columns("four_stages_kappa"),
        }
        for name in methods
    ]
    return pd.DataFrame(rows)


def score_leads(epochs: pd.DataFrame, method: str, rivals: Sequence[str], guess: str) -> pd.DataFrame:
    """A row for each ``rival``: ``lead`` is the method's kappa minus its own. Its gain is over guessing."""
    people = epochs.dropna(subset="stage")["person"].nunique()
    gain, *leads = (score_difference(epochs, method, other, "stage", kappa) for other in (guess, *rivals))
    rows = [Score(*lead, people, np.nan, gain=gain).columns("lead") for lead in leads]
    return pd.DataFrame(rows).assign(rival=list(rivals)).drop(columns=["coverage", "lead_baseline", "lead_seed_sd"])


def minutes_by_night(epochs: pd.DataFrame, predicted: str) -> dict[str, pd.DataFrame]:
    """For each total, a row a recording: the ``estimate`` and the ``reference`` over the epochs with a true ``stage``.

    ``guess`` is the other people's mean share of those epochs.
    """
    scored, tables = epochs[epochs["stage"].notna()], {}
    for name, stages in _TOTALS.items():
        counted = scored[[predicted, "stage"]].isin(stages).set_axis(["estimate", "reference"], axis=1).assign(all=1)
        minutes = (counted.groupby([scored["person"], scored["recording"]]).sum() * EPOCH_S / 60).reset_index()
        shares = minutes.assign(share=minutes["reference"] / minutes["all"])
        tables[name] = minutes.assign(guess=trivial_baseline(shares, "share") * minutes["all"])
    return tables


def score_totals(minutes: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """A row for each table of ``minutes_by_night``: bias, mean absolute error with its interval, and the guess's."""
    rows = []
    for name, table in minutes.items():
        errors, guessed = table["estimate"] - table["reference"], table["guess"] - table["reference"]
        rows.append((name, errors.mean(), *mean_over_people(errors.abs(), table["person"]), guessed.abs().mean()))
    return pd.DataFrame(
        rows, columns=["quantity", "bias_min", "mae_min", "mae_low", "mae_high", "mae_of_mean_share_min"]
    )


def score_period_ends(epochs: pd.DataFrame) -> pd.DataFrame:
    """As ``score_totals``, for the first and last epoch ``in_night`` against the first and last of true sleep."""
    parts = epochs[epochs["in_night"]], epochs[epochs["stage"].notna() & (epochs["stage"] != "wake")]
    rows = []
    for name, end in {"start of the period": "min", "end of the period": "max"}.items():
        found_s, true_s = (part.groupby(["person", "recording"])["start_s"].agg(end) for part in parts)
        errors = ((found_s - true_s) / 60).dropna()
        rows.append((name, errors.mean(), *mean_over_people(errors.abs(), errors.index.get_level_values("person"))))
    return pd.DataFrame(rows, columns=["quantity", "bias_min", "mae_min", "mae_low", "mae_high"])


def word_totals(totals: pd.DataFrame) -> str:
    """A table of ``score_totals``. An error is clearly below guessing's if its whole interval is."""
    errors = "; ".join(
        f"{row.mae_min:.0f} min for {row.quantity} (guessing: {row.mae_of_mean_share_min:.0f})"
        for row in totals.itertuples()
    )
    closer = " and ".join(totals.loc[totals["mae_high"] < totals["mae_of_mean_share_min"], "quantity"])
    return f"A night's minutes are off on average by {errors}. We clearly beat guessing for {closer or 'none of them'}."
