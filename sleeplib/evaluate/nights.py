"""How far off a night's minutes of sleep, and of each stage, are."""

import pandas as pd

from sleeplib.core import EPOCH_S, STAGES
from sleeplib.evaluate.crossval import trivial_baseline
from sleeplib.evaluate.intervals import mean_over_people

_TOTALS = {"total sleep": STAGES[1:], "light": ("light",), "deep": ("deep",), "REM": ("rem",)}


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
