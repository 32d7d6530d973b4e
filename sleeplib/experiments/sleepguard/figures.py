"""Figures of the night that SleepGuard tracks and of what its parts buy, and its models in a reader's words."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sleeplib.core import EPOCH_S, HANDS, POSTURES
from sleeplib.plots import GREY, INK, colour_of, legend_above, panels, plot_scores

_MARGIN_S = 1800
_LANE_TITLES = {"hand": "Hand, while lying on the back", "illumination": "Light", "stage": "Sleep stage"}
_WORDS = {"rem": "REM", "movement": "other large movement", "arm_raise": "raised arm"}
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
    """What a reader is shown for a stage or a kind of event."""
    return _WORDS.get(name, name.replace("_", " "))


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


def plot_ablation(scores: pd.DataFrame) -> Figure:
    """A row of panels for each ``part`` of the runs' ``ablation`` tables: real recordings, then the control."""
    parts = scores.groupby("part", sort=False)
    heights = parts["method"].nunique() + 0.2
    figure, axes = panels(len(parts), 2, height_in=1.2, height_ratios=heights, sharey="row", squeeze=False)
    for row, (part, own) in zip(axes, parts, strict=True):
        methods = own.sort_values("evidence", ascending=False, kind="stable")["method"].unique()
        for ax, (evidence, title) in zip(row, {"real": "real recordings", "simulated": "control"}.items(), strict=True):
            rows = own[own["evidence"] == evidence].set_index("method").reindex(methods).reset_index()
            look = {"label": own["measure"].iloc[0], "colour": colour_of(methods[0])}
            plot_scores(ax, rows.drop(columns="coverage"), "value", guess=rows["value_baseline"].iloc[0], **look)
            for text in ax.texts:
                if text.get_text() == "no reading":
                    text.set(text="not recorded", color=GREY, x=0.2)
            ax.set(title=f"{part}: {title}", xlim=(-0.1, 1.15), xticks=[0, 0.5, 1])
    legend_above(axes[0, 0])
    return figure
