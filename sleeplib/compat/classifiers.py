"""What 0.3.0's notebooks of our own classifiers share: findings in words, and the figure of their mistakes."""

from collections.abc import Mapping

import pandas as pd

from sleeplib import evaluate, plots
from sleeplib.compat.claims import judge
from sleeplib.compat.report import Report, Source
from sleeplib.compendium import Tolerance
from sleeplib.compendium.wording import word_difference, word_list
from sleeplib.core import STAGES
from sleeplib.evaluate import Estimate, Rule
from sleeplib.plots.labels import plot_error_by_confidence
from sleeplib.study import Study

MINUTES = Tolerance(absolute=3)
_TOTALS_COLUMNS = {
    "method": "Given",
    "quantity": "Quantity",
    "mae": "Mean error (min)",
    "mae_of_mean_share_min": "Error of guessing (min)",
    "bias_min": "Bias (min)",
}
_STANDINGS = {  # by whether the value is on target, and whether the verdict is open
    (True, False): "meets {}",
    (True, True): "reaches {}, though the data cannot rule out a miss",
    (False, False): "misses {}",
    (False, True): "misses {}, though the data cannot rule out a pass",
}


def word_targets(results: Mapping[str, tuple[Estimate, Rule]], study: Study, people: int) -> str:
    """Such as "meets its target for A; it misses its targets for B and C"."""
    groups: dict[str, list[str]] = {}
    for name, (ours, rule) in results.items():
        is_open = judge(ours, rule, study.evidence, people=people) == "inconclusive"
        groups.setdefault(_STANDINGS[rule.accepts(ours.value), is_open], []).append(name)
    return "; it ".join(
        standing.format(f"its target{'s' * (len(names) > 1)} for {word_list(names)}")
        for standing, names in groups.items()
    )


def word_lead(lead: Estimate) -> str:
    """What a paired advantage shows."""
    return word_difference(lead, below="worse than", above="better than")


def word_design(study: Study, designed_on: str) -> str:
    """How far a score on this study flatters a method that was designed on the study of that name."""
    if study.evidence == "simulated":
        return "A simulation shows that the code works, and nothing about real recordings."
    if study.name == designed_on:
        return "The method was designed on the data that scores it, so expect a little less on new recordings."
    return f"The method was designed on {designed_on}, and only refitted here."


def word_totals(totals: pd.DataFrame) -> str:
    """A table of ``score_totals``. An error is clearly below guessing's if its whole interval is."""
    errors = word_list(f"{row.mae_min:.0f} min for {row.quantity}" for row in totals.itertuples())
    guessed = word_list(totals["mae_of_mean_share_min"].map("{:.0f}".format))
    closer = totals.loc[totals["mae_high"] < totals["mae_of_mean_share_min"], "quantity"]
    return f"A night's minutes are off on average by {errors}. Guessing is off by {guessed} min. " + (
        f"We clearly beat it for {word_list(closer)}." if len(closer) else "We do not clearly beat it for any of them."
    )


def show_totals(
    report: Report, totals: pd.DataFrame, name: str, source: Source, *, title: str, caption: str = ""
) -> None:
    """Publish rows of ``score_totals``."""
    report.table(
        totals,
        name,
        source,
        tolerance=MINUTES,
        title=title,
        caption=f"First seed, with 95% intervals. A positive bias is too much. {caption}".strip(),
        shown=totals.rename(columns={"mae_min": "mae"}),
        columns=_TOTALS_COLUMNS,
    )


def show_coverage(report: Report, curve: pd.DataFrame, study: Study, tolerance: Tolerance) -> str:
    """Publish what ``plot_error_by_confidence`` returned, and give its finding."""
    report.table(
        curve,
        "error-by-coverage",
        study,
        tolerance=tolerance,
        title="Mistakes by confidence.",
        caption="The numbers behind the right panel, with 95% intervals.",
        columns={"coverage": "Answers kept", "error": "Wrong", "expected_error": "Wrong, as the confidence expects"},
        percent=["error", "expected_error"],
        folded=True,
    )
    half, whole = (curve.set_index("coverage").loc[share] for share in (0.5, 1.0))
    return (
        f"Of all answers {whole['error']:.0%} are wrong, where the confidence expects {whole['expected_error']:.0%}. "
        f"Of the more confident half, {half['error']:.{0 if half['error'] >= 0.01 else 1}%} are."
    )


def show_stage_mistakes(
    report: Report, epochs: pd.DataFrame, method: str, name: str, study: Study, tolerance: Tolerance
) -> str:
    """Publish the figure ``name``, its table and its finding. Return the sentence on each stage's share found."""
    counts = evaluate.confusion(epochs, method, "stage", STAGES)
    words = {stage: stage.replace("rem", "REM") for stage in STAGES}
    counts = counts.rename(index=words, columns=words)
    figure, (left, right) = plots.panels(1, 2, height_in=2.7)
    plots.plot_confusion(left, counts, "Epochs by stage")
    left.set(xlabel="Our stage", ylabel="Reference stage")
    curve = plot_error_by_confidence(right, epochs, method, "stage")
    caption = (
        "Left: each row shows what the epochs of one reference stage were called. Right: the share of wrong stages "
        "as less confident epochs are added, with its 95% band. First seed."
    )
    report.figure(figure, name, study, title="Which stages are confused.", caption=caption)
    rates = evaluate.class_rates(counts)
    found = f"It finds {word_list(f'{row.recall:.0%} of {row.label}' for row in rates.itertuples())}."
    report.say(f"{found} {show_coverage(report, curve, study, tolerance)}")
    return found
