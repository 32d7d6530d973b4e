"""Figures of the project's own breathing and heart rates."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from sleeplib import dsp
from sleeplib.core import FloatArray
from sleeplib.plots.scores import plot_scores
from sleeplib.plots.style import COLOURS, GREY, plain_log_axis


def plot_against_guess(ax: Axes, scores: pd.DataFrame, guessed: float | pd.Series, most_error: float) -> None:
    """Bars of an ``error_table``, with the target, and the error of guessing for all of them or for each."""
    plot_scores(ax, scores, "mae")
    ax.axvline(most_error, color=COLOURS[2], linestyle="--", label="Target", zorder=0.9)
    rows = np.arange(len(scores))
    ax.vlines(np.broadcast_to(guessed, len(rows)), rows - 0.5, rows + 0.5, "black", ":", label="Guessing the mean")
    ax.set_xlim(left=0)


def plot_trade_off(ax: Axes, curve: pd.DataFrame, rivals: pd.DataFrame, target: tuple[float, float]) -> None:
    """A curve of ``error_by_coverage`` with a dot at the default cut, the rivals' ``error_table``, and the target.

    ``target`` is the most error and the least coverage.
    """
    ax.plot(curve["coverage"], curve["mae"], label="Ours, by confidence")
    default = curve[curve["threshold"] >= 0.5].tail(1)
    ax.plot(default["coverage"], default["mae"], "o", color=COLOURS[0])
    ax.plot(rivals["coverage"], rivals["mae"], "x", color=COLOURS[1], label="Other methods")
    ax.fill_between([target[1], 1], 0.03, target[0], color=COLOURS[2], alpha=0.2, linewidth=0, label="Target")
    plain_log_axis(ax.yaxis)
    ax.set(xlabel="Share answered", xlim=(0, 1.04))


def plot_breathing_night(ax: Axes, values: FloatArray, rate_hz: float, rates_bpm: pd.Series) -> None:
    """A reading for each epoch of ``values``, over their spectrogram with each epoch scaled to its peak."""
    starts_s, windows = dsp.cut_windows(dsp.resample(values, rate_hz, 4), 4)
    hz, power = dsp.power_spectrum(dsp.detrend(windows), 4, band_hz=(0.08, 0.6), pad=4)
    power = power.sum(axis=1)
    ax.pcolormesh(starts_s / 3600, 60 * hz, (power / power.max(axis=1, keepdims=True)).T, cmap="Greys", vmax=1.5)
    ax.plot(starts_s / 3600, rates_bpm.iloc[: len(starts_s)], ".", color=COLOURS[1], markersize=2)
    ax.set(xlabel="Hours", ylabel="Breaths/min")
    ax.grid(visible=False)


def plot_readings(ax: Axes, epochs: pd.DataFrame, method: str) -> None:
    """One recording's readings on its ``reference``. Ticks along the foot mark the epochs that were declined."""
    hours = epochs["start_s"] / 3600
    ax.plot(hours, epochs["reference"], "o", color=GREY, markersize=3, alpha=0.5, label="Reference")
    ax.plot(hours, epochs[method], ".", color=COLOURS[0], markersize=3, label="Read")
    declined = hours[epochs[method].isna()]
    foot = ax.get_xaxis_transform()
    ax.plot(declined, np.full(len(declined), 0.03), "|", color=COLOURS[1], transform=foot, label="Declined")
    ax.set(xlabel="Hours")
