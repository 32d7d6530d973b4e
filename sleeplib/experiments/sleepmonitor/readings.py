"""Breathing methods, read on the same windows so that they can be scored side by side."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sleeplib import biowatch, dsp, estimators, evaluate
from sleeplib import sleepmonitor as sm
from sleeplib.core import EPOCH_S, POSTURES, Block, FloatArray, Signal
from sleeplib.errors import InputError
from sleeplib.estimators.tracking import RateParameters
from sleeplib.experiments.sleepmonitor.labels import FINER
from sleeplib.study import LabelledRecording

Function = Callable[[FloatArray, float], pd.DataFrame]
Methods = Mapping[str, sm.Parameters | biowatch.Parameters | Function]

GUESS = "always the mean"
_PACED_S = 1800  # the paper's people changed their breathing on purpose for so long


def _windows_of(methods: Methods) -> sm.Parameters:
    for name, method in methods.items():
        if not (callable(method) or isinstance(method, sm.Parameters | biowatch.Parameters)):
            raise InputError(f"The method {name!r} is neither a function nor SleepMonitor's or BioWatch's Parameters.")
    sizes = {(EPOCH_S, None) if callable(each) else (each.window_s, each.step_s) for each in methods.values()}
    if len(sizes) != 1:
        raise InputError("Give one or more methods, all with the same window and step. A function's are 30 s.")
    return sm.Parameters(*sizes.pop())


def our_estimator(acceleration: FloatArray, rate_hz: float) -> pd.DataFrame:
    """This project's estimator as a method: its rate as ``analyze`` rounds it, and a ``forced`` one at 16 Hz."""
    table = estimators.estimate_breathing(acceleration, rate_hz).round({"respiratory_rate": 2})
    slower = dsp.resample(acceleration, rate_hz, sm.RATE_HZ)
    forced = estimators.estimate_breathing(slower, sm.RATE_HZ, parameters=RateParameters(least_confidence=0))
    return table.assign(forced=forced["respiratory_rate"])


def _read_function(wrist: Signal, name: str, method: Function) -> pd.DataFrame:
    def read(run: Block) -> pd.DataFrame:
        table = method(run.values.copy(), wrist.rate_hz)  # it may work in place
        if not isinstance(table, pd.DataFrame) or not {"start_s", "respiratory_rate"} <= set(table):
            raise InputError(f"The method {name!r} must return a DataFrame with start_s and respiratory_rate.")
        windows = (table["start_s"] / EPOCH_S).round()
        if windows.duplicated().any() or ((table["start_s"] - windows * EPOCH_S).abs() > 0.5).any():
            raise InputError(f"The method {name!r} must give one row a window, with start_s at 0, 30, 60 s and so on.")
        return table.assign(start_s=windows * EPOCH_S)

    return wrist.tabulate(read).set_index("start_s").reindex(columns=["respiratory_rate", "forced"]).astype(float)


def read_methods(wrist: Signal, methods: Methods, *, forced: bool = False, finer: Signal | None = None) -> pd.DataFrame:
    """``start_s`` and each method's rate. BioWatch has no gate, and borrows SleepMonitor's for motion.

    With ``forced``, a column ``<method> (forced)`` holds each one's rate with its gates off.

    A function takes gap-free acceleration and its rate, from ``finer`` if that is given. It returns a row for each 30 s
    with ``start_s``, ``respiratory_rate`` (NaN to decline) and, if it has gates, ``forced``.
    """
    windows = _windows_of(methods)
    versions = {name: method for name, method in methods.items() if isinstance(method, sm.Parameters)}
    rivals = {name: method for name, method in methods.items() if isinstance(method, biowatch.Parameters)}
    if forced:
        ungated = (replace(version, largest_motion_share=1, skip_weak=False) for version in versions.values())
        versions |= {f"{name} (forced)": version for name, version in zip(versions, ungated, strict=True)}

    def read(run: Block) -> pd.DataFrame:
        motion = sm.detect_motion(run.values, wrist.rate_hz, windows)
        table = sm.estimate_versions(run.values, wrist.rate_hz, versions) if versions else motion[["start_s"]]
        for name, rival in rivals.items():
            rates = biowatch.estimate_breathing(run.values, wrist.rate_hz, rival)["respiratory_rate"]
            table[name] = rates.mask(motion["moving"])
            if forced:
                table[f"{name} (forced)"] = rates
        return table

    table = wrist.tabulate(read, windows.step_s or windows.window_s)
    for name, method in methods.items():
        if callable(method):
            found = _read_function(finer or wrist, name, method).reindex(table["start_s"])
            table[name] = found["respiratory_rate"].to_numpy()
            if forced:
                table[f"{name} (forced)"] = found["forced"].to_numpy()
    return table


def read_study(
    items: Iterable[LabelledRecording], methods: Methods, *, forced: bool = False, labels: Sequence[str] = ()
) -> pd.DataFrame:
    """``read_methods`` for each window that has a ``reference`` rate, with its person, groups and other ``labels``.

    The column ``GUESS`` is the other people's mean rate, or a lone person's own.
    """
    window_s, tables = _windows_of(methods).window_s, []
    columns = {"reference": "respiratory_rate", **{label: label for label in labels}}
    for item in items:
        signals = item.recording.signals
        table = read_methods(signals["acceleration"], methods, forced=forced, finer=signals.get(FINER))
        truths = {name: item.truth(label, table["start_s"], window_s) for name, label in columns.items()}
        tables.append(item.tag(table.assign(**truths)))
    table = pd.concat(tables, ignore_index=True).dropna(subset="reference", ignore_index=True)
    table[GUESS] = evaluate.trivial_baseline(table, "reference") if len(table) else np.nan
    return table.replace("", np.nan)  # an empty cell of a study table is not a group


def sweep_study(
    items: Sequence[LabelledRecording], methods: Methods, parameter: str, values: Mapping[Any, Any]
) -> pd.DataFrame:
    """``read_study`` with ``parameter`` set to each of ``values``, stacked. Its column holds their keys."""
    varied = {name: each for name, each in methods.items() if isinstance(each, sm.Parameters | biowatch.Parameters)}
    if len(varied) < len(methods):
        raise InputError(f"A method that is a function has no {parameter} to vary. Leave it out of the sweep.")
    settings = {
        key: {name: replace(method, **{parameter: value}) for name, method in varied.items()}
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
    stacked[GUESS] = evaluate.trivial_baseline(stacked, "reference")
    return stacked.astype({parameter: pd.CategoricalDtype(list(values))})


def sweep(items: Sequence[LabelledRecording], methods: Methods, **setting: Sequence[float | None]) -> pd.DataFrame:
    """``sweep_study`` for one keyword, as in ``window_s=[10, 60]``. Its values are named in text, and None "exact"."""
    ((parameter, values),) = setting.items()
    return sweep_study(items, methods, parameter, {"exact" if each is None else f"{each:g}": each for each in values})


def group_windows(readings: pd.DataFrame, by: str) -> pd.DataFrame:
    """The windows that the paper compares by ``posture``, ``breathing``, ``device`` or ``blanket``; none if unknown.

    ``breathing`` is normal or irregular, by the group ``pattern``; of an artificial one, the first half hour counts.
    People who wore several watches, or lay with a blanket and without, are the fairer test of those, if there are any.
    """
    rows = readings.assign(**{name: readings.get(name, np.nan) for name in (by, "pattern")})
    if by == "breathing":
        rows = rows[(rows["pattern"] != "artificial") | (rows["start_s"] < _PACED_S)]
        rows = rows.assign(breathing=rows["pattern"].replace(["artificial", "abnormal"], "irregular"))
    elif by == "posture":
        rows = rows.assign(posture=pd.Categorical(rows[by].where(rows[by].isin(POSTURES)), POSTURES))
        rows["posture"] = rows["posture"].cat.remove_unused_categories()
    elif (tried_several := rows.groupby("person")[by].transform("nunique") > 1).any():
        rows = rows[tried_several]
    return rows.dropna(subset=by)
