"""WearBreathing's figures, from the readings and scores of ``selective``."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from sleeplib.experiments.wearbreathing.selective import discarded_by_threshold
from sleeplib.plots.colours import colour_of
from sleeplib.plots.marks import legend_above
from sleeplib.plots.scores import plot_bland_altman, plot_scores, plot_sweep
from sleeplib.plots.style import INK, panels, plain_log_axis

_ERROR = "Mean error (breaths/min)"
_DISCARDED = "Windows discarded (%)"
_MOST_GROUPS = 4


def _mark_paper_points(ax: Axes, x: ArrayLike, y: ArrayLike, label: str = "The paper's value") -> None:
    ax.plot(x, y, "D", color="black", markerfacecolor="none", markersize=4.5, label=label, zorder=4, clip_on=False)


def plot_errors(parts: Mapping[str, pd.DataFrame], paper: float | list[float] | Mapping[str, float]) -> Figure:
    """A titled panel for each table of scores, with guessing.

    ``paper`` is the paper's error: one for all, a list with one for each panel, or a mapping from methods to theirs.
    """
    rows = [len(scores) + 0.2 for scores in parts.values()]
    height_in = 0.4 + 0.23 * float(np.mean(rows)) + 0.3 / len(parts)
    figure, axes = panels(len(parts), height_in=height_in, squeeze=False, sharex=True, height_ratios=rows)
    lines = np.broadcast_to(np.nan if isinstance(paper, Mapping) else paper, len(parts))
    for ax, (title, scores), line in zip(axes[:, 0], parts.items(), lines, strict=True):
        guessed = scores["mae_baseline"].to_numpy()[scores["coverage"].argmax()]
        plot_scores(ax, scores, "mae", label=_ERROR, guess=guessed, paper=line)
        if isinstance(paper, Mapping):
            _mark_paper_points(ax, scores["method"].map(paper), np.arange(len(scores)) - 0.27)
        ax.set_title(title)
    declines = any((scores["coverage"] < 1).any() for scores in parts.values())
    axes[0, 0].set_xlim(0, axes[0, 0].get_xlim()[1] * (1.5 if declines else 1.08))  # room for the written values
    legend_above(axes[0, 0])
    return figure


def plot_error_by_share(
    scores: pd.DataFrame, paper: Mapping[float, float], rivals: Mapping[str, Mapping[float, float]] | None = None
) -> Figure:
    """Fig. 5: a panel for each ``method``, over the share of windows that its filter discards.

    ``paper`` maps shares to the errors of the paper's CNN, and ``rivals`` does so for other methods.
    """
    methods = scores.assign(discarded=100 * (1 - scores.get("coverage", scores["share"]))).groupby("method", sort=False)
    figure, axes = panels(1, len(methods), height_in=2.6, sharex=True, sharey=True, squeeze=False)
    for ax, (method, part) in zip(axes[0], methods, strict=True):
        guessing = part[["discarded"]].assign(method="Guessing, in the same windows", mae=part["mae_baseline"])
        plot_sweep(ax, part.assign(method=f"_{method}"), "discarded", xlabel=_DISCARDED)
        plot_sweep(ax, guessing, "discarded", xlabel=_DISCARDED)
        reported = (rivals or {}).get(str(method), paper)
        _mark_paper_points(ax, [100 * (1 - share) for share in reported], list(reported.values()))
        ax.set_title(str(method))
    axes[0, 0].set(ylabel=_ERROR, ylim=(0, None))
    legend_above(axes[0, 0])
    return figure


def plot_agreement(readings: pd.DataFrame, paper_limits: tuple[float, float] | None = None) -> Figure:
    """Fig. 6: a Bland-Altman plot for each ``method`` and ``group``, from the first seed."""
    readings = readings[readings["seed"] == readings["seed"].min()].dropna(subset="answer")
    groups, methods = sorted(readings["group"].unique())[:_MOST_GROUPS], readings["method"].unique()
    figure, axes = panels(len(groups), len(methods), sharex=True, sharey=True, squeeze=False)
    for (row, column), ax in np.ndenumerate(axes):
        method = methods[column]
        part = readings[(readings["group"] == groups[row]) & (readings["method"] == method)]
        title = method if len(groups) == 1 else f"{method}, {groups[row]}"
        plot_bland_altman(ax, part.rename(columns={"answer": method}), method, against="mean", title=title)
        if paper_limits:
            ax.axhspan(*paper_limits, color="black", alpha=0.09, linewidth=0, zorder=0, label="The paper's limits")
        ax.set_xlabel("Mean of answer and truth (breaths/min)")
        ax.label_outer()
    legend_above(axes[0, 0])
    return figure


def plot_answers(readings: pd.DataFrame) -> Figure:
    """Each ``method``'s answers against the truth, from the first seed."""
    import seaborn

    methods = readings[readings["seed"] == readings["seed"].min()].groupby("method", sort=False)
    figure, axes = panels(1, len(methods), height_in=2.7, sharex=True, sharey=True, squeeze=False)
    for ax, (method, part) in zip(axes[0], methods, strict=True):
        dots = {"s": 5, "alpha": 0.3, "linewidth": 0, "color": colour_of(method)}
        seaborn.scatterplot(part, x="reference", y="answer", ax=ax, **dots)
        ax.axline((20, 20), slope=1, color=INK, linewidth=0.8, label="A perfect answer")
        ax.set(title=method, xlabel="True rate (breaths/min)", ylabel="Answer (breaths/min)")
    legend_above(axes[0, 0])
    return figure


def plot_battery(lives: pd.DataFrame) -> Figure:
    """Table 4, from ``hours`` with its interval, ``paper_simulated`` and ``paper_measured`` for each ``condition``."""
    figure, ax = panels(height_in=3.6)
    plot_scores(ax, lives, "hours", name="condition", label="Battery life (hours)", colour=colour_of("WearBreathing"))
    above = np.arange(len(lives)) - 0.25
    _mark_paper_points(ax, lives["paper_simulated"], above, "The paper's value, simulated")
    ax.plot(lives["paper_measured"], above + 0.5, "x", color="black", label="The paper's value, measured")
    ax.set_xlim(0, 1.08 * ax.get_xlim()[1])
    legend_above(ax)
    return figure


def plot_ablation(parts: Mapping[str, pd.DataFrame]) -> Figure:
    """A titled panel for each table of ``compare_variants``, side by side."""
    figure, axes = panels(1, len(parts), height_in=2.5, squeeze=False)
    variants = list(dict.fromkeys(pd.concat(parts.values())["variant"]))
    for ax, (title, scores) in zip(axes[0], parts.items(), strict=True):
        rows = scores.set_index("variant").reindex(variants).reset_index().drop(columns="coverage")
        guessed = rows["mae_baseline"].iloc[0]
        plot_scores(ax, rows, "mae", name="variant", label=_ERROR, colour=colour_of("repaired"), guess=guessed)
        for text in ax.texts:
            text.set_text(text.get_text().replace("no reading", "does not apply"))
        ax.set(title=title, xlim=(0, 1.25 * ax.get_xlim()[1]))
        ax.label_outer()
    legend_above(axes[0, 0])
    return figure


def plot_thresholds(readings: pd.DataFrame) -> Figure:
    """Fig. 7, from readings behind forests whose rows also hold the simple filters' scores. First seed."""
    first = readings[readings["seed"] == readings["seed"].min()]
    forests = first.pivot(index="window", columns="method", values="score").add_prefix("Forest for ")
    filters = {
        "Forest: largest predicted error (breaths/min)": {name: name for name in forests},
        "BioWatch's filter: largest change (m/s² a sample)": {"": "BioWatch's filter"},
        "SleepMonitor's filter: most samples with motion (%)": {"": "SleepMonitor's filter"},
        "Largest mean magnitude of acceleration (m/s²)": {"": "Mean magnitude"},
    }
    return plot_discarded(first.drop_duplicates("window").join(forests, on="window"), filters)


def plot_discarded(table: pd.DataFrame, filters: Mapping[str, Mapping[str, str]]) -> Figure:
    """Fig. 7. ``filters`` maps each panel's axis label to the labels and score columns of its curves.

    With a ``person`` column, each curve has a band.
    """
    figure, axes = panels(2, 2, height_in=2.2, sharey=True)
    for ax, (label, columns) in zip(axes.flat, filters.items(), strict=True):
        parts = (
            discarded_by_threshold(table, column).assign(method=name or column) for name, column in columns.items()
        )
        curves = pd.concat(parts, ignore_index=True)
        if len(columns) == 1:
            curves["method"] = "_" + curves["method"]  # the axis names it, so the key need not
        plot_sweep(ax, curves, "threshold", "percent", xlabel=label, label=_DISCARDED)
        if len(columns) == 1 and 0 < 50 * curves["threshold"].min() < curves["threshold"].max():
            plain_log_axis(ax.xaxis)
    legend_above(axes[0, 0])
    return figure


def plot_trade_off(curves: pd.DataFrame) -> Figure:
    """Fig. 8: a row of panels for each ``extractor`` and a column for each ``filter``, with ``mae`` over ``coverage``.

    A filter named ``Oracle`` is drawn in every panel of its row, and so is ``mae_baseline`` if there is one.
    """
    curves = curves.assign(discarded=100 * (1 - curves["coverage"]))
    extractors, filters = curves["extractor"].unique(), [name for name in curves["filter"].unique() if name != "Oracle"]
    figure, axes = panels(len(extractors), len(filters), height_in=1.45, sharex=True, sharey=True, squeeze=False)
    for (row, column), ax in np.ndenumerate(axes):
        own = curves[curves["extractor"] == extractors[row]].sort_values("discarded")
        curve, oracle = (own[own["filter"] == name] for name in (filters[column], "Oracle"))
        plot_sweep(ax, curve.assign(method=f"_{extractors[row]}"), "discarded", xlabel=_DISCARDED)
        ax.plot(oracle["discarded"], oracle["mae"], color=colour_of("Oracle"), linewidth=0.8, label="A perfect filter")
        if "mae_baseline" in curve:
            guessing = {"color": colour_of("Guessing"), "linestyle": ":", "label": "Guessing, in the same windows"}
            ax.plot(curve["discarded"], curve["mae_baseline"], **guessing)
        ax.set(title="" if row else filters[column], ylabel=f"{extractors[row]}:\nerror (breaths/min)")
        ax.label_outer()
    axes[0, 0].set_ylim(bottom=0)
    legend_above(axes[0, 0])
    return figure
