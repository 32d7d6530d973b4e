"""Labelled spans of time, fitted to a recording."""

import warnings
from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np
import pandas as pd

from sleeplib.core import EPOCH_S, FloatArray, Recording
from sleeplib.datasets.references.words import RATES
from sleeplib.errors import InputError


def after_start(moment: datetime, recording: Recording, name: str) -> float:
    """Seconds from the recording's first sample. A time without a zone is in the zone of the other."""
    if (start := recording.start) is None:
        raise InputError(f"{name} has dates, but the recording has only relative times. Use seconds in both.")
    if (moment.tzinfo is None) != (start.tzinfo is None):
        zone = moment.tzinfo or start.tzinfo
        if zone is UTC:
            warnings.warn(f"{name} and its recording are both taken to be in UTC. If not, set timezone.", stacklevel=2)
        moment, start = moment.replace(tzinfo=zone), start.replace(tzinfo=zone)
    return moment.timestamp() - start.timestamp() if start.tzinfo else (moment - start).total_seconds()


def best_offset(first_s: float, last_s: float, offsets_s: Sequence[float], recording: Recording) -> float:
    """The first offset that brings a span into the recording about as well as any."""
    shared_s = [min(last_s + each, recording.duration_s) - max(first_s + each, 0) for each in offsets_s]
    return next(each for each, s in zip(offsets_s, shared_s, strict=True) if s >= min(max(shared_s), max(shared_s) / 2))


def apart(name: str, first_s: float, recording: Recording) -> InputError:
    return InputError(
        f"{name} starts {first_s / 3600:+,.1f} h from a recording of {recording.duration_s / 3600:,.1f} h, and the two "
        "do not overlap. Check that they belong together, and their clocks: see --timezone and --clock-offset."
    )


def _implied_durations(labels: pd.DataFrame, end_s: float) -> FloatArray:
    """A list of changes holds until the next row. A list of readings has a usual step, and longer steps are gaps."""
    steps_s, values = np.diff(labels["start_s"]), labels.drop(columns=["start_s", "duration_s"])
    if not len(steps_s):
        return np.array([end_s - labels["start_s"].iloc[0]])
    usual_s = float(np.quantile(steps_s, 0.5, method="lower"))
    if values.columns.isin(list(RATES)).any() or (values == values.shift()).all(axis=1).mean() > 0.2:
        return np.r_[np.where(steps_s < 1.9 * usual_s, steps_s, usual_s), usual_s]
    regular = np.ptp(steps_s) < 0.1 * usual_s and usual_s <= 2 * EPOCH_S and (len(steps_s) > 1 or usual_s == EPOCH_S)
    return np.r_[steps_s, usual_s if regular else end_s - labels["start_s"].iloc[-1]]


def fit_labels(
    labels: pd.DataFrame, name: str, recording: Recording, last_until_s: float | None = None
) -> pd.DataFrame:
    """Rows in order, without overlap and cut to the recording. A missing duration is implied by the next row.

    A column ``said`` has the file's own words, and is dropped: N1 and N2 are one label, but a change.
    """
    end_s = recording.duration_s
    labels = labels.drop_duplicates().sort_values("start_s", kind="stable")
    labels = labels.groupby("start_s", as_index=False).first()  # rows of one moment may each hold another label
    if labels.empty:
        raise InputError(f"{name} has no rows of labels. Add some, or leave it out of the study table.")
    durations_s = labels["duration_s"].fillna(pd.Series(_implied_durations(labels, last_until_s or end_s)))
    ends_s = np.minimum(labels["start_s"] + durations_s, np.r_[labels["start_s"][1:], np.inf]).clip(upper=end_s)
    first_s, starts_s = labels["start_s"].iloc[0], labels["start_s"].clip(lower=0)
    labels = labels.assign(start_s=starts_s, duration_s=ends_s - starts_s)[ends_s > starts_s]
    if labels.empty:
        raise apart(name, first_s, recording)
    return labels.drop(columns="said", errors="ignore").reset_index(drop=True)


def overlay(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """One table cut at the edges of all. Where two give the same label, the earlier table's holds."""
    if len(tables) == 1:
        return tables[0]
    edges_s = np.unique(np.concatenate([np.r_[t["start_s"], t["start_s"] + t["duration_s"]] for t in tables]).round(6))
    middles_s = (edges_s[:-1] + edges_s[1:]) / 2
    merged = pd.DataFrame({"start_s": edges_s[:-1], "duration_s": np.diff(edges_s)})
    for table in tables:
        rows = table.reindex(np.searchsorted(table["start_s"], middles_s) - 1).reset_index(drop=True)
        inside = middles_s < rows["start_s"] + rows["duration_s"]
        for column in table.columns.drop(["start_s", "duration_s"]):
            values = rows[column].where(inside)
            merged[column] = merged[column].where(merged[column].notna(), values) if column in merged else values
    return merged[merged.iloc[:, 2:].notna().any(axis=1)].reset_index(drop=True)
