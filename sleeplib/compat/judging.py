"""How notebooks of 0.3.0 recorded a paper's claim, or the two targets of one of our rates."""

from typing import Any, NamedTuple

import pandas as pd

from sleeplib import evaluate
from sleeplib.compat.report import Report
from sleeplib.compendium.wording import word_people
from sleeplib.evaluate.claims import Rule, Setting, weigh
from sleeplib.evaluate.intervals import Estimate
from sleeplib.study import Study

_OUTCOMES = {
    "replication": {"holds": "the claim holds", "fails": "the claim fails"},
    "transfer": {"holds": "the claim carries over", "fails": "the claim does not carry over"},
}
_DOUBTS = {
    "too few people": "that is too few to confirm or refute the claim",
    "not shown to beat guessing": "the claim stays open, as the method is not shown to beat guessing",
    "the interval spans the limit": "the claim stays open, as the interval spans its limit",
    "": "it gives nothing to compute the claim from",
}


def judge_on_study(
    report: Report,
    item: str,
    claim: str,
    paper_value: float | str,
    ours: Estimate,
    rule: Rule,
    study: Study,
    *,
    setting: Setting,
    people: int,
    gain: Estimate,
    **beside: Any,
) -> str:
    """``Report.claim``, or an illustration if a simulation stands in. Says what the evidence is, and what follows."""
    if study.evidence != "real":
        report.illustrate(item, claim, "a simulation stands in", study, paper_value=paper_value, ours=ours, **beside)
        return "A simulation stands in for recordings, so this says nothing of real people."
    report.claim(item, claim, paper_value, ours, rule, study, setting=setting, people=people, gain=gain, **beside)
    verdict, why = weigh(ours, rule, "real", people=people, beats_guessing=bool(gain.low > 0))
    where = "in the paper's setting" if setting.test == "replication" else "outside the paper's setting"
    outcome = _OUTCOMES[setting.test].get(verdict) or _DOUBTS[why]
    return f"The evidence is real, from {word_people(people)} {where}: {outcome}."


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
