"""Figures of SleepGuard's signals, of the night it tracks, and of its scores."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sleeplib.core import EPOCH_S, HANDS, POSTURES, FloatArray
from sleeplib.plots.scores import plot_scores
from sleeplib.plots.style import COLOURS, GREY, panels

_MARGIN_S = 1800


def plot_axes(ax: Axes, values: FloatArray, rate_hz: float, title: str) -> None:
    """Three axes of a signal against time."""
    ax.plot(np.arange(len(values)) / rate_hz, values, label=["x", "y", "z"])
    ax.set(xlabel="Time (s)", title=title)


def plot_tracked_night(epochs: pd.DataFrame, events: pd.DataFrame) -> Figure:
    """A lane for each label and kind of event, over the tracked epochs and half an hour on either side."""
    tracked_s = epochs["start_s"][epochs["stage"].notna() | epochs["stage"].isna().all()]
    first_s, last_s = max(tracked_s.min() - _MARGIN_S, 0), tracked_s.max() + _MARGIN_S
    lanes = {"stage": ("rem", "light", "deep"), "posture": POSTURES, "hand": HANDS, "illumination": ("strong", "weak")}
    kinds = sorted(set(events["kind"])) or ["none"]
    heights = [len(names) for names in (*lanes.values(), kinds)]
    figure, axes = panels(len(heights), height_in=1.05, sharex=True, height_ratios=heights)
    for ax, (column, names) in zip(axes, [*lanes.items(), ("events", kinds)], strict=True):
        for row, name in enumerate(names):
            if column == "events":
                ax.vlines(events["start_s"][events["kind"] == name] / 3600, row - 0.35, row + 0.35, linewidth=0.8)
            else:
                spans = [(start_s / 3600, EPOCH_S / 3600) for start_s in epochs["start_s"][epochs[column] == name]]
                ax.broken_barh(spans, (row - 0.35, 0.7), linewidth=0, antialiased=False)
        ax.set_yticks(range(len(names)), [name.replace("_", " ") for name in names])
        ax.set(ylim=(len(names) - 0.5, -0.5), title=column.capitalize())
    axes[-1].set(xlim=(first_s / 3600, last_s / 3600), xlabel="Hours from the start of the recording")
    return figure


def plot_against_paper(
    ax: Axes,
    scores: pd.DataFrame,
    value: str,
    label: str,
    *,
    paper: float | None,
    guesses: Collection[str] = (),
    line: str = "the paper",
) -> None:
    """A bar for each method, grey for those that are ``guesses``, and a dashed line at the paper's figure."""
    plot_scores(ax, scores, value)
    for bar, method in zip(ax.patches, scores["method"], strict=False):
        bar.set_facecolor("#BBBBBB" if method in guesses else COLOURS[0])
    if paper is not None:
        ax.axvline(paper, color=COLOURS[1], linestyle="--")
        ax.set_title(f"{line}: {paper:g}", loc="right", color=COLOURS[1], size=9)
    ax.set_xlabel(label)


def plot_durations(ax: Axes, trials: pd.DataFrame, raising_s: tuple[float, float]) -> None:
    """A dot for each trial's ``duration_s``, by ``activity``, over the range that the paper gives a raised arm."""
    rows, names = pd.factorize(trials["activity"], sort=True)
    ax.axvspan(*raising_s, color=GREY, alpha=0.25, linewidth=0)
    ax.scatter(trials["duration_s"], rows + 0.3 * np.sin(np.arange(len(rows)) * 2.4), s=10, alpha=0.7, linewidths=0)
    ax.set_yticks(range(len(names)), [name.replace("_", " ") for name in names])
    ax.set(xlabel="Duration of the movement (s)", xlim=(0, None))


def plot_hypnograms(night: pd.DataFrame, titles: Mapping[str, str]) -> Figure:
    """A panel for each column of stages that ``titles`` names."""
    levels = {"deep": 0, "light": 1, "rem": 2}
    figure, axes = panels(len(titles), sharex=True, height_in=1.2)
    for ax, (column, title) in zip(axes, titles.items(), strict=True):
        ax.step(night["start_s"] / 3600, night[column].map(levels), where="post")
        ax.set_yticks(range(len(levels)), list(levels))
        ax.set(ylim=(-0.3, 2.3), title=title)
    axes[-1].set_xlabel("Hours from the start of the recording")
    return figure
