"""Our rates and the papers', read on a study's epochs."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sleeplib import bedvibration, simulate
from sleeplib.core import EPOCH_S, FloatArray, Placement, Recording
from sleeplib.datasets.chest_reference import chest_reference
from sleeplib.estimators import estimate_bed_rates, estimate_breathing, estimate_pulse
from sleeplib.estimators.shaking import measure_shaking
from sleeplib.estimators.tracking import RateParameters
from sleeplib.experiments.bedvibration.tables import label_rates
from sleeplib.experiments.rates.baselines import read_rivals
from sleeplib.experiments.rates.stresses import Change
from sleeplib.night import analyze
from sleeplib.study import LabelledRecording, Study

OURS = "Ours"
_RATES = {"wrist": "respiratory_rate", "chest": "respiratory_rate", "bed": "heart_rate"}
_SENSORS = {"wrist": "acceleration", "chest": "acceleration", "bed": "vibration"}

RATE_STUDIES: Mapping[str, Callable[..., Study]] = {
    "simulated": lambda *, quick, seed: simulate.sleep_cohort(people=2 if quick else 6, hours=0.2, seed=seed)
}
PULSE_STUDIES: Mapping[str, Callable[..., Study]] = {
    "simulated": lambda *, quick, seed: simulate.sleep_cohort(people=3, hours=0.5, rate_hz=50, seed=seed)
}


def estimate_rate(place: Placement, values: FloatArray, rate_hz: float, **ideas: Any) -> pd.DataFrame:
    """Breathing, or a bed's pulse, without the tests of wear and occupancy in ``analyze``.

    ``Ours (forced)`` answers every epoch, and ``Ours`` the confident ones. ``ideas`` are those of ``RateParameters``.
    """
    method = estimate_bed_rates if place == "bed" else partial(estimate_breathing, placement=place)
    found = method(values, rate_hz, parameters=RateParameters(least_confidence=0, **ideas))
    return _split_by_confidence(found.rename(columns={"heart_confidence": "confidence"}), _RATES[place])


def _split_by_confidence(found: pd.DataFrame, rate: str) -> pd.DataFrame:
    confident = found[rate].where(found["confidence"] >= RateParameters.least_confidence)
    return found[["start_s", "confidence"]].assign(**{OURS: confident, f"{OURS} (forced)": found[rate]})


def _read_ours(recording: Recording) -> pd.DataFrame:
    place, sensor = recording.placement, _SENSORS[recording.placement]
    signal = recording.signals[sensor]

    def read(**ideas: Any) -> pd.DataFrame:
        table = signal.tabulate(lambda run: estimate_rate(place, run.values, signal.rate_hz, **ideas))
        return table.set_index("start_s")

    direct = read()
    columns = {"confidence": direct["confidence"]}
    for name, sensors in {OURS: {sensor}, f"{OURS}, with the gyroscope": {sensor, "gyroscope"}}.items():
        if sensors <= set(recording.signals):
            given = replace(recording, signals={each: recording.signals[each] for each in sensors}, audio=None)
            columns[name] = analyze(given).epochs.set_index("start_s")[_RATES[place]]
            columns[f"{name} (forced)"] = direct[f"{OURS} (forced)"]
    if place == "chest":
        columns["by_peak_alone"] = read(counting=False)[OURS]
    return pd.DataFrame(columns)


def _read_papers(item: LabelledRecording, seeds: Sequence[int], quick: bool) -> pd.DataFrame:
    if item.recording.placement == "bed":
        runs = [bedvibration.RateSettings(trials=10 if quick else 100, seed=seed) for seed in seeds]
        table = label_rates(item, runs, 20 if quick else 120)
        return table[table["rate"] == "heart_rate"].drop(columns="rate")
    starts_s = np.arange(item.recording.duration_s // EPOCH_S) * EPOCH_S
    table = pd.DataFrame({"start_s": starts_s, "reference": item.truth("respiratory_rate", starts_s)}).dropna()
    if len(table):
        peaks = chest_reference(item.recording).set_index("start_s")["respiratory_rate"]
        both = {"Highest peak": peaks, "Highest peak (forced)": peaks}
        table = table.join(read_rivals(item.recording).assign(**both), on="start_s")
    return table.assign(seed=seeds[0])


def read_rates(item: LabelledRecording, place: Placement, seeds: Sequence[int], quick: bool) -> pd.DataFrame:
    """A row for each epoch, with its ``activity`` and our reading by ``analyze``; none for a sensor not at ``place``.

    The epochs that have a ``reference`` get the papers' readings too: in a bed, for each ``seed`` of EEMD's noise.
    Every method has a column ``<method> (forced)``, with its gates off.
    """
    if item.recording.placement != place or _SENSORS[place] not in item.recording.signals:
        return pd.DataFrame(columns=["start_s", "reference", "seed", "activity", OURS], dtype=float)
    starts_s = np.arange(item.recording.duration_s // EPOCH_S) * EPOCH_S
    table = pd.DataFrame({"start_s": starts_s, "activity": item.truth("activity", starts_s)})
    table = table.join(_read_ours(item.recording), on="start_s")
    return table.merge(_read_papers(item, seeds, quick), how="left").fillna({"seed": seeds[0]})


def name_parts(epochs: pd.DataFrame, place: Placement) -> pd.Series:
    """``scored`` for the epochs that count towards a target, or why one is kept apart. The labels alone decide it."""
    labels = epochs.reindex(columns=["state", "condition", "activity"]).astype(object)
    by_day = labels["state"].eq("awake") & labels["state"].ne("awake").any()
    is_up = labels["activity"].notna() & ~labels["activity"].isin(["lying", "sleeping"]) & (place == "wrist")
    parts = pd.Series("scored", epochs.index, dtype=object).mask(labels["condition"] == "speech", "speaking")
    return parts.mask(is_up, labels["activity"]).mask(by_day, "awake by day")


class Excerpt(NamedTuple):
    """A gap-free stretch of a recording, and a row for each of its epochs, with ``start_s`` from its own start."""

    values: FloatArray
    rate_hz: float
    place: Placement
    epochs: pd.DataFrame


def cut_scored(study: Study, epochs: pd.DataFrame, most_h: float) -> Iterator[Excerpt]:
    """The first gap-free stretch of each recording in ``epochs``, up to ``most_h`` hours, with its rows of them."""
    for item in study:
        rows = epochs[(epochs["person"] == item.person) & (epochs["recording"] == item.name)]
        signal = item.recording.signals.get(_SENSORS[item.recording.placement])
        if len(rows) and signal and (run := next(signal.runs(), None)):
            values = np.array(run.values[: round(3600 * most_h * signal.rate_hz)], dtype=float)
            rows = rows.assign(start_s=rows["start_s"] - run.start_s)
            yield Excerpt(values, signal.rate_hz, item.recording.placement, rows)


def reread(excerpts: Sequence[Excerpt], change: Change | None = None, **ideas: Any) -> pd.DataFrame:
    """The excerpts' epochs with ``estimate_rate``'s columns, after a ``change`` to the samples."""
    tables = []
    for values, rate_hz, place, epochs in excerpts:
        found = estimate_rate(place, *(change(values, rate_hz) if change else (values, rate_hz)), **ideas)
        tables.append(epochs.drop(columns=found.columns.drop("start_s"), errors="ignore").merge(found))
    return pd.concat(tables, ignore_index=True)


def cut_longest(study: Study, most_h: float) -> Iterator[Excerpt]:
    """Each recording's longest gap-free acceleration, up to ``most_h`` hours, in whole epochs.

    An epoch has its ``reference`` heart rate, and ``shaking``: what nine of its seconds in ten stay under, in m/s².
    """
    for item in study:
        if (signal := item.recording.signals.get("acceleration")) and (runs := list(signal.runs())):
            run = max(runs, key=lambda run: len(run.values))
            starts_s = np.arange(min(len(run.values) / signal.rate_hz, 3600 * most_h) // EPOCH_S) * EPOCH_S
            values = np.array(run.values[: round(len(starts_s) * EPOCH_S * signal.rate_hz)])
            shaking = np.quantile(measure_shaking(values, signal.rate_hz, len(starts_s)), 0.9, axis=1)
            reference = item.truth("heart_rate", run.start_s + starts_s)
            epochs = item.tag(pd.DataFrame({"start_s": starts_s, "reference": reference, "shaking": shaking}))
            yield Excerpt(values, signal.rate_hz, item.recording.placement, epochs)


def read_pulse(
    excerpts: Sequence[Excerpt],
    change: Change | None = None,
    others: Mapping[str, Callable[[FloatArray, float], pd.DataFrame]] | None = None,
) -> pd.DataFrame:
    """The excerpts' epochs with our pulse, after a ``change`` to the samples, and that of ``others`` before it.

    Each method has ``<method> (forced)``, which answers every epoch, and ``<method>, confidence``.
    """
    tables = []
    for values, rate_hz, place, epochs in excerpts:
        changed = change(values, rate_hz) if change else (values, rate_hz)
        found = {OURS: estimate_pulse(*changed, place, parameters=RateParameters(least_confidence=0))}
        columns = {OURS: _split_by_confidence(found[OURS], "heart_rate")[OURS]}
        found |= {name: method(values, rate_hz) for name, method in (others or {}).items()}
        for name, table in found.items():
            columns |= {f"{name} (forced)": table["heart_rate"], f"{name}, confidence": table["confidence"]}
        tables.append(epochs.assign(**columns))
    return pd.concat(tables, ignore_index=True)
