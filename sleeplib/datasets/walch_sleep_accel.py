"""Walch 2019 in full: an Apple Watch's raw acceleration and heart rate, with PSG stages.

Not run on the full set: its layout comes from descriptions of it, and this module was tested on files written to
match them. The files do not say which wrist. Watches were worn for days beforehand; only the scored night is kept.
"""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import pandas as pd

from sleeplib.core import EPOCH_S, GRAVITY_MS2, FloatArray, Recording
from sleeplib.datasets.walch_epochs import STAGE_CODES
from sleeplib.errors import InputError
from sleeplib.io.cleaning import hold
from sleeplib.io.timing.blocks import Timeline
from sleeplib.study import LabelledRecording

_MOTION, _LABELS, _HEART = "_acceleration.txt", "_labeled_sleep.txt", "_heartrate.txt"
_LONGEST_HELD_S = 30.0
_HEART_STEP_S = 5.0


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


def _load(person: str, motion_path: Path, label_path: Path, heart_path: Path | None) -> LabelledRecording:
    rows, (starts_s, codes) = _read_rows(motion_path, 4), _read_rows(label_path, 2).T
    rows = rows[(rows[:, 0] >= 0) & (rows[:, 0] < starts_s.max() + EPOCH_S)]
    timeline = Timeline("acceleration")
    timeline.add_rows(rows[:, 0], -GRAVITY_MS2 * rows[:, 1:])  # Apple reads -1 g on z when face up
    signal = timeline.finish()
    if signal is None:
        raise InputError(f"{motion_path.name} has no samples during the scored night. Move it out of the folder.")
    stages = [STAGE_CODES.get(int(code)) for code in codes]
    labels = pd.DataFrame({"start_s": starts_s, "duration_s": EPOCH_S, "stage": stages})
    signals = {"acceleration": signal}
    if heart_path:
        pulse = _read_rows(heart_path, 2)
        if len(pulse := pulse[(pulse[:, 0] >= 0) & (pulse[:, 0] < signal.end_s - _HEART_STEP_S)]):
            signals["heart_rate"] = hold(pulse[:, 0], pulse[:, 1], _LONGEST_HELD_S, _HEART_STEP_S)
    recording = Recording(signals, format="walch", warnings=tuple(timeline.repairs()))
    return LabelledRecording(person, person, recording, labels)


def loaders(files: Mapping[str, Path]) -> list[Callable[[], LabelledRecording]]:
    by_name = {file.name: file for file in files.values()}
    people = sorted(name.removesuffix(_MOTION) for name in by_name if name.endswith(_MOTION) and name[0] != ".")
    if not people or any(person + _LABELS not in by_name for person in people):
        raise InputError(f"walch-sleep-accel needs `<id>{_MOTION}` and `<id>{_LABELS}` in pairs. Unzip the whole set.")
    return [
        partial(_load, person, by_name[person + _MOTION], by_name[person + _LABELS], by_name.get(person + _HEART))
        for person in people
    ]
