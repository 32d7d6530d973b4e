"""Figures of a classifier's labels: its mistakes against its confidence, a night's stages, and a night's totals."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter
from numpy.typing import ArrayLike

from sleeplib.evaluate import mean_over_people
from sleeplib.plots.colours import OURS
from sleeplib.plots.scores import plot_sweep
from sleeplib.plots.style import GREY, INK

_DEPTHS = {"deep": 0, "light": 1, "rem": 2, "wake": 3}


def plot_error_by_confidence(ax: Axes, table: pd.DataFrame, predicted: str, truth: str) -> pd.DataFrame:
    """Draw and return the share of wrong labels as ever less confident rows are kept."""
    ranked = table.dropna(subset=[predicted, truth, "confidence"]).sort_values("confidence", ascending=False)
    wrong, rows = ranked[predicted] != ranked[truth], []
    for coverage in np.arange(1, 11) / 10:
        kept = slice(max(round(coverage * len(ranked)), 1))
        error = mean_over_people(wrong.iloc[kept], ranked["person"].iloc[kept])
        rows.append((coverage, *error, 1 - ranked["confidence"].iloc[kept].mean()))
    curve = pd.DataFrame(rows, columns=["coverage", "error", "error_low", "error_high", "expected_error"])
    plot_sweep(ax, curve.assign(method="Ours, as measured"), "coverage", "error")
    ax.plot(curve["coverage"], curve["expected_error"], color=INK, linestyle="--", label="As its confidence expects")
    ax.set(title="Mistakes by confidence", xlabel="Answers kept, most confident first", ylabel="Answers wrong")
    ax.set_ylim(0, 1.25 * ax.get_ylim()[1])  # room for the key
    ax.set_yticks([tick for tick in ax.get_yticks() if tick <= min(1.001, ax.get_ylim()[1])])
    ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:.3g}%")
    ax.legend(loc="upper left")
    return curve


def plot_stages(ax: Axes, hours: ArrayLike, stages: pd.Series, title: str, colour: str = OURS) -> None:
    """A hypnogram."""
    ax.step(hours, stages.map(_DEPTHS), where="post", color=colour)
    ax.set_yticks(list(_DEPTHS.values()), ["Deep", "Light", "REM", "Wake"])
    ax.set(title=title, ylim=(-0.3, 3.3))


def plot_totals(ax: Axes, nights: pd.DataFrame, title: str) -> None:
    """One table of ``minutes_by_night``: each night's estimate and guess against its reference."""
    import seaborn

    shared = {"data": nights, "x": "reference", "s": 14, "legend": False, "ax": ax}
    seaborn.scatterplot(y="estimate", color=OURS, label="Ours", linewidth=0, zorder=3, **shared)
    seaborn.scatterplot(y="guess", color=GREY, label="Guessing", marker="x", linewidth=0.8, **shared)
    ax.axline((0, 0), slope=1, color="black", linewidth=0.7, label="No error")
    most_min = max(nights[["reference", "estimate", "guess"]].to_numpy().max(), 1)
    limits = (-0.04 * most_min, 1.05 * most_min)
    ax.set(title=title, xlabel="Reference (min)", ylabel="Estimate (min)", xlim=limits, ylim=limits)
    ax.locator_params(nbins=4)
