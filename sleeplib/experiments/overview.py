"""The overview's figure."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.figure import Figure

from sleeplib import plots
from sleeplib.evaluate.claims import PAPER_TITLES
from sleeplib.study import Study

__all__ = ["plot_headlines", "sources"]


def sources(headlines: Mapping[str, pd.DataFrame]) -> list[Study]:
    """The studies behind the pages' ``headline`` tables."""
    rows = [table.iloc[0] for table in headlines.values()]
    return [Study(row["dataset"], row["evidence"].split()[0], (), in_words=row["data"]) for row in rows]


def plot_headlines(headlines: Mapping[str, pd.DataFrame]) -> Figure:
    """A panel for each page: its paper's claim, the method as printed and repaired, and guessing, on one axis."""
    figure, axes = plots.panels(len(headlines), height_in=1.3, squeeze=False)
    for (ax,), (page, scores) in zip(axes, headlines.items(), strict=True):
        first = scores.iloc[0]
        plots.plot_scores(ax, scores, "value", label=first["measure"], paper=first["claimed"])
        people = "" if first["people"] == 1 else f" ({first['people']:.0f} people)"
        ax.set_title(f"{PAPER_TITLES[page.partition('-')[2]]}: {first['data']}{people}", weight="bold")
        ends = scores.filter(regex="^(value|value_low|value_high|claimed)$")
        ax.set_xlim(min(0, 1.2 * ends.min(axis=None)), 1.2 * ends.max(axis=None))
    plots.legend_above(ax)
    return figure
