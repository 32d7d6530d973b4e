"""The look of every figure."""

import textwrap
from typing import Any

import matplotlib.pyplot as plt
from cycler import cycler
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness. Methods own these.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442")
GREY = "#808080"
# For signals, axes, postures and whatever else is no method.
CATEGORIES = ("#37474F", "#A1518C", "#8FA63A", "#7D8FD6", "#C49A6C", "#5FB7B0")
INK = CATEGORIES[0]
WIDTH_IN = 7.2  # two columns of a journal


def use_style() -> None:
    plt.rcParams.update(
        {
            "axes.prop_cycle": cycler(color=CATEGORIES),
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.titlesize": 8.5,
            "axes.titlelocation": "left",
            "axes.grid": True,
            "axes.axisbelow": True,
            "grid.color": "#EBEBEB",
            "figure.dpi": 100,
            "figure.constrained_layout.use": True,
            "figure.titlesize": 9,
            "font.size": 7.5,
            "pdf.fonttype": 42,  # journals refuse Type 3
            "legend.frameon": False,
            "lines.linewidth": 1.1,
            "lines.markersize": 4.5,
            "text.parse_math": False,  # a dollar sign in a user's label is text
            "axes.formatter.useoffset": False,
        }
    )


def panels(rows: int = 1, columns: int = 1, *, height_in: float = 3.0, **shared: Any) -> tuple[Figure, Any]:
    """A figure of page width, each row ``height_in`` inches high. Other keywords go to ``plt.subplots``."""
    use_style()
    return plt.subplots(rows, columns, figsize=(WIDTH_IN, height_in * rows + 0.4), **shared)


def plain_log_axis(axis: Any) -> None:
    """Make ``ax.xaxis`` or ``ax.yaxis`` logarithmic, with labels that need no maths text."""
    axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter("")
    low, high = sorted(axis.get_view_interval())
    if 0 < high < 1000 * low:  # powers of ten alone would give a short axis one label, or none
        axis.set_major_locator(LogLocator(subs=(1, 2, 5), numticks=20))


def caption(figure: Figure, text: str, colour: str) -> None:
    """Write below the figure, on the right. matplotlib's own wrapping takes text between two $ for a formula."""
    lines = textwrap.fill(text, round(16 * figure.get_figwidth()), break_on_hyphens=False)
    figure.supxlabel(lines, x=0.995, ha="right", size=7, weight="bold", color=colour, parse_math=False)
