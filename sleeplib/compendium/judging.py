"""A claim on whichever study a notebook was given, and a sentence on how sure its verdict is."""

from typing import Any

from sleeplib.compendium.report import Report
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
