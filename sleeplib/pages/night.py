"""The words and numbers of the night and cohort reports. Every value passes through the template's escaping."""

import base64
import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jinja2
import matplotlib.pyplot as plt
import pandas as pd
from IPython.display import HTML, Image, display
from matplotlib.figure import Figure

from sleeplib.files import as_written
from sleeplib.night.across import summarise_nights
from sleeplib.night.results import Analysis
from sleeplib.pages import cards
from sleeplib.plots.actogram import plot_actogram
from sleeplib.plots.night import in_words, panel_names, plot_timeline

_ACTOGRAM_FROM_EPOCHS = 18 * 120

_ENVIRONMENT = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
)
_ENVIRONMENT.filters.update(duration=cards.duration, in_words=in_words, day=cards.day, period=cards.period)
_ENVIRONMENT.globals.update(words=cards)


def show(part: str, *values: Any) -> None:
    """Show one of the macros of ``templates/parts.html``."""
    body = getattr(_ENVIRONMENT.get_template("parts.html").module, part)(*values)
    display(HTML(f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'))


def table_values(title: str, table: pd.DataFrame, most_rows: int = 200) -> tuple[str, list[str], list[list[Any]], int]:
    """What the macro ``table`` takes."""
    cells = table.head(most_rows).map(
        lambda cell: f"{cell:.4g}" if isinstance(cell, float) else as_written(cell), "ignore"
    )
    rows = cells.astype(object).fillna("").to_numpy().tolist()
    return title, list(table.columns), rows, len(table) - len(rows)


def show_table(title: str, table: pd.DataFrame, most_rows: int = 200) -> None:
    show("table", *table_values(title, table, most_rows))


def _png(figure: Figure) -> bytes:
    drawn = io.BytesIO()
    figure.savefig(drawn, format="png", dpi=200)
    plt.close(figure)
    return drawn.getvalue()


def show_figure(figure: Figure, description: str) -> None:
    display(Image(_png(figure), alt=description))


def show_days(analysis: Analysis) -> None:
    """The nights and naps side by side, for a recording that has several or lasts most of a day."""
    summary = analysis.summary
    nights, naps, methods = summary["nights"], summary.get("naps", []), summary["provenance"]["methods"]
    if len(nights) > 1 or naps:
        show("overview", nights, naps, summary.get("across_nights") or summarise_nights(nights), methods)
    if len(nights) > 1 or naps or (len(analysis.epochs) >= _ACTOGRAM_FROM_EPOCHS and "movement" in methods):
        show_figure(plot_actogram(analysis.epochs, nights, naps), "Sleep, naps, non-wear and gaps, one row a day")


def show_night(analysis: Analysis, night: Mapping[str, Any] | None, number: int) -> None:
    """One night, or without one the whole recording. What is experimental is folded away at its end."""
    span = night or analysis.summary["whole_recording"]
    methods = cards.with_standing(analysis.summary["provenance"]["methods"])
    proven, trials = (
        {name: about for name, about in methods.items() if about["experimental"] == experimental}
        for experimental in (False, True)
    )
    show("key_numbers", span, number, methods)
    show_figure(plot_timeline(analysis.epochs, analysis.events, proven, night), "What was measured, on one time axis")
    figure = None
    if panel_names(analysis.epochs, trials, night):
        figure = base64.b64encode(_png(plot_timeline(analysis.epochs, analysis.events, trials, night))).decode()
    show("details", span, methods, figure)
