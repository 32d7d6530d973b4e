"""The two earlier methods that the paper compares with, and their filters, on its overlapping windows."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import pandas as pd

from sleeplib import biowatch, sleepmonitor
from sleeplib.core import EPOCH_S, Recording
from sleeplib.study import Study
from sleeplib.wearbreathing.error_filter import mean_magnitude
from sleeplib.wearbreathing.examples import Examples

OWN_FILTERS = {
    "BioWatch": "BioWatch's filter",
    "SleepMonitor": "SleepMonitor's filter",
    "SleepMonitor, no Kalman": "SleepMonitor's filter",
}
SIMPLE_FILTERS = ("BioWatch's filter", "SleepMonitor's filter", "Mean magnitude")
_AXIS_RATES, _AXIS_VARIANCES = ([f"{kind}_{axis}" for axis in "xyz"] for kind in ("rate", "variance"))


def read_rivals(recording: Recording, step_s: float, axes: int) -> pd.DataFrame:
    """Each window's rates by BioWatch and SleepMonitor with their gates open, and the scores of those gates."""
    ungated = replace(
        sleepmonitor.REPAIRED, step_s=step_s, largest_motion_share=1, relative_gate=False, skip_weak=False
    )
    sensor, watch = ("gyroscope", biowatch.GYROSCOPE) if axes == 6 else ("acceleration", biowatch.ACCELEROMETER)

    def by_start(name: str, method: Callable[..., pd.DataFrame], parameters: Any) -> pd.DataFrame:
        table = sleepmonitor.over_signal(method, recording.signals[name], parameters)
        return table.set_index(table["start_s"].round(3))

    monitor, watch = by_start("acceleration", sleepmonitor.estimate_breathing, ungated), replace(watch, step_s=step_s)
    columns = {
        "BioWatch": by_start(sensor, biowatch.estimate_breathing, watch)["respiratory_rate"],
        "SleepMonitor": monitor["respiratory_rate"],
        "SleepMonitor, no Kalman": monitor[_AXIS_RATES].mean(axis=1),
        "BioWatch's filter": by_start("acceleration", biowatch.measure_motion, watch)["motion"],
        "SleepMonitor's filter": 100 * monitor["motion_share"],
    }
    return monitor[_AXIS_RATES + _AXIS_VARIANCES].assign(**columns).reset_index()


def with_rivals(examples: Examples, study: Study) -> pd.DataFrame:
    """The rows of ``examples.table`` that have a reference, with the rivals' rates and the simple filters' scores."""
    keys = ["person", "recording", "start_s"]
    rivals = study.tabulate(lambda item: read_rivals(item.recording, examples.step_s, examples.axes))
    table = examples.table.assign(**{"Mean magnitude": mean_magnitude(examples.windows)})
    table = table.merge(rivals[[*keys, *OWN_FILTERS, *SIMPLE_FILTERS[:2]]], how="left", on=keys)
    return table.dropna(subset="reference").reset_index(drop=True)


def rival_readings(table: pd.DataFrame) -> pd.DataFrame:
    """Rows of ``with_rivals`` as readings (see ``trials``), each rival behind its own filter."""
    parts = (
        table.assign(method=name, seed=0, answer=table[name], score=table[own]) for name, own in OWN_FILTERS.items()
    )
    return pd.concat(parts, ignore_index=True)


def fuse_accepted(table: pd.DataFrame, accepted: pd.Index, step_s: float) -> pd.Series:
    """SleepMonitor's rate when its Kalman filter sees only the ``accepted`` rows of a study's ``read_rivals``."""
    axes = table.loc[accepted, _AXIS_RATES + _AXIS_VARIANCES].reindex(table.index)
    noise, fused = sleepmonitor.REPAIRED.process_noise * step_s / EPOCH_S, pd.Series(index=table.index, dtype=float)
    for _, part in axes.groupby([table["person"], table["recording"]]):
        fused[part.index] = sleepmonitor.fuse_axes(part[_AXIS_RATES], part[_AXIS_VARIANCES], process_noise=noise)
    return fused
