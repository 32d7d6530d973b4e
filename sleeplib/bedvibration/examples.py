"""Labelled bed recordings as the tables that the paper's methods are scored on."""

import numpy as np
import pandas as pd

from sleeplib.bedvibration.posture import BEAT_FEATURES, measure_beats
from sleeplib.core import EPOCH_S, POSTURES, FloatArray, Signal
from sleeplib.dsp import cut_windows
from sleeplib.study import LabelledRecording

_MOST_PIECES = 120  # of one recording
_BRIEFEST_PIECE_S = 3.0


def cut_segments(signal: Signal) -> list[tuple[float, FloatArray]]:
    """The start and the raw samples of each whole epoch."""
    cuts = ((run.start_s, *cut_windows(run.values, signal.rate_hz)) for run in signal.runs())
    return [pair for zero_s, starts_s, rows in cuts for pair in zip(zero_s + starts_s, rows, strict=True)]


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
    tables = [pd.DataFrame(columns=features, dtype=float).assign(posture="", piece="")]
    for start_s, end_s, posture in pieces[:: 1 + len(pieces) // _MOST_PIECES]:
        if np.isfinite(values := signal.between(start_s, end_s)).all():
            beats = measure_beats(values, signal.rate_hz)[features].pipe(
                lambda rows: rows.reindex(range(len(rows) or 1))
            )
            tables.append(beats.assign(posture=posture, piece=f"{item.name} {start_s}"))
    return pd.concat(tables)
