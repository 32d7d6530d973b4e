"""Versions of SleepMonitor and BioWatch, read on the same windows so that they can be scored side by side."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from sleeplib import biowatch
from sleeplib import sleepmonitor as sm
from sleeplib.core import Block, Signal
from sleeplib.errors import InputError
from sleeplib.sleepmonitor.breathing import estimate_versions
from sleeplib.study import LabelledRecording

Methods = Mapping[str, sm.Parameters | biowatch.Parameters]


def _windows_of(methods: Methods) -> sm.Parameters:
    sizes = {(method.window_s, method.step_s) for method in methods.values()}
    if len(sizes) != 1:
        raise InputError("Give one or more methods, all with the same window and step.")
    return sm.Parameters(*sizes.pop())


def read_methods(wrist: Signal, methods: Methods, *, forced: bool = False) -> pd.DataFrame:
    """``start_s`` and each method's rate. BioWatch has no gate, and borrows SleepMonitor's for motion.

    With ``forced``, a column ``<method> (forced)`` holds each one's rate with its gates off.
    """
    windows = _windows_of(methods)
    versions = {name: method for name, method in methods.items() if isinstance(method, sm.Parameters)}
    rivals = {name: method for name, method in methods.items() if isinstance(method, biowatch.Parameters)}
    if forced:
        ungated = (replace(version, largest_motion_share=1, skip_weak=False) for version in versions.values())
        versions |= {f"{name} (forced)": version for name, version in zip(versions, ungated, strict=True)}

    def read(run: Block) -> pd.DataFrame:
        motion = sm.detect_motion(run.values, wrist.rate_hz, windows)
        table = estimate_versions(run.values, wrist.rate_hz, versions) if versions else motion[["start_s"]]
        for name, rival in rivals.items():
            rates = biowatch.estimate_breathing(run.values, wrist.rate_hz, rival)["respiratory_rate"]
            table[name] = rates.mask(motion["moving"])
            if forced:
                table[f"{name} (forced)"] = rates
        return table

    return wrist.tabulate(read, windows.step_s or windows.window_s)


def read_study(
    items: Iterable[LabelledRecording], methods: Methods, *, forced: bool = False, labels: Sequence[str] = ()
) -> pd.DataFrame:
    """``read_methods`` for each window that has a ``reference`` rate, with its person, groups and other ``labels``."""
    window_s, tables = _windows_of(methods).window_s, []
    columns = {"reference": "respiratory_rate", **{label: label for label in labels}}
    for item in items:
        table = read_methods(item.recording.signals["acceleration"], methods, forced=forced)
        truths = {name: item.truth(label, table["start_s"], window_s) for name, label in columns.items()}
        tables.append(item.tag(table.assign(**truths)))
    table = pd.concat(tables, ignore_index=True).dropna(subset="reference", ignore_index=True)
    return table.replace("", float("nan"))  # an empty cell of a study table is not a group


def sweep_study(
    items: Sequence[LabelledRecording], methods: Methods, parameter: str, values: Mapping[Any, Any]
) -> pd.DataFrame:
    """``read_study`` with ``parameter`` set to each of ``values``, stacked. Its column holds their keys."""
    settings = {
        key: {name: replace(method, **{parameter: value}) for name, method in methods.items()}
        for key, value in values.items()
    }
    if parameter in ("window_s", "step_s"):
        tables = {key: read_study(items, each) for key, each in settings.items()}
    else:  # the windows are the same, so one pass serves all
        versions = {f"{name} at {key}": each[name] for key, each in settings.items() for name in methods}
        wide = read_study(items, versions)
        shared = wide.drop(columns=list(versions))
        tables = {key: shared.assign(**{name: wide[f"{name} at {key}"] for name in methods}) for key in settings}
    stacked = pd.concat([table.assign(**{parameter: key}) for key, table in tables.items()], ignore_index=True)
    return stacked.astype({parameter: pd.CategoricalDtype(list(values))})
