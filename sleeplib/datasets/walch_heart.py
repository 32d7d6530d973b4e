"""Walch 2019: an Apple Watch's optical heart rate with PSG stages, joined with the counts of ``walch-epochs``.

A recording begins with the watch's first reading, often days before the labelled night, and its epochs fall on the
PSG's. ``activity_count`` covers only the night, and is smoothed as ``walch_epochs`` describes.
"""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from sleeplib.core import EPOCH_S, Recording
from sleeplib.datasets import walch_epochs
from sleeplib.io.cleaning import hold
from sleeplib.study import LabelledRecording

_LONGEST_HELD_S = 30.0
_STEP_S = 5.0


def _first_counted(stages: pd.Series, counted: pd.DataFrame) -> int:
    """The PSG's epoch at which the counts begin: the one from which the two copies of the labels agree."""
    rows = (counted["start_s"].to_numpy() / EPOCH_S).round().astype(int)
    whole, part = (pd.Index(stages.unique()).get_indexer(labels) for labels in (stages, counted["stage"]))
    return int(np.argmax([(whole[rows + first] == part).sum() for first in range(len(whole) - rows[-1])]))


def _load(files: Mapping[str, Path], person: str) -> LabelledRecording:
    times_s, rates = np.unique(np.loadtxt(files[f"Data/HR/{person}_heartrate.txt"], delimiter=","), axis=0).T
    starts_s, codes = np.loadtxt(files[f"Data/Sleep/{person}_labeled_sleep.txt"], delimiter=",").T
    night_s = -np.floor(min(times_s[0], 0) / EPOCH_S) * EPOCH_S
    stages = pd.Series([walch_epochs.STAGE_CODES.get(int(code)) for code in codes])
    counted = walch_epochs.load_person(files, person)
    counts_s = night_s + starts_s[_first_counted(stages, counted.labels)]
    signals = {
        "heart_rate": hold(times_s + night_s, rates, _LONGEST_HELD_S, _STEP_S),
        "activity_count": counted.recording.signals["activity_count"].shifted(counts_s),
    }
    labels = pd.DataFrame({"start_s": starts_s + night_s, "duration_s": EPOCH_S, "stage": stages})
    return LabelledRecording(person, person, Recording(signals, format="walch-heart"), labels)


def loaders(files: Mapping[str, Path]) -> list[Callable[[], LabelledRecording]]:
    people = sorted(Path(path).name.partition("_")[0] for path in files if path.startswith("Data/HR/"))
    return [partial(_load, files, person) for person in people]
