"""The figures that SleepMonitor's notebooks draw more than once, or that take more than a few lines."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from sleeplib import evaluate
from sleeplib.core import POSTURES, FloatArray
from sleeplib.plots import scores as statistical
from sleeplib.plots.colours import colour_of
from sleeplib.plots.marks import legend_above
from sleeplib.plots.style import CATEGORIES, INK, panels, plain_log_axis
from sleeplib.study import Study

Results = Mapping[Study, pd.DataFrame]  # each study's table gets a row of panels

POSTURE_WORDS = {"supine": "back", "prone": "front", "left": "left side", "right": "right side"}
_ERROR = "Error (breaths/min)"
_PALE = "#C4CBCF"
_PAPER = {"marker": "D", "facecolor": "none", "edgecolor": "black", "s": 22, "zorder": 3, "label": "The paper's value"}


def plot_filtered(ax: Axes, raw: FloatArray, filtered: FloatArray | None, rate_hz: float, title: str) -> None:
    """One axis of one window, with what a filter made of it."""
    times_s = np.arange(len(raw)) / rate_hz
    ax.plot(times_s, raw, color=_PALE, linewidth=0.6, label="Recorded")
    if filtered is not None:
        ax.plot(times_s, filtered, color=INK, linewidth=1.3, label="Filtered")
    ax.set(title=title, xlabel="Time (s)")


def plot_windows(traces: Mapping[str, tuple[FloatArray, FloatArray]], rate_hz: float, columns: int = 3) -> Figure:
    """``plot_filtered`` for each title's raw and filtered window, in full rows of ``columns``."""
    figure, axes = panels(len(traces) // columns, columns, height_in=1.6, sharex=True, sharey=True, squeeze=False)
    for ax, (title, (raw, filtered)) in zip(axes.flat, traces.items(), strict=True):
        plot_filtered(ax, raw, filtered, rate_hz, title)
        ax.set_ylabel("Acceleration (m/s²)")
        ax.label_outer()
    legend_above(axes[0, 0])
    return figure


def plot_vote(ax: Axes, frequencies_hz: FloatArray, power: FloatArray, method: str, weight: float) -> None:
    """One axis's spectrum as a method sees it, with a dot on the peak that it votes for."""
    rates_bpm, amplitudes, peak = 60 * frequencies_hz, 1000 * np.sqrt(power), power.argmax()
    ax.vlines(rates_bpm, 0, amplitudes, color=colour_of(method), linewidth=0.9)
    ax.plot(rates_bpm[peak], amplitudes[peak], "o", color=colour_of(method))
    ax.set(title=f"{method.capitalize()}: {rates_bpm[peak]:g}, weight {weight:.0%}", xlim=(0, 30))
    ax.set(xlabel="Rate (breaths/min)", ylabel="mm/s²/√Hz")


def plot_belly_labels(samples: FloatArray, rate_hz: float, windows: pd.DataFrame) -> Figure:
    """Acceleration, its angles, and postures, for ``belly_posture``'s rows over ``samples`` with a ``truth`` column."""
    figure, (top, middle, bottom) = panels(3, height_in=1.3, sharex=True)
    minutes = (windows["start_s"] - windows["start_s"].iloc[0] + windows["start_s"].diff().min() / 2) / 60
    top.plot(np.arange(len(samples)) / rate_hz / 60, samples, linewidth=0.8)
    middle.plot(
        minutes, windows.filter(like="angle"), ".-", label=["x (to the left)", "y (to the head)", "z (outwards)"]
    )
    rows = {posture: row for row, posture in enumerate(POSTURES)}
    bottom.plot(minutes, windows["truth"].map(rows), "s", color=_PALE, markersize=7, label="True posture")
    bottom.plot(minutes, windows["posture"].map(rows), ".", color="black", label="From the angles")
    top.set(ylabel="Acceleration (m/s²)")
    middle.set(ylabel="Angle from up (°)", yticks=range(0, 181, 45))
    bottom.set(xlabel="Time (min)", ylabel="Lying on", ylim=(3.5, -0.5))
    bottom.set_yticks(range(len(POSTURES)), [POSTURE_WORDS[posture] for posture in POSTURES])
    legend_above(top, 5)
    return figure


def plot_agreement(
    results: Results,
    methods: Sequence[str],
    *,
    by: str | None = None,
    paper: Mapping[str, tuple[float, float]] | None = None,
) -> Figure:
    """Bland-Altman plots: a column a method or, with ``by``, a column for each value of that categorical.

    ``paper`` holds the bias and the standard deviation that the paper gives for a method.
    """
    values = next(iter(results.values()))[by].cat.categories if by else methods
    figure, axes = panels(len(results), len(values), height_in=2.5, squeeze=False, sharex="row", sharey="row")
    for row, (study, table) in zip(axes, results.items(), strict=True):
        for ax, value in zip(row, values, strict=True):
            part, method = (table[table[by] == value], methods[0]) if by else (table, value)
            statistical.plot_bland_altman(ax, part, method, title=POSTURE_WORDS.get(value, value))
            ax.set_ylabel("")
            if paper and method in paper:
                bias, sd = paper[method]
                ax.scatter(
                    [0.97] * 3, bias + sd * np.array([-1.96, 0, 1.96]), transform=ax.get_yaxis_transform(), **_PAPER
                )
        row[0].set_ylabel(f"{study.heading}\n" * (len(results) > 1) + "Reading − reference (breaths/min)")
    legend_above(axes[0, 0])
    return figure


def plot_errors_by(
    results: Results, methods: Sequence[str], by: str, label: str, *, apart: str, paper: float | None = None
) -> Figure:
    """For each value of ``by``: the mean error with its interval over people, and the spread of the errors.

    The method ``apart`` has a panel and a scale of its own, where its errors cannot flatten the others.
    """
    figure, axes = panels(len(results), 3, height_in=2.4, squeeze=False, width_ratios=[2, 2, 1.6])
    stacked_words = {posture: words.replace(" ", "\n") for posture, words in POSTURE_WORDS.items()}
    for (means, spread, aside), (study, table) in zip(axes, results.items(), strict=True):
        table = table.dropna(subset=by).sort_values(by, kind="stable")
        groups = table[by].astype(str).replace(stacked_words if by == "posture" else {})
        table = table.assign(**{by: pd.Categorical(groups, groups.unique())})
        errors = table[list(methods)].sub(table["reference"], axis=0).abs().assign(**{by: table[by]})
        statistical.plot_scores(means, evaluate.error_table(table, methods, by=by), "mae", by=by, paper=paper)
        statistical.plot_spread(spread, errors.melt(by, var_name="method"), "value", by, name="method")
        statistical.plot_scores(aside, evaluate.error_table(table, [apart], by=by), "mae", by=by)
        for ax, title in ((means, "Mean error"), (spread, "Single windows"), (aside, f"Mean error, {apart}")):
            ax.set(title=title, xlabel=label, ylim=(0, None))
        means.set_ylabel(f"{study.heading}\n" * (len(results) > 1) + _ERROR)
    legend_above(axes[0, 0], 5)
    return figure


def plot_ladder(scores: Results, *, paper: float) -> Figure:
    """A dot for each row of an ``error_table``, against the paper's error."""
    figure, axes = panels(len(scores), height_in=2.5, squeeze=False)
    for (ax,), (study, table) in zip(axes, scores.items(), strict=True):
        statistical.plot_scores(ax, table, "mae", label=_ERROR, paper=paper)
        ax.set(title=study.heading, xlim=(0, 1.1 * ax.get_xlim()[1]))
    legend_above(ax)
    return figure


def plot_sweep(scores: Results, by: str, label: str, *, guess: str, paper: float) -> Figure:
    """Error and coverage along ``by``, from ``error_table``s whose method ``guess`` is the trivial baseline."""
    figure, axes = panels(len(scores), 2, height_in=2.2, squeeze=False, width_ratios=[1.2, 1])
    for (left, right), (study, table) in zip(axes, scores.items(), strict=True):
        statistical.plot_sweep(left, table, by, label=_ERROR, xlabel=label, paper=paper)
        answering = table[table["method"] != guess].eval("coverage = 100 * coverage")
        statistical.plot_sweep(right, answering, by, "coverage", label="Windows answered (%)", xlabel=label)
        for rank, line in enumerate(reversed(right.lines)):  # wider underneath, as methods often answer alike
            line.set(markersize=3 + 2.2 * rank, markeredgewidth=0)
        plain_log_axis(left.yaxis)
        left.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        left.set(title=study.heading)
        right.set(ylim=(-5, 106))
        left.set_xlim(right.get_xlim())
    legend_above(axes[0, 0], 5)
    return figure


def plot_tracking(ax: Axes, windows: pd.DataFrame, methods: Sequence[str], title: str) -> None:
    """One recording's estimates over time, on its ``reference``."""
    minutes = windows["start_s"] / 60
    few = len(windows) < 150
    ax.plot(minutes, windows["reference"], "s", color=_PALE, markersize=5 if few else 3, label="Reference")
    for index, method in enumerate(methods):
        marker, size = "ox+"[index % 3], 3 if few else 1.3
        ax.plot(minutes, windows[method], marker, color=colour_of(method), markersize=size, label=method)
    ax.set(title=title, xlabel="Time (min)", ylabel="Breaths/min")


def plot_readings(windows: pd.DataFrame, methods: Sequence[str]) -> Figure:
    """``plot_tracking`` with a panel for each method, titled with its error."""
    figure, axes = panels(len(methods), height_in=1.3, sharex=True, sharey=True, squeeze=False)
    for (ax,), method in zip(axes, methods, strict=True):
        error = evaluate.mean_absolute_error(windows, method).value
        plot_tracking(ax, windows, [method], f"{method[0].upper()}{method[1:]}: mean error {error:.2f}")
        ax.label_outer()
    figure.legend(handles=ax.lines[:1], loc="outside upper center")
    return figure


def plot_poses(windows: pd.DataFrame) -> Figure:
    """The mean of each axis against each other's, in the colour of the window's ``posture``."""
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


def plot_position_rates(results: Results, *, paper: Mapping[str, float] | None = None) -> Figure:
    """TPR and FPR of each ``method`` by ``posture``, with their intervals.

    The paper's TPR is drawn for each row that has a ``paper_tpr``, or from ``paper`` for each posture.
    """
    figure, axes = panels(len(results), 2, height_in=2.4, squeeze=False)
    for (left, right), (study, table) in zip(axes, results.items(), strict=True):
        worded = table.assign(posture=table["posture"].replace(POSTURE_WORDS))
        for ax, rate, label in ((left, "tpr", "Found"), (right, "fpr", "Others mistaken for it")):
            statistical.plot_scores(ax, worded, rate, by="posture", label=label)
            ax.set(xlabel="Lying on", ylim=(-0.04, 1.04))
            ax.yaxis.set_major_formatter("{x:.0%}")
        places = pd.factorize(table["posture"])[0]
        if paper:
            left.scatter(places, table["posture"].map(paper), **_PAPER)
        elif "paper_tpr" in table:
            ranks, methods = pd.factorize(table["method"])
            width = min(0.6, 0.16 * (len(methods) - 1))  # of a cluster in plot_scores
            left.scatter(places + np.linspace(-width / 2, width / 2, len(methods))[ranks], table["paper_tpr"], **_PAPER)
        left.set_title(study.heading if len(results) > 1 else "")
    legend_above(axes[0, 0], 3)
    return figure
