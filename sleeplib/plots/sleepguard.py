"""Figures of SleepGuard's signals and of the night it tracks, and its tables in a reader's words."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sleeplib.core import EPOCH_S, HANDS, POSTURES, FloatArray
from sleeplib.plots.colours import colour_of
from sleeplib.plots.style import INK, panels

_MARGIN_S = 1800
_LANE_TITLES = {"hand": "Hand, while lying on the back", "illumination": "Light", "stage": "Sleep stage"}
_WORDS = {
    "default": "repaired",
    "majority": "guessing",
    "SleepMonitor": "random forest",  # by name it would take the colour of the repaired method beside it
    "rem": "REM",
    "movement": "other large movement",
    "arm_raise": "raised arm",
}
_SOUND_FEATURES = {
    "duration_s": "Length (s)",
    "crossings_hz": "Zero crossings (per s)",
    "count": "Sounds nearby",
    "interval_s": "Interval (s)",
    "interval_spread": "Irregularity",
    "mean_duration_s": "Mean length nearby (s)",
}
_STAGE_SYMBOLS = {
    "start": ["is the night's first"],
    "from": ["follows light sleep", "follows deep sleep", "follows REM sleep"],
    "rollovers": ["has no large movement", "has a large movement"],
    "micro_movements": ["has no small movement", "has one small movement", "has several small movements"],
    "breathing": ["has breathing unlike REM's", "has breathing like REM's"],
    "sounds": ["is silent", "has sounds in under half of its epochs", "has sounds in half or more"],
    "length": [f"lasts {span} min" for span in ("0.5", "1 to 1.5", "2 to 4.5", "5 to 9.5", "10 to 14.5", "15")],
}


def word(name: str) -> str:
    """What a reader is shown for a method, stage or kind of event."""
    return _WORDS.get(name, name.replace("_", " "))


def in_words(table: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """The table with ``word`` applied to these columns; by default, to ``method``."""
    return table.assign(**{column: table[column].map(word) for column in columns or ["method"]})


def side_by_side(scores: pd.DataFrame) -> pd.DataFrame:
    """Rows of ``tabulate_runs`` named ``<method>: <measure>``, with a row a measure and a column a method."""
    rows: dict[str, dict[str, float]] = {}
    for row in scores.to_dict("records"):
        method, _, measure = row["method"].partition(": ")
        cells = {word(method) + end: row[f"score{end}"] for end in ("", "_low", "_high")}
        rows.setdefault(measure, {}).update(cells)
    return pd.DataFrame.from_dict(rows, orient="index").reindex(list(rows)).rename_axis("measure")


def word_rules(rules: pd.DataFrame) -> pd.DataFrame:
    """The table of ``SoundRules`` with each feature's range in one cell, less the features that no rule uses."""

    def word_range(above: float, up_to: float) -> str:
        low, high = (f"{limit:,.0f}" if limit >= 100 else f"{limit:.3g}" for limit in (above, up_to))
        if np.isnan(above):
            return "" if np.isnan(up_to) else f"up to {high}"
        return f"over {low}" if np.isnan(up_to) else f"{low} to {high}"

    table = pd.DataFrame({"Called": rules["sound"]})
    for name, heading in _SOUND_FEATURES.items():
        table[heading] = list(map(word_range, rules[f"{name}_above"], rules[f"{name}_up_to"]))
    return table.loc[:, table.ne("").any()].sort_values("Called", kind="stable")


def word_stage_model(table: pd.DataFrame) -> pd.DataFrame:
    """The table of ``StageModel`` with the ``meaning`` of each row."""
    rows = zip(table["observation"], table["symbol"], strict=True)
    return table.assign(meaning=[_STAGE_SYMBOLS[observation][symbol] for observation, symbol in rows])


def plot_axes(ax: Axes, values: FloatArray, rate_hz: float, title: str) -> None:
    """Three axes of a signal against time."""
    ax.plot(np.arange(len(values)) / rate_hz, values, label=["x", "y", "z"])
    ax.set(xlabel="Time (s)", title=title)


def plot_tracked_night(epochs: pd.DataFrame, events: pd.DataFrame) -> Figure:
    """A lane for each label and kind of event, over the tracked epochs and half an hour on either side."""
    tracked_s = epochs["start_s"][epochs["stage"].notna() | epochs["stage"].isna().all()]
    first_s, last_s = max(tracked_s.min() - _MARGIN_S, 0), tracked_s.max() + _MARGIN_S
    lanes = {"stage": ("rem", "light", "deep"), "posture": POSTURES, "hand": HANDS, "illumination": ("strong", "weak")}
    kinds = sorted(set(events["kind"])) or ["none"]
    heights = [len(names) for names in (*lanes.values(), kinds)]
    figure, axes = panels(len(heights), height_in=0.85, sharex=True, height_ratios=heights)
    for ax, (column, names) in zip(axes, [*lanes.items(), ("events", kinds)], strict=True):
        for row, name in enumerate(names):
            if column == "events":
                hours = events["start_s"][events["kind"] == name] / 3600
                ax.vlines(hours, row - 0.35, row + 0.35, linewidth=0.8, color=INK)
            else:
                spans = [(start_s / 3600, EPOCH_S / 3600) for start_s in epochs["start_s"][epochs[column] == name]]
                ax.broken_barh(spans, (row - 0.35, 0.7), linewidth=0, antialiased=False, color=INK)
        ax.set_yticks(range(len(names)), [word(name) for name in names])
        ax.set(ylim=(len(names) - 0.5, -0.5), title=_LANE_TITLES.get(column, column.capitalize()))
    axes[-1].set(xlim=(first_s / 3600, last_s / 3600), xlabel="Hours from the start of the recording")
    return figure


def plot_hypnograms(night: pd.DataFrame, titles: Mapping[str, str]) -> Figure:
    """A panel for each column of stages that ``titles`` names, in the colour of its title's method."""
    levels = {"deep": 0, "light": 1, "rem": 2}
    figure, axes = panels(len(titles), sharex=True, height_in=0.95)
    for ax, (column, title) in zip(axes, titles.items(), strict=True):
        ax.step(night["start_s"] / 3600, night[column].map(levels), where="post", color=colour_of(title))
        ax.set_yticks(range(len(levels)), [word(level) for level in levels])
        ax.set(ylim=(-0.3, 2.3), title=title)
    axes[-1].set_xlabel("Hours from the start of the recording")
    return figure
