"""Verdicts as sentences, for a report's answer."""

from collections.abc import Sequence

from sleeplib.evaluate.claims import Rule, Setting, weigh
from sleeplib.evaluate.intervals import Estimate

_DECIDED = {
    ("replication", "holds"): "The claim is replicated.",
    ("replication", "fails"): "The claim fails in the paper's own setting.",
    ("transfer", "holds"): "The claim carries over to this setting, which is not the paper's.",
    ("transfer", "fails"): "The claim does not carry over to this setting, which is not the paper's.",
}
_OPEN = {
    "too few people": "there are too few people",
    "not shown to beat guessing": "the method is not shown to beat guessing",
    "the interval spans the limit": "the interval includes the claimed value",
}


def conclude(ours: Estimate, rule: Rule, *, setting: Setting, people: int, gain: Estimate) -> str:
    """The verdict that ``Report.claim`` gives on real data for the same arguments."""
    verdict, why = weigh(ours, rule, "real", people=people, beats_guessing=bool(gain.low > 0))
    if verdict == "inconclusive":
        return f"The claim stays open, as {_OPEN[why]}."
    return _DECIDED.get((setting.test, verdict), "These recordings cannot judge the claim.")


def conclude_controls(passed: Sequence[bool]) -> str:
    """``passed`` says of each control whether it reached its pass mark."""
    checks = "the check" if len(passed) == 1 else f"{sum(passed)} of {len(passed)} checks"
    outcome = "misses" if list(passed) == [False] else "passes"
    return f"In simulations where the paper's assumptions are true, our code {outcome} {checks}."
