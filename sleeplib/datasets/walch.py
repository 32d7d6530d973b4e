"""Walch 2019: one cohort with an Apple Watch and PSG stages, in three published forms."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from sleeplib.core import EPOCH_S, GRAVITY_MS2, Block, FloatArray, Recording, Signal
from sleeplib.errors import InputError
from sleeplib.io.cleaning import hold
from sleeplib.io.timing.blocks import Timeline
from sleeplib.study import LabelledRecording, Loaders

_STAGE_CODES = {0: "wake", 1: "light", 2: "light", 3: "deep", 4: "deep", 5: "rem"}
_MOTION, _LABELS, _HEART = "_acceleration.txt", "_labeled_sleep.txt", "_heartrate.txt"
_LONGEST_HELD_S = 30.0
_HEART_STEP_S = 5.0


def _load_epochs(files: Mapping[str, Path], person: str) -> LabelledRecording:
    hours, counts, codes = (
        np.loadtxt(files[f"outputs/features/{person}_{part}.out"])
        for part in ("time_feature", "count_feature", "psg_labels")
    )
    epochs = np.round(hours * 3600 / EPOCH_S)
    resumes = np.flatnonzero(np.diff(epochs) > 1) + 1
    runs = zip(np.split(epochs, resumes), np.split(counts, resumes), strict=True)
    signal = Signal(1 / EPOCH_S, tuple(Block(float(run[0]) * EPOCH_S, values) for run, values in runs))
    stages = [_STAGE_CODES.get(int(code)) for code in codes]
    labels = pd.DataFrame({"start_s": epochs * EPOCH_S, "duration_s": EPOCH_S, "stage": stages})
    return LabelledRecording(person, person, Recording({"activity_count": signal}, format="walch-epochs"), labels)


def walch_epochs(files: Mapping[str, Path]) -> Loaders:
    """Walch 2019 as published features: one Apple Watch activity count and one PSG stage for each 30 s.

    There are no raw axes. The only signal is ``activity_count``, at 1/30 Hz, which its authors smoothed over ten
    minutes around each epoch. Epochs that they left out are gaps in the signal and have no label.
    """
    people = sorted({Path(path).name.partition("_")[0] for path in files})
    return {person: partial(_load_epochs, files, person) for person in people}


def _first_counted(stages: pd.Series, counted: pd.DataFrame) -> int:
    """The PSG's epoch at which the counts begin: the one from which the two copies of the labels agree."""
    rows = (counted["start_s"].to_numpy() / EPOCH_S).round().astype(int)
    whole, part = (pd.Index(stages.unique()).get_indexer(labels) for labels in (stages, counted["stage"]))
    return int(np.argmax([(whole[rows + first] == part).sum() for first in range(len(whole) - rows[-1])]))


def _load_heart(files: Mapping[str, Path], person: str) -> LabelledRecording:
    times_s, rates = np.unique(np.loadtxt(files[f"Data/HR/{person}_heartrate.txt"], delimiter=","), axis=0).T
    starts_s, codes = np.loadtxt(files[f"Data/Sleep/{person}_labeled_sleep.txt"], delimiter=",").T
    night_s = -np.floor(min(times_s[0], 0) / EPOCH_S) * EPOCH_S
    stages = pd.Series([_STAGE_CODES.get(int(code)) for code in codes])
    counted = _load_epochs(files, person)
    counts_s = night_s + starts_s[_first_counted(stages, counted.labels)]
    signals = {
        "heart_rate": hold(times_s + night_s, rates, _LONGEST_HELD_S, _HEART_STEP_S),
        "activity_count": counted.recording.signals["activity_count"].shifted(counts_s),
    }
    labels = pd.DataFrame({"start_s": starts_s + night_s, "duration_s": EPOCH_S, "stage": stages})
    return LabelledRecording(person, person, Recording(signals, format="walch-heart"), labels)


def walch_heart(files: Mapping[str, Path]) -> Loaders:
    """Walch 2019: an Apple Watch's optical heart rate with PSG stages, joined with the counts of ``walch-epochs``.

    A recording begins with the watch's first reading, often days before the labelled night, and its epochs fall on the
    PSG's. ``activity_count`` covers only the night, and is smoothed as ``walch_epochs`` describes.
    """
    people = sorted(Path(path).name.partition("_")[0] for path in files if path.startswith("Data/HR/"))
    return {person: partial(_load_heart, files, person) for person in people}


def _read_rows(path: Path, columns: int) -> FloatArray:
    try:
        return (
            pd.read_csv(
                path,
                sep="," if path.name.endswith(_HEART) else r"\s+",
                header=None,
                usecols=range(columns),
                dtype=float,
            )
            .dropna()
            .to_numpy()
        )
    except ValueError as error:
        raise InputError(f"{path.name} is not {columns} columns of numbers. Download it again.") from error


def _load_axes(person: str, motion_path: Path, label_path: Path, heart_path: Path | None) -> LabelledRecording:
    rows, (starts_s, codes) = _read_rows(motion_path, 4), _read_rows(label_path, 2).T
    rows = rows[(rows[:, 0] >= 0) & (rows[:, 0] < starts_s.max() + EPOCH_S)]
    timeline = Timeline("acceleration")
    timeline.add_rows(rows[:, 0], -GRAVITY_MS2 * rows[:, 1:])  # Apple reads -1 g on z when face up
    signal = timeline.finish()
    if signal is None:
        raise InputError(f"{motion_path.name} has no samples during the scored night. Move it out of the folder.")
    stages = [_STAGE_CODES.get(int(code)) for code in codes]
    labels = pd.DataFrame({"start_s": starts_s, "duration_s": EPOCH_S, "stage": stages})
    signals = {"acceleration": signal}
    if heart_path:
        pulse = _read_rows(heart_path, 2)
        if len(pulse := pulse[(pulse[:, 0] >= 0) & (pulse[:, 0] < signal.end_s - _HEART_STEP_S)]):
            signals["heart_rate"] = hold(pulse[:, 0], pulse[:, 1], _LONGEST_HELD_S, _HEART_STEP_S)
    recording = Recording(signals, format="walch", warnings=tuple(timeline.repairs()))
    return LabelledRecording(person, person, recording, labels)


def walch_sleep_accel(files: Mapping[str, Path]) -> Loaders:
    """Walch 2019 in full: an Apple Watch's raw acceleration and heart rate, with PSG stages.

    Not run on the full set: its layout comes from descriptions of it, and this module was tested on files written to
    match them. The files do not say which wrist. Watches were worn for days beforehand; only the scored night is kept.
    """
    by_name = {file.name: file for file in files.values()}
    people = sorted(name.removesuffix(_MOTION) for name in by_name if name.endswith(_MOTION) and name[0] != ".")
    if not people or any(person + _LABELS not in by_name for person in people):
        raise InputError(f"walch-sleep-accel needs `<id>{_MOTION}` and `<id>{_LABELS}` in pairs. Unzip the whole set.")
    return {
        each: partial(_load_axes, each, by_name[each + _MOTION], by_name[each + _LABELS], by_name.get(each + _HEART))
        for each in people
    }
