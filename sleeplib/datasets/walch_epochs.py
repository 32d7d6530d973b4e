"""Walch 2019 as published features: one Apple Watch activity count and one PSG stage for each 30 s.

There are no raw axes. The only signal is ``activity_count``, at 1/30 Hz, which its authors smoothed over ten minutes
around each epoch. Epochs that they left out are gaps in the signal and have no label.
"""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from sleeplib.core import EPOCH_S, Block, Recording, Signal
from sleeplib.study import LabelledRecording

STAGE_CODES = {0: "wake", 1: "light", 2: "light", 3: "deep", 4: "deep", 5: "rem"}


def load_person(files: Mapping[str, Path], person: str) -> LabelledRecording:
    hours, counts, codes = (
        np.loadtxt(files[f"outputs/features/{person}_{part}.out"])
        for part in ("time_feature", "count_feature", "psg_labels")
    )
    epochs = np.round(hours * 3600 / EPOCH_S)
    resumes = np.flatnonzero(np.diff(epochs) > 1) + 1
    runs = zip(np.split(epochs, resumes), np.split(counts, resumes), strict=True)
    signal = Signal(1 / EPOCH_S, tuple(Block(float(run[0]) * EPOCH_S, values) for run, values in runs))
    stages = [STAGE_CODES.get(int(code)) for code in codes]
    labels = pd.DataFrame({"start_s": epochs * EPOCH_S, "duration_s": EPOCH_S, "stage": stages})
    return LabelledRecording(person, person, Recording({"activity_count": signal}, format="walch-epochs"), labels)


def loaders(files: Mapping[str, Path]) -> list[Callable[[], LabelledRecording]]:
    people = sorted({Path(path).name.partition("_")[0] for path in files})
    return [partial(load_person, files, person) for person in people]
