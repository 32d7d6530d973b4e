"""A study cut into labelled windows, once, for any number of fits."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from sleeplib.core import EPOCH_S, FloatArray, Recording
from sleeplib.errors import InputError
from sleeplib.study import LabelledRecording, Study
from sleeplib.wearbreathing.cache import fingerprint
from sleeplib.wearbreathing.error_filter import summarise
from sleeplib.wearbreathing.inputs import compact
from sleeplib.wearbreathing.windows import window_batches

ChestReference = Callable[[Recording, float, float], pd.DataFrame]

_MOST_WINDOWS = 16_000  # 230 MB on six axes
_LEAST_LABELLED_S = 180.0  # less leaves the CNN nothing once the filter's block and its margins are taken out


@dataclass(frozen=True, eq=False)
class Examples:
    """``table`` has a row for each of ``windows``, whose place there is its ``window``.

    Its other columns are ``person``, ``recording``, ``start_s``, ``reference`` (the true rate, or NaN),
    ``activity``, ``group`` and the study's own groups.
    """

    name: str
    step_s: float
    table: pd.DataFrame
    windows: FloatArray

    @property
    def axes(self) -> int:
        return self.windows.shape[1]

    @cached_property
    def summaries(self) -> FloatArray:
        """What the filter reads of each window."""
        return summarise(self.windows)

    @cached_property
    def _compact(self) -> FloatArray:
        return np.concatenate([compact(self.windows[first : first + 512]) for first in range(0, len(self.table), 512)])

    @cached_property
    def _checksum(self) -> str:
        return fingerprint(self.windows)

    def without_gyroscope(self) -> "Examples":
        return replace(self, windows=self.windows[:, :3])


def _label(item: LabelledRecording, starts_s: FloatArray, step_s: float, chest: ChestReference | None) -> pd.DataFrame:
    if chest and item.reference and "acceleration" in item.reference.signals:
        rates = chest(item.reference, EPOCH_S, step_s).set_index("start_s")
        reference = rates["respiratory_rate"].where(rates["clear"]).reindex(starts_s.round(6))
    else:
        reference = item.truth("respiratory_rate", starts_s)
    activity = item.truth("activity", starts_s).astype(object).fillna(item.groups.get("activity", "unlabelled"))
    columns = {"start_s": starts_s, "reference": reference.to_numpy(float), "activity": activity.astype(str)}
    return item.tag(pd.DataFrame({**columns, "group": item.groups.get("group", "all")}))


def collect(
    study: Study, *, step_s: float | None = None, chest: ChestReference | None = None, least_people: int = 1
) -> Examples:
    """Cut every recording into windows: of six axes if all of them have a gyroscope, and of three if not.

    Parameters
    ----------
    study : Study
        Wrist recordings with gravity, at any rate. The truth is their ``respiratory_rate`` label.
    step_s : float, optional
        Seconds between windows. By default 2.5, or the least multiple of 5 that keeps them within about 230 MB.
    chest : function, optional
        With ``datasets.chest_reference.chest_reference``, the truth comes from the chest sensor where there is one.
    least_people : int
        It is an error if fewer have three minutes with a known rate.

    Returns
    -------
    Examples
        ``windows`` of 30 s at 20 Hz, in m/s² and rad/s, and a ``table`` with a row for each.

    Examples
    --------
    >>> from sleeplib import simulate
    >>> study = simulate.daytime_cohort(people=1, uncontrolled_min=0)
    >>> collect(study, step_s=30).windows.shape[1:]
    (6, 600)
    """
    sizes = [
        (item.recording.require("acceleration", "WearBreathing").recorded_s, "gyroscope" in item.recording.signals)
        for item in study
    ]
    axes = 6 if all(has_gyroscope for _, has_gyroscope in sizes) else 3
    if step_s is None:
        least_s = sum(recorded_s for recorded_s, _ in sizes) / _MOST_WINDOWS
        step_s = 2.5 if least_s <= 2.5 else 5 * float(np.ceil(least_s / 5))
    tables, windows = [], []
    for item in study:
        if batches := list(window_batches(item.recording, axes, step_s)):
            tables.append(_label(item, np.concatenate([starts_s for starts_s, _ in batches]), step_s, chest))
            windows += [batch for _, batch in batches]
    table = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame({"person": [], "reference": []})
    people = int((table.groupby("person")["reference"].count() * step_s >= _LEAST_LABELLED_S).sum())
    if people < max(least_people, 1):
        raise InputError(
            f"In {study.name}, {people} of the people have {_LEAST_LABELLED_S / 60:g} minutes or more with a known "
            f"breathing rate, and WearBreathing needs {max(least_people, 1)}. "
            "Add people, with respiratory_rate labels or a chest sensor."
        )
    return Examples(study.name, step_s, table.assign(window=table.index), np.concatenate(windows))
