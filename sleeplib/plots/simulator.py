"""Simulated signals beside real ones."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from sleeplib import dsp
from sleeplib.core import POSTURES, FloatArray
from sleeplib.plots.marks import legend_above
from sleeplib.plots.style import CATEGORIES, GREY, panels, plain_log_axis
from sleeplib.study import LabelledRecording

SOURCE_COLOURS = {"real": CATEGORIES[0], "simulated": CATEGORIES[1]}
_AXES = list("xyz")
_ROWS = {
    "stage": {"deep": "deep", "light": "light", "rem": "REM", "wake": "wake"},
    "posture": {posture: posture for posture in POSTURES},
}


def draw_night(axes: Sequence[Axes], values: FloatArray, still: FloatArray, rate_hz: float) -> AxesImage:
    """Down three panels: a night's acceleration, its slow rhythms, and a ``still`` window. Returns the picture."""
    top, middle, bottom = axes
    hours, seconds = len(values) / rate_hz / 3600, values[:: round(rate_hz)]
    top.plot(np.linspace(0, hours, len(seconds)), seconds, linewidth=0.7, label=_AXES)
    top.set(xlabel="Time (h)", ylabel="Acceleration (m/s²)", xlim=(0, hours))
    windows = dsp.detrend(dsp.cut_windows(values, rate_hz)[1])
    power = dsp.power_spectrum(windows, rate_hz, band_hz=(0, 0.75), pad=2)[1].sum(axis=1)
    decibels, extent = 10 * np.log10(power.T + 1e-12), (0, hours, -0.5, 45.5)
    picture = middle.imshow(decibels, origin="lower", aspect="auto", extent=extent, vmin=-36, vmax=-16)
    middle.set(xlabel="Time (h)", ylabel="Cycles a minute")
    middle.grid(visible=False)
    bottom.plot(np.arange(len(still)) / rate_hz, dsp.moving_average(still, round(rate_hz / 2)), linewidth=0.9)
    bottom.set(xlabel="Time (s)", ylabel="Change (m/s²)")
    return picture


def plot_spectra(spectra: Mapping[str, Mapping[str, tuple[FloatArray, FloatArray]]]) -> Figure:
    """Five scenes, each with the frequencies and the windows' power of each source. The first is drawn tall."""
    figure, axes = panels(2, 3, height_in=1.9, sharex=True, sharey=True)
    axes[1, 0].remove()
    axes[0, 0].set_subplotspec(axes[0, 0].get_gridspec()[:, 0])
    for ax, (scene, sources) in zip([axes[0, 0], *axes[:, 1], *axes[:, 2]], spectra.items(), strict=True):
        for source, (frequencies_hz, power) in sources.items():
            low, median, high = np.sqrt(np.percentile(power, [10, 50, 90], axis=0))
            ax.plot(frequencies_hz, median, color=SOURCE_COLOURS[source], label=source)
            ax.fill_between(frequencies_hz, low, high, color=SOURCE_COLOURS[source], alpha=0.15, linewidth=0)
        title, _, unit = scene.rpartition(", ")
        title += ", gyroscope" if unit == "rad/s" else ", accelerometer"
        ax.set(title=title, xlabel="Frequency (Hz)", ylabel=f"Level ({unit}/√Hz)", ylim=(0.001, 0.5))
        ax.tick_params(labelbottom=True, labelleft=True)
    plain_log_axis(ax.xaxis)
    plain_log_axis(ax.yaxis)
    legend_above(axes[0, 0])
    return figure


def plot_hypnograms(nights: Mapping[str, pd.DataFrame]) -> Figure:
    """The ``stage`` and ``posture`` by ``hour`` of one night from each source."""
    figure, axes = panels(2, len(nights), height_in=1.2, sharex=True, sharey="row", squeeze=False)
    for column, (source, night) in zip(axes.T, nights.items(), strict=True):
        for ax, (label, words) in zip(column, _ROWS.items(), strict=True):
            heights = night[label].map({name: height for height, name in enumerate(words)})
            ax.step(night["hour"], heights, color=SOURCE_COLOURS[source], linewidth=0.8)
            ax.set_yticks(range(len(words)), words.values())
        column[0].set(title=source.capitalize())
        column[1].set(xlabel="Time (h)")
    return figure


def plot_protocol(item: LabelledRecording, labels: Mapping[str, str]) -> Figure:
    """A panel for each sensor in ``labels``, with the events shaded and named."""
    figure, axes = panels(len(labels), height_in=1.1, sharex=True)
    events = pd.DataFrame(item.events)
    for ax, (sensor, label) in zip(axes, labels.items(), strict=True):
        signal = item.recording.signals[sensor]
        values = np.unwrap(signal.blocks[0].values) if sensor == "heading" else signal.blocks[0].values
        ax.plot(np.arange(len(values)) / signal.rate_hz, values, lw=0.8, label=_AXES if values.ndim > 1 else None)
        ax.set(ylabel=label)
        for start_s, duration_s in events[["start_s", "duration_s"]].to_numpy():
            ax.axvspan(start_s, start_s + duration_s, color=GREY, alpha=0.15, linewidth=0)
    names = events["detail"].where(events["detail"] != "", events["kind"]).str.replace("_| (?=to )", "\n", regex=True)
    axes[0].secondary_xaxis("top").set_xticks(events["start_s"] + events["duration_s"] / 2, names)
    axes[-1].set(xlabel="Time (s)")
    legend_above(axes[0])
    return figure
