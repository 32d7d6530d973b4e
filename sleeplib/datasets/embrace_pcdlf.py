"""De Looff and Acan's EmbracePlus night: five hours asleep, then up and about. Its group ``state`` is ``asleep``.

``heart_rate`` comes from the watch's optical beats, whose intervals show breathing too seldom to be a reference.
``maker_respiratory_rate`` and ``maker_asleep`` (1 or 0) are Empatica's estimates, and not truth.
"""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import pandas as pd

from sleeplib.core import EPOCH_S
from sleeplib.datasets.beats import beat_labels
from sleeplib.io.reading import read_embrace_files
from sleeplib.study import LabelledRecording

_ASLEEP = 101


def _load(files: Mapping[str, Path]) -> LabelledRecording:
    recording = read_embrace_files([file for path, file in sorted(files.items()) if path.endswith(".avro")])
    labels = beat_labels(recording.beats_s, recording.duration_s)
    minutes_ms = (pd.Timestamp(recording.start).timestamp() + labels["start_s"] + EPOCH_S / 2) // 60 * 60_000

    def estimate(table: str, column: str) -> pd.Series:
        file = next(file for path, file in files.items() if path.endswith(f"_{table}.csv"))
        return minutes_ms.astype(int).map(pd.read_csv(file, index_col="timestamp_unix")[column])

    sleep = estimate("sleep-detection", "sleep_detection_stage")
    labels["maker_respiratory_rate"] = estimate("respiratory-rate", "respiratory_rate_brpm")
    labels["maker_asleep"] = (sleep == _ASLEEP).astype(float).where(sleep.notna())
    return LabelledRecording("102024", "102024-night", recording, labels, groups={"state": "asleep"})


def loaders(files: Mapping[str, Path]) -> list[Callable[[], LabelledRecording]]:
    return [partial(_load, files)]
