"""Labelled bed recordings as the tables that the paper's methods are scored on."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from sleeplib import io
from sleeplib.bedvibration.occupancy import track_bed
from sleeplib.bedvibration.posture import BEAT_FEATURES, measure_beats
from sleeplib.bedvibration.rates import METHODS, RATE_COLUMNS, RateSettings, compare_methods
from sleeplib.bedvibration.status import BED_STATUSES, STATUS_WINDOW_S, measure_periodicity
from sleeplib.core import EPOCH_S, POSTURES, FloatArray, Recording, Signal
from sleeplib.dsp import cut_windows
from sleeplib.estimators import estimate_bed_rates
from sleeplib.estimators.tracking import RateParameters
from sleeplib.evaluate import (
    Estimate,
    Score,
    interval_from_totals,
    mean_rate,
    resampling_units,
    score_difference,
    score_labels,
)
from sleeplib.evaluate.events import count_matches
from sleeplib.monitor.log import read_log
from sleeplib.monitor.session import run_monitor
from sleeplib.monitor.sources import SourceOptions
from sleeplib.night import analyze
from sleeplib.study import LabelledRecording, Study, event_table

OURS = "sleeplib's estimator"
_EVENT_GROUPS = {"bed_entry": "entries and exits", "bed_exit": "entries and exits", "movement": "movements"}
_MOST_PIECES = 120  # of one recording
_BRIEFEST_PIECE_S = 3.0
_REFERENCES = (*RATE_COLUMNS, "respiratory_rate_proxy")
_OCCUPANCY_OF_STATUS = {"ok": "on_bed", "moving": "on_bed", "off_bed": "off_bed"}


def cut_segments(signal: Signal) -> list[tuple[float, FloatArray]]:
    """The start and the raw samples of each whole epoch."""
    cuts = ((run.start_s, *cut_windows(run.values, signal.rate_hz)) for run in signal.runs())
    return [pair for zero_s, starts_s, rows in cuts for pair in zip(zero_s + starts_s, rows, strict=True)]


def label_segments(item: LabelledRecording, most: int = 40) -> pd.DataFrame:
    """Up to ``most`` ``raw`` segments, with their ``rate_hz`` and the heart's ``reference`` if there is one."""
    signal = item.recording.require("vibration", "The bed's method")
    segments = dict(cut_segments(signal))
    starts_s = np.array(list(segments), dtype=float)
    table = pd.DataFrame({"raw": pd.Series(list(segments.values()), dtype=object), "start_s": starts_s})
    table = table.assign(reference=item.truth("heart_rate", starts_s), rate_hz=signal.rate_hz)
    table = table.dropna() if table["reference"].notna().any() else table
    return table.assign(part=_parts(item, table["start_s"].to_numpy())).iloc[:: 1 + len(table) // most]


def _parts(item: LabelledRecording, starts_s: FloatArray) -> np.ndarray:
    """The paper's people lay ``still``, so windows with ``speech`` or ``paced`` breathing are kept apart."""
    unpaced = "speech" if item.groups.get("condition") == "speech" else "still"
    return np.where(item.truth("activity", starts_s) == "paced", "paced", unpaced)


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


def read_rates(item: LabelledRecording, runs: Sequence[RateSettings], most_windows: int) -> pd.DataFrame:
    """``label_rates`` with each window's ``part``, and ``OURS`` as ``analyze`` gives it and with no doubt allowed."""
    table = label_rates(item, runs, most_windows)
    if table.empty:
        return table
    signal = item.recording.signals["vibration"]
    gated = analyze(replace(item.recording, signals={"vibration": signal}, audio=None, placement="bed")).epochs
    force = partial(estimate_bed_rates, rate_hz=signal.rate_hz, parameters=RateParameters(least_confidence=0))
    for name, epochs in {OURS: gated, f"{OURS} (forced)": signal.tabulate(lambda run: force(run.values))}.items():
        rows = epochs.set_index("start_s").reindex(table["start_s"])
        table[name] = np.where(table["rate"] == "heart_rate", rows["heart_rate"], rows["respiratory_rate"])
    return table.assign(part=_parts(item, table["start_s"].to_numpy()))


def trend_correlation(table: pd.DataFrame, estimate: str) -> Estimate:
    """The correlation with the ``reference``, once each recording's mean is taken from both."""
    table, pair = table.dropna(subset=estimate), [estimate, "reference"]
    centred = table[pair] - table.groupby("recording")[pair].transform("mean")
    products = pd.concat([centred.prod(axis=1), centred**2], axis=1).groupby(resampling_units(table)).sum()
    return interval_from_totals(products.to_numpy(), lambda s: s[0] / np.sqrt(s[1] * s[2]), limits=(-1, 1))


def label_status(
    item: LabelledRecording,
    *,
    first_s: float = 0.0,
    step_s: float = STATUS_WINDOW_S,
    window_s: float = STATUS_WINDOW_S,
    as_printed: bool = False,
) -> pd.DataFrame:
    """``measure_periodicity`` from ``first_s`` into each run, with the ``truth``, for windows within one status."""
    signal = item.recording.require("vibration", "Scoring bed status")
    column = "occupancy" if "occupancy" in item.labels else "status"
    samples = slice(round(first_s * signal.rate_hz), None if column in item.labels else 0)
    measure = partial(measure_periodicity, step_s=step_s, window_s=window_s, as_printed=as_printed)
    table = signal.tabulate(lambda run: measure(run.values[samples], signal.rate_hz), STATUS_WINDOW_S)
    table["start_s"] += first_s
    seconds = table["start_s"].to_numpy(float)[:, None] + np.arange(window_s)
    truth = item.truth(column, seconds.ravel(), 1.0)
    by_second = (truth.map(_OCCUPANCY_OF_STATUS) if column == "status" else truth).to_numpy().reshape(seconds.shape)
    table["truth"] = by_second[:, 0]
    return table[(by_second == by_second[:, :1]).all(axis=1) & table["truth"].isin(BED_STATUSES)]


def track_events(item: LabelledRecording) -> pd.DataFrame:
    """The events of ``track_bed``, on the recording's clock."""
    signal = item.recording.require("vibration", "Tracking a bed")
    return signal.tabulate(lambda run: track_bed(run.values, signal.rate_hz)[1])


def count_events(study: Study, slack_s: float) -> pd.DataFrame:
    """For each kind of event that the study labels: the ``labelled``, the ``found`` and the ``false`` alarms.

    ``share`` is the found over the labelled and the false together.
    """

    def match(item: LabelledRecording) -> pd.DataFrame:
        looked = item.events is not None  # else nothing can be called false
        labelled, found = (item.events, track_events(item)) if looked else (event_table([]), event_table([]))
        return count_matches(pd.DataFrame(labelled), found, slack_s=slack_s, kinds=_EVENT_GROUPS)

    counts = study.tabulate(match).groupby("kind")[["labelled", "found", "false"]].sum()
    counts = counts[counts["labelled"] > 0].rename(index=_EVENT_GROUPS).groupby("kind").sum().astype(int)
    return counts.assign(share=counts["found"] / (counts["labelled"] + counts["false"])).reset_index()


def replay(recording: Recording) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The live monitor's readings of a recording, and the epochs that ``analyze`` gives for the same file."""
    recording = replace(recording, signals={"vibration": recording.require("vibration", "The monitor")})
    options = SourceOptions(start="2025-01-01T23:00:00", timezone="UTC")  # used only if the recording has no date
    with TemporaryDirectory() as folder:
        table, written = Path(folder) / "night.parquet", Path(folder) / "readings.jsonl"
        io.write_table(recording, table)
        run_monitor(str(table), options, written, say=lambda _: None)
        return read_log(written), analyze(io.read(table)).epochs


def describe_log(path: str) -> Study:
    """A monitor's log as the evidence behind a figure."""
    return Study(Path(path).name, "real", ())


def score_classes(table: pd.DataFrame, methods: Sequence[str], truth: str, *rates: str, guess: str) -> pd.DataFrame:
    """Each method's plain ``accuracy``, and each of ``rates`` as a mean over the classes, beside guessing's."""
    rows = []
    for method in methods:
        row = {"method": method, "accuracy": (table[method] == table[truth]).mean(), "windows": len(table)}
        for rate, metric in zip(rates, map(mean_rate, rates), strict=True):
            found, guessed = (score_labels(table, name, truth, metric) for name in (method, guess))
            gain = score_difference(table, method, guess, truth, metric)
            row |= Score(*found, table["person"].nunique(), 1.0, guessed.value, gain).columns(rate)
        rows.append(row)
    return pd.DataFrame(rows)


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
            rows += [(*beat, posture, f"{item.name} {start_s}", start_s) for beat in found]
    types = {**dict.fromkeys(features, float), "posture": "str", "piece": "str", "start_s": float}
    return pd.DataFrame(rows, columns=list(types)).astype(types)
