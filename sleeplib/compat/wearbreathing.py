"""What the WearBreathing notebooks of 0.2.0 and 0.3.0 took from five modules that are gone."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sleeplib import evaluate, sleepmonitor
from sleeplib.compat.report import Report
from sleeplib.compendium import Tolerance
from sleeplib.compendium.reporting import Source
from sleeplib.core import EPOCH_S
from sleeplib.evaluate import Estimate, Rule, Setting
from sleeplib.experiments.wearbreathing import figures, selective
from sleeplib.experiments.wearbreathing.baselines import AXIS_RATES, AXIS_VARIANCES
from sleeplib.experiments.wearbreathing.baselines import SIMPLE_FILTERS as SIMPLE_FILTERS
from sleeplib.experiments.wearbreathing.baselines import read_rivals as read_rivals
from sleeplib.experiments.wearbreathing.baselines import rival_readings as rival_readings
from sleeplib.experiments.wearbreathing.baselines import with_rivals as with_rivals
from sleeplib.experiments.wearbreathing.figures import plot_agreement as plot_agreement
from sleeplib.experiments.wearbreathing.figures import plot_answers as plot_answers
from sleeplib.experiments.wearbreathing.figures import plot_battery as plot_battery
from sleeplib.experiments.wearbreathing.figures import plot_discarded as plot_discarded
from sleeplib.experiments.wearbreathing.selective import FORCED as FORCED
from sleeplib.experiments.wearbreathing.selective import keep_best as keep_best
from sleeplib.experiments.wearbreathing.selective import score_predicted_errors as score_predicted_errors
from sleeplib.experiments.wearbreathing.trials import SLOWER as SLOWER
from sleeplib.experiments.wearbreathing.trials import Splits, Trial, with_guess
from sleeplib.experiments.wearbreathing.trials import both_networks as both_networks
from sleeplib.experiments.wearbreathing.trials import without_bias as without_bias
from sleeplib.study import Study
from sleeplib.wearbreathing import Examples, Parameters

_OLD_NAMES = {"mae_baseline": "mae_of_guess", "mae_seed_sd": "seed_sd"}
_OLD_NAMES |= {f"mae_gain{end}": f"gain{end}" for end in ("", "_low", "_high")}
_NEW_NAMES = {old: new for new, old in _OLD_NAMES.items()}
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


def over_seeds(table: pd.DataFrame, statistic: Callable[..., Estimate], *arguments: Any) -> Estimate:
    return evaluate.over_seeds(table, statistic, *arguments)


def score_readings(readings: pd.DataFrame, by: Sequence[str] = ()) -> pd.DataFrame:
    scores = selective.score_methods(readings, by).rename(columns=_OLD_NAMES)
    errors = ["mae", "mae_low", "mae_high", "seed_sd", "coverage", "mae_forced", "mae_of_guess"]
    return scores[[*by, "method", *errors, "gain", "gain_low", "gain_high", "windows", "people"]]


def seed_tolerances(scores: pd.DataFrame, seeds: int) -> dict[str, tuple[float, float]]:
    return selective.seed_tolerances(scores, seeds, "seed_sd")


def times_lower(run: pd.DataFrame, rival: str) -> Estimate:
    return selective.times_lower(run, rival).estimate


def filter_gain(run: pd.DataFrame) -> Estimate:
    return selective.filter_gain(run).estimate


def tracking(run: pd.DataFrame) -> Estimate:
    return selective.tracking(run.assign(guess=0.0)).estimate


def trade_off(readings: pd.DataFrame, filters: Sequence[str], shares: Iterable[float]) -> pd.DataFrame:
    return selective.trade_off(readings, filters, shares).rename(columns=_OLD_NAMES)


def plot_errors(parts: Mapping[str, pd.DataFrame], paper: float | list[float] | Mapping[str, float]) -> Figure:
    return figures.plot_errors({title: part.rename(columns=_NEW_NAMES) for title, part in parts.items()}, paper)


def plot_error_by_share(scores: pd.DataFrame, paper: Mapping[float, float], rivals: Any = None) -> Figure:
    return figures.plot_error_by_share(scores.rename(columns=_NEW_NAMES), paper, rivals)


def plot_trade_off(curves: pd.DataFrame) -> Figure:
    return figures.plot_trade_off(curves.rename(columns=_NEW_NAMES))


def read_held_out(
    examples: Examples, networks: dict[str, Parameters], splits: Splits, seeds: Iterable[int], *, shuffle: bool = False
) -> pd.DataFrame:
    return Trial(examples, examples, with_guess(splits)).read(networks, seeds, shuffle=shuffle)


def read_elsewhere(
    taught: Examples, networks: dict[str, Parameters], examples: Examples, rows: pd.DataFrame, seeds: Iterable[int]
) -> pd.DataFrame:
    return Trial(taught, examples, [(taught.table, rows)]).read(networks, seeds)


def filter_held_out(
    examples: Examples, extractors: Sequence[str], splits: Splits, seeds: Iterable[int]
) -> pd.DataFrame:
    return Trial(examples, examples, with_guess(splits)).filter(extractors, seeds)


def fuse_accepted(table: pd.DataFrame, accepted: pd.Index, step_s: float) -> pd.Series:
    """SleepMonitor's rate when its Kalman filter sees only the ``accepted`` rows of a study's ``read_rivals``."""
    axes = table.loc[accepted, AXIS_RATES + AXIS_VARIANCES].reindex(table.index)
    noise, fused = sleepmonitor.REPAIRED.process_noise * step_s / EPOCH_S, pd.Series(index=table.index, dtype=float)
    for _, part in axes.groupby([table["person"], table["recording"]]):
        fused[part.index] = sleepmonitor.fuse_axes(part[AXIS_RATES], part[AXIS_VARIANCES], process_noise=noise)
    return fused
