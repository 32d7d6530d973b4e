"""Figures of the project's own breathing and heart rates."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from sleeplib import dsp
from sleeplib.core import FloatArray
from sleeplib.plots.colours import OURS, colour_of
from sleeplib.plots.scores import plot_scores, plot_sweep
from sleeplib.plots.style import GREY, INK, plain_log_axis


def plot_against_guess(
    ax: Axes, scores: pd.DataFrame, guessed: float | pd.Series, most_error: float, *, colour: str | None = None
) -> None:
    """An ``error_table`` on a logarithmic axis, with the target, and the error of guessing for all rows or for each."""
    plot_scores(ax, scores.drop(columns="coverage", errors="ignore"), "mae", colour=colour, target=most_error)
    for place, row in enumerate(scores.to_dict("records")):
        if "coverage" in row:  # in the margin, where it crosses no line
            forced = f"; {row['mae_forced']:.2f} if forced" if "mae_forced" in row and row["coverage"] < 0.995 else ""
            note = f"answers {row['coverage']:.0%}{forced}"
            ax.text(1.01, place, note, transform=ax.get_yaxis_transform(), va="center", size=6.5)
    rows = np.arange(len(scores))
    guesses = np.broadcast_to(guessed, len(rows))
    ax.vlines(guesses, rows - 0.5, rows + 0.5, GREY, ":", linewidth=1, label="Guessing", zorder=1.5)
    drawn = np.concatenate([scores.filter(regex="^mae(_low|_high)?$").to_numpy(float).ravel(), guesses, [most_error]])
    ax.set_xlim(drawn[drawn > 0].min() / 1.5, drawn[drawn > 0].max() * 1.6)
    plain_log_axis(ax.xaxis)
    ax.minorticks_off()


def plot_trade_off(ax: Axes, curve: pd.DataFrame, rivals: pd.DataFrame, target: tuple[float, float]) -> None:
    """A curve of ``trace_error`` with a dot at the default cut, the rivals' ``error_table``, and the target.

    ``target`` is the most error and the least coverage.
    """
    plot_sweep(ax, curve.assign(method="Ours"), "coverage", xlabel="Share of epochs answered")
    default = curve[curve["threshold"] >= 0.5].tail(1)
    ax.plot(default["coverage"], default["mae"], "o", color=OURS, markersize=6, label="Ours, by default")
    for rival in rivals.to_dict("records"):
        family = rival["method"].partition(",")[0]  # one entry in the key for a method's settings
        ax.plot(rival["coverage"], rival["mae"], "X", color=colour_of(family), markeredgewidth=0, ms=6, label=family)
    plain_log_axis(ax.yaxis)
    ax.minorticks_off()
    lowest = min(ax.get_ylim()[0], target[0] / 3)
    ax.fill_between([target[1], 1], lowest, target[0], color="black", alpha=0.1, linewidth=0, label="Our target")
    ax.set(xlim=(0, 1.04), ylim=(lowest, None))


def plot_breathing_night(ax: Axes, values: FloatArray, rate_hz: float, rates_bpm: pd.Series) -> None:
    """A reading for each epoch of ``values``, over their spectrogram with each epoch scaled to its peak."""
    starts_s, windows = dsp.cut_windows(dsp.resample(values, rate_hz, 4), 4)
    hz, power = dsp.power_spectrum(dsp.detrend(windows), 4, band_hz=(0.08, 0.6), pad=4)
    power = power.sum(axis=1)
    ax.pcolormesh(starts_s / 3600, 60 * hz, (power / power.max(axis=1, keepdims=True)).T, cmap="Greys", vmax=1.6)
    ax.plot(starts_s / 3600, rates_bpm.iloc[: len(starts_s)], ".", color=OURS, markersize=2, label="Ours")
    ax.set(xlabel="Hours", ylabel="Breathing rate (breaths/min)")
    ax.grid(visible=False)


def plot_readings(ax: Axes, epochs: pd.DataFrame, method: str) -> None:
    """One recording's readings on its ``reference``. Ticks along the foot mark the epochs that were declined."""
    hours = epochs["start_s"] / 3600
    ax.plot(hours, epochs["reference"], "o", color="black", ms=3, mew=0.4, mfc="none", alpha=0.6, label="Reference")
    ax.plot(hours, epochs[method], ".", color=colour_of(method), markersize=3, label=method)
    declined = hours[epochs[method].isna()]
    foot = ax.get_xaxis_transform()
    ax.plot(declined, np.full(len(declined), 0.03), "|", color=INK, mew=0.4, transform=foot, label="No reading")
    ax.margins(x=0.01, y=0.1)
    ax.set(xlabel="Hours into the recording")
