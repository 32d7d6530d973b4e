"""The scores of the project's own rates, in the words that the notebooks of 0.3.0 shared."""

from typing import Any

import pandas as pd

from sleeplib.study import Study

ERROR_COLUMNS = {"mae": "Error (a minute)", "coverage": "Epochs answered", "mae_forced": "Error if forced"}


def word_error(row: pd.Series, unit: str) -> str:
    """A row of ``error_table``, to follow a method's name."""
    forced = f"{row['mae_forced']:.2f} if forced"
    if not row["coverage"]:
        return f"answers no epoch (off by {forced})"
    if row["coverage"] == 1:
        return f"is off by {row['mae']:.2f} {unit}, answering every epoch"
    return f"is off by {row['mae']:.2f} {unit}, answering {row['coverage']:.0%} of epochs ({forced})"


def word_shortfall(row: pd.Series, target: Any) -> str:
    """How a row of ``error_table`` falls short of the target; empty if it reaches it."""
    faults = {
        f"is off by {row['mae']:.2f} where the target is {target.most_error:g}": row["mae"] > target.most_error,
        f"answers {row['coverage']:.0%} of epochs where the target is {target.least_coverage:.0%}": (
            row["coverage"] < target.least_coverage
        ),
    }
    return " and ".join(fault for fault, applies in faults.items() if applies)


def word_who(count: int, study: Study) -> str:
    return f"{count} {study.evidence} {'person' if count == 1 else 'people'}"
