"""The two claims of one of the project's own rates: how wrong it is, and how often it answers."""

from typing import Any, NamedTuple

import pandas as pd

from sleeplib import evaluate
from sleeplib.compendium.report import Report
from sleeplib.study import Study


class Target(NamedTuple):
    name: str
    unit: str
    most_error: float
    least_coverage: float


def claim_target(
    report: Report,
    target: Target,
    table: pd.DataFrame,
    study: Study,
    setting: evaluate.Setting,
    *,
    method: str,
    guess: str,
    figure: str | None = None,
) -> None:
    """Judge ``method`` in windows that all have a ``reference``. Neither row holds unless it beats ``guess``.

    A simulation gets the same rows without a verdict.
    """
    error, guessed = (evaluate.mean_absolute_error(table, name) for name in (method, guess))
    answered = evaluate.mean_over_people(table[method].notna(), table["person"])
    rows = [
        (f"MAE in {target.unit}", target.most_error, error, evaluate.at_most, guessed.value),
        ("Share of epochs answered", target.least_coverage, answered, evaluate.at_least, table[guess].notna().mean()),
    ]
    item, gain = f"Target: {target.name}", evaluate.error_difference(table, guess, method)
    for claim, limit, ours, rule, baseline in rows:
        beside: dict[str, Any] = {"figure": figure, "baseline": baseline, "coverage": answered.value}
        if study.evidence == "real":
            people = table["person"].nunique()
            report.claim(
                item, claim, limit, ours, rule(limit), study, setting=setting, people=people, gain=gain, **beside
            )
        else:
            report.illustrate(item, claim, "a simulation stands in", study, paper_value=limit, ours=ours, **beside)
