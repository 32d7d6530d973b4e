"""The two earlier methods that the paper compares with, and their filters, on its windows; and our own estimator."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import pandas as pd

from sleeplib import biowatch, sleepmonitor
from sleeplib.core import EPOCH_S, Recording
from sleeplib.estimators import estimate_breathing
from sleeplib.estimators.tracking import RateParameters
from sleeplib.experiments.wearbreathing.selective import FORCED
from sleeplib.night.analysis import analyze
from sleeplib.study import LabelledRecording, Study
from sleeplib.wearbreathing.error_filter import mean_magnitude
from sleeplib.wearbreathing.examples import Examples

OWN_FILTERS = {
    "BioWatch": "BioWatch's filter",
    "SleepMonitor": "SleepMonitor's filter",
    "SleepMonitor, no Kalman": "SleepMonitor's filter",
}
_KEYS = ["person", "recording", "start_s"]
SIMPLE_FILTERS = ("BioWatch's filter", "SleepMonitor's filter", "Mean magnitude")
AXIS_RATES, AXIS_VARIANCES = ([f"{kind}_{axis}" for axis in "xyz"] for kind in ("rate", "variance"))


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
        "SleepMonitor, no Kalman": monitor[AXIS_RATES].mean(axis=1),
        "BioWatch's filter": by_start("acceleration", biowatch.measure_motion, watch)["motion"],
        "SleepMonitor's filter": 100 * monitor["motion_share"],
    }
    return monitor[AXIS_RATES + AXIS_VARIANCES].assign(**columns).reset_index()


def with_rivals(examples: Examples, study: Study) -> pd.DataFrame:
    """The rows of ``examples.table`` that have a reference, with the rivals' rates and the simple filters' scores."""
    rivals = study.tabulate(lambda item: read_rivals(item.recording, examples.step_s, examples.axes))
    table = examples.table.assign(**{"Mean magnitude": mean_magnitude(examples.windows)})
    table = table.merge(rivals[[*_KEYS, *OWN_FILTERS, *SIMPLE_FILTERS[:2]]], how="left", on=_KEYS)
    return table.dropna(subset="reference").reset_index(drop=True)


def rival_readings(table: pd.DataFrame) -> pd.DataFrame:
    """Rows of ``with_rivals`` as readings (see ``trials``), each rival behind its own filter."""
    parts = (
        table.assign(method=name, seed=0, answer=table[name], score=table[own]) for name, own in OWN_FILTERS.items()
    )
    return pd.concat(parts, ignore_index=True)


def _read_ours(item: LabelledRecording) -> pd.DataFrame:
    """What ``sleeplib.analyze`` reports, and the estimator's answer when it may not decline."""
    signal, every = item.recording.signals["acceleration"], RateParameters(least_confidence=0)
    forced = signal.tabulate(lambda run: estimate_breathing(run.values, signal.rate_hz, parameters=every))
    tables = {"answer": analyze(item.recording).epochs, FORCED: forced}
    rates = {name: each.set_index("start_s")["respiratory_rate"] for name, each in tables.items()}
    return pd.DataFrame(rates).reset_index()


def our_readings(table: pd.DataFrame, study: Study) -> pd.DataFrame:
    """The readings of sleeplib's own estimator, in those rows of ``table`` that are whole epochs."""
    found = study.tabulate(_read_ours)[[*_KEYS, "answer", FORCED]]
    epochs = table[table["start_s"] % EPOCH_S == 0]
    return epochs.merge(found, how="left", on=_KEYS).assign(method="sleeplib's own", seed=0)
