"""The words and numbers of the night and cohort reports. Every value passes through the template's escaping."""

import io
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import jinja2
import matplotlib.pyplot as plt
import pandas as pd
from IPython.display import HTML, Image, display
from matplotlib.figure import Figure

from sleeplib.files import as_written
from sleeplib.plots.night import in_words

Card = tuple[str, str, str]  # label, value and a note


def duration(minutes: float | None) -> str:
    if minutes is None:
        return ""
    hours, rest = divmod(round(minutes), 60)
    return (
        f"{hours} h {rest:02d} min"
        if hours
        else f"{rest} min"
        if minutes >= 1 or not minutes
        else f"{minutes * 60:.0f} s"
    )


def _clock(moment: str | None, elapsed_s: float) -> str:
    return (
        f"{datetime.fromisoformat(moment):%H:%M}"
        if moment
        else f"+{elapsed_s // 3600:.0f}:{elapsed_s // 60 % 60:02.0f}"
    )


def _day(moment: str | None) -> str:
    return f"{(day := datetime.fromisoformat(moment)):%A} {day.day} {day:%B %Y}" if moment else ""


def _period(night: Mapping[str, Any]) -> str:
    return (
        f"{_clock(night['sleep_onset'], night['sleep_onset_s'])} to {_clock(night['wake_time'], night['wake_time_s'])}"
    )


def _cards(span: Mapping[str, Any]) -> list[Card]:
    """The key numbers of a night, or of a recording without one."""
    cards: list[Card] = []
    staged = span.get("total_sleep_min") is not None
    if "sleep_period_min" in span:
        cards.append(("Sleep period" if staged else "Rest period", _period(span), duration(span["sleep_period_min"])))
    if staged:
        awake = f"awakenings of a minute or more: {span['awakenings']}"
        cards.append(("Asleep", duration(span["total_sleep_min"]), f"{span['sleep_efficiency']:.0%} efficiency"))
        cards.append(("Awake within the period", duration(span["wake_after_onset_min"]), awake))
    for key, label in (("respiratory_rate", "Breathing"), ("heart_rate", "Heart rate")):
        if (rate := span[key]) and rate["median"] is not None:
            note = f"mostly {rate['p10']:.0f} to {rate['p90']:.0f}; read {rate['coverage']:.0%} of the time"
            cards.append((label, f"{rate['median']:.1f} a minute", note))
        elif rate:
            cards.append((label, "No reading", "there was no clear signal"))
    if span["rollovers"] is not None:
        cards.append(("Rollovers", str(span["rollovers"]), "from the estimated postures"))
    if span["snoring_min"] is not None:
        heard = ", ".join(f"{kind}: {span['event_counts'].get(kind, 0)}" for kind in ("snore", "cough", "speech"))
        cards.append(("Snoring", duration(span["snoring_min"]), heard))
    if light := span["light"]:
        cards.append(("Light above 10 lux", duration(light["strong_min"]), f"typically {light['median_lux']:.0f} lux"))
    if span.get("quality_score") is not None:
        cards.append(("Quality score", f"{span['quality_score']:.0f}", "50 to 100, from the stages; unreliable"))
    return cards


_ENVIRONMENT = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
)
_ENVIRONMENT.filters.update(duration=duration, in_words=in_words, day=_day, period=_period, cards=_cards)


def show(part: str, *values: Any) -> None:
    """Show one of the macros of ``templates/parts.html``."""
    body = getattr(_ENVIRONMENT.get_template("parts.html").module, part)(*values)
    display(HTML(f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'))


def show_table(title: str, table: pd.DataFrame, most_rows: int = 200) -> None:
    cells = table.head(most_rows).map(
        lambda cell: f"{cell:.4g}" if isinstance(cell, float) else as_written(cell), "ignore"
    )
    rows: Sequence[Sequence[Any]] = cells.astype(object).fillna("").to_numpy().tolist()
    show("table", title, list(table.columns), rows, len(table) - len(rows))


def show_figure(figure: Figure, description: str) -> None:
    drawn = io.BytesIO()
    figure.savefig(drawn, format="png", dpi=150)
    plt.close(figure)
    display(Image(drawn.getvalue(), alt=description))
