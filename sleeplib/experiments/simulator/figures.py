"""Simulated signals beside real ones."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from sleeplib import dsp
from sleeplib.core import POSTURES, FloatArray
from sleeplib.experiments.simulator import measures
from sleeplib.plots.marks import legend_above
from sleeplib.plots.style import CATEGORIES, GREY, panels, plain_log_axis
from sleeplib.simulate.daytime import RATES
from sleeplib.study import LabelledRecording, Study

SOURCE_COLOURS = dict(zip(("study", "simulator", "real", "simulated"), 2 * CATEGORIES[:2], strict=True))
_AXES = list("xyz")
_SENSORS = {
    "acceleration": "Acceleration\n(m/s²)",
    "gyroscope": "Rotation\n(rad/s)",
    "heading": "Compass\n(rad)",
    "light": "Light\n(lux)",
}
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


def plot_nights(nights: Mapping[str, FloatArray]) -> Figure:
    """``draw_night`` for each source, with the still window whose breathing is at the 75th percentile."""
    figure, axes = panels(3, len(nights), height_in=1.7, sharey="row", squeeze=False)
    for column, (source, values) in zip(axes.T, nights.items(), strict=True):
        frequencies_hz, power = measures.still_spectra([values])
        breathing = power[:, (frequencies_hz > 0.15) & (frequencies_hz < 0.35)].sum(axis=1)
        window = measures.find_still(values)[breathing.argsort()[3 * len(power) // 4]].T
        picture = draw_night(column, values, window, measures.RATE_HZ)
        column[0].set(title=source.capitalize())
    figure.colorbar(picture, ax=axes[1], label="Power (dB of 1 (m/s²)²/Hz)")
    legend_above(axes[0, 0])
    return figure


def plot_spectra(spectra: Mapping[str, Mapping[str, tuple[FloatArray, FloatArray]]]) -> Figure:
    """A panel for each scene, which has the frequencies and the windows' power of each source."""
    rows, columns = (len(spectra) + 1) // 2, min(len(spectra), 2)
    figure, axes = panels(rows, columns, height_in=2.1, sharex=True, sharey=True, squeeze=False)
    for spare in axes.flat[len(spectra) :]:
        spare.remove()
    for ax, (scene, sources) in zip(axes.flat, spectra.items(), strict=False):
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


def plot_dynamics(epochs: Mapping[str, pd.DataFrame]) -> Figure:
    """The spread of bouts and of turns in each source's ``label_epochs``."""
    figure, axes = panels(1, 3, height_in=2.2)
    for source, table in epochs.items():
        look = {"color": SOURCE_COLOURS[source], "label": source}
        for ax, (stage, name) in zip(axes, {"wake": "wake", "rem": "REM sleep"}.items(), strict=False):
            sns.ecdfplot(x=measures.bout_minutes(table, stage).to_numpy(), log_scale=True, ax=ax, **look)
            ax.set(title=f"Bouts of {name}", xlabel="Length (min)", ylabel="Share of bouts up to this length")
            plain_log_axis(ax.xaxis)
        sns.ecdfplot(x=measures.turns_an_hour(table).to_numpy(), ax=axes[2], **look)
    axes[2].set(title="Turns", xlabel="Turns an hour", ylabel="Share of nights up to this rate")
    for ax in axes:
        ax.set(ylim=(0, 1.03))
    legend_above(axes[0])
    return figure


def _forearm_angles(item: LabelledRecording) -> pd.DataFrame:
    signal = item.recording.signals["acceleration"]
    starts_s, windows = dsp.cut_windows(signal.blocks[0].values, signal.rate_hz, 30, 300)
    x, y, z = windows.mean(axis=-1).T
    angles = {"pitch": np.degrees(np.arctan2(x, np.hypot(y, z))), "twist": np.degrees(np.arctan2(y, z))}
    return pd.DataFrame({**angles, "posture": item.truth("posture", starts_s), "hand": item.truth("hand", starts_s)})


def plot_poses(sleepers: Study) -> Figure:
    """The simulated forearm's angles every five minutes, by posture and by the hand's place."""
    poses = sleepers.tabulate(_forearm_angles)
    figure, axes = panels(1, 2, height_in=2.8, sharey=True)
    for ax, (label, order) in zip(axes, {"posture": POSTURES, "hand": sorted(set(poses["hand"]))}.items(), strict=True):
        kinds = {"hue": label, "hue_order": order, "style": label, "style_order": order}
        sns.scatterplot(poses, x="twist", y="pitch", s=12, alpha=0.7, linewidth=0, ax=ax, **kinds)
        place = {"bbox_to_anchor": (0.5, 1), "ncols": 4, "handletextpad": 0, "columnspacing": 0.8, "markerscale": 1.5}
        sns.move_legend(ax, "lower center", title=label.capitalize(), **place)
        ax.set(xlabel="Twist of the forearm (°; 0 is face up)", xticks=range(-180, 181, 90))
    axes[0].set(ylabel="Hand above elbow (°)", yticks=range(-90, 91, 45))
    return figure


def plot_daytime(days: Study, band_hz: tuple[float, float]) -> Figure:
    """Simulated breathing rates beside WearBreathing's Table 1, and the motion in ``band_hz``, by activity."""

    def measure(item: LabelledRecording) -> pd.DataFrame:
        signal = item.recording.signals["acceleration"]
        starts_s, windows = dsp.cut_windows(signal.blocks[0].values, signal.rate_hz)
        power = dsp.power_spectrum(dsp.detrend(windows), signal.rate_hz, band_hz=band_hz)[1]
        truths = {column: item.truth(column, starts_s) for column in ("activity", "respiratory_rate")}
        return pd.DataFrame({**truths, "level": np.sqrt(power.sum(axis=(1, 2)) / 30)})

    windows = days.tabulate(measure)
    look = {"y": "activity", "order": list(RATES), "color": SOURCE_COLOURS["simulator"], "linestyle": "none", "lw": 1.1}
    figure, axes = panels(1, 3, height_in=2.6, sharey=True)
    for ax, (group, title) in zip(axes, {"healthy": "Healthy", "copd": "COPD"}.items(), strict=False):
        ours = windows[windows["group"] == group]
        sns.pointplot(ours, x="respiratory_rate", errorbar="sd", label="Simulated", ax=ax, **look)
        means, spreads = np.array([row[group][:2] for row in RATES.values()]).T
        places = np.arange(len(RATES)) - 0.3
        ax.errorbar(means, places, xerr=spreads, fmt="kD", mfc="white", ms=4, label="The paper's value")
        ax.set(title=title, xlabel="Breathing rate (breaths/min)", ylabel="", xlim=(7, 35))
    sns.pointplot(windows, x="level", estimator="median", errorbar=("pi", 80), ax=axes[2], **look)
    axes[2].set(title="Motion in the breathing band", xlabel="Level (m/s²)", ylim=(len(RATES) - 0.5, -0.8))
    plain_log_axis(axes[2].xaxis)
    axes[2].set_xticks([0.01, 0.1, 1])
    names = {"6mwt": "six-minute walk", "brushing": "brushing teeth", "uncontrolled": "daily life"}
    axes[0].set_yticks(range(len(RATES)), [names.get(activity, activity) for activity in RATES])
    legend_above(axes[0])
    return figure


def plot_protocol(item: LabelledRecording, labels: Mapping[str, str] = _SENSORS) -> Figure:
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
