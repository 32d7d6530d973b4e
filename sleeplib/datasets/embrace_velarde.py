"""Velarde's EmbracePlus recordings: a night, and daytime hours that by their names are meditation.

Both references come from the watch's optical beats, which owe nothing to its accelerometer: see ``beats``. A folder
is a recording, grouped by ``state``, which is ``asleep`` for a night and ``awake`` by day. The wrist is not recorded.
"""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path, PurePosixPath

from sleeplib.datasets.beats import beat_labels
from sleeplib.io.reading import read_embrace_files
from sleeplib.study import LabelledRecording


def _load(name: str, files: list[Path]) -> LabelledRecording:
    recording = read_embrace_files(files)
    labels = beat_labels(recording.beats_s, recording.duration_s, breathing=True)
    person = files[0].name.partition("_")[0].rpartition("-")[2]  # <study>-<site>-<participant>_<time>.avro
    state = "asleep" if name.lower().startswith("noche") else "awake"
    return LabelledRecording(person, name, recording, labels, groups={"state": state})


def loaders(files: Mapping[str, Path]) -> list[Callable[[], LabelledRecording]]:
    folders: dict[PurePosixPath, list[Path]] = {}
    for path in sorted(files):
        if path.endswith(".avro"):
            folders.setdefault(PurePosixPath(path).parent, []).append(files[path])
    return [partial(_load, folder.name, found) for folder, found in folders.items()]
