"""WearBreathing's figures, from the readings and scores of ``sleeplib.evaluate.selective``."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sleeplib.plots.scores import legend_above, plot_bland_altman, plot_scores
from sleeplib.plots.style import COLOURS, GREY, panels, plain_log_axis

_MAE = "MAE (breaths/min)"
_MOST_GROUPS = 4


def plot_errors(parts: Mapping[str, pd.DataFrame], paper: float) -> Figure:
    """A titled panel of bars for each table of scores, with the paper's error and that of guessing."""
    figure, axes = panels(len(parts), height_in=0.9 + 0.25 * max(map(len, parts.values())), squeeze=False, sharex=True)
    for ax, (title, scores) in zip(axes[:, 0], parts.items(), strict=True):
        plot_scores(ax, scores, "mae")
        guessed = scores["mae_of_guess"].to_numpy()[scores["coverage"].argmax()]
        ax.axvline(guessed, color="black", linestyle="--", label="Always the mean")
        ax.axvline(paper, color=COLOURS[1], linestyle=":", label=f"The paper, {paper:g}")
        ax.set_title(title)
    axes[-1, 0].set_xlabel(_MAE)
    legend_above(axes[0, 0])
    return figure


def plot_error_by_share(scores: pd.DataFrame, paper: Mapping[float, float]) -> Figure:
    """Fig. 5: a panel for each ``method``, over the ``share`` of windows kept. ``paper`` maps shares to errors."""
    methods = scores.groupby("method", sort=False)
    figure, axes = panels(1, len(methods), height_in=3.2, sharey=True, squeeze=False)
    for ax, (method, part) in zip(axes[0], methods, strict=True):
        percent = 100 * part["share"]
        ax.fill_between(percent, part["mae_low"], part["mae_high"], alpha=0.15, linewidth=0)
        ax.plot(percent, part["mae"], marker="o", ms=3, label="Here, with its interval")
        ax.plot(percent, part["mae_of_guess"], "--", color="black", label="Always the mean, in the same windows")
        ax.plot(100 * np.array(list(paper)), list(paper.values()), "D", ms=4, color=COLOURS[1], label="The paper's CNN")
        ax.set(title=method, xlabel="Windows kept (%)", xlim=(105, 0))
    axes[0, 0].set(ylabel=_MAE, ylim=(0, None))
    legend_above(axes[0, 0])
    return figure


def plot_agreement(readings: pd.DataFrame) -> Figure:
    """Fig. 6: a Bland-Altman plot for each ``method`` and ``group``, from the first seed."""
    readings = readings[readings["seed"] == readings["seed"].min()].dropna(subset="answer")
    groups, methods = sorted(readings["group"].unique())[:_MOST_GROUPS], readings["method"].unique()
    figure, axes = panels(len(groups), len(methods), sharex=True, sharey=True, squeeze=False)
    for (row, column), ax in np.ndenumerate(axes):
        part = readings[(readings["group"] == groups[row]) & (readings["method"] == methods[column])]
        title = methods[column] if len(groups) == 1 else f"{methods[column]}, {groups[row]}"
        plot_bland_altman(ax, part, "answer", against="mean", title=title)
    return figure


def plot_answers(readings: pd.DataFrame) -> Figure:
    """Each ``method``'s answers against the truth, from the first seed."""
    methods = readings[readings["seed"] == readings["seed"].min()].groupby("method", sort=False)
    figure, axes = panels(1, len(methods), height_in=3.0, sharex=True, sharey=True, squeeze=False)
    for ax, (method, part) in zip(axes[0], methods, strict=True):
        colours = np.array(COLOURS)[pd.factorize(part["person"], sort=True)[0] % len(COLOURS)]
        ax.scatter(part["reference"], part["answer"], s=5, c=colours, alpha=0.35, linewidths=0)
        ax.axline((20, 20), slope=1, color=GREY)
        ax.set(title=method, xlabel="True rate (breaths/min)")
    axes[0, 0].set_ylabel("Answer (breaths/min); a colour a person")
    return figure


def plot_battery(lives: pd.DataFrame) -> Figure:
    """Table 4, from ``hours`` with its interval, ``paper_simulated`` and ``paper_measured`` for each ``condition``."""
    figure, ax = panels(height_in=3.0)
    plot_scores(ax, lives, "hours", name="condition")
    ax.scatter(
        lives["paper_simulated"], np.arange(len(lives)) - 0.3, marker="D", c=COLOURS[1], label="Paper, simulated"
    )
    ax.scatter(lives["paper_measured"], np.arange(len(lives)) + 0.3, marker="x", c="black", label="Paper, measured")
    ax.set_xlabel("Battery life (hours)")
    legend_above(ax)
    return figure


def plot_discarded(table: pd.DataFrame, filters: Mapping[str, Mapping[str, str]]) -> Figure:
    """Fig. 7. ``filters`` maps each panel's axis label to the labels and score columns of its curves."""
    figure, axes = panels(2, 2, height_in=2.4, sharey=True)
    for ax, (label, curves) in zip(axes.flat, filters.items(), strict=True):
        for name, column in curves.items():
            scores, counts = np.unique(table[column].dropna(), return_counts=True)
            discarded = 100 * (1 - np.cumsum(counts) / len(table))
            ax.step(scores, discarded, where="post", marker="o", markevery=slice(1), ms=4, label=name)
        if len(curves) > 1:
            ax.legend()
        elif len(scores) and 0 < 50 * scores[0] < scores[-1]:
            plain_log_axis(ax.xaxis)
        ax.set_xlabel(label)
    for ax in axes[:, 0]:
        ax.set_ylabel("Windows discarded (%)")
    return figure


def plot_trade_off(curves: pd.DataFrame) -> Figure:
    """Fig. 8, from rows of ``extractor``, ``filter``, ``coverage`` and ``mae``."""
    extractors = list(curves["extractor"].unique())
    figure, axes = panels(2, (len(extractors) + 1) // 2, height_in=2.6, sharex=True, sharey=True)
    colours = dict(zip(curves["filter"].unique(), COLOURS, strict=False))
    for ax, extractor in zip(axes.flat, extractors, strict=False):
        for name, curve in curves[curves["extractor"] == extractor].groupby("filter", sort=False):
            style = {"color": GREY, "linestyle": "--"} if name == "Oracle" else {"color": colours[name]}
            curve = curve.sort_values("coverage")
            ax.plot(100 * (1 - curve["coverage"]), curve["mae"], marker="o", markevery=[0], ms=4, label=name, **style)
        ax.set_title(extractor)
    axes[0, 0].set_ylim(bottom=0)
    for ax in axes[:, 0]:
        ax.set_ylabel(_MAE)
    for ax in axes[-1]:
        ax.set_xlabel("Windows discarded (%)")
    legend_above(axes[0, 0], 5)
    return figure
