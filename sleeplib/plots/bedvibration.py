"""The bed paper's figures that take more than a few lines."""

from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sleeplib import dsp
from sleeplib.core import FloatArray
from sleeplib.plots.scores import legend_above, plot_scores
from sleeplib.plots.style import COLOURS, GREY, panels

_STATUSES = ["off_bed", "no_signal", "moving", "ok"]
_GAUGES = {  # title, unit, and how the latest value is written
    "heart_rate": ("Heart rate", "Per minute", "{:.0f}"),
    "respiratory_rate": ("Breathing rate", "Per minute", "{:.0f}"),
    "movement_s": ("Movement", "Seconds", "{:.0f} s"),
    "strength": ("Strength at rest", "Sensor units", "{:.3g}"),
    "status": ("Bed status", "", "{}"),
}


def plot_modes(
    modes: FloatArray,
    dominant_hz: FloatArray,
    rate_hz: float,
    groups: Mapping[str, tuple[tuple[float, float], FloatArray]],
    heart_rate: float,
) -> Figure:
    """Fig. 3. ``groups`` has the band and the first component of the ``heart`` and then the ``breathing`` modes."""
    times_s = np.arange(modes.shape[1]) / rate_hz
    figure, left = panels(height_in=5.6)
    grid = figure.add_gridspec(4, 2)
    left.set_subplotspec(grid[:, 0])
    for row, (mode, peak_hz) in enumerate(zip(modes, dominant_hz, strict=True)):
        inside = [low <= peak_hz < high for (low, high), _ in groups.values()]
        colour = np.select(inside, COLOURS[1::-1], GREY).item()
        left.plot(times_s, 0.45 * mode / np.abs(mode).max() - row, linewidth=0.5, color=colour)
    shares = modes.var(axis=1) / modes.var(axis=1).sum()
    names = [f"{peak:.2f} Hz, {share:.0%}" for peak, share in zip(dominant_hz, shares, strict=True)]
    left.set_yticks(-np.arange(len(modes)), names)
    left.set(title="Modes, each to its own scale: peak and share of power", xlabel="Time (s)")
    for row, (name, (band_hz, component)) in enumerate(groups.items()):
        wave, spectrum = figure.add_subplot(grid[2 * row, 1]), figure.add_subplot(grid[2 * row + 1, 1])
        wave.plot(times_s, component, linewidth=0.7, color=COLOURS[1 - row])
        wave.set(title=f"First component of the {name} modes", xlabel="Time (s)")
        frequencies_hz, power = dsp.power_spectrum(
            component, rate_hz, band_hz=(0, 1.4 * band_hz[1]), taper=False, pad=8
        )
        spectrum.plot(60 * frequencies_hz, power, color=COLOURS[1 - row])
        spectrum.set(xlabel="Cycles a minute", ylabel="Power density")
        if name == "heart" and np.isfinite(heart_rate):
            spectrum.axvline(heart_rate, color="black", linestyle=":", label="Reference")
            spectrum.legend()
    return figure


def plot_errors(scores: Mapping[str, pd.DataFrame], guess: str, paper: float, label: str) -> Figure:
    """A panel for each titled ``error_table``, with lines for the row named ``guess`` and for the paper's error."""
    figure, axes = panels(len(scores), height_in=2.0, squeeze=False, sharex=True)
    for (title, table), ax in zip(scores.items(), axes[:, 0], strict=True):
        plot_scores(ax, table, "mae")
        ax.axvline(paper, color=COLOURS[1], linestyle="--", label=f"The paper's {paper:g}")
        ax.axvline(table.set_index("method")["mae"][guess], color="black", linestyle=":", label="Guessing")
        ax.set_title(title)
    ax.set(xlabel=label, xlim=0)
    legend_above(ax)
    return figure


def plot_traces(windows: pd.DataFrame, methods: Sequence[str]) -> Figure:
    """Fig. 9: each method's heart rate beside the ``reference``, in the two recordings with the most windows."""
    longest = windows.groupby("recording").size().nlargest(2).index
    figure, axes = panels(len(longest), height_in=2.3, squeeze=False)
    for recording, ax in zip(longest, axes[:, 0], strict=True):
        part = windows[windows["recording"] == recording]
        minutes, apart = part["start_s"] / 60, part["start_s"].diff() > 1.5 * part["start_s"].diff().median()
        ax.plot(minutes, part["reference"].mask(apart), color="black", label="Reference")
        for method, marker in zip(methods, cycle("xo+")):
            ax.plot(minutes, part[method], marker, markersize=4, label=method)
        ax.set(title=recording, xlabel="Time (min)", ylabel="Heart rate (beats/min)")
    legend_above(ax)
    return figure


def plot_periodicity(ax: Axes, windows: pd.DataFrame) -> None:
    """How far the ``periodicity`` of each true bed status overlaps with the others'."""
    for (status, part), colour in zip(windows.groupby("truth"), COLOURS, strict=False):
        bins = np.linspace(0, 1, 26).tolist()
        ax.hist(part["periodicity"], bins, density=True, histtype="step", color=colour, linewidth=1.5, label=status)
    ax.set(xlabel="Autocorrelation at a beat's lag", ylabel="Density")
    ax.legend()


def plot_dashboard(readings: pd.DataFrame, bed: str) -> Figure:
    """Fig. 8, from one bed's rows of a monitor's log: the latest readings with their age, and the last day."""
    now = readings["time"].iloc[-1]
    history = readings[readings["time"].between(now - pd.Timedelta(days=1), now)].drop_duplicates("time")
    history = history.set_index("time").resample("30s", origin="start").first()  # so that a gap is drawn as one
    history.index = (history.index - history.index[-1]).total_seconds() / 60
    figure, axes = panels(5, 2, height_in=1.25, width_ratios=[1, 4], sharex="col")
    for (column, (title, unit, form)), (left, right), colour in zip(_GAUGES.items(), axes, COLOURS, strict=False):
        latest_min = history[column].last_valid_index()
        value = "none" if latest_min is None else form.format(history[column][latest_min])
        left.text(0.5, 0.55, value, size=20, color=colour if latest_min == 0 else GREY, ha="center", va="center")
        left.text(0.5, 0.1, f"{-latest_min:g} min earlier" if latest_min else "", color=GREY, ha="center")
        left.set_title(title, loc="center")
        left.axis("off")
        values = history[column].map(_STATUSES.index, na_action="ignore") if column == "status" else history[column]
        steps = "default" if column.endswith("_rate") else "steps-mid"
        right.plot(history.index, values.astype(float), ".-", color=colour, markersize=3, drawstyle=steps)
        right.set_ylabel(unit)
    right.set_yticks(range(len(_STATUSES)), _STATUSES)
    right.set(xlabel="Minutes from the latest reading", ylim=(-0.5, 3.5))
    figure.suptitle(f"{bed}, at {now:%Y-%m-%d %H:%M:%S} UTC")
    return figure
