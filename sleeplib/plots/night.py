"""A night on one time axis, and many nights side by side."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sleeplib.core import EPOCH_S, HANDS, POSTURES
from sleeplib.dsp import find_runs
from sleeplib.plots.actogram import wall_seconds
from sleeplib.plots.style import CATEGORIES, GREY, INK, panels

STAGE_COLOURS = {"wake": CATEGORIES[4], "rem": CATEGORIES[1], "light": CATEGORIES[3], "deep": INK}
WORDS = {
    **{"rem": "REM", "supine": "Back", "prone": "Front", "left": "Left side", "right": "Right side"},
    **{"ok": "With a reading", "no_signal": "No clear signal", "not_worn": "Not worn", "off_bed": "Off the bed"},
}
_EVIDENCE = {"real": "checked on real recordings", "simulated": "checked only in simulation", "none": "as measured"}
_TICK_STEPS_MIN = np.array([0.5, 1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440, 2880, 10080, 43200, 525600])
_SURE = 0.8  # of a rate's confidence


def in_words(label: str) -> str:
    return WORDS.get(label, label.replace("_", " ").capitalize())


def _spans(starts_s: np.ndarray, mask: np.ndarray) -> list[tuple[float, float]]:
    return [(starts_s[first], (end - first) * EPOCH_S) for first, end in zip(*find_runs(mask), strict=True)]


def _key_beside_title(ax: Axes, markerscale: float = 1) -> None:
    spacing = {"borderaxespad": 0, "handletextpad": 0, "columnspacing": 0.6}
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, markerscale=markerscale, **spacing)


def _bands(ax: Axes, epochs: pd.DataFrame, events: pd.DataFrame, column: str, colours: Mapping[str, str]) -> None:
    """A row for each label, so that colour is never the only cue."""
    for row, (label, colour) in enumerate(colours.items()):
        spans = _spans(epochs["start_s"].to_numpy(), (epochs[column] == label).to_numpy())
        ax.broken_barh(spans, (row - 0.42, 0.84), color=colour, linewidth=0.3)
    ax.set_yticks(range(len(colours)), [in_words(label) for label in colours])
    ax.set_ylim(len(colours) - 0.5, -0.5)
    ax.grid(axis="y", visible=False)


def _rate(ax: Axes, epochs: pd.DataFrame, events: pd.DataFrame, column: str, usual: tuple[float, float]) -> None:
    rates = epochs[column].astype(float)
    sure = epochs[column.replace("rate", "confidence")].astype(float).fillna(1) >= _SURE
    for rows, colour, label in ((~sure, "#A9B6BD", "Faint signal"), (sure, INK, "Clear signal")):
        times_s, size = epochs["start_s"][rows] + EPOCH_S / 2, 6 if len(epochs) > 100 else 24
        ax.scatter(times_s, rates[rows], s=size, linewidths=0, color=colour, label=label)
    if not sure.all():
        _key_beside_title(ax, markerscale=2)
    ax.set(ylabel="Per minute", ylim=(np.fmin(rates.min() - 1, usual[0]), np.fmax(rates.max() + 1, usual[1])))
    if rates.isna().all():
        ax.text(0.5, 0.5, "No reading", transform=ax.transAxes, ha="center", va="center", color=GREY)


def _level(ax: Axes, epochs: pd.DataFrame, values: pd.Series, floor: float, colour: str) -> None:
    drawn = (values.notna() | values.notna().shift(fill_value=True)).to_numpy()  # a gap is one step, however long
    edges_s = np.append(epochs["start_s"][drawn], epochs["start_s"].iloc[-1] + EPOCH_S)
    ax.stairs(values.to_numpy(float)[drawn], edges_s, baseline=floor, fill=True, color=colour)


def _marks(ax: Axes, events: pd.DataFrame, kinds: Sequence[str]) -> None:
    present = [kind for kind in kinds if (events["kind"] == kind).any()]
    for row, kind in enumerate(present):
        starts_s, index = events.loc[events["kind"] == kind, "start_s"], kinds.index(kind)
        style: dict[str, Any] = {
            "marker": "v^o"[index],
            "color": CATEGORIES[(1, 0, 2)[index]],
            "markersize": 4,
            "linestyle": "",
        }
        heights = np.full(len(starts_s), 0.92 - 0.13 * row)
        ax.plot(starts_s, heights, transform=ax.get_xaxis_transform(), label=in_words(kind), **style)
    if present:
        _key_beside_title(ax)


def _movement(ax: Axes, epochs: pd.DataFrame, events: pd.DataFrame) -> None:
    _level(ax, epochs, epochs["moving_s"], 0, GREY)
    ax.set(ylabel="Seconds in 30", ylim=(0, 40), yticks=[0, 15, 30])
    _marks(ax, events, ["rollover", "bed_entry", "bed_exit"])


def _sleep(ax: Axes, epochs: pd.DataFrame, events: pd.DataFrame) -> None:
    states = epochs["stage"].map({stage: "awake" if stage == "wake" else "asleep" for stage in STAGE_COLOURS})
    _bands(ax, epochs.assign(state=states), events, "state", {"awake": STAGE_COLOURS["wake"], "asleep": INK})


def _sound(ax: Axes, epochs: pd.DataFrame, events: pd.DataFrame) -> None:
    levels = epochs["sound_dbfs"].astype(float)
    floor, top = np.nan_to_num([levels.min() - 5, levels.max()], nan=-60)
    _level(ax, epochs, levels, floor, "#BBBBBB")
    ax.set(ylabel="Level (dB)", ylim=(floor, top + 0.7 * (top - floor) + 1))
    _marks(ax, events, ["snore", "cough", "speech"])


def _light(ax: Axes, epochs: pd.DataFrame, events: pd.DataFrame) -> None:
    decades = np.log10(1 + epochs["light_lux"].astype(float).clip(lower=0))
    _level(ax, epochs, decades, 0, CATEGORIES[4])
    ax.set_yticks(np.log10([1, 11, 101, 1001]), ["0", "10", "100", "1000"])
    ax.set(ylabel="Lux", ylim=(0, np.fmax(decades.max(), 3.2)))


_PANELS: dict[str, tuple[str, float, Callable[[Axes, pd.DataFrame, pd.DataFrame], None]]] = {
    "sleep": ("Sleep and wake", 0.5, _sleep),
    "stage": ("Sleep stage, a rough estimate", 1.0, partial(_bands, column="stage", colours=STAGE_COLOURS)),
    "breathing": ("Breathing rate", 1.3, partial(_rate, column="respiratory_rate", usual=(8, 22))),
    "heart": ("Heart rate", 1.3, partial(_rate, column="heart_rate", usual=(50, 90))),
    "posture": (
        "Posture, an estimate",
        1.0,
        partial(_bands, column="posture", colours=dict.fromkeys(POSTURES, CATEGORIES[5])),
    ),
    "hand": ("Hand, when on the back", 0.9, partial(_bands, column="hand", colours=dict.fromkeys(HANDS, GREY))),
    "movement": ("Movement", 0.9, _movement),
    "sound": ("Sound", 1.1, _sound),
    "light": ("Light", 0.8, _light),
}


def _label_clock(ax: Axes, epochs: pd.DataFrame) -> None:
    """Ticks at round local times. The axis itself is elapsed time, so a clock change shows as it happened."""
    starts_s = epochs["start_s"].to_numpy()
    dated = epochs["time"].notna().all()
    wall_s = wall_seconds(epochs)
    step_s = 60 * _TICK_STEPS_MIN.take(np.searchsorted(_TICK_STEPS_MIN, len(epochs) / 2 / 11), mode="clip")
    ahead_s = -wall_s % step_s
    holds_tick = ahead_s < EPOCH_S
    moments = pd.to_datetime((wall_s + ahead_s)[holds_tick], unit="s")
    pattern = (
        "%H:%M:%S" if step_s < 60 else "%H:%M" if step_s < 4 * 3600 else "%H:%M\n%d %b" if dated else "%H:%M\nday %j"
    )
    ax.set_xticks((starts_s + ahead_s)[holds_tick], moments.strftime(pattern))
    zone = "UTC" if dated and epochs["time"].str.endswith("+00:00").all() else "Local time"
    ax.set(xlabel=zone if dated else "Time since the start", xlim=(starts_s[0], starts_s[-1] + EPOCH_S))


def _around(epochs: pd.DataFrame, night: Mapping[str, Any] | None) -> pd.DataFrame:
    if not night:
        return epochs
    before_s = max(1800, 60 * (night.get("sleep_latency_min") or 0))
    return epochs[epochs["start_s"].between(night["sleep_onset_s"] - before_s, night["wake_time_s"] + 1800)]


def panel_names(epochs: pd.DataFrame, methods: Mapping[str, Any], night: Mapping[str, Any] | None = None) -> list[str]:
    """The outputs in ``methods`` that have something to draw."""
    epochs, labels = _around(epochs, night), {"sleep": "stage", "stage": "stage", "posture": "posture", "hand": "hand"}
    return [name for name in _PANELS if name in methods and (name not in labels or epochs[labels[name]].notna().any())]


def plot_timeline(
    epochs: pd.DataFrame,
    events: pd.DataFrame,
    methods: Mapping[str, Mapping[str, Any]],
    night: Mapping[str, Any] | None = None,
) -> Figure:
    """A panel for each output in ``methods``, over one night with a margin, or over all the epochs."""
    shown, epochs = panel_names(epochs, methods, night), _around(epochs, night)
    if "rollover" not in methods and "experimental" in methods.get("movement", {}):
        events = events[events["kind"] != "rollover"]
    lost = [status for status in ("not_worn", "off_bed", "missing") if (epochs["status"] == status).any()]
    heights = [_PANELS[name][1] for name in shown] + [0.25 * len(lost)] * bool(lost) or [1.0]
    height_in = (0.85 * sum(heights) + 0.3) / len(heights) + 0.3
    figure, axes = panels(len(heights), height_in=height_in, sharex=True, squeeze=False, height_ratios=heights)
    for ax, name in zip(axes[:, 0], shown, strict=False):
        title, _, draw = _PANELS[name]
        draw(ax, epochs, events)
        standing = "experimental" if methods[name].get("experimental") else _EVIDENCE[methods[name]["evidence"]]
        ax.set_title(f"{title} ({standing})")
    if lost:
        _bands(axes[-1, 0], epochs, events, "status", dict.fromkeys(lost, GREY))
        axes[-1, 0].set_title("Without data")
    for ax in axes[:, 0]:
        for edge_s in (night["sleep_onset_s"], night["wake_time_s"]) if night else ():
            ax.axvline(edge_s, color="black", linewidth=0.7, linestyle="--")
    _label_clock(axes[-1, 0], epochs)
    figure.align_ylabels()
    return figure


def plot_nights(epochs: pd.DataFrame, nights: Sequence[Mapping[str, Any]]) -> Figure:
    """A row for each night, on one clock."""
    figure, ax = panels(height_in=0.9 + 0.3 * len(nights))
    clock = pd.to_datetime([night["sleep_onset"][:19] if night["sleep_onset"] else None for night in nights])
    onsets_h = np.asarray(clock.hour + clock.minute / 60, dtype=float)
    dated = np.isfinite(onsets_h).all()
    # The day is cut opposite the usual onset, so that nights on both sides of midnight stay together.
    cut_h = np.angle(np.exp(2j * np.pi * onsets_h / 24).mean()) * 12 / np.pi - 12
    onsets_h = cut_h + (onsets_h - cut_h) % 24 if dated else np.zeros(len(nights))
    for row, (night, onset_h) in enumerate(zip(nights, onsets_h, strict=True)):
        part = epochs[epochs["start_s"].between(night["sleep_onset_s"], night["wake_time_s"], inclusive="left")]
        starts_s = part["start_s"].to_numpy() - night["sleep_onset_s"] + onset_h * 3600
        ax.broken_barh([(onset_h * 3600, len(part) * EPOCH_S)], (row - 0.4, 0.8), color="#DDDDDD")
        for stage, colour in STAGE_COLOURS.items() if part["stage"].notna().any() else ():
            spans = _spans(starts_s, (part["stage"] == stage).to_numpy())
            ax.broken_barh(spans, (row - 0.4, 0.8), color=colour, label=in_words(stage) if row == 0 else None)
    hours = np.arange(np.ceil(ax.get_xlim()[0] / 3600), ax.get_xlim()[1] / 3600)
    hours = hours[:: 1 + len(hours) // 14]
    ax.set_xticks(hours * 3600, [f"{hour % 24:02.0f}:00" for hour in hours])
    ax.set_yticks(range(len(nights)), [f"Night {number}" for number in range(1, len(nights) + 1)])
    ax.set(xlabel="Local time" if dated else "Time since onset", ylim=(len(nights) - 0.5, -0.5))
    ax.grid(axis="y", visible=False)
    if ax.get_legend_handles_labels()[0]:
        figure.legend(loc="outside upper center", ncols=4)
    return figure


def plot_cohort(nights: pd.DataFrame, measures: Mapping[str, str]) -> Figure:
    """A histogram of the nights for each column in ``measures``, under its title there."""
    figure, axes = panels((len(measures) + 2) // 3, 3, height_in=2.2, squeeze=False)
    for ax, (column, title) in zip(axes.flat, measures.items(), strict=False):
        ax.hist(nights[column].dropna(), bins=int(np.clip(np.sqrt(len(nights)) * 2, 8, 40)), rwidth=0.9)
        ax.set(title=title, ylabel="Nights")
        ax.yaxis.get_major_locator().set_params(integer=True)
    for ax in axes.flat[len(measures) :]:
        ax.set_visible(False)
    return figure
