"""Every central claim in one figure: the paper's value, ours with its interval, and guessing."""

import re
import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sleeplib.compat.claim_plots import word_outcome, word_people
from sleeplib.evaluate.claims import PAPER_TITLES
from sleeplib.plots.colours import PRINTED, REPAIRED
from sleeplib.plots.style import GREY, panels

_SCALE = (0.37, 0.72)  # where each row's marks lie, across the figure
_VERDICT_AT = 0.775
_PAPER: dict[str, Any] = {
    "marker": "D",
    "color": "black",
    "markerfacecolor": "white",
    "markersize": 5,
    "linestyle": "none",
}
_GUESS: dict[str, Any] = {"marker": "x", "color": GREY, "markersize": 5, "markeredgewidth": 1.4, "linestyle": "none"}
_ROW_IN = 0.39


def _numbers(text: str) -> list[float]:
    return [float(number) for number in re.findall(r"-?\d+\.?\d*(?:e[-+]?\d+)?", text)]


def _write(ax: Axes, text: str, x: float, y: float, above_pt: float, colour: str, align: str = "center") -> None:
    nudge = {"left": -1, "center": 0, "right": 1}[align]
    ax.annotate(text, (x, y), (nudge, above_pt), textcoords="offset points", ha=align, va="center", size=6.5, c=colour)


def _draw_marks(ax: Axes, claim: pd.Series, y: float) -> None:
    """On a scale of the row's own that includes zero, turned so that better is to the right."""
    ours, interval, guess = float(claim["our_value"]), _numbers(claim["interval"]), _numbers(claim["baseline"])
    stated = _numbers(claim["paper_value"])  # a claim in words, such as "lower", is drawn at its rule's limit
    paper = (stated or _numbers(claim["rule"]))[0]
    values = [0, ours, paper, *interval, *guess]
    less_is_better = claim["rule"].startswith(("at most", "below"))
    ends = min(values), max(max(values), min(values) + 1e-9)

    def place(value: float) -> float:
        return float(np.interp(value, ends, _SCALE[::-1] if less_is_better else _SCALE))

    colour = REPAIRED if "repaired" in claim["claim"] else PRINTED
    ax.plot(_SCALE, [y, y], color="#DDDDDD", linewidth=0.6)
    ax.plot([place(end) for end in interval], [y] * len(interval), color=colour, linewidth=1.8, solid_capstyle="butt")
    below = [(place(paper), f"{paper:.3g}" if stated else claim["rule"], _PAPER)]
    below = sorted([*below, *((place(each), f"{each:z.2f}", _GUESS) for each in guess)], key=lambda mark: mark[0])
    is_tight = len(below) == 2 and below[1][0] - below[0][0] < 0.05
    for (x, text, look), align in zip(below, ("right", "left") if is_tight else ("center",) * 2, strict=False):
        ax.plot(x, y, **look)
        _write(ax, text, x, y, -8, str(look["color"]), align)
    ax.plot(place(ours), y, "o", color=colour, markersize=5)
    _write(ax, f"{ours:z.2f}", place(ours), y, 7, colour)


def _draw_row(ax: Axes, claim: pd.Series, y: float) -> None:
    share = float(claim["coverage"] or 1)
    answered = f", answering {share:.0%}" if share < 0.995 else ""
    ax.text(0, y, textwrap.fill(claim["claim"], 43), va="center", size=7)
    _draw_marks(ax, claim, y)
    weight = "normal" if claim["verdict"] == "inconclusive" else "bold"
    ax.text(_VERDICT_AT, y - 0.03, word_outcome(claim).capitalize(), va="bottom", size=7, weight=weight)
    evidence = f"{claim['test'].capitalize()}, {word_people(claim['people'])}{answered}"
    ax.text(_VERDICT_AT, y + 0.03, evidence, va="top", size=6, color="#555555")


def plot_central_claims(central: pd.DataFrame, untested: pd.DataFrame) -> Figure:
    """A row for each of ``central_claims``, by paper. The topics of ``untested`` are named below each paper's rows."""
    figure, ax = panels()
    y = 0.0
    for paper, title in PAPER_TITLES.items():
        rows, topics = central[central["paper"] == paper], untested.loc[untested["paper"] == paper, "topic"].unique()
        if rows.empty and not len(topics):
            continue
        ax.axhspan(y, y + 0.5, color="#EEF1F4", linewidth=0)
        ax.text(0, y + 0.27, f" {title}", va="center", weight="bold", size=8.5)
        ax.text(float(np.mean(_SCALE)), y + 0.27, "← worse      better →", ha="center", va="center", size=6, color=GREY)
        y += 0.55
        for _, claim in rows.iterrows():
            _draw_row(ax, claim, y + 0.5)
            y += 1
        if len(topics):
            ax.text(0, y + 0.2, f"No real data to test: {'; '.join(topics)}.", va="center", size=6.5, style="italic")
            y += 0.55
    ax.set(xlim=(0, 1), ylim=(max(y, 1), 0))
    ax.set_axis_off()
    key = {
        "The paper's value": Line2D([], [], **_PAPER),
        "Found, as printed": Line2D([], [], marker="o", color=PRINTED, linewidth=1.8),
        "Found, with our repairs": Line2D([], [], marker="o", color=REPAIRED, linewidth=1.8),
        "Guessing": Line2D([], [], **_GUESS),
    }
    figure.legend(key.values(), key, loc="outside upper center", ncols=4)
    figure.set_figheight(_ROW_IN * y + 0.5)
    return figure
