"""Plots of the tables that ``sleeplib.evaluate`` takes and returns."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from sleeplib.evaluate.agreement import Against, bland_altman, paired_differences
from sleeplib.plots.style import COLOURS, GREY


def plot_bland_altman(
    ax: Axes,
    table: pd.DataFrame,
    estimate: str,
    reference: str = "reference",
    *,
    against: Against = "reference",
    unit: str = "breaths/min",
    title: str | None = None,
) -> None:
    """Differences with their bias, repeated-measures limits and proportional bias."""
    level, differences = paired_differences(table[estimate], table[reference], against)
    fit = bland_altman(table[estimate], table[reference], people=table["person"], against=against)
    opacity = float(np.clip(12 / np.sqrt(max(fit.pairs, 1)), 0.04, 0.7))
    ax.scatter(level, differences, s=9, alpha=opacity, linewidths=0)
    if fit.pairs > 1:
        ax.axhline(fit.bias, color=COLOURS[1])
        for limit in fit.limits:
            ax.axhline(limit, color=COLOURS[1], linestyle="--")
        ends = np.array([np.nanmin(level), np.nanmax(level)])
        ax.plot(ends, fit.intercept + fit.slope * ends, color="black", linestyle=":")
    summary = f"bias {fit.bias:.2f}, limits {fit.limits[0]:.1f} to {fit.limits[1]:.1f}"
    ax.set_title(f"{title or estimate}\n{summary}\nslope {fit.slope:.2f}, n = {fit.pairs:,}", fontsize=9)
    ax.set(xlabel=f"{'Reference' if against == 'reference' else 'Mean'} ({unit})", ylabel=f"Error ({unit})")


def plot_scores(ax: Axes, scores: pd.DataFrame, value: str, *, by: str | None = None, name: str = "method") -> None:
    """Bars of one column of ``error_table`` or ``score_table``, with intervals if it has ``<value>_low``.

    Without ``by``, a labelled horizontal bar for each ``name``; with it, a cluster for each of its values.
    """

    def whiskers(part: pd.DataFrame) -> pd.DataFrame | None:
        if f"{value}_low" not in part:
            return None
        return np.clip([part[value] - part[f"{value}_low"], part[f"{value}_high"] - part[value]], 0, None)

    if by is None:
        coverage = scores["coverage"] if "coverage" in scores else np.ones(len(scores))
        notes = ["" if share > 0.995 else f" ({share:.0%} answered)" for share in coverage]
        if value == "mae" and "mae_forced" in scores:
            pairs = zip(notes, scores["mae_forced"], strict=True)
            notes = [note and f"{note[:-1]}; {forced:.2f} if forced)" for note, forced in pairs]
        labels = [f"{label}{note}" for label, note in zip(scores[name], notes, strict=True)]
        bars = ax.barh(range(len(scores)), scores[value], xerr=whiskers(scores), ecolor=GREY, tick_label=labels)
        ax.bar_label(bars, [f"{number:.2f}" for number in scores[value]], padding=3)
        ax.set_ylim(len(scores) - 0.4, -0.6)
        ax.margins(x=0.12)
        ax.grid(axis="y", visible=False)
        return
    groups, names = list(scores[by].unique()), list(scores[name].unique())
    width = 0.8 / max(len(names), 1)
    for index, label in enumerate(names):
        part = scores[scores[name] == label]
        places = np.array([groups.index(group) for group in part[by]]) + (index - (len(names) - 1) / 2) * width
        ax.bar(places, part[value], width, yerr=whiskers(part), ecolor=GREY, label=str(label))
    ax.set_xticks(range(len(groups)), [str(group) for group in groups])
    ax.grid(axis="x", visible=False)


def plot_by_person(ax: Axes, shares: pd.DataFrame, label: str) -> None:
    """A cluster of bars for each row of a table with a person in each row and a method in each column."""
    numbered = shares.set_axis(pd.RangeIndex(1, len(shares) + 1, name="person")).rename_axis(columns=None)
    plot_scores(ax, numbered.melt(var_name="method", ignore_index=False).reset_index(), "value", by="person")
    ax.set(xlabel="Person", ylabel=label, ylim=(0, 1))


def plot_confusion(ax: Axes, counts: pd.DataFrame, title: str = "") -> None:
    """A confusion table, shaded by each true label's shares."""
    shares = counts.div(counts.sum(axis=1).clip(lower=1), axis=0).to_numpy()
    ax.imshow(shares, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    for (row, column), share in np.ndenumerate(shares):
        text = f"{share:.0%}\n{counts.iat[row, column]:,}"
        ax.text(column, row, text, ha="center", va="center", fontsize=8, color="white" if share > 0.55 else "black")
    ax.set_xticks(range(counts.shape[1]), list(counts.columns))
    ax.set_yticks(range(counts.shape[0]), list(counts.index))
    ax.set(xlabel="Predicted", ylabel="True", title=title)
    ax.grid(visible=False)


def legend_above(ax: Axes, columns: int = 4) -> None:
    """One legend for the figure, from this panel's labels, where it hides no data."""
    ax.figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=columns)
