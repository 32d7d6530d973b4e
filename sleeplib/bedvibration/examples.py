"""Labelled bed recordings as the tables that the paper's methods are scored on."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sleeplib.bedvibration.occupancy import track_bed
from sleeplib.bedvibration.posture import BEAT_FEATURES, measure_beats
from sleeplib.bedvibration.rates import METHODS, RATE_COLUMNS, RateSettings, compare_methods
from sleeplib.bedvibration.status import BED_STATUSES, STATUS_WINDOW_S, measure_periodicity
from sleeplib.core import EPOCH_S, POSTURES, FloatArray, Signal
from sleeplib.dsp import cut_windows
from sleeplib.study import LabelledRecording

_MOST_PIECES = 120  # of one recording
_BRIEFEST_PIECE_S = 3.0
_REFERENCES = (*RATE_COLUMNS, "respiratory_rate_proxy")
_OCCUPANCY_OF_STATUS = {"ok": "on_bed", "moving": "on_bed", "off_bed": "off_bed"}


def cut_segments(signal: Signal) -> list[tuple[float, FloatArray]]:
    """The start and the raw samples of each whole epoch."""
    cuts = ((run.start_s, *cut_windows(run.values, signal.rate_hz)) for run in signal.runs())
    return [pair for zero_s, starts_s, rows in cuts for pair in zip(zero_s + starts_s, rows, strict=True)]


def label_rates(item: LabelledRecording, runs: Sequence[RateSettings], most_windows: int) -> pd.DataFrame:
    """A row for each ``seed`` of ``runs``, ``rate`` and epoch with a ``reference``, thinned evenly to ``most_windows``.

    Each of ``METHODS`` has a column, empty where the monitor finds the bed empty or the sleeper moving, and a column
    ``<method> (forced)`` without that gate. Which epochs count does not depend on any method.
    """
    signal = item.recording.require("vibration", "Scoring a bed's rates")
    segments = dict(cut_segments(signal))
    starts_s = np.array(list(segments), dtype=float)
    truth = pd.DataFrame({name: item.truth(name, starts_s) for name in _REFERENCES}).set_axis(starts_s)
    truth = truth.dropna(how="all").pipe(lambda rows: rows.iloc[:: 1 + max(len(rows) - 1, 0) // most_windows])
    forced = [f"{method} (forced)" for method in METHODS]
    if truth.empty:
        return pd.DataFrame(columns=["start_s", *METHODS, *forced, "reference", "seed"], dtype=float).assign(rate="")
    track = signal.tabulate(lambda run: track_bed(run.values, signal.rate_hz)[0]).set_index("start_s")
    still = ~track["status"].reindex(truth.index, method="nearest").isin(["off_bed", "moving"])
    tables = []
    for settings in runs:
        found = compare_methods(np.array([segments[start_s] for start_s in truth.index]), settings)
        for name in _REFERENCES:
            answers = found[name.removesuffix("_proxy")].set_axis(truth.index)
            both = answers.where(still, axis=0).join(answers.set_axis(forced, axis=1))
            tables.append(both.assign(reference=truth[name], seed=settings.seed, rate=name).dropna(subset="reference"))
    return pd.concat(tables).rename_axis("start_s").reset_index()


def label_status(
    item: LabelledRecording, *, first_s: float = 0.0, step_s: float = STATUS_WINDOW_S, window_s: float = STATUS_WINDOW_S
) -> pd.DataFrame:
    """``measure_periodicity`` from ``first_s`` into each run, with the ``truth``, for windows within one status."""
    signal = item.recording.require("vibration", "Scoring bed status")
    skipped = round(first_s * signal.rate_hz)
    table = signal.tabulate(
        lambda run: measure_periodicity(run.values[skipped:], signal.rate_hz, step_s=step_s, window_s=window_s),
        STATUS_WINDOW_S,
    )
    table["start_s"] += first_s

    def status_at(times_s: FloatArray) -> pd.Series:
        if "occupancy" in item.labels:
            return item.truth("occupancy", times_s, 1.0)
        return item.truth("status", times_s, 1.0).map(_OCCUPANCY_OF_STATUS)

    first, last = (status_at(table["start_s"].to_numpy(float) + offset_s) for offset_s in (0, window_s - 1))
    return table.assign(truth=first)[(first == last) & first.isin(BED_STATUSES)]


def _stays(labels: pd.DataFrame) -> list[tuple[float, float, str]]:
    """The start, end and posture of each unbroken stay in one posture."""
    labels = labels.reindex(columns=["start_s", "duration_s", "posture"])
    labels = labels[labels["posture"].isin(POSTURES)].assign(end_s=lambda rows: rows["start_s"] + rows["duration_s"])
    begins = (labels["posture"] != labels["posture"].shift()) | (labels["start_s"] > labels["end_s"].shift() + 0.5)
    stays = labels.groupby(begins.cumsum()).agg({"start_s": "first", "end_s": "last", "posture": "first"})
    return list(stays.itertuples(index=False, name=None))


def label_beats(item: LabelledRecording) -> pd.DataFrame:
    """Each beat's features, true ``posture`` and ``piece``: up to 30 s of one stay, which has its own template.

    A piece without a beat has one row without features. A long recording's pieces are thinned evenly.
    """
    signal, features = item.recording.require("vibration", "Posture on a bed"), list(BEAT_FEATURES)
    pieces = [
        (start_s, min(start_s + EPOCH_S, end_s), posture)
        for first_s, end_s, posture in _stays(item.labels)
        for start_s in np.arange(first_s, end_s - _BRIEFEST_PIECE_S, EPOCH_S).tolist()
    ]
    rows = []
    for start_s, end_s, posture in pieces[:: 1 + len(pieces) // _MOST_PIECES]:
        if np.isfinite(values := signal.between(start_s, end_s)).all():
            beats = measure_beats(values, signal.rate_hz).to_dict("list")
            found = list(zip(*(beats[name] for name in features), strict=True)) or [(np.nan,) * len(features)]
            rows += [(*beat, posture, f"{item.name} {start_s}") for beat in found]
    types = {**dict.fromkeys(features, float), "posture": "str", "piece": "str"}
    return pd.DataFrame(rows, columns=list(types)).astype(types)
