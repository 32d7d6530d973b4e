"""Accelerometers on the chest."""

import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd
import soundfile

from sleeplib import io
from sleeplib.core import GRAVITY_MS2, Recording, Signal
from sleeplib.datasets.references.vitals import vital_labels
from sleeplib.study import LabelledRecording, Loaders

_HANDLING_S = 5.0  # the phone is being put down and picked up at either end
_HEXOSKIN_COUNTS_A_G = 256


def _load_paced(path: Path, period_s: int) -> LabelledRecording:
    rows = pd.read_csv(path, header=None).to_numpy(float)
    rate_hz = (len(rows) - 1) / (rows[-1, 0] - rows[0, 0])
    times_s = np.arange(rows[0, 0] + _HANDLING_S, rows[-1, 0] - _HANDLING_S, 1 / rate_hz)
    acceleration = np.column_stack([np.interp(times_s, rows[:, 0], rows[:, axis]) for axis in (1, 2, 3)])
    signal = Signal.whole(acceleration * GRAVITY_MS2, rate_hz)
    labels = pd.DataFrame(
        {"start_s": [0.0], "duration_s": signal.end_s, "respiratory_rate": 60 / period_s, "posture": "supine"}
    )
    recording = Recording({"acceleration": signal}, placement="chest", format="paoli")
    return LabelledRecording("paoli", f"period-{period_s}s", recording, labels)


def paoli_paced_phone(files: Mapping[str, Path]) -> Loaders:
    """One person breathing to a pace, with a phone on the chest. Nothing measured how well the pace was kept."""
    periods = {int(found[1]): file for path, file in files.items() if (found := re.search(r"(\d+)sbreathing", path))}
    return {f"period-{each_s}s": partial(_load_paced, file, each_s) for each_s, file in sorted(periods.items())}


def _load_mscardio(path: Path, person: str) -> LabelledRecording:
    recording = io.read(path, placement="chest", columns="time=seconds_elapsed,acc_x=x,acc_y=y,acc_z=z")
    return LabelledRecording(person, person, recording)


def mscardio(files: Mapping[str, Path]) -> Loaders:
    """About 100 s from a phone on the chest of each of 12 people. It has no reference, so it has no labels."""
    people = {path.split("/")[1]: file for path, file in sorted(files.items())}
    return {person: partial(_load_mscardio, file, person) for person, file in people.items()}


def _load_hexoskin(files: Mapping[str, Path], folder: PurePosixPath) -> LabelledRecording:
    def read(name: str) -> Signal:
        counts, rate_hz = soundfile.read(files[f"{folder}/{name}.wav"], dtype="int16")
        return Signal.whole(counts.astype(np.float32), float(rate_hz))

    axes = [read(f"acceleration_{axis}") for axis in "XYZ"]
    values = np.column_stack([axis.blocks[0].values for axis in axes]) * np.float32(GRAVITY_MS2 / _HEXOSKIN_COUNTS_A_G)
    recording = Recording({"acceleration": Signal.whole(values, axes[0].rate_hz)}, placement="chest", format="hexoskin")
    belts = [read("respiration_thoracic"), read("respiration_abdominal")]
    labels = vital_labels(belts, [read("ECG_I")], recording.duration_s)
    return LabelledRecording("fortin", folder.name, recording, labels)


def hexoskin_fortin(files: Mapping[str, Path]) -> Loaders:
    """Fortin's Hexoskin shirt: a trunk accelerometer, with references from two breathing belts and an ECG.

    The references are made as they are from a laboratory's PSG file. Wearers and postures are not stated, so the two
    records count as one person. Axes are the shirt's own.
    """
    folders = [PurePosixPath(path).parent for path in sorted(files) if path.endswith("ECG_I.wav")]
    return {folder.name: partial(_load_hexoskin, files, folder) for folder in folders}
