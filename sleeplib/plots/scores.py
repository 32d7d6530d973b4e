"""Plots of the tables that ``sleeplib.evaluate`` takes and returns, drawn with seaborn.

Their intervals resample people, so seaborn is given them, and never computes its own.
"""

import warnings
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from sleeplib.evaluate.agreement import Against, bland_altman, paired_differences
from sleeplib.plots.colours import colour_of, colours_of
from sleeplib.plots.marks import Axis, legend_above, mark_guess, mark_paper, mark_target
from sleeplib.plots.style import GREY, INK, plain_log_axis

__all__ = ["legend_above"]  # released from here

_MARKERS = "osD^vP"
_DASHES = ("", (4, 1.5), (1, 1), (3, 1, 1, 1), (6, 1, 1, 1, 1, 1), (2, 3))
_AS_GIVEN: dict[str, Any] = {"estimator": "median", "errorbar": ("pi", 100)}


def _seaborn() -> Any:
    import seaborn  # half a second that a night's page does not need

    return seaborn


def _drop_key(ax: Axes) -> None:
    """seaborn's own would hide data. Its entries stay, for ``legend_above``."""
    if key := ax.get_legend():
        key.remove()


def _with_ends(scores: pd.DataFrame, value: str) -> pd.DataFrame:
    """Each row five times, so that its median is the estimate and its range the interval."""
    columns = [value] * 3 + [end for end in (f"{value}_low", f"{value}_high") if end in scores]
    scored = scores[scores[value].notna()]
    return pd.concat([scored.assign(**{value: scored[column].astype(float)}) for column in columns], ignore_index=True)


def _variants(colours: dict[object, str]) -> dict[object, int]:
    """A number for each label among those of its colour, to tell a method's variants apart by marker and dashes."""
    seen: Counter[str] = Counter()
    numbers = {}
    for label, colour in colours.items():
        numbers[label] = seen[colour] % len(_MARKERS)
        seen[colour] += 1
    return numbers


def _mark(ax: Axes, axis: Axis, paper: float | None, guess: float | None, target: float | None) -> None:
    for draw, value in ((mark_paper, paper), (mark_guess, guess), (mark_target, target)):
        if value is not None and np.isfinite(value):
            draw(ax, value, axis)


def _write_values(ax: Axes, scores: pd.DataFrame, value: str) -> None:
    """Each row's number after its interval, with the share answered by a method that declines some."""
    look: dict[str, Any] = {"va": "center", "size": 6.5, "bbox": {"facecolor": "white", "edgecolor": "none", "pad": 1}}
    for place, row in enumerate(scores.to_dict("records")):
        if pd.isna(row[value]):
            ax.text(0.02, place, "no reading", transform=ax.get_yaxis_transform(), color=GREY, **look)
            continue
        text = f"{row[value]:,.0f}" if abs(row[value]) >= 100 else f"{row[value]:z.2f}"
        if row.get("coverage", 1) <= 0.995 and value != "coverage":
            is_forced = value == "mae" and pd.notna(row.get("mae_forced"))
            text += f", answering {row['coverage']:.0%}" + (
                f" ({row['mae_forced']:.2f} if forced)" if is_forced else ""
            )
        end = np.nanmax([row[value], row.get(f"{value}_high", np.nan)])
        ax.annotate(text, (end, place), (5, 0), textcoords="offset points", **look)


def plot_scores(
    ax: Axes,
    scores: pd.DataFrame,
    value: str,
    *,
    by: str | None = None,
    name: str = "method",
    label: str | None = None,
    colour: str | None = None,
    paper: float | None = None,
    guess: float | None = None,
    target: float | None = None,
) -> None:
    """One column of ``error_table`` or ``score_table`` as dots, with intervals if it has ``<value>_low``.

    Parameters
    ----------
    ax : Axes
        Such as one of ``panels``.
    scores : DataFrame
        A row for each ``name``, and for each value of ``by``.
    value : str
        The column to draw. ``label`` names its axis, with the unit.
    by : str, optional
        Gives a cluster for each of this column's values, instead of a labelled row for each ``name``.
    colour : str, optional
        For rows that are all variants of one method.
    paper, guess, target : float, optional
        Drawn as lines, in the value's unit.

    Examples
    --------
    >>> from sleeplib import plots
    >>> figure, ax = plots.panels()
    >>> scores = pd.DataFrame({"method": ["as printed", "repaired"], "mae": [3.0, 0.5]})
    >>> plot_scores(ax, scores, "mae", label="Error (breaths/min)", paper=0.72)
    >>> [label.get_text() for label in ax.get_yticklabels()]
    ['as printed', 'repaired']
    """
    names = list(scores[name].unique())
    colours = dict.fromkeys(names, colour) if colour else colours_of(names)
    style = {**_AS_GIVEN, "linestyle": "none", "markersize": 4, "err_kws": {"linewidth": 1.2}, "ax": ax}
    if by is None:
        rows = scores.assign(place=range(len(scores)))
        palette = {place: colour or colour_of(each) for place, each in enumerate(rows[name])}
        places = {"y": "place", "hue": "place", "order": list(palette), "palette": palette, "orient": "y"}
        if rows[value].notna().any():
            _seaborn().pointplot(_with_ends(rows, value), x=value, legend=False, **places, **style)
        _write_values(ax, scores, value)
        ax.set_yticks(range(len(rows)), [str(each) for each in rows[name]])
        ax.set(ylim=(len(rows) - 0.4, -0.6), ylabel="", xlabel=label or "")
        ax.grid(axis="y", visible=False)
    else:
        groups = [str(group) for group in scores[by].unique()]
        markers = [_MARKERS[number] for number in _variants(colours).values()]
        dodge = min(0.6, 0.16 * (len(names) - 1)) or False
        clusters = {"x": by, "order": groups, "hue": name, "hue_order": names, "dodge": dodge, "markers": markers}
        if scores[value].notna().any():
            rows = _with_ends(scores.assign(**{by: scores[by].map(str).astype(object)}), value)
            _seaborn().pointplot(rows, y=value, palette=colours, **clusters, **style)
            _drop_key(ax)
        ax.set(xlabel="", ylabel=label or "")
    _mark(ax, "x" if by is None else "y", paper, guess, target)


def plot_sweep(
    ax: Axes,
    scores: pd.DataFrame,
    x: str,
    value: str = "mae",
    *,
    name: str = "method",
    label: str | None = None,
    xlabel: str | None = None,
    log_x: bool = False,
    paper: float | None = None,
    guess: float | None = None,
    target: float | None = None,
) -> None:
    """A curve for each ``name`` over the settings in ``x``, in a band from ``<value>_low`` to ``<value>_high``.

    Parameters
    ----------
    ax : Axes
        Such as one of ``panels``.
    scores : DataFrame
        Such as ``error_table(..., by=x)``.
    x, value : str
        The columns of the setting and of the score. Numbers go on their own scale; text is spaced evenly, as given.
    label, xlabel : str, optional
        The axes' names, with their units.
    paper, guess, target : float, optional
        Drawn as lines, in the value's unit.

    Examples
    --------
    >>> from sleeplib import plots
    >>> figure, ax = plots.panels()
    >>> scores = pd.DataFrame({"method": "repaired", "window_s": [10, 30, 60], "mae": [0.9, 0.4, 0.3]})
    >>> plot_sweep(ax, scores, "window_s", xlabel="Window (s)", label="Error (breaths/min)", paper=0.72)
    """
    if not pd.api.types.is_numeric_dtype(scores[x]):
        settings = list(scores[x].unique())
        scores = scores.assign(**{x: scores[x].map(settings.index).astype(int)})
        ax.set_xticks(range(len(settings)), [str(setting) for setting in settings])
    colours = colours_of(scores[name].unique())
    sizes = np.linspace(3, min(3 + 1.2 * len(colours), 6.5), len(colours))[::-1]  # so that none hides an earlier one
    for (method, variant), colour, size in zip(_variants(colours).items(), colours.values(), sizes, strict=True):
        own = scores[scores[name] == method]
        marker = _MARKERS[variant] if len(own) <= 15 and colour != GREY else None
        dashes = _DASHES[2 if colour == GREY and not variant else variant]
        look = {"color": colour, "marker": marker, "ms": size, "mew": 0, "linestyle": (0, dashes) if dashes else "-"}
        band = {"err_kws": {"alpha": 0.15, "linewidth": 0}, **_AS_GIVEN}
        _seaborn().lineplot(_with_ends(own, value), x=x, y=value, label=method, legend=False, ax=ax, **look, **band)
    if log_x:
        plain_log_axis(ax.xaxis)
        if scores[x].nunique() <= 10:
            ax.set_xticks(scores[x].unique())
            ax.set_xticks([], minor=True)
    ax.set(xlabel=xlabel or "", ylabel=label or "")
    _mark(ax, "y", paper, guess, target)


def plot_spread(
    ax: Axes, table: pd.DataFrame, value: str, by: str, *, name: str | None = None, label: str = ""
) -> None:
    """A box of ``value`` for each value of ``by``, and of ``name``. Up to 400 rows are also drawn as dots."""
    hue = name or by
    colours = colours_of(table[hue].unique())
    shared = {"x": by, "y": value, "hue": hue, "palette": colours, "dodge": name is not None, "ax": ax}
    table = table.reset_index(drop=True)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "vert: bool")  # seaborn 0.13 still passes it to matplotlib
        _seaborn().boxplot(table, fill=False, gap=0.2, linewidth=0.9, showfliers=False, legend=bool(name), **shared)
    if len(table) <= 400:
        _seaborn().stripplot(table, jitter=False, size=3, alpha=0.5, legend=False, **shared)  # its jitter has no seed
    _drop_key(ax)
    ax.set(xlabel="", ylabel=label)


def plot_by_person(ax: Axes, shares: pd.DataFrame, label: str) -> None:
    """A cluster of dots for each row of a table with a person in each row and a method in each column."""
    numbered = shares.set_axis(pd.RangeIndex(1, len(shares) + 1, name="person")).rename_axis(columns=None)
    plot_scores(ax, numbered.melt(var_name="method", ignore_index=False).reset_index(), "value", by="person")
    ax.set(xlabel="Person", ylabel=label, ylim=(-0.04, 1.04))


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
    """Differences with their bias, repeated-measures limits and proportional bias. ``legend_above`` draws the key.

    Parameters
    ----------
    ax : Axes
        Such as one of ``panels``.
    table : DataFrame
        A row a window, with ``person``.
    estimate, reference : str
        The columns of the rates, both in ``unit``.
    against : "reference" or "mean"
        What the x axis shows.

    Examples
    --------
    >>> from sleeplib import plots
    >>> figure, ax = plots.panels()
    >>> table = pd.DataFrame({"person": list("abc"), "reference": [12, 15, 18], "watch": [13, 15, 16]})
    >>> plot_bland_altman(ax, table, "watch")
    """
    level, differences = paired_differences(table[estimate], table[reference], against)
    fit = bland_altman(table[estimate], table[reference], people=table["person"], against=against)
    opacity = float(np.clip(12 / np.sqrt(max(fit.pairs, 1)), 0.04, 0.7))
    _seaborn().scatterplot(x=level, y=differences, s=7, alpha=opacity, linewidth=0, color=colour_of(estimate), ax=ax)
    summary = "too few readings"
    if fit.pairs > 1:
        ax.axhline(fit.bias, color=INK, linewidth=0.9, label="Bias (mean error)")
        for limit in fit.limits:
            ax.axhline(limit, color=INK, linewidth=0.8, linestyle=(0, (6, 3)), label="95% limits of agreement")
        ends = np.array([np.nanmin(level), np.nanmax(level)])
        ax.plot(ends, fit.intercept + fit.slope * ends, color=INK, linestyle=":", label="Trend of the error")
        summary = f"bias {fit.bias:z.2f}, limits {fit.limits[0]:z.1f} to {fit.limits[1]:z.1f}"
    ax.set_title(f"{title or estimate} (n = {fit.pairs:,})\n{summary}", fontsize=7.5)
    ax.set(xlabel=f"{'Reference' if against == 'reference' else 'Mean'} ({unit})", ylabel=f"Error ({unit})")


def plot_confusion(ax: Axes, counts: pd.DataFrame, title: str = "") -> None:
    """A confusion table, shaded by each true label's shares."""
    shares = counts.div(counts.sum(axis=1).clip(lower=1), axis=0)
    texts = shares.map("{:.0%}".format) + counts.map("\n{:,}".format)
    look = {"cmap": "Greys", "vmin": 0, "vmax": 1.15, "cbar": False, "linewidths": 1, "annot_kws": {"size": 7}}
    _seaborn().heatmap(shares, annot=texts.to_numpy(object), fmt="", xticklabels=1, yticklabels=1, ax=ax, **look)
    ax.tick_params(length=0, labelrotation=0)
    ax.set(xlabel="Predicted", ylabel="True", title=title)
    ax.grid(visible=False)
