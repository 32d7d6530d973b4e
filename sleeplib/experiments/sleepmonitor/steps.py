"""SleepMonitor's steps on one sleep: the windows to show them on, and their figures."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sleeplib import dsp, plots
from sleeplib import sleepmonitor as sm
from sleeplib.core import EPOCH_S, POSTURES, FloatArray
from sleeplib.estimators import find_sleep_periods
from sleeplib.experiments.sleepmonitor.figures import PALE, POSTURE_WORDS
from sleeplib.plots import INK, colour_of, legend_above, panels
from sleeplib.study import LabelledRecording

Traces = Mapping[str, tuple[FloatArray, FloatArray]]  # for each title, a window before and after a filter
_HOURS = "Time since falling asleep (h)"


class Sleep(NamedTuple):
    """The whole windows of one sleep, at 16 Hz."""

    item: LabelledRecording
    samples: FloatArray  # those windows end to end, (n, 3)
    hours: FloatArray  # each window's start
    strongest: FloatArray  # the strongest axis of each window that the repaired method answers
    typical: int  # the one of median strength among those
    example: FloatArray  # its three axes, (3, n)


def find_sleep(study: Iterable[LabelledRecording]) -> Sleep | None:
    """The longest sleep of the first recording in which the repaired method gives a reading there."""
    for item in study:
        if "acceleration" not in item.recording.signals:
            continue
        wrist = dsp.resample_signal(item.recording.signals["acceleration"], sm.RATE_HZ)
        sleeps_s = find_sleep_periods(item.recording) or [(0, wrist.end_s)]
        rows = sm.over_signal(sm.estimate_breathing, wrist)
        rows = rows[rows["start_s"].between(*max(sleeps_s, key=lambda span: span[1] - span[0]), inclusive="left")]
        windows = np.array([wrist.between(start_s, start_s + EPOCH_S) for start_s in rows["start_s"]])
        whole = np.array([np.isfinite(window).all() for window in windows], dtype=bool)
        rows, windows = rows[whole], windows[whole]
        if (answered := rows["respiratory_rate"].notna().to_numpy()).any():
            strengths = rows[answered].filter(like="variance").to_numpy()
            axes = windows[answered].swapaxes(1, 2).astype(float)
            typical = int(strengths.max(axis=1).argsort()[len(strengths) // 2])
            hours = (rows["start_s"] - rows["start_s"].min()).to_numpy() / 3600
            strongest = axes[np.arange(len(axes)), strengths.argmax(axis=1)]
            return Sleep(item, windows.reshape(-1, 3), hours, strongest, typical, axes[typical])
    return None


def plot_filtered(ax: Axes, raw: FloatArray, filtered: FloatArray | None, rate_hz: float, title: str) -> None:
    """One axis of one window, with what a filter made of it."""
    times_s = np.arange(len(raw)) / rate_hz
    ax.plot(times_s, raw, color=PALE, linewidth=0.6, label="Recorded")
    if filtered is not None:
        ax.plot(times_s, filtered, color=INK, linewidth=1.3, label="Filtered")
    ax.set(title=title, xlabel="Time (s)")


def plot_windows(traces: Traces, rate_hz: float = sm.RATE_HZ, columns: int = 3) -> Figure:
    """``plot_filtered`` for each title's raw and filtered window, in full rows of ``columns``."""
    figure, axes = panels(len(traces) // columns, columns, height_in=1.6, sharex=True, sharey=True, squeeze=False)
    for ax, (title, (raw, filtered)) in zip(axes.flat, traces.items(), strict=True):
        plot_filtered(ax, raw, filtered, rate_hz, title)
        ax.set_ylabel("Acceleration (m/s²)")
        ax.label_outer()
    legend_above(axes[0, 0])
    return figure


def plot_vote(ax: Axes, frequencies_hz: FloatArray, power: FloatArray, method: str, weight: float) -> None:
    """One axis's spectrum as a method sees it, with a dot on the peak that it votes for."""
    rates_bpm, amplitudes, peak = 60 * frequencies_hz, 1000 * np.sqrt(power), power.argmax()
    ax.vlines(rates_bpm, 0, amplitudes, color=colour_of(method), linewidth=0.9)
    ax.plot(rates_bpm[peak], amplitudes[peak], "o", color=colour_of(method))
    ax.set(title=f"{method.capitalize()}: {rates_bpm[peak]:g}, weight {weight:.0%}", xlim=(0, 30))
    ax.set(xlabel="Rate (breaths/min)", ylabel="mm/s²/√Hz")


def plot_belly_labels(samples: FloatArray, rate_hz: float, windows: pd.DataFrame) -> Figure:
    """Acceleration, its angles, and postures, for ``belly_posture``'s rows over ``samples`` with a ``truth`` column."""
    figure, (top, middle, bottom) = panels(3, height_in=1.3, sharex=True)
    minutes = (windows["start_s"] - windows["start_s"].iloc[0] + windows["start_s"].diff().min() / 2) / 60
    top.plot(np.arange(len(samples)) / rate_hz / 60, samples, linewidth=0.8)
    middle.plot(
        minutes, windows.filter(like="angle"), ".-", label=["x (to the left)", "y (to the head)", "z (outwards)"]
    )
    rows = {posture: row for row, posture in enumerate(POSTURES)}
    bottom.plot(minutes, windows["truth"].map(rows), "s", color=PALE, markersize=7, label="True posture")
    bottom.plot(minutes, windows["posture"].map(rows), ".", color="black", label="From the angles")
    top.set(ylabel="Acceleration (m/s²)")
    middle.set(ylabel="Angle from up (°)", yticks=range(0, 181, 45))
    bottom.set(xlabel="Time (min)", ylabel="Lying on", ylim=(3.5, -0.5))
    bottom.set_yticks(range(len(POSTURES)), [POSTURE_WORDS[posture] for posture in POSTURES])
    legend_above(top, 5)
    return figure


def plot_night(hours: FloatArray, rates: pd.DataFrame) -> Figure:
    """A panel of readings for each column of ``rates``. The first is the method as printed."""
    figure, axes = panels(rates.shape[1], height_in=1.05, sharex=True, sharey=True)
    for ax, name in zip(axes, rates, strict=True):
        colour = colour_of("as printed" if ax is axes[0] else "repaired")
        sns.scatterplot(x=hours, y=rates[name].to_numpy(), s=4, linewidth=0, color=colour, ax=ax)
        ax.set(title=name, xlabel=_HOURS, ylabel="Breaths/min", ylim=(0, 30))
    return figure


def plot_gate(sleep: Sleep, kept: pd.DataFrame) -> Figure:
    """Each window's range of magnitudes; and each method's share of windows ``kept``, by the gain's error in %."""
    figure, (left, right) = panels(1, 2, height_in=2.2, width_ratios=[2, 1])
    total_ms2 = np.linalg.norm(sleep.samples, axis=1).reshape(len(sleep.hours), -1)
    left.vlines(sleep.hours, total_ms2.min(axis=1), total_ms2.max(axis=1), color=INK, linewidth=0.5)
    plots.mark_paper(left, sm.AS_PRINTED.motion_threshold_ms2, label="The paper's limit")
    left.set(xlabel=_HOURS, ylabel="Total acceleration (m/s²)", ylim=(8.5, 11.5))
    sns.lineplot(100 * kept, palette=plots.colours_of(kept), ax=right)
    right.set(xlabel="Added calibration error (%)", ylabel="Windows kept (%)", ylim=(-3, 103))
    legend_above(left)
    return figure


def plot_rounds(rounds: pd.DataFrame, labels: Mapping[str, str]) -> Figure:
    """A panel for each of the columns in ``labels``, along the column ``rounds``."""
    figure, axes = panels(1, len(labels), height_in=1.8)
    for ax, (column, label) in zip(axes, labels.items(), strict=True):
        curve = rounds.assign(method="as printed")
        plots.plot_sweep(ax, curve, "rounds", column, label=label, xlabel="Rounds of the filter")
        ax.set_ylim(0, 1.05 * max(1, rounds[column].max()))
        ax.yaxis.set_major_formatter("{x:g}" if column == "median_rate" else "{x:.0%}")
        ax.tick_params(axis="x", rotation=60)
    return figure


def plot_filters(filtered: Mapping[str, FloatArray], typical: int) -> Figure:
    """For each filter's windows, the ``typical`` one and the median spectrum. The first are the unfiltered ones."""
    figure, axes = panels(2, len(filtered), height_in=1.7, sharey="row")
    raw = next(iter(filtered.values()))
    for (top, bottom), (name, windows) in zip(axes.T, filtered.items(), strict=True):
        plot_filtered(top, raw[typical], None if windows is raw else windows[typical], sm.RATE_HZ, name)
        frequencies_hz, power = dsp.power_spectrum(1000 * windows, sm.RATE_HZ, band_hz=(0.01, 2), taper=False)
        bottom.plot(frequencies_hz, np.median(power, axis=0))
        bottom.axvspan(*sm.REPAIRED.band_hz, color="#E6EDD0", zorder=0, label="Rates of breathing")
        bottom.set(xlabel="Frequency (Hz)", xlim=(0, 2))
        plots.plain_log_axis(bottom.yaxis)
    axes[0, 0].set(ylabel="Acceleration (m/s²)")
    axes[1, 0].set(ylabel="Power ((mm/s²)²/Hz)", ylim=(0.1, None))
    legend_above(axes[0, 1])
    return figure


def plot_votes(window: FloatArray, versions: Mapping[str, sm.Parameters]) -> Figure:
    """A row for each axis of one window, ``(3, n)``: its samples, and its spectrum and vote by each version."""
    figure, axes = panels(3, 1 + len(versions), height_in=1.5, sharex="col", sharey="col")
    centred = window - window.mean(axis=1, keepdims=True)
    for ax, axis, samples in zip(axes[:, 0], "xyz", centred, strict=True):
        plot_filtered(ax, samples, sm.filter_windows(samples, sm.AS_PRINTED), sm.RATE_HZ, f"Axis {axis}")
        ax.set_ylabel("Acceleration (m/s²)")
    for column, (name, version) in zip(axes.T[1:], versions.items(), strict=True):
        ungated = replace(version, largest_motion_share=1, skip_weak=False)
        weights = sm.estimate_breathing(window.T, sm.RATE_HZ, ungated).filter(like="variance").iloc[0]
        filtered, band_hz = sm.filter_windows(centred, version), (max(version.band_hz[0], 0.01), 0.499)
        frequencies_hz, power = dsp.power_spectrum(filtered, sm.RATE_HZ, band_hz=band_hz, taper=False, pad=version.pad)
        for ax, spectrum, weight in zip(column, power, weights / weights.sum(), strict=True):
            plot_vote(ax, frequencies_hz, spectrum, name, weight)
    for ax in axes[:-1].flat:
        ax.set_xlabel("")
    legend_above(axes[0, 0])
    return figure


def typical_window(item: LabelledRecording, starts_s: FloatArray | None = None) -> FloatArray:
    """The three detrended axes, ``(3, n)``, of the still window of median strength, among ``starts_s`` if given."""
    signal = dsp.resample_signal(item.recording.signals["acceleration"], sm.RATE_HZ)
    rows = sm.over_signal(sm.estimate_breathing, signal, replace(sm.REPAIRED, skip_weak=False)).set_index("start_s")
    rows = rows if starts_s is None else rows[rows.index.isin(starts_s)]
    ranked = rows.filter(like="variance").max(axis=1).sort_values()  # moving windows have none, and come last
    start_s = ranked.index[ranked.count() // 2]
    return dsp.detrend(np.nan_to_num(signal.between(start_s, start_s + EPOCH_S)).T)


def plot_paces(readings: pd.DataFrame, slowest_bpm: Mapping[str, float]) -> Figure:
    """Each method's readings against the ``reference``, with the rates that are too slow for it shaded."""
    figure, axes = panels(1, len(slowest_bpm), height_in=2.2, sharex=True, sharey=True)
    for ax, (method, slowest) in zip(axes, slowest_bpm.items(), strict=True):
        ax.axvspan(0, slowest, color="#EBEBEB", zorder=0, label="Slower than the method searches")
        ax.axline((0, 0), slope=1, color=plots.GREY, linewidth=0.8, label="The right reading")
        sns.scatterplot(readings, x="reference", y=method, color=colour_of(method), alpha=0.4, linewidth=0, ax=ax)
        ax.set(title=method.capitalize(), xlabel="True rate (breaths/min)", ylabel="Reading (breaths/min)")
    ax.set_xlim(0, None)
    legend_above(ax)
    return figure
