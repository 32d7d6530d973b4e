"""The paper's figures of signals, from wherever a recording's labels show what each needs. Else they give None."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sleeplib import dsp, plots
from sleeplib.core import POSTURES, Audio, FloatArray
from sleeplib.experiments.sleepguard.figures import word
from sleeplib.sleepguard import breathing, movements, sounds
from sleeplib.sleepguard.wrist import tilt_angles
from sleeplib.study import LabelledRecording

_SHADE = {"color": plots.GREY, "alpha": 0.18, "linewidth": 0}
_SETTLE_S = 10.0  # the move to a place takes its first seconds


def _stretches(item: LabelledRecording, least_s: float = 0, **wanted: str | tuple[str, ...]) -> FloatArray:
    """The start and end of each unbroken stretch, at least this long, that has these labels."""
    labels = item.labels.reindex(columns=["start_s", "duration_s", *wanted])
    labels = labels[np.all([labels[name].isin(np.atleast_1d(values)) for name, values in wanted.items()], axis=0)]
    starts_s, ends_s = labels["start_s"].to_numpy(float), (labels["start_s"] + labels["duration_s"]).to_numpy(float)
    begins = np.abs(starts_s - np.roll(ends_s, 1)) > 1
    spans_s = np.column_stack([starts_s[begins], ends_s[np.roll(begins, -1)]])
    return spans_s[spans_s[:, 1] - spans_s[:, 0] >= least_s]


def find_change(item: LabelledRecording, label: str, before: str, after: str, **during: str) -> float | None:
    """The time in seconds at which a label first goes from one value to another."""
    ends_s = _stretches(item, 0, **{label: before}, **during)[:, 1]
    starts_s = _stretches(item, 0, **{label: after}, **during)[:, 0]
    return next((float(start_s) for start_s in starts_s if (np.abs(ends_s - start_s) <= 1).any()), None)


def _cut(
    item: LabelledRecording,
    starts_s: dict[str, float | None],
    lead_s: float,
    length_s: float,
    sensor: str = "acceleration",
) -> tuple[dict[str, FloatArray], float]:
    """The samples from ``lead_s`` after each start that is known and has no gap, and their rate."""
    if (signal := item.recording.signals.get(sensor)) is None:
        return {}, np.nan
    known = {title: start_s + lead_s for title, start_s in starts_s.items() if start_s is not None}
    cuts = {title: signal.between(start_s, start_s + length_s).astype(float) for title, start_s in known.items()}
    return {title: values for title, values in cuts.items() if not np.isnan(values).any()}, signal.rate_hz


def _first(spans_s: FloatArray) -> float | None:
    return float(spans_s[0, 0]) if len(spans_s) else None


def plot_axes(ax: Axes, values: FloatArray, rate_hz: float, title: str) -> None:
    """Three axes of a signal against time."""
    ax.plot(np.arange(len(values)) / rate_hz, values, label=["x", "y", "z"])
    ax.set(xlabel="Time (s)", title=title)


def _plot_row(cuts: dict[str, FloatArray], rate_hz: float, height_in: float = 1.9, **first: object) -> Figure | None:
    if not cuts:
        return None
    figure, (axes,) = plots.panels(1, len(cuts), sharey=True, squeeze=False, height_in=height_in)
    for ax, (title, values) in zip(axes, cuts.items(), strict=True):
        plot_axes(ax, values, rate_hz, title)
    axes[0].set(**first)
    plots.legend_above(axes[0])
    return figure


def plot_tilts(item: LabelledRecording) -> Figure | None:
    """Fig. 4: the first 110 s on end in each posture."""
    starts_s = {name.capitalize(): _first(_stretches(item, 110, posture=name)) for name in POSTURES}
    cuts, rate_hz = _cut(item, starts_s, 0, 110)
    tilts = {title: tilt_angles(values) for title, values in cuts.items()}
    return _plot_row(tilts, rate_hz, ylabel="Tilt (°)", ylim=(0, 180))


def plot_rotations(item: LabelledRecording) -> Figure | None:
    """Fig. 5: the gyroscope's sum as a supine sleeper's hand first goes to each place."""
    places = ("head", "abdomen", "chest")
    starts_s = {f"To the {hand}": find_change(item, "hand", "elsewhere", hand, posture="supine") for hand in places}
    cuts, rate_hz = _cut(item, starts_s, -2, 8, "gyroscope")
    turned = {title: np.degrees(values.cumsum(axis=0)) / rate_hz for title, values in cuts.items()}
    return _plot_row(turned, rate_hz, ylabel="Rotation (°)")


def plot_spectra(item: LabelledRecording) -> Figure | None:
    """Fig. 6: a minute with the hand on the chest, and one with it elsewhere."""
    titles = {"Hand on the chest": "chest", "Hand elsewhere": "elsewhere"}
    starts_s = {title: _first(_stretches(item, 70, posture="supine", hand=hand)) for title, hand in titles.items()}
    cuts, rate_hz = _cut(item, starts_s, _SETTLE_S, 60)
    if not cuts:
        return None
    figure, (axes,) = plots.panels(1, len(cuts), sharey=True, squeeze=False, height_in=2.0)
    for ax, (title, values) in zip(axes, cuts.items(), strict=True):
        frequencies_hz, power = dsp.power_spectrum(dsp.detrend(values.T), rate_hz, band_hz=(0.05, 1))
        ax.plot(frequencies_hz, 10 * np.log10(power.T + 1e-12), label=["x", "y", "z"])
        ax.axvspan(*breathing.BAND_HZ, label="The paper's band of breathing", **_SHADE)
        ax.set(xlabel="Frequency (Hz)", title=title)
    axes[0].set_ylabel("Power (dB)")
    plots.legend_above(axes[0])
    return figure


def plot_breathing(item: LabelledRecording, frame: str) -> Figure | None:
    """Figs. 7 and 9: half a minute with the hand on the torso, along the axes of the ``watch`` or the ``torso``."""
    rem, deep = (
        _stretches(item, 60, posture="supine", hand=breathing.ON_TORSO, stage=each) for each in ("rem", "deep")
    )
    starts_s = {"REM": _first(rem), "REM, later": _first(rem[1:]), "Deep sleep": _first(deep)}
    (cuts, rate_hz), headings = _cut(item, starts_s, 30, 30), _cut(item, starts_s, 30, 30, "heading")[0]
    for title, values in cuts.items():
        turn = breathing.torso_rotation(values.mean(axis=0)[None], headings.get(title, np.zeros(1))[:1])[0]
        cuts[title] = dsp.band_pass(values @ turn.T if frame == "torso" else values, rate_hz, 0.1, 0.8)
    return _plot_row(cuts, rate_hz, ylabel=f"Acceleration (m/s²),\n{frame}'s axes")


def plot_turn(item: LabelledRecording, at_s: float | None, title: str) -> Figure | None:
    """Figs. 10 to 15: the tilt around a change of posture."""
    cuts, rate_hz = _cut(item, {title: at_s}, -5, 15)
    tilts = {name: tilt_angles(values) for name, values in cuts.items()}
    return _plot_row(tilts, rate_hz, 1.45, ylabel="Tilt (°)", ylim=(0, 180), yticks=[0, 90, 180])


def plot_small_movements(item: LabelledRecording) -> Figure | None:
    """Fig. 16: the first labelled movement of each kind, above equation 5."""
    firsts_s = pd.Series() if item.events is None else item.events.groupby("kind")["start_s"].first()
    cuts, rate_hz = _cut(item, {kind: firsts_s.get(kind) for kind in movements.MICRO_MOVEMENTS}, -3, 8)
    if not cuts:
        return None
    figure, axes = plots.panels(2, len(cuts), sharex=True, sharey="row", squeeze=False, height_in=1.55)
    for (top, bottom), (kind, values) in zip(axes.T, cuts.items(), strict=True):
        found = movements.find_movements(values, rate_hz)
        called = ", ".join(map(word, found["kind"])) or "nothing"
        plot_axes(top, values - values[0], rate_hz, f"{word(kind).capitalize()}\nFound: {called}")
        for start_s, duration_s in found[["start_s", "duration_s"]].to_numpy():
            top.axvspan(start_s, start_s + duration_s, label="Found, repaired", **_SHADE)
        slope = np.abs(movements.rss_slope(values, rate_hz))
        bottom.plot(np.arange(len(values)) / rate_hz, slope, color=plots.colour_of("as printed"))
        plots.mark_paper(bottom, movements.THRESHOLD_MS3 * movements.PAPER_PERIOD_S, label="The paper's threshold")
        top.set_xlabel("")
        bottom.set_xlabel("Time (s)")
    axes[0, 0].set_ylabel("Acceleration (m/s²)")
    axes[1, 0].set_ylabel("Change (m/s²)")
    plots.legend_above(axes[0, 0], columns=5)
    return figure


def plot_sounds(examples: dict[str, tuple[FloatArray, float]]) -> Figure:
    """Fig. 17: the wave, energy and zero crossings of each of ``first_sounds``."""
    figure, axes = plots.panels(3, len(examples), sharex="col", sharey="row", squeeze=False, height_in=1.2)
    for (wave, loudness, pitch), (kind, (sound, rate_hz)) in zip(axes.T, examples.items(), strict=True):
        energy = sounds.short_time_energy(sound, rate_hz)
        frames_s = np.arange(len(energy)) * sounds.FRAME_S
        wave.plot(np.arange(len(sound)) / rate_hz, sound, linewidth=0.4)
        loudness.plot(frames_s, (10 * np.log10(energy + 1e-12)).clip(min=-80), linewidth=0.8)
        pitch.plot(frames_s, sounds.zero_crossing_rate(sound, rate_hz) / 1000, linewidth=0.8)
        found = sounds.sound_features(Audio.whole(sound, rate_hz))
        for start_s, duration_s in found[["start_s", "duration_s"]].to_numpy():
            loudness.axvspan(start_s, start_s + duration_s, label="Found as one sound", **_SHADE)
        wave.set_title(kind.capitalize())
        pitch.set_xlabel("Time (s)")
    for ax, label in zip(axes[:, 0], ("Amplitude", "Energy (dB)", "Crossings per ms"), strict=True):
        ax.set_ylabel(label)
    plots.legend_above(axes[0, 0])
    return figure
