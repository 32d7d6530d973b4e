"""The figures of the staging notebooks."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sleeplib import evaluate, plots
from sleeplib.core import STAGES
from sleeplib.plots.labels import plot_stages, plot_totals

_WORDS = {"ours": "Ours", "van Hees": "Van Hees", "our sleep period alone": "Our night alone", "majority": "Guessing"}
_KAPPA = "Agreement with the reference (kappa)"


def in_words(scores: pd.DataFrame) -> pd.DataFrame:
    """With each ``method`` as a figure or a table names it."""
    return scores.assign(method=[_WORDS.get(name, name[0].upper() + name[1:]) for name in scores["method"]])


def plot_ranking(scores: pd.DataFrame, targets: Mapping[str, float]) -> Figure:
    """A panel for each ``task``."""
    figure, axes = plots.panels(1, len(targets), height_in=2.1, sharex=True)
    for ax, (task, target) in zip(axes, targets.items(), strict=True):
        ranked = in_words(scores[scores["task"] == task]).sort_values("kappa", ascending=False, kind="stable")
        plots.plot_scores(ax, ranked, "kappa", label=_KAPPA, target=target)
        ax.set_title(task.capitalize())
        ax.margins(x=0.15)
    plots.legend_above(ax)
    return figure


def plot_sensors(scores: pd.DataFrame, targets: Mapping[str, float]) -> Figure:
    """The conditions without movement, and below them those with it. ``targets`` are for the first of each."""
    parts = [part for _, part in scores.groupby(scores["method"].str.endswith("movement"))]
    figure, axes = plots.panels(len(parts), height_in=1.45, sharex=True)
    for ax, part, title in zip(np.ravel(axes), parts, ("Without movement", "With movement"), strict=False):
        marks = {"target": targets[part["method"].iloc[0]], "guess": part["kappa_baseline"].iloc[0]}
        short = part.assign(method=part["method"].str.replace(",? and movement| alone", "", regex=True))
        plots.plot_scores(ax, in_words(short), "kappa", colour=plots.colour_of("ours"), **marks)
        ax.set_title(title)
        ax.margins(x=0.09)
    ax.set(xlabel=f"{_KAPPA}, on four stages")
    plots.legend_above(ax)
    return figure


def plot_mistakes(epochs: pd.DataFrame, method: str) -> tuple[Figure, pd.DataFrame, str]:
    """The confusion of stages beside the mistakes by confidence, the numbers of the latter, and a finding."""
    words = {stage: stage.replace("rem", "REM") for stage in STAGES}
    counts = evaluate.confusion(epochs, method, "stage", STAGES).rename(index=words, columns=words)
    figure, (left, right) = plots.panels(1, 2, height_in=2.7)
    plots.plot_confusion(left, counts, "Epochs by stage")
    left.set(xlabel="Our stage", ylabel="Reference stage")
    curve = plots.plot_error_by_confidence(right, epochs, method, "stage")
    *others, last = (
        f"{row.recall:.0%} of {row.label}" for row in evaluate.class_rates(counts).dropna(subset="recall").itertuples()
    )
    return figure, curve, f"It finds {', '.join(others)} and {last}."


def plot_minutes(minutes: Mapping[str, pd.DataFrame]) -> Figure:
    """What ``minutes_by_night`` gave."""
    figure, axes = plots.panels(1, len(minutes), height_in=1.9)
    for ax, (name, table) in zip(axes, minutes.items(), strict=True):
        plot_totals(ax, table, name[0].upper() + name[1:])
    plots.legend_above(ax)
    return figure


def plot_staged_pulse(night: pd.DataFrame, conditions: list[str]) -> Figure:
    """One night of ``stage_pulses``."""
    hours = (night["start_s"] - night["start_s"].min()) / 3600
    figure, axes = plots.panels(2 + len(conditions), height_in=1.1, sharex=True)
    axes[0].plot(hours, night["heart_rate"], linewidth=0.8)
    axes[0].set(title="Heart rate", ylabel="Beats/min")
    plot_stages(axes[1], hours, night["stage"], "Reference", plots.colour_of("reference"))
    for ax, name in zip(axes[2:], conditions, strict=True):
        plot_stages(ax, hours, night[name], f"Ours, from {name}")
    axes[-1].set(xlabel="Time since the first scored epoch (h)")
    return figure


def _label_hours(ax: Axes, has_clock: bool, first_h: float = 0) -> None:
    ax.set(xlabel="Time of day" if has_clock else "Time (h)")
    if has_clock:
        ax.locator_params(axis="x", steps=[1, 2, 3, 6, 10], integer=True)
        ax.xaxis.set_major_formatter(lambda hour, _: f"{(hour + first_h) % 24:02.0f}:00")


def plot_packaged(epochs: pd.DataFrame, has_clock: bool) -> Figure:
    """One recording of ``stage_as_packaged``."""
    hours = epochs["hours"]
    figure, axes = plots.panels(3, height_in=1.25, sharex=True)
    axes[0].fill_between(hours, epochs["moving_s"], step="post", linewidth=0, color=plots.INK)
    shade = {"color": plots.colour_of("ours"), "alpha": 0.15, "linewidth": 0}
    axes[0].fill_between(hours, 30, where=epochs["ours"], label="The night that we find", **shade)
    for hour in hours[epochs["theirs"]].agg(["min", "max"]).dropna():
        plots.mark_paper(axes[0], hour, "x", "Its ends by the reference")
    axes[0].set(title="Movement", ylabel="Seconds in 30")
    plot_stages(axes[1], hours, epochs["recorded"], "Our stages, as recorded")
    plot_stages(axes[2], hours, epochs["rounded"], "Our stages, after rounding to 31 mg")
    _label_hours(axes[2], has_clock)
    plots.legend_above(axes[0])
    return figure


def plot_pulse_days(days: pd.DataFrame, pulses: pd.DataFrame) -> Figure:
    """Each day's heart rate from 16 h before bedtime to 12 h after, with the time in bed and the night that we find."""
    has_clock = bool(days["noon_s"].notna().all())
    figure, axes = plots.panels(len(days), height_in=0.68, sharex=True, sharey=True)
    for ax, (_, day) in zip(np.ravel(axes), days.iterrows(), strict=True):
        zero_s = day["noon_s"] if has_clock else day["in_bed_s"]
        own = pulses[pulses["recording"] == day["recording"]]
        own = own[(own["start_s"] - day["in_bed_s"]).between(-16 * 3600, 12 * 3600)]
        ax.plot((own["start_s"] - zero_s) / 3600, own["heart_rate"], linewidth=0.5, color=plots.INK)
        in_bed_h, ours_h = (
            (day[ends] - zero_s) / 3600 for ends in (["in_bed_s", "out_of_bed_s"], ["onset_s", "wake_s"])
        )
        ax.axvspan(*in_bed_h, color=plots.GREY, alpha=0.25, linewidth=0, label="In bed")
        ax.plot(ours_h, [125, 125], color=plots.colour_of("ours"), linewidth=3, label="The night that we find")
        ax.set(ylim=(35, 135), yticks=[60, 100])
        ax.text(1.005, 0.5, day["recording"], transform=ax.transAxes, va="center", fontsize="small", parse_math=False)
    figure.supylabel("Heart rate (beats/min)", fontsize="medium")
    _label_hours(ax, has_clock, 12)
    plots.legend_above(ax)
    return figure
