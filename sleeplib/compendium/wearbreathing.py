"""How the three WearBreathing notebooks publish and word the scores of ``sleeplib.evaluate.selective``."""

from typing import Any

import numpy as np
import pandas as pd

from sleeplib.compendium.report import Report, Source, Tolerance
from sleeplib.evaluate.claims import Rule, Setting
from sleeplib.evaluate.intervals import Estimate
from sleeplib.evaluate.selective import seed_tolerances
from sleeplib.study import Study

SETTINGS = {
    "dsads-rest": Setting(
        "transfer",
        "Healthy people sitting or lying, not daily life or COPD; 2 hours, not 53; a chest accelerometer as the truth.",
    )
}
COLUMNS = {
    "method": "Method",
    "mae": "Error (breaths/min)",
    "seed_sd": "SD between seeds (breaths/min)",
    "mae_of_guess": "Guessing's error (breaths/min)",
}
_EXACT = {"^(windows|people|share)$": 0, "^coverage$": 0.01}


def error_of(row: pd.Series) -> Estimate:
    return Estimate.from_row(row, "mae")


def against_guessing(row: pd.Series) -> str:
    """What a row's paired gain shows, across its whole interval and so for every seed."""
    if row["gain_low"] > 0:
        return "better than guessing"
    return "worse than guessing" if row["gain_high"] < 0 else "not shown to beat guessing"


def publish_scores(report: Report, seeds: int, scores: pd.DataFrame, name: str, source: Source, **wording: Any) -> None:
    """``report.table``, with tolerances for ``--check`` that follow the spread between the seeds."""
    allowed = {method: Tolerance(*each) for method, each in seed_tolerances(scores, seeds).items()}
    report.table(scores, name, source, except_rows=allowed, except_columns=_EXACT, **wording)


def judge_score(
    report: Report,
    item: str,
    claim: str,
    paper_value: float | str,
    ours: Estimate,
    rule: Rule,
    row: pd.Series,
    *,
    study: Study,
    setting: Setting,
    **instead: Any,
) -> None:
    """Record a claim with the baseline, coverage, gain and people of the ``row`` of scores that it rests on.

    A simulation only illustrates it. Other keywords go to ``report.claim``, and replace the row's.
    """
    facts = {"baseline": row["mae_of_guess"], "coverage": row["coverage"], **instead}
    if study.evidence != "real":
        facts.pop("gain", None)
        report.illustrate(item, claim, setting.differs, study, paper_value=paper_value, ours=ours, **facts)
        return
    differs = setting.differs
    if "repaired" in claim:
        differs += " The CNN has our repairs, chosen on dsads-rest."
    if row["coverage"] < 1:
        differs += " Each person has a threshold of their own."
    if ours.value == row["mae"]:  # even other rounding leads training elsewhere, and three seeds do not span that
        facts["margin"] = 2 * np.nan_to_num(row.get("seed_sd", 0))
    facts = {"gain": Estimate.from_row(row, "gain"), "people": int(row["people"]), **facts}
    report.claim(item, claim, paper_value, ours, rule, study, setting=setting._replace(differs=differs), **facts)
