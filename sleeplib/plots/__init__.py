"""Figures from tables."""

from sleeplib.plots.colours import colour_of, colours_of
from sleeplib.plots.labels import plot_error_by_confidence
from sleeplib.plots.marks import legend_above, mark_guess, mark_paper, mark_target
from sleeplib.plots.scores import (
    plot_bland_altman,
    plot_by_person,
    plot_confusion,
    plot_scores,
    plot_spread,
    plot_sweep,
)
from sleeplib.plots.style import CATEGORIES, COLOURS, GREY, INK, panels, plain_log_axis

__all__ = [
    "CATEGORIES",
    "COLOURS",
    "GREY",
    "INK",
    "colour_of",
    "colours_of",
    "legend_above",
    "mark_guess",
    "mark_paper",
    "mark_target",
    "panels",
    "plain_log_axis",
    "plot_bland_altman",
    "plot_by_person",
    "plot_confusion",
    "plot_error_by_confidence",
    "plot_scores",
    "plot_spread",
    "plot_sweep",
]
