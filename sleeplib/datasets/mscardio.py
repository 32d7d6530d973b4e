"""MSCardio: about 100 s from a phone on the chest of each of 12 people. It has no reference, so it has no labels."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

from sleeplib import io
from sleeplib.study import LabelledRecording


def _load(path: Path, person: str) -> LabelledRecording:
    recording = io.read(path, placement="chest", columns="time=seconds_elapsed,acc_x=x,acc_y=y,acc_z=z")
    return LabelledRecording(person, person, recording)


def loaders(files: Mapping[str, Path]) -> list[Callable[[], LabelledRecording]]:
    return [partial(_load, file, path.split("/")[1]) for path, file in sorted(files.items())]
