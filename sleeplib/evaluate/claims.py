"""Claims, and the rules that give their verdicts."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from sleeplib.errors import InputError
from sleeplib.evaluate.intervals import LEAST_PEOPLE, Estimate
from sleeplib.evaluate.scores import Score
from sleeplib.study import Evidence, Study

Test = Literal["replication", "transfer", "illustration", "control", "arithmetic"]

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
    "data",
    "designed_on",
    "in_these_recordings",
)

PAPER_TITLES = {
    "sleepmonitor": "SleepMonitor",
    "wearbreathing": "WearBreathing",
    "sleepguard": "SleepGuard",
    "bedvibration": "Bed vibration",
}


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


def parse_rule(text: str) -> Rule:
    """The rule whose ``text`` this is."""
    number = r"(-?\d+\.?\d*)"
    if found := re.fullmatch(f"within {number} of {number}", text):
        return within(float(found[1]), float(found[2]))
    if found := re.fullmatch(f"(at most|at least|below|above) {number}", text):
        return {"at most": at_most, "at least": at_least, "below": below, "above": above}[found[1]](float(found[2]))
    raise InputError(f"The rule {text!r} is none of: at most X, at least X, below X, above X, within X of Y.")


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
    """``holds`` or ``fails`` if the whole interval says so, and otherwise ``inconclusive`` with the reason.

    On real data either needs five people, and ``holds`` also needs a method that beats guessing. A verdict must survive
    ``margin``, by which other seeds could move the interval. A simulation has verdicts of its own.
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


@dataclass(frozen=True)
class Claim:
    """What a paper, or one of our targets, says, and where a notebook's tables measure it.

    docs/architecture.md explains each field.
    """

    item: str
    claim: str
    paper_value: float | str = ""
    table: str = ""
    row: Mapping[str, Any] = field(default_factory=dict)
    score: str = "value"
    rule: str = ""
    pass_marks: Mapping[str, str] = field(default_factory=dict)
    needs: str = ""
    shows: str = ""
    untested: str = ""
    figure: str = ""
    topic: str = ""
    designed_on: Sequence[str] = ()
    seed_margin: float = 0.0
    only_on: Sequence[str] = ()


def find_score(claim: Claim, table: pd.DataFrame, rule: Rule | None) -> Score:
    """The claim's score in a table. Of several rows that match, the one furthest from meeting the rule counts."""
    for column, value in claim.row.items():
        table = table[table[column] == value] if column in table else table[:0]
    scores = [Score.from_row(row, claim.score) for _, row in table.iterrows()]
    if not scores or any(pd.isna(score.value) for score in scores):  # a part without a score must not drop out of sight
        return Score(np.nan)
    return max(scores, key=lambda score: max(rule.low - score.value, score.value - rule.high) if rule else 0)


def _verdict(score: Score, rule: Rule, evidence: Evidence, margin: float) -> dict[str, Any]:
    if evidence != "real":
        return {"verdict": weigh(score.estimate, rule, evidence)[0]}
    beats_guessing = score.gain.low > 0
    if np.isnan(score.gain.value) and not np.isnan(score.baseline):
        beats_guessing = clears_baseline(score.estimate, rule, score.baseline)
    verdict, why = weigh(score.estimate, rule, "real", beats_guessing=bool(beats_guessing), margin=margin)
    if np.isnan(score.low):
        verdict, why = "inconclusive", "there is no interval"
    if score.people >= LEAST_PEOPLE:
        return {"verdict": verdict, "why": why}
    here = {"holds": "met", "fails": "missed"}.get(verdict, "")
    return {"verdict": "inconclusive", "why": "too few people", "in_these_recordings": here}


def judge_claim(
    claim: Claim, table: pd.DataFrame | None, study: Study, setting: Setting, dataset: str = ""
) -> dict[str, Any] | None:
    """A claim's row of the claims table, from the table of a run on ``study``. None if the run has no word on it.

    A real run judges every claim that it has a score for, and a control those with a pass mark for its ``dataset``.
    Any other simulation only illustrates.
    """
    if study.evidence == "paper-inputs":
        setting = Setting("arithmetic")
    stated = claim.pass_marks.get(dataset, "") if setting.test == "control" else claim.rule
    is_for_controls = claim.pass_marks and not (claim.rule or claim.shows)
    is_elsewhere = claim.only_on and dataset not in claim.only_on and study.evidence == "real"
    if not stated if setting.test == "control" else is_for_controls or is_elsewhere:
        return None
    row = {"item": claim.item, "claim": claim.claim, "paper_value": claim.paper_value, "topic": claim.topic}
    rule = parse_rule(stated) if stated else None
    score = Score(np.nan) if table is None else find_score(claim, table, rule)
    if pd.isna(score.value) and (claim.table or not claim.shows):
        if setting.test == "control":
            return row | {"evidence": "simulated", "test": "control", "rule": stated, "verdict": "missed in simulation"}
        reason = claim.untested or (f"needs {claim.needs}" if claim.needs else "this study has nothing to measure it")
        return row | {"evidence": "none", "verdict": "untested", "rule": reason}
    row |= {
        "our_value": score.value,
        "interval": f"[{score.low:.4g}, {score.high:.4g}]" if np.isfinite(score.low) else "",
        "baseline": score.baseline,
        "coverage": score.coverage,
        "people": score.people if study.evidence == "real" else np.nan,
        "evidence": study.evidence,
        "dataset": study.name,
        "data": study.title,
        "designed_on": "yes" if set(dataset.split("+")) & set(claim.designed_on) else "",
    }
    if rule is None or setting.test == "illustration":
        note = claim.shows or ("a simulation" if study.evidence == "simulated" else "shown without a verdict")
        return row | {"test": "illustration", "verdict": "untested", "rule": note}
    margin = claim.seed_margin * np.nan_to_num(score.seed_sd)
    return row | setting._asdict() | {"rule": rule.text} | _verdict(score, rule, study.evidence, margin)
