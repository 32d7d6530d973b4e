"""ESC-50 in one-second pieces: snores, coughs and eleven household sounds. The person is the Freesound source.

A label belongs to the five-second clip, so a piece of a snoring clip may be the pause between two snores. The group
``loudest`` is ``yes`` for the one piece of each clip that most likely holds the sound.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import cache, partial
from pathlib import Path, PurePosixPath

import numpy as np

from sleeplib.datasets.sound_clips import load_clip, read_mono
from sleeplib.study import LabelledRecording

_SOUNDS = {"snoring": "snore", "coughing": "cough"}


def _find_loudest(pieces: list[Path]) -> Path:
    return max(pieces, key=lambda piece: float(np.mean(read_mono(piece)[0] ** 2))) if len(pieces) > 1 else pieces[0]


def _load(file: Path, category: str, clip: str, loudest: Callable[[], Path]) -> LabelledRecording:
    groups = {
        "sound": _SOUNDS.get(category, "other"),
        "category": category,
        "clip": clip,
        "loudest": "yes" if file == loudest() else "no",
    }
    return load_clip(file, f"freesound-{clip.split('-')[1]}", groups)


def loaders(files: Mapping[str, Path]) -> list[Callable[[], LabelledRecording]]:
    clips: dict[tuple[str, str], list[Path]] = defaultdict(list)
    for name, file in files.items():
        path = PurePosixPath(name)
        if path.suffix == ".wav":
            clips[path.parent.name, path.stem.partition("_nohash_")[0]].append(file)
    loudest = {key: cache(partial(_find_loudest, pieces)) for key, pieces in clips.items()}
    return [partial(_load, file, *key, loudest[key]) for key, pieces in clips.items() for file in pieces]
