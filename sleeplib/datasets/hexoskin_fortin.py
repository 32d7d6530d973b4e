"""Fortin's Hexoskin shirt: a trunk accelerometer, with references from two breathing belts and an ECG.

The references are made as they are from a laboratory's PSG file. Wearers and postures are not stated, so the two
records count as one person. Axes are the shirt's own.
"""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path, PurePosixPath

import numpy as np
import soundfile

from sleeplib.core import GRAVITY_MS2, Recording, Signal
from sleeplib.datasets.references.vitals import vital_labels
from sleeplib.study import LabelledRecording

_COUNTS_A_G = 256


def _load(files: Mapping[str, Path], folder: PurePosixPath) -> LabelledRecording:
    def read(name: str) -> Signal:
        counts, rate_hz = soundfile.read(files[f"{folder}/{name}.wav"], dtype="int16")
        return Signal.whole(counts.astype(np.float32), float(rate_hz))

    axes = [read(f"acceleration_{axis}") for axis in "XYZ"]
    values = np.column_stack([axis.blocks[0].values for axis in axes]) * np.float32(GRAVITY_MS2 / _COUNTS_A_G)
    recording = Recording({"acceleration": Signal.whole(values, axes[0].rate_hz)}, placement="chest", format="hexoskin")
    belts = [read("respiration_thoracic"), read("respiration_abdominal")]
    labels = vital_labels(belts, [read("ECG_I")], recording.duration_s)
    return LabelledRecording("fortin", folder.name, recording, labels)


def loaders(files: Mapping[str, Path]) -> list[Callable[[], LabelledRecording]]:
    return [partial(_load, files, PurePosixPath(path).parent) for path in sorted(files) if path.endswith("ECG_I.wav")]
