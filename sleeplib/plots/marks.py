"""What a score is held against, drawn the same way everywhere, and the key that explains it."""

from typing import Any, Literal

from matplotlib.axes import Axes

from sleeplib.plots.style import GREY

Axis = Literal["x", "y"]


def _line(ax: Axes, value: float, axis: Axis, **style: Any) -> None:
    (ax.axhline if axis == "y" else ax.axvline)(value, linewidth=1, zorder=1.5, **style)


def mark_paper(ax: Axes, value: float, axis: Axis = "y", label: str = "The paper's value") -> None:
    """``axis`` is the one that the value is measured along."""
    _line(ax, value, axis, color="black", linestyle="--", label=label)


def mark_guess(ax: Axes, value: float, axis: Axis = "y", label: str = "Guessing") -> None:
    _line(ax, value, axis, color=GREY, linestyle=":", label=label)


def mark_target(ax: Axes, value: float, axis: Axis = "y", label: str = "Our target") -> None:
    _line(ax, value, axis, color="black", linestyle="-.", label=label)


def legend_above(ax: Axes, columns: int = 4) -> None:
    """One key for all the panels of this one's figure, where it hides no data. It replaces the panels' own."""
    entries: dict[str, Any] = {}
    for panel in (ax, *ax.figure.axes):
        for handle, label in zip(*panel.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
        if own := panel.get_legend():
            own.remove()
    for count in range(min(columns, len(entries)), 0, -1):
        key = ax.figure.legend(list(entries.values()), list(entries), loc="outside upper center", ncols=count)
        if count == 1 or key.get_window_extent().width <= ax.figure.bbox.width:
            return
        key.remove()
