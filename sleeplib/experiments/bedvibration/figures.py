"""The bed paper's figures that take more than a few lines."""

from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from sleeplib import dsp
from sleeplib.bedvibration import posture, rates
from sleeplib.core import POSTURES, FloatArray, Signal
from sleeplib.evaluate.classification import confusion
from sleeplib.plots.colours import REPAIRED, colour_of, colours_of
from sleeplib.plots.marks import legend_above
from sleeplib.plots.scores import plot_confusion, plot_scores, plot_spread
from sleeplib.plots.style import CATEGORIES, GREY, INK, panels, plain_log_axis

_HEART, _BREATHING = CATEGORIES[1:3]
_OCCUPANCIES = {"off_bed": "empty", "on_bed": "lying", "sitting": "sitting"}
_STATUSES = {"off_bed": "empty", "no_signal": "no signal", "moving": "moving", "ok": "lying still"}
_EVENTS = {"bed_entry": ("Entry", ">"), "bed_exit": ("Exit", "s"), "movement": ("Movement", "v")}
_GAUGES = {  # title, unit, and how the latest value is written
    "heart_rate": ("Heart rate", "Beats/min", "{:.0f}"),
    "respiratory_rate": ("Breathing rate", "Breaths/min", "{:.0f}"),
    "movement_s": ("Movement", "Seconds", "{:.0f} s"),
    "strength": ("Strength at rest", "Sensor units", "{:.3g}"),
    "status": ("Bed status", "", "{}"),
}


def _draw_wave(ax: Axes, wave: FloatArray, rate_hz: float, title: str, colour: str = INK) -> None:
    ax.plot(np.arange(len(wave)) / rate_hz, wave, linewidth=0.6, color=colour)
    ax.set(title=title, xlabel="Time (s)", ylabel="Sensor units")


def draw_filter(
    axes: Sequence[Axes], heading: str, raw: FloatArray, filtered: FloatArray, rate_hz: float, heart_rate: float
) -> None:
    """Fig. 2 down three panels: a segment before and after the filter, and its spectrum."""
    top, middle, bottom = axes
    _draw_wave(top, raw, rate_hz, f"{heading}\nRaw".strip())
    _draw_wave(middle, filtered, rate_hz, "Filtered")
    bottom.plot(*dsp.power_spectrum(filtered, rate_hz, band_hz=(0.1, 8), pad=4), linewidth=0.6, color=INK)
    plain_log_axis(bottom.yaxis)
    bottom.axvspan(0.75, 2.5, color=_HEART, alpha=0.12, linewidth=0, label="The heart's band")
    for harmonic in range(1, 5) if np.isfinite(heart_rate) else ():
        label = "1 to 4 times the true heart rate"
        bottom.axvline(harmonic * heart_rate / 60, color=_HEART, linestyle=":", label=label)
    bottom.set(title="Spectrum", xlabel="Frequency (Hz)", ylabel="Power (units²/Hz)")


def plot_modes(
    modes: FloatArray,
    dominant_hz: FloatArray,
    rate_hz: float,
    groups: Mapping[str, tuple[tuple[float, float], FloatArray]],
    heart_rate: float,
) -> Figure:
    """Fig. 3. ``groups`` has the band and the first component of the ``heart`` and then the ``breathing`` modes."""
    times_s, colours = np.arange(modes.shape[1]) / rate_hz, (_HEART, _BREATHING)
    figure, left = panels(height_in=5.0)
    grid = figure.add_gridspec(4, 2)
    left.set_subplotspec(grid[:, 0])
    for row, (mode, peak_hz) in enumerate(zip(modes, dominant_hz, strict=True)):
        inside = [low - 1e-9 <= peak_hz < high - 1e-9 for (low, high), _ in groups.values()]
        colour = np.select(inside, colours, GREY).item()
        left.plot(times_s, 0.45 * mode / np.abs(mode).max() - row, linewidth=0.6, color=colour)
    shares = modes.var(axis=1) / modes.var(axis=1).sum()
    names = [f"{peak:.2f} Hz, {share:.0%}" for peak, share in zip(dominant_hz, shares, strict=True)]
    left.set_yticks(-np.arange(len(modes)), names)
    left.set(title="Modes, each to its own scale", xlabel="Time (s)", ylabel="Main frequency, and share of the power")
    for row, (name, (band_hz, component)) in enumerate(groups.items()):
        wave, spectrum = figure.add_subplot(grid[2 * row, 1]), figure.add_subplot(grid[2 * row + 1, 1])
        _draw_wave(wave, component, rate_hz, f"The {name} modes as one wave", colours[row])
        frequencies_hz, power = dsp.power_spectrum(
            component, rate_hz, band_hz=(0, 1.4 * band_hz[1]), taper=False, pad=8
        )
        spectrum.plot(60 * frequencies_hz, power, color=colours[row])
        spectrum.set(title="Its spectrum", xlabel="Cycles a minute", ylabel="Power (units²/Hz)")
        if name == "heart" and np.isfinite(heart_rate):
            spectrum.axvline(heart_rate, color="black", linestyle=":", label="The true heart rate")
    legend_above(left)
    return figure


def draw_template(ax: Axes, heading: str, template: FloatArray, stages: Mapping[str, int], rate_hz: float) -> None:
    """The top of Fig. 5: a typical beat, with the sample of each stage marked."""
    _draw_wave(ax, template, rate_hz, f"{heading}\nTemplate".strip())
    for stage, at in stages.items():
        ax.plot(at / rate_hz, template[at], "o", color=_HEART, markersize=4)
        ax.annotate(stage.upper(), (at / rate_hz, template[at]), (0, 4), textcoords="offset points", ha="center")
    ax.margins(y=0.3)


def draw_matches(
    axes: Sequence[Axes], wave: FloatArray, correlation: FloatArray, beats: FloatArray, rate_hz: float, least: float
) -> None:
    """The rest of Fig. 5, for ten seconds. ``beats`` has a row of a first and a last sample for each beat cut."""
    shown = round(10 * rate_hz)
    _draw_wave(axes[0], wave[:shown], rate_hz, "Signal")
    for start_s, end_s in beats[beats[:, 0] < shown] / rate_hz:
        axes[0].axvspan(start_s, end_s, color=_HEART, alpha=0.15, linewidth=0, label="A beat that was cut out")
    _draw_wave(axes[1], correlation[:shown], rate_hz, "Match with the template")
    axes[1].axhline(least, color="black", linestyle="--", linewidth=1, label="The paper's threshold")
    axes[0].set(xlim=(0, 10))
    axes[1].set(xlim=(0, 10), ylim=(-1, 1.05), ylabel="Correlation")


def plot_filter(raw: FloatArray, rate_hz: float, heart_rate: float) -> Figure:
    """Fig. 2 for one raw segment."""
    figure, axes = panels(3, height_in=1.4)
    draw_filter(axes, "", raw, rates.filter_vibration(raw, rate_hz), rate_hz, heart_rate)
    legend_above(axes[0])
    return figure


def plot_decomposition(raw: FloatArray, settings: rates.RateSettings, heart_rate: float) -> Figure:
    """Fig. 3 for one raw segment."""
    modes, dominant_hz = rates.decompose_segment(raw, settings)
    bands = {"heart": rates.HEART_BAND_HZ, "breathing": rates.BREATHING_BAND_HZ}
    groups = {name: (band_hz, rates.first_component(modes, dominant_hz, band_hz)) for name, band_hz in bands.items()}
    return plot_modes(modes, dominant_hz, rates.RATE_HZ, groups, heart_rate)


def plot_segmentation(beats: posture.Beats) -> Figure:
    """Fig. 5, from ``segment_beats``."""
    figure, (top, *lower) = panels(3, height_in=1.4)
    stages = posture.locate_stages(rates.sharpen_beats(beats.template), beats.cycle_s) if len(beats.template) else {}
    draw_template(top, "", beats.template, {name: int(at) for name, at in stages.items()}, rates.RATE_HZ)
    spans = beats.starts[:, None] + np.array([0.0, len(beats.template)])
    draw_matches(lower, beats.filtered, beats.correlation, spans, rates.RATE_HZ, posture.LEAST_CORRELATION)
    legend_above(top)
    return figure


def plot_errors(scores: Mapping[str, pd.DataFrame], guess: str, paper: float, label: str) -> Figure:
    """A panel for each titled ``error_table``, with lines for the row named ``guess`` and for the paper's error.

    Errors that span more than a factor of 30 get a logarithmic axis, unless one of them is zero.
    """
    figure, axes = panels(len(scores), height_in=0.25 * max(7, *map(len, scores.values())), squeeze=False, sharex=True)
    for (title, table), ax in zip(scores.items(), axes[:, 0], strict=True):
        plot_scores(ax, table, "mae", paper=paper, guess=table.set_index("method")["mae"][guess])
        ax.set_title(title)
    errors = pd.concat(scores.values())[["mae", "mae_low", "mae_high"]].stack()
    if errors.max() > 30 * errors.min() > 0:
        plain_log_axis(ax.xaxis)
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.set(xlabel=f"{label}, on a log scale", xlim=(min(errors.min(), paper) / 1.5, 1.5 * errors.max()))
    else:
        ax.set(xlabel=label)
    legend_above(ax)
    return figure


def plot_traces(windows: pd.DataFrame, methods: Sequence[str]) -> Figure:
    """Fig. 9: each method's heart rate beside the ``reference``, in the two recordings with the most windows."""
    longest = windows.groupby("recording").size().nlargest(2).index
    figure, axes = panels(len(longest), height_in=1.9, squeeze=False, sharey=True)
    for recording, ax in zip(longest, axes[:, 0], strict=True):
        part = windows[windows["recording"] == recording]
        minutes, apart = part["start_s"] / 60, part["start_s"].diff() > 1.5 * part["start_s"].diff().median()
        ax.plot(minutes, part["reference"].mask(apart), color="black", linewidth=0.8, label="Reference")
        for method, (marker, size) in zip(methods, cycle([("x", 6.5), ("s", 8), ("o", 3.5)])):
            fill = "none" if marker == "s" else None  # so that readings which agree all stay in sight
            ax.plot(minutes, part[method], marker, ms=size, mfc=fill, color=colour_of(method), label=method)
        ax.set(title=f"Recording {recording}", xlabel="Time (min)", ylabel="Heart rate (beats/min)")
    legend_above(ax)
    return figure


def _with_scores(columns: int) -> tuple[Figure, Axes, list[Axes]]:
    """A low panel of page width, over a row of taller ones."""
    figure, top = panels(height_in=3.6)
    top.remove()
    upper, lower = figure.subfigures(2, height_ratios=[1.4, 2.4], squeeze=False)[:, 0]
    return figure, upper.subplots(), list(lower.subplots(1, columns, squeeze=False)[0])


def _draw_shares(figure: Figure, ax: Axes, scores: pd.DataFrame, value: str, label: str, **marks: float) -> None:
    colour = None if scores["method"].str.contains("printed").any() else REPAIRED
    plot_scores(ax, scores, value, label=label, colour=colour, paper=marks["paper"], guess=marks["guess"])
    ax.set(xlim=(0, 1.07))
    figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=2)


def plot_status(windows: pd.DataFrame, answer: str, scores: pd.DataFrame, *, paper: float, guess: float) -> Figure:
    """Table 1: the ``balanced_accuracy`` of each row of ``scores``, the mistakes of ``answer``, and their cause."""
    figure, top, (left, right) = _with_scores(2)
    _draw_shares(figure, top, scores, "balanced_accuracy", "Balanced accuracy", paper=paper, guess=guess)
    counts = confusion(windows, answer, "truth", list(_OCCUPANCIES)).rename(index=_OCCUPANCIES, columns=_OCCUPANCIES)
    occurs = counts.sum(axis=1) > 0
    plot_confusion(left, counts.loc[occurs, occurs | (counts.sum() > 0)], "What the rule answers")
    rows = pd.DataFrame(
        {"periodicity": windows["periodicity"].array, "Truly": windows["truth"].map(_OCCUPANCIES).array}
    )
    bars = {"bins": np.linspace(0, 1, 21), "stat": "percent", "common_norm": False, "element": "step", "alpha": 0.15}
    kinds = {"hue": "Truly", "hue_order": list(counts.index[occurs]), "palette": colours_of(_OCCUPANCIES.values())}
    sns.histplot(rows, x="periodicity", ax=right, **bars, **kinds)
    right.set(title="How far the statuses overlap", xlabel="Periodicity", ylabel="Share of windows (%)")
    return figure


def draw_events(ax: Axes, title: str, signal: Signal, events: pd.DataFrame) -> None:
    """A whole recording, with a mark over each entry, exit and movement."""
    for block in signal.blocks:
        step = 1 + len(block.values) // 100_000
        values = np.asarray(block.values)[::step]
        ax.plot((block.start_s + step * np.arange(len(values)) / signal.rate_hz) / 60, values, lw=0.6, color=INK)
    for (kind, (label, marker)), colour in zip(_EVENTS.items(), CATEGORIES[1:], strict=False):
        minutes = (events["start_s"] + events["duration_s"] / 2)[events["kind"] == kind] / 60
        ax.plot(minutes, [0.95] * len(minutes), marker, color=colour, transform=ax.get_xaxis_transform(), label=label)
    ax.margins(y=0.18)
    ax.set(title=title, xlabel="Time (min)", ylabel="Sensor units")


def plot_features(beats: pd.DataFrame) -> Figure:
    """Each of the four features of a beat, by its true posture."""
    labels = ["Height of AO over RF", "Height of AC over RF", "From ATC to RF (s)", "Standard deviation (sensor units)"]
    figure, axes = panels(1, 4, height_in=2.2)
    ordered = beats.sort_values("posture", key=lambda names: names.map(POSTURES.index))
    for ax, feature, label in zip(axes, posture.BEAT_FEATURES, labels, strict=True):
        plot_spread(ax, ordered, feature, "posture", label=label)
        ax.tick_params(axis="x", labelrotation=45)
    return figure


def plot_postures(beats: pd.DataFrame, scores: pd.DataFrame, *, paper: float, guess: float) -> Figure:
    """Table 2: the ``recall`` of each ``method`` in ``scores``, and the mistakes in its column of ``beats``."""
    figure, top, axes = _with_scores(len(scores))
    _draw_shares(figure, top, scores, "recall", "Recall, as a mean over the postures", paper=paper, guess=guess)
    for method, ax in zip(scores["method"], axes, strict=True):
        plot_confusion(ax, confusion(beats, method, "posture", POSTURES), method.capitalize())
    return figure


def plot_dashboard(readings: pd.DataFrame, bed: str) -> Figure:
    """Fig. 8, from one bed's rows of a monitor's log: the latest readings with their age, and the last day."""
    now = readings["time"].iloc[-1]
    history = readings[readings["time"].between(now - pd.Timedelta(days=1), now)].drop_duplicates("time")
    history = history.set_index("time").resample("30s", origin="start").first()  # so that a gap is drawn as one
    history.index = (history.index - history.index[-1]).total_seconds() / 60
    history["status"] = history["status"].map(_STATUSES)
    words = list(_STATUSES.values())
    figure, axes = panels(5, 2, height_in=1.0, width_ratios=[1, 4], sharex="col")
    for (column, (title, unit, form)), (left, right) in zip(_GAUGES.items(), axes, strict=True):
        latest_min = history[column].last_valid_index()
        value = "none" if latest_min is None else form.format(history[column][latest_min])
        left.text(0.5, 0.55, value, size=15, color=INK if latest_min == 0 else GREY, ha="center", va="center")
        left.text(0.5, 0.1, f"{-latest_min:g} min earlier" if latest_min else "", color=GREY, ha="center")
        left.set_title(title, loc="center")
        left.axis("off")
        values = history[column].map(words.index, na_action="ignore") if column == "status" else history[column]
        steps = "default" if column.endswith("_rate") else "steps-mid"
        right.plot(history.index, values.astype(float), ".-", color=INK, markersize=3, drawstyle=steps)
        right.set_ylabel(unit)
    right.set_yticks(range(len(words)), words)
    right.set(xlabel="Minutes from the latest reading", ylim=(-0.5, 3.5))
    figure.suptitle(f"{bed}, at {now:%Y-%m-%d %H:%M:%S} UTC")
    return figure
