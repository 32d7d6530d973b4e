"""Figures from tables."""

from sleeplib.plots.scores import legend_above, plot_bland_altman, plot_by_person, plot_confusion, plot_scores
from sleeplib.plots.style import COLOURS, GREY, panels, plain_log_axis

__all__ = [
    "COLOURS",
    "GREY",
    "legend_above",
    "panels",
    "plain_log_axis",
    "plot_bland_altman",
    "plot_by_person",
    "plot_confusion",
    "plot_scores",
]
