"""The figures of SleepMonitor's scores. One that takes ``axes`` draws on that row of panels, if it is given one."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from sleeplib import evaluate
from sleeplib.core import POSTURES
from sleeplib.experiments.sleepmonitor.readings import GUESS
from sleeplib.plots import scores as statistical
from sleeplib.plots.colours import colour_of
from sleeplib.plots.marks import legend_above
from sleeplib.plots.style import CATEGORIES, panels, plain_log_axis

POSTURE_WORDS = {"supine": "back", "prone": "front", "left": "left side", "right": "right side"}
_CLASSIFIED = {  # the paper's Table 3: the TPR and FPR of each of POSTURES
    "naive Bayes": ((0.70, 0.24), (0.56, 0.26), (0.61, 0.14), (0.54, 0.07)),
    "Bayesian network": ((0.84, 0.18), (0.77, 0.05), (0.81, 0.12), (0.80, 0.03)),
    "decision tree": ((0.93, 0.08), (0.84, 0.06), (0.87, 0.02), (0.88, 0.02)),
    "random forest": ((0.95, 0.05), (0.90, 0.03), (0.92, 0.02), (0.90, 0.02)),
}
TABLE_3 = pd.DataFrame(
    [(name, posture, *pair) for name in _CLASSIFIED for posture, pair in zip(POSTURES, _CLASSIFIED[name], strict=True)],
    columns=["method", "posture", "paper_tpr", "paper_fpr"],
)
_ERROR = "Error (breaths/min)"
PALE = "#C4CBCF"
_PAPER = {"marker": "D", "facecolor": "none", "edgecolor": "black", "s": 22, "zorder": 3, "label": "The paper's value"}


def _row(axes: Any, columns: int, height_in: float, **shared: Any) -> Any:
    return panels(1, columns, height_in=height_in, squeeze=False, **shared)[1][0] if axes is None else axes


def plot_agreement(
    readings: pd.DataFrame,
    methods: Sequence[str],
    *,
    by: str | None = None,
    paper: Mapping[str, tuple[float, float]] | None = None,
    axes: Any = None,
) -> Figure:
    """Bland-Altman plots: a panel a method or, with ``by``, for each value of that categorical.

    ``paper`` holds the bias and the standard deviation that the paper gives for a method.
    """
    values = readings[by].cat.categories if by else methods
    axes = _row(axes, len(values), 2.5, sharex=True, sharey=True)
    for ax, value in zip(axes, values, strict=True):
        part, method = (readings[readings[by] == value], methods[0]) if by else (readings, value)
        statistical.plot_bland_altman(ax, part, method, title=POSTURE_WORDS.get(value, value))
        ax.set_ylabel("")
        if paper and method in paper:
            bias, sd = paper[method]
            ax.scatter([0.97] * 3, bias + sd * np.array([-1.96, 0, 1.96]), transform=ax.get_yaxis_transform(), **_PAPER)
    axes[0].set_ylabel("Reading − reference (breaths/min)")
    legend_above(axes[0])
    return axes[0].figure


def plot_errors_by(
    readings: pd.DataFrame,
    methods: Sequence[str],
    by: str,
    label: str,
    *,
    apart: str,
    paper: float | None = None,
    axes: Any = None,
) -> Figure:
    """For each value of ``by``: the mean error with its interval, and the spread of the errors.

    The method ``apart`` has a panel and a scale of its own, where its errors cannot flatten the others.
    """
    means, spread, aside = _row(axes, 3, 2.4, width_ratios=[2, 2, 1.6])
    stacked_words = {posture: words.replace(" ", "\n") for posture, words in POSTURE_WORDS.items()}
    table = readings.dropna(subset=by).sort_values(by, kind="stable")
    groups = table[by].astype(str).replace(stacked_words if by == "posture" else {})
    table = table.assign(**{by: pd.Categorical(groups, groups.unique())})
    errors = table[list(methods)].sub(table["reference"], axis=0).abs().assign(**{by: table[by]})
    statistical.plot_scores(means, evaluate.error_table(table, methods, by=by), "mae", by=by, paper=paper)
    statistical.plot_spread(spread, errors.melt(by, var_name="method"), "value", by, name="method")
    statistical.plot_scores(aside, evaluate.error_table(table, [apart], by=by), "mae", by=by)
    for ax, title in ((means, "Mean error"), (spread, "Single windows"), (aside, f"Mean error, {apart}")):
        ax.set(title=title, xlabel=label, ylim=(0, None))
    means.set_ylabel(_ERROR)
    legend_above(means, 5)
    return means.figure


def plot_ladder(scores: pd.DataFrame, *, paper: float, axes: Any = None) -> Figure:
    """A dot for each row of an ``error_table``, against the paper's error."""
    (ax,) = _row(axes, 1, 0.23 * len(scores))
    statistical.plot_scores(ax, scores, "mae", label=_ERROR, paper=paper)
    ax.set_xlim(0, 1.1 * ax.get_xlim()[1])
    legend_above(ax)
    return ax.figure


def plot_sweep(
    scores: pd.DataFrame, by: str, label: str, *, paper: float, guess: str = GUESS, axes: Any = None
) -> Figure:
    """Error and coverage along ``by``, from an ``error_table`` whose method ``guess`` is the trivial baseline."""
    left, right = _row(axes, 2, 2.2, width_ratios=[1.2, 1])
    statistical.plot_sweep(left, scores, by, label=_ERROR, xlabel=label, paper=paper)
    answering = scores[scores["method"] != guess].eval("coverage = 100 * coverage")
    statistical.plot_sweep(right, answering, by, "coverage", label="Windows answered (%)", xlabel=label)
    for rank, line in enumerate(reversed(right.lines)):  # wider underneath, as methods often answer alike
        line.set(markersize=3 + 2.2 * rank, markeredgewidth=0)
    plain_log_axis(left.yaxis)
    left.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    right.set(ylim=(-5, 106))
    left.set_xlim(right.get_xlim())
    legend_above(left, 5)
    return left.figure


def plot_tracking(ax: Axes, windows: pd.DataFrame, methods: Sequence[str], title: str) -> None:
    """One recording's estimates over time, on its ``reference``."""
    minutes = windows["start_s"] / 60
    few = len(windows) < 150
    ax.plot(minutes, windows["reference"], "s", color=PALE, markersize=5 if few else 3, label="Reference")
    for index, method in enumerate(methods):
        marker, size = "ox+"[index % 3], 3 if few else 1.3
        ax.plot(minutes, windows[method], marker, color=colour_of(method), markersize=size, label=method)
    ax.set(title=title, xlabel="Time (min)", ylabel="Breaths/min")


def plot_readings(readings: pd.DataFrame, methods: Sequence[str], *, by: str | None = None) -> Figure:
    """The first recording, in a panel for each method. With ``by``, the first of each of its values, side by side."""
    groups = list(readings.groupby(by)) if by else [("", readings)]
    figure, axes = panels(len(methods), len(groups), height_in=1.3, sharex="col", sharey=True, squeeze=False)
    for column, (group, rows) in zip(axes.T, groups, strict=True):
        first = rows[rows["recording"] == rows["recording"].iloc[0]]
        for ax, method in zip(column, methods, strict=True):
            name, error = f"{group}, {method}" if by else method, (first[method] - first["reference"]).abs().mean()
            plot_tracking(ax, first, [method], f"{name[0].upper()}{name[1:]}: mean error {error:.2f}")
            ax.label_outer()
    figure.legend(handles=ax.lines[:1], loc="outside upper center")
    return figure


def plot_poses(windows: pd.DataFrame) -> Figure:
    """The mean of each axis against each other's, in the colour of the window's ``posture``."""
    windows = windows.sample(frac=1, random_state=0)  # so that no posture is always on top
    figure, axes = panels(1, 3, height_in=2.2, sharex=True, sharey=True)
    postures = windows["posture"].map(POSTURE_WORDS).rename(None)
    order = [words for words in POSTURE_WORDS.values() if words in set(postures)]
    look = {"hue": postures, "hue_order": order, "style": postures, "style_order": order, "s": 16, "linewidth": 0}
    for ax, (one, other) in zip(axes, combinations("xyz", 2), strict=True):
        sns.scatterplot(windows, x=f"mean_{one}", y=f"mean_{other}", palette=CATEGORIES[: len(order)], ax=ax, **look)
        ax.set_xlabel(f"Mean {one} (m/s²)", visible=True)
        ax.set_ylabel(f"Mean {other} (m/s²)", visible=True)
    legend_above(ax)
    return figure


def plot_position_rates(rates: pd.DataFrame, *, paper: Mapping[str, float] | None = None, axes: Any = None) -> Figure:
    """TPR and FPR of each ``method`` by ``posture``, with their intervals.

    The paper's are drawn for each row that has a ``paper_tpr`` or ``paper_fpr``, or from ``paper``, a TPR a posture.
    """
    axes = _row(axes, 2, 2.4)
    worded = rates.assign(posture=rates["posture"].replace(POSTURE_WORDS))
    places, (ranks, methods) = pd.factorize(rates["posture"])[0], pd.factorize(rates["method"])
    width = min(0.6, 0.16 * (len(methods) - 1))  # of a cluster in plot_scores
    for ax, rate, label in zip(axes, ("tpr", "fpr"), ("TPR: found", "FPR: others mistaken for it"), strict=True):
        statistical.plot_scores(ax, worded, rate, by="posture", label=label)
        ax.set(xlabel="Lying on", ylim=(-0.04, 1.04))
        if f"paper_{rate}" in rates:
            offsets = np.linspace(-width / 2, width / 2, len(methods))[ranks]
            ax.scatter(places + offsets, rates[f"paper_{rate}"], **_PAPER)
    if paper:
        axes[0].scatter(places, rates["posture"].map(paper), **_PAPER)
    legend_above(axes[0], 3)
    return axes[0].figure
