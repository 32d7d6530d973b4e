"""The look of every figure."""

import textwrap
from typing import Any

import matplotlib.pyplot as plt
from cycler import cycler
from matplotlib.figure import Figure

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442")
GREY = "#808080"


def use_style() -> None:
    plt.rcParams.update(
        {
            "axes.prop_cycle": cycler(color=COLOURS),
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.titlesize": 10,
            "axes.titlelocation": "left",
            "axes.grid": True,
            "axes.axisbelow": True,
            "grid.color": "#EBEBEB",
            "figure.dpi": 100,
            "figure.constrained_layout.use": True,
            "figure.titlesize": 11,
            "font.size": 9,
            "legend.frameon": False,
            "lines.linewidth": 1.2,
            "text.parse_math": False,  # a dollar sign in a user's label is text
            "axes.formatter.useoffset": False,
        }
    )


def panels(rows: int = 1, columns: int = 1, *, height_in: float = 3.0, **shared: Any) -> tuple[Figure, Any]:
    """A figure of page width, each row ``height_in`` inches high. Other keywords go to ``plt.subplots``."""
    use_style()
    return plt.subplots(rows, columns, figsize=(9.5, height_in * rows + 0.4), **shared)


def plain_log_axis(axis: Any) -> None:
    """Make ``ax.xaxis`` or ``ax.yaxis`` logarithmic, with labels that need no maths text."""
    axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter("")


def caption(figure: Figure, text: str, colour: str) -> None:
    """Write below the figure, on the right. matplotlib's own wrapping takes text between two $ for a formula."""
    lines = textwrap.fill(text, round(13 * figure.get_figwidth()))
    figure.supxlabel(lines, x=0.995, ha="right", size=8.5, weight="bold", color=colour, parse_math=False)
