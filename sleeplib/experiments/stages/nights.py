"""Nights from a heart rate alone against the time in bed, and what is found once that time is cut out."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import binomtest

from sleeplib.core import EPOCH_S, STAGES, Recording
from sleeplib.estimators.stages.pulse_features import mean_of_known, pulse_readings
from sleeplib.evaluate import Score, mean_over_people
from sleeplib.io.cleaning import without
from sleeplib.night import analyze
from sleeplib.study import LabelledRecording


def time_in_bed_s(item: LabelledRecording) -> tuple[float, float] | None:
    """The labelled time in bed, or else from the first labelled sleep to the last. None without a heart rate."""
    labels = item.labels.reindex(columns=["start_s", "duration_s", "in_bed", "stage"])
    rows = labels[labels["in_bed"].eq(1) if "in_bed" in item.labels else labels["stage"].isin(STAGES[1:])]
    if rows.empty or "heart_rate" not in item.recording.signals:
        return None
    return float(rows["start_s"].min()), float((rows["start_s"] + rows["duration_s"]).max())


def find_pulse_nights(item: LabelledRecording, cut_s: tuple[float, float] | None = None) -> pd.DataFrame:
    """The nights that ``analyze`` finds from the heart rate alone, less a span: ``onset_s``, ``wake_s``, ``valid``."""
    signal = without(item.recording.signals["heart_rate"], [cut_s] if cut_s else [])
    alone: Recording = replace(item.recording, signals={"heart_rate": signal}, beats_s=None, audio=None)
    nights: list[dict[str, Any]] = analyze(alone).summary["nights"] if signal.blocks else []
    rows = [(night["sleep_onset_s"], night["wake_time_s"], night["valid"]) for night in nights]
    return pd.DataFrame(rows, columns=["onset_s", "wake_s", "valid"]).astype({"onset_s": float, "wake_s": float})


def noon_s(item: LabelledRecording, time_s: float) -> float:
    """The last noon before a time, in the recording's seconds; NaN if it has no clock."""
    if (start := item.recording.start) is None:
        return np.nan
    return time_s - (time_s + 3600 * (start.hour - 12) + 60 * start.minute + start.second) % 86400


def pulse_by_epoch(item: LabelledRecording) -> pd.DataFrame:
    """``start_s`` and ``heart_rate``, to draw; no rows for a recording that is not scored."""
    if time_in_bed_s(item) is None:
        return pd.DataFrame()
    signal = item.recording.signals["heart_rate"]
    rates = mean_of_known(pulse_readings(signal, int(signal.end_s // EPOCH_S)))
    return pd.DataFrame({"start_s": np.arange(len(rates)) * EPOCH_S, "heart_rate": rates})


def score_share(days: pd.DataFrame, ours: str, guess: str, *, higher_is_better: bool) -> Score:
    """The share of the days for which a column is true, beside guessing's.

    The interval is Clopper and Pearson's, with a trial for each person: a jackknife has no width when all agree.
    """
    own, guessed = days[ours].astype(float), days[guess].astype(float)
    people = days["person"].nunique()
    low = binomtest(int(np.floor(own.mean() * people + 1e-9)), people).proportion_ci().low
    high = binomtest(int(np.ceil(own.mean() * people - 1e-9)), people).proportion_ci().high
    gain = mean_over_people((own - guessed) * (1 if higher_is_better else -1), days["person"], limits=(-1, 1))
    return Score(own.mean(), low, high, people, np.nan, guessed.mean(), gain)
