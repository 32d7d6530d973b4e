"""Claims, and the rules that give their verdicts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from sleeplib.evaluate.intervals import Estimate
from sleeplib.study import Evidence, Study

Test = Literal["replication", "transfer", "illustration", "control", "arithmetic"]
LEAST_PEOPLE = 5

CLAIM_COLUMNS = (
    "paper",
    "item",
    "claim",
    "paper_value",
    "our_value",
    "interval",
    "evidence",
    "dataset",
    "verdict",
    "rule",
    "figure",
    "notebook",
    "baseline",
    "coverage",
    "test",
    "differs",
    "people",
    "why",
    "topic",
    "settled_by",
)

PAPER_TITLES = {
    "sleepmonitor": "SleepMonitor",
    "wearbreathing": "WearBreathing",
    "sleepguard": "SleepGuard",
    "bedvibration": "Bed vibration",
}
_CENTRAL = (  # of claims stored before they had a topic
    "MAE with 30 s windows",
    r"TPR, \w+, random forest$",
    "CNN .*: MAE, no filter",
    r"Accuracy on \d postures, trained on one person .default",
    "Recall of snore",
    "Kappa of three stages.*default",
    "Mean error in heart rate",
)


@dataclass(frozen=True)
class Rule:
    """The range that our value must lie in for a claim to hold."""

    text: str
    low: float = -np.inf
    high: float = np.inf

    def accepts(self, value: float) -> bool:
        return self.low <= value <= self.high


def at_most(limit: float) -> Rule:
    return Rule(f"at most {limit:g}", high=limit)


def at_least(limit: float) -> Rule:
    return Rule(f"at least {limit:g}", low=limit)


def below(limit: float) -> Rule:
    return Rule(f"below {limit:g}", high=float(np.nextafter(limit, -np.inf)))


def above(limit: float) -> Rule:
    return Rule(f"above {limit:g}", low=float(np.nextafter(limit, np.inf)))


def within(tolerance: float, of: float) -> Rule:
    return Rule(f"within {tolerance:g} of {of:g}", of - tolerance, of + tolerance)


class Setting(NamedTuple):
    """What kind of test a study makes of a claim, and how its data or protocol differ from the paper's."""

    test: Test
    differs: str = ""


def setting_of(study: Study, known: Mapping[str, Setting], *, replication: bool = False) -> Setting:
    """The setting that a notebook states for a dataset. Any other is a transfer, unless its owner vouches for it."""
    if study.evidence == "simulated":
        return Setting("illustration", "A simulation stands in for recordings.")
    if study.name in known:
        return known[study.name]
    if replication:
        return Setting("replication", "Other people and devices, in the paper's setting according to their owner.")
    return Setting("transfer", "The setting of this study is not known.")


def clears_baseline(ours: Estimate, rule: Rule, baseline: float) -> bool:
    """Whether the whole interval is on the better side of guessing. The rule says which side that is."""
    if np.isfinite(rule.low) and np.isfinite(rule.high):
        aim = (rule.low + rule.high) / 2
        return bool(np.nanmax(np.abs(np.subtract(ours, aim))) < abs(baseline - aim))
    return bool(np.nanmin(ours) > baseline if np.isfinite(rule.low) else np.nanmax(ours) < baseline)


def weigh(
    ours: Estimate,
    rule: Rule,
    evidence: Evidence,
    *,
    people: int | None = None,
    beats_guessing: bool = True,
    margin: float = 0.0,
) -> tuple[str, str]:
    """The verdict of ``judge``, and for an inconclusive one the reason.

    ``margin`` is how far other seeds could move the interval. A verdict must survive that.
    """
    if evidence == "none" or np.isnan(ours.value):
        return "untested", ""
    if evidence == "simulated":
        return "met in simulation" if rule.accepts(ours.value) else "missed in simulation", ""
    if evidence == "real" and people is not None and people < LEAST_PEOPLE:
        return "inconclusive", "too few people"
    low, high = np.nanmin(ours), np.nanmax(ours)
    unsteady = "inconclusive", "other seeds could reach the limit"
    if high < rule.low or low > rule.high:
        return ("fails", "") if high + margin < rule.low or low - margin > rule.high else unsteady
    if not beats_guessing:
        return "inconclusive", "not shown to beat guessing"
    if rule.accepts(low) and rule.accepts(high):
        return ("holds", "") if rule.accepts(low - margin) and rule.accepts(high + margin) else unsteady
    return "inconclusive", "the interval spans the limit"


def judge(
    ours: Estimate, rule: Rule, evidence: Evidence, *, people: int | None = None, beats_guessing: bool = True
) -> str:
    """``holds`` or ``fails`` if the whole interval says so, and otherwise ``inconclusive``.

    On real data either needs five people, and ``holds`` also needs a method that beats guessing. Without an interval
    the value decides. A simulation is no replication, so it has verdicts of its own.
    """
    return weigh(ours, rule, evidence, people=people, beats_guessing=beats_guessing)[0]


def count_verdicts(claims: pd.DataFrame) -> pd.DataFrame:
    """A row per paper: how many claim rows hold, fail or stay open on real data, and how many have other evidence."""
    claims = claims[claims["test"] != "illustration"] if "test" in claims else claims
    on_real = {"holds": "Hold on real data", "inconclusive": "Inconclusive", "fails": "Fail on real data"}
    otherwise = {"simulated": "Only simulated", "paper-inputs": "From the paper's numbers", "none": "Untested"}
    outcome = claims["verdict"].map(on_real).where(claims["evidence"] == "real", claims["evidence"].map(otherwise))
    counts = pd.crosstab(claims["paper"], outcome)
    counts = counts.reindex(index=list(PAPER_TITLES), columns=[*on_real.values(), *otherwise.values()], fill_value=0)
    return counts.rename(index=PAPER_TITLES).rename_axis(index="Paper", columns=None).reset_index()


def central_claims(claims: pd.DataFrame) -> pd.DataFrame:
    """The rows, on real data, of the results that each paper puts forward as its own."""
    topics = claims.get("topic", pd.Series("", claims.index)).fillna("") != ""
    central = (
        topics & (claims["verdict"] != "untested") if topics.any() else claims["claim"].str.match("|".join(_CENTRAL))
    )
    return claims[central & claims["paper"].isin(PAPER_TITLES) & (claims["evidence"] == "real")]


def untested_topics(claims: pd.DataFrame) -> pd.DataFrame:
    """The rows of the papers' central claims that no real data has tested."""
    topical = claims[claims["topic"].ne("") & claims["paper"].isin(PAPER_TITLES)]
    return topical[~topical["topic"].isin(central_claims(claims)["topic"])]


def target_claims(claims: pd.DataFrame) -> pd.DataFrame:
    """The rows, on real data, of the figures that the project's own estimators were to reach."""
    has_figure = pd.to_numeric(claims["paper_value"], errors="coerce") > 0
    return claims[claims["item"].str.startswith("Target") & has_figure & (claims["evidence"] == "real")]
