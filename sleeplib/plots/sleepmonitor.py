"""The figures that SleepMonitor's notebooks draw more than once, or that take more than a few lines."""

from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from sleeplib import evaluate
from sleeplib.core import POSTURES, FloatArray
from sleeplib.plots.scores import legend_above, plot_bland_altman, plot_scores
from sleeplib.plots.style import COLOURS, GREY, panels, plain_log_axis
from sleeplib.study import Study

Results = Mapping[Study, pd.DataFrame]  # each study's table gets a row of panels


def plot_filtered(ax: Axes, raw: FloatArray, filtered: FloatArray | None, rate_hz: float, title: str) -> None:
    """One axis of one window, with what a filter made of it."""
    times_s = np.arange(len(raw)) / rate_hz
    ax.plot(times_s, raw, color=COLOURS[5], linewidth=0.6, label="raw")
    if filtered is not None:
        ax.plot(times_s, filtered, color=COLOURS[1], linewidth=1.6, label="filtered")
    ax.set(title=title, xlabel="Time (s)")


def plot_belly_labels(samples: FloatArray, rate_hz: float, windows: pd.DataFrame) -> Figure:
    """Acceleration, its angles, and postures, for ``belly_posture``'s rows over ``samples`` with a ``truth`` column."""
    figure, (top, middle, bottom) = panels(3, height_in=1.7, sharex=True)
    minutes = (windows["start_s"] - windows["start_s"].iloc[0] + windows["start_s"].diff().min() / 2) / 60
    top.plot(np.arange(len(samples)) / rate_hz / 60, samples, linewidth=0.8)
    middle.plot(minutes, windows.filter(like="angle"), ".-", label=["x", "y", "z"])
    rows = {posture: row for row, posture in enumerate(POSTURES)}
    bottom.plot(minutes, windows["truth"].map(rows), "s", color="#D0D0D0", markersize=9, label="true posture")
    bottom.plot(minutes, windows["posture"].map(rows), ".", color="black", label="from Table 1")
    top.set(ylabel="Acceleration (m/s²)")
    middle.set(ylabel="Angle from up (°)", yticks=range(0, 181, 45))
    bottom.set(xlabel="Time (min)", yticks=range(len(POSTURES)), yticklabels=POSTURES, ylim=(3.5, -0.5))
    figure.legend(loc="outside upper center", ncols=5)
    return figure


def plot_agreement(results: Results, methods: Sequence[str], *, by: str | None = None) -> Figure:
    """Bland-Altman plots: a column a method or, with ``by``, a column for each value of that categorical."""
    values = next(iter(results.values()))[by].cat.categories if by else methods
    figure, axes = panels(len(results), len(values), height_in=3.2, squeeze=False, sharex="row", sharey="row")
    for row, (study, table) in zip(axes, results.items(), strict=True):
        heading = study.heading
        for ax, value in zip(row, values, strict=True):
            part, method = (table[table[by] == value], methods[0]) if by else (table, value)
            if part[method].notna().any():
                plot_bland_altman(ax, part, method, title=f"{heading}\n{value}")
                heading = ""  # once a row
            else:
                ax.text(0.5, 0.5, f"{value}:\nnothing to score", ha="center", color=GREY, transform=ax.transAxes)
                ax.set_axis_off()
    return figure


def plot_errors_by(results: Results, methods: Sequence[str], by: str, label: str, *, apart: str) -> Figure:
    """For each value of ``by``: MAE with its interval over people, and the spread of the absolute errors.

    The method ``apart`` has a panel and a scale of its own, where its errors cannot flatten the others.
    """
    figure, axes = panels(len(results), 3, height_in=2.7, squeeze=False, width_ratios=[2, 2, 1.2])
    for (left, right, aside), (study, table) in zip(axes, results.items(), strict=True):
        aside.set_prop_cycle(color=COLOURS[len(methods) :])
        plot_scores(aside, evaluate.error_table(table, [apart], by=by), "mae", by=by)
        answered = table[apart].notna().mean()
        aside.set(title=f"{apart.capitalize()}\n({answered:.0%} answered)", xlabel=label, ylabel="MAE (breaths/min)")
        plot_scores(left, evaluate.error_table(table, methods, by=by), "mae", by=by)
        groups, width = table.groupby(by, observed=True), 0.8 / len(methods)
        for index, method in enumerate(methods):
            right.boxplot(
                [(part[method] - part["reference"]).abs().dropna() for _, part in groups],
                positions=np.arange(len(groups)) + (index - (len(methods) - 1) / 2) * width,
                widths=0.85 * width,
                whis=(5, 95),
                showfliers=False,
                manage_ticks=False,
                patch_artist=True,
                boxprops={"facecolor": COLOURS[index], "linewidth": 0},
                medianprops={"color": "black"},
            )
        right.set_xticks(range(len(groups)), [str(value) for value, _ in groups])
        right.grid(axis="x", visible=False)
        left.set(title=study.heading, xlabel=label, ylabel="MAE (breaths/min)")
        right.set(title="Median, quartiles, 5% and 95%", xlabel=label, ylabel="Absolute error")
    legend_above(axes[0, 0], len(methods))
    return figure


def plot_ladder(scores: Results, *, paper: float) -> Figure:
    """A bar for each row of an ``error_table``, against the paper's error."""
    figure, axes = panels(len(scores), height_in=3.4, squeeze=False)
    for (ax,), (study, table) in zip(axes, scores.items(), strict=True):
        plot_scores(ax, table, "mae")
        ax.axvline(paper, color=COLOURS[1], linestyle="--", label=f"the paper's {paper}", zorder=0.9)
        ax.set(title=study.heading, xlabel="Mean absolute error (breaths/min)")
    legend_above(ax)
    return figure


def plot_sweep(scores: Results, by: str, label: str, *, guess: str, paper: float) -> Figure:
    """Error and coverage along ``by``, from ``error_table``s whose method ``guess`` is the trivial baseline."""
    figure, axes = panels(len(scores), 2, height_in=2.8, squeeze=False, width_ratios=[1.4, 1])
    for (left, right), (study, table) in zip(axes, scores.items(), strict=True):
        values = list(table[by].unique())
        for (method, part), marker in zip(table.groupby("method", sort=False), cycle("os^vD"), strict=False):
            places = [values.index(value) for value in part[by]]
            if method == guess:
                left.plot(places, part["mae"], ":", color="black", label=guess)
                continue
            (line,) = left.plot(places, part["mae"], marker=marker, fillstyle="none", label=method)
            left.fill_between(places, part["mae_low"], part["mae_high"], color=line.get_color(), alpha=0.1, lw=0)
            right.plot(places, part["coverage"], marker=marker, fillstyle="none", color=line.get_color())
        left.axhline(paper, color=GREY, linestyle="--", label=f"the paper's {paper}")
        plain_log_axis(left.yaxis)
        left.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        left.set(title=study.heading, ylabel="Error (breaths/min)")
        right.set(ylabel="Share of windows answered", ylim=(0, 1.05))
        for ax in (left, right):
            ax.set(xlabel=label, xticks=range(len(values)), xticklabels=[str(value) for value in values])
    legend_above(axes[0, 0], 5)
    return figure


def plot_tracking(ax: Axes, windows: pd.DataFrame, methods: Sequence[str], title: str) -> None:
    """One recording's estimates over time, on its ``reference``."""
    minutes = windows["start_s"] / 60
    ax.plot(minutes, windows["reference"], color="#C0C0C0", linewidth=3, drawstyle="steps-mid", label="reference")
    size = 6 if len(windows) < 150 else 3
    for index, method in enumerate(methods):
        ax.plot(minutes, windows[method], "ox+"[index % 3], markersize=size, fillstyle="none", label=method)
    ax.set(title=title, xlabel="Time (min)", ylabel="Breaths/min")


def plot_position_rates(results: Results, *, paper: Mapping[str, float] | None = None) -> Figure:
    """TPR and FPR of each ``method`` by ``posture``, with their intervals, and the ``paper``'s TPR of each posture."""
    figure, axes = panels(len(results), 2, height_in=2.7, squeeze=False)
    for (left, right), (study, table) in zip(axes, results.items(), strict=True):
        plot_scores(left, table, "tpr", by="posture")
        plot_scores(right, table, "fpr", by="posture")
        if paper:
            printed = [paper[posture] for posture in table["posture"].unique()]
            places = np.arange(len(printed))
            left.hlines(printed, places - 0.45, places + 0.45, "black", "--", label="paper")
        left.set(title=study.heading, ylabel="True positive rate", ylim=(0, 1))
        right.set(ylabel="False positive rate", ylim=(0, None))
    legend_above(axes[0, 0], 6 if max(map(len, table["method"])) < 20 else 3)
    return figure
